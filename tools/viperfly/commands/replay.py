"""`viperfly replay`: run the on-board attitude filter over a recording."""

import argparse
import contextlib
import gzip
import math
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np
from matplotlib.figure import Figure

from viperfly import console
from viperfly.estimation import output, quaternion
from viperfly.estimation.engines import ENGINES
from viperfly.estimation.quaternion import Floats
from viperfly.estimation.replay import Replay, parse_drag
from viperfly.estimation.samples import Samples
from viperfly.estimation.scoring import Score, errors_deg
from viperfly.ground.saved_calibration import SavedCalibration
from viperfly.recordings import options
from viperfly.recordings.recording import Recording
from viperfly.recordings.units import UNITS

_PLOT_POINTS = 5000
_ROW = "%.6f,%.6f,%.6f,%.6f,%.6f,%.3f,%.3f,%.3f\n"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "log",
        metavar="LOG",
        type=Path,
        help="CSV with time, gyro and accelerometer; ULog, DataFlash or .tlog",
    )
    parser.add_argument("--out", metavar="F.csv", type=Path, help="write the attitude at every row")
    parser.add_argument(
        "--plot", metavar="F.png", type=Path, help="draw the angles, and errors if there is truth"
    )
    parser.add_argument(
        "--filter", choices=("default", "paper"), default="default", help="paper: no extensions"
    )
    parser.add_argument(
        "--drag",
        metavar="K",
        type=parse_drag,
        default=0.0,
        help="it is a flight, with this rotor drag in 1/s (try 0.4)",
    )
    parser.add_argument("--engine", choices=ENGINES, default="host", help="m4: the emulated Cortex-M4")
    parser.add_argument(
        "--calibration",
        metavar="F",
        type=Path,
        action="append",
        default=[],
        help="correct the accelerometer and the compass by this parameter file; may be given twice",
    )
    options.add_arguments(parser, *UNITS)


def run(arguments: argparse.Namespace) -> None:
    output.check_outputs([arguments.log, *arguments.calibration], arguments.out, plot=arguments.plot)
    correction = SavedCalibration(arguments.calibration)
    with console.progress_bar("rows checked", in_logs=True) as progress:
        recording = Recording(arguments.log, options.from_arguments(arguments), progress.update)
    estimator = f"{arguments.filter} filter on {arguments.engine}"
    print(f"{recording.rows} rows at {recording.rate_hz:.4g} Hz, {estimator}")
    console.show_reading([*recording.describe(), *correction.describe()], recording.warnings)
    replay = Replay(
        recording.rate_hz,
        jitter_s=recording.jitter_s,
        engine=arguments.engine,
        paper=arguments.filter == "paper",
        drag_per_s=arguments.drag,
    )
    score = Score()
    plotted = []
    stride = math.ceil(recording.rows / _PLOT_POINTS)
    with contextlib.ExitStack() as stack:
        table = stack.enter_context(_open_table(arguments.out)) if arguments.out else None
        progress = stack.enter_context(console.progress_bar("rows", recording.rows, in_logs=True))
        done = 0
        for samples in map(correction.apply, recording.pieces()):
            estimate = replay.run(samples)
            angles = quaternion.angles_deg(estimate)
            score.add(samples, estimate)
            if table:
                _write_rows(table, samples, estimate, angles)
            if arguments.plot:
                rows = np.column_stack([samples.t_s, estimate, samples.truth])
                plotted.append(rows[-done % stride :: stride].copy())
            done += len(estimate)
            progress.update(len(estimate))
        if arguments.plot:
            output.save_plot(_draw(recording, np.vstack(plotted), score), arguments.plot)

    if (pacer := replay.pacer).filled or pacer.skipped:
        print(f"uneven clock: {pacer.filled} missing samples filled, {pacer.skipped} early skipped")
    if replay.saturated:
        print(f"the gyro was at or past the board's 2000 deg/s in {replay.saturated} rows")
    print(f"last attitude: {_spell(estimate[-1])}")
    if recording.is_autopilot:
        if np.isfinite(samples.truth[-1, 0]):
            print(f"the log's own estimate: {_spell(samples.truth[-1])}")
    elif score.rows:
        print(f"inclination RMSE: {score.inclination_deg:.3f} deg over {score.rows} scored rows")
    elif score.has_truth:
        print("nothing is scored: no row with truth has a score of 1")
    if not math.isnan(score.heading_deg):
        print(f"heading RMSE: {score.heading_deg:.3f} deg")


def _spell(attitude: Floats) -> str:
    roll, pitch, heading = quaternion.angles_deg(attitude)
    return f"roll {roll:z.1f}, pitch {pitch:z.1f}, heading {round(heading, 1) % 360:.1f} deg"


@contextlib.contextmanager
def _open_table(path: Path) -> Iterator[IO[str]]:
    with (
        output.replacing(path) as draft,
        gzip.open(draft, "wt") if path.suffix == ".gz" else draft.open("w") as table,
    ):
        table.write("t,qw,qx,qy,qz,roll,pitch,yaw\n")
        yield table


def _write_rows(table: IO[str], samples: Samples, estimate: Floats, angles: Floats) -> None:
    angles = angles.round(3)
    angles[:, 2] %= 360
    rows = np.column_stack([samples.t_s, quaternion.unit(estimate), angles])
    table.writelines(_ROW % tuple(row) for row in rows.tolist())


def _draw(recording: Recording, rows: Floats, score: Score) -> Figure:
    t_s, estimate, truth = rows[:, 0] - rows[0, 0], rows[:, 1:5], rows[:, 5:]
    figure = Figure(figsize=(10, 8), layout="constrained")
    figure.suptitle(recording.name, parse_math=False)
    panels = figure.subplots(4 if score.rows else 3, sharex=True)
    has_heading = not math.isnan(score.heading_deg)
    for column, name in enumerate(("roll", "pitch", "heading")):
        panels[column].set_ylabel(f"{name} (deg)")
        if recording.is_autopilot and score.has_truth:
            own = _angle_line(truth, column)
            panels[column].plot(t_s, own, color="tab:orange", linewidth=0.8, label="the log's own estimate")
        elif score.rows and (has_heading or name != "heading"):
            panels[column].plot(t_s, _angle_line(truth, column), color="0.7", linewidth=2.5, label="truth")
        panels[column].plot(t_s, _angle_line(estimate, column), linewidth=0.8, label="viperfly")
    panels[0].legend(loc="upper right")
    if score.rows:
        errors = errors_deg(estimate, truth)[:, : 1 + has_heading]
        lines = panels[3].plot(t_s, errors, linewidth=0.8)
        panels[3].legend(lines, ["inclination", "heading"][: len(lines)], loc="upper right")
        panels[3].set_ylabel("error (deg)")
    panels[-1].set_xlabel("time (s)")
    return figure


def _angle_line(attitudes: Floats, column: int) -> Floats:
    """One angle from -180 to 180, with its line broken where it wraps."""
    angle = (quaternion.angles_deg(attitudes)[:, column] + 180) % 360 - 180
    return np.where(np.abs(np.diff(angle, prepend=angle[0])) > 180, np.nan, angle)
