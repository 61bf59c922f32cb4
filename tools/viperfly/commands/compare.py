"""`viperfly compare`: score the on-board filter beside other open filters, as a Markdown table."""

import argparse
import functools
import math
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from viperfly import console
from viperfly.errors import UserError
from viperfly.estimation import motion, output, peers, quaternion, twin
from viperfly.estimation.quaternion import GRAVITY_M_S2, Floats
from viperfly.estimation.replay import Replay, parse_drag
from viperfly.estimation.samples import Samples
from viperfly.estimation.scoring import Score
from viperfly.recordings.recording import Recording

_FILTERS = ("viperfly", "paper", "twin", *peers.PEERS)
_MEASURES = ("inclination", "heading")
_BOARD_RATE_HZ = 1000
_AT_BOARD_RATE = " at 1 kHz"

# By set, the part of a name before its first "_", and measure: each recording's RMSE for each filter.
Results = dict[tuple[str, str], dict[str, list[float]]]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, help="recordings with truth, as .csv or .csv.gz")
    parser.add_argument("--plot", metavar="F.png", type=Path, help="draw the table")
    parser.add_argument(
        "--filters",
        nargs="+",
        choices=_FILTERS,
        default=_FILTERS,
        metavar="NAME",
        help=f"any of {', '.join(_FILTERS)}; twin is the paper's filter in floating point",
    )
    parser.add_argument(
        "--drag",
        metavar="K",
        type=parse_drag,
        default=0.4,
        help="rotor drag for flights, in 1/s (default 0.4)",
    )


def run(arguments: argparse.Namespace) -> None:
    if not arguments.folder.is_dir():
        raise UserError(f"{arguments.folder} is not a folder of recordings")
    paths = sorted(
        path
        for path in arguments.folder.iterdir()
        if path.name.lower().endswith((".csv", ".csv.gz")) and path.name != "index.csv"
    )
    output.check_outputs(paths, plot=arguments.plot)
    results: Results = defaultdict(dict)
    score = functools.partial(_score, filters=arguments.filters, drag_per_s=arguments.drag)
    with ProcessPoolExecutor() as pool, console.progress_bar("files", len(paths), in_logs=True) as progress:
        for scored in pool.map(score, paths):
            if isinstance(scored, str):
                progress.write(f"left out: {scored}", sys.stderr)
            else:
                for key, rows in scored.items():
                    results[key] |= rows
            progress.update()
    if not results:
        raise UserError(f"{arguments.folder} holds no recording with truth (qw, qx, qy, qz)")
    print(_table(results, list(arguments.filters)))
    if arguments.plot:
        output.save_plot(_draw(results, list(arguments.filters)), arguments.plot)


def _score(path: Path, filters: list[str], drag_per_s: float) -> Results | str:
    """One recording's results, or why it has none."""
    try:
        recording = Recording(path)
    except UserError as error:
        return str(error)
    samples = recording.whole()
    if not samples.scored.any():
        return f"{path} has no truth"
    drag_per_s *= _is_flight(samples)
    group, label = recording.name.partition("_")[0], recording.name + (" (flight)" if drag_per_s else "")
    versions = [("", samples, recording.rate_hz, recording.jitter_s)]
    if drag_per_s and recording.rate_hz < 0.9 * _BOARD_RATE_HZ:  # the filter that flies is the one at 1 kHz
        versions.append((_AT_BOARD_RATE, motion.interpolated(samples, _BOARD_RATE_HZ), _BOARD_RATE_HZ, 0.0))
    results: Results = {}
    for suffix, rows, rate_hz, jitter_s in versions:
        scores = [Score().add(rows, _estimate(name, rows, rate_hz, jitter_s, drag_per_s)) for name in filters]
        results[group + suffix, "inclination"] = {label + suffix: [score.inclination_deg for score in scores]}
        if not math.isnan(scores[0].heading_deg):
            results[group + suffix, "heading"] = {label + suffix: [score.heading_deg for score in scores]}
    return results


def _is_flight(samples: Samples) -> bool:
    """A multirotor tilts, but its accelerometer keeps pointing along its thrust. A hand's does not."""
    accel, truth = samples.accel_m_s2[samples.scored], samples.truth[samples.scored]
    sideways = accel[:, :2] - accel[:, :2].mean(axis=0)
    gravity = quaternion.rotate(quaternion.conjugate(truth), [0, 0, GRAVITY_M_S2])[:, :2]
    tilting = gravity - gravity.mean(axis=0)
    # By hand, the sideways reading is gravity's share, plus motion: the slope is 1 or more.
    follows = np.sum(sideways * tilting) > 0.5 * np.sum(tilting**2)
    return bool(not follows and np.sum(sideways**2) < np.sum(tilting**2))


def _estimate(name: str, samples: Samples, rate_hz: float, jitter_s: float, drag_per_s: float) -> Floats:
    if name in ("viperfly", "paper"):
        return Replay(rate_hz, jitter_s=jitter_s, paper=name == "paper", drag_per_s=drag_per_s).run(samples)
    return peers.PEERS.get(name, twin.paper_filter)(peers.without_bias(samples), rate_hz)


def _table(results: Results, filters: list[str]) -> str:
    tables = []
    for measure in _MEASURES:
        rows = []
        for (group, kind), recordings in results.items():
            if kind == measure:
                rows += [[label, *(f"{rmse:.2f}" for rmse in row)] for label, row in recordings.items()]
                if len(recordings) > 1:
                    means = np.mean(list(recordings.values()), axis=0)
                    rows.append([f"**{group}, mean**", *(f"**{rmse:.2f}**" for rmse in means)])
        if rows:
            tables.append(output.markdown_table([f"{measure} RMSE (deg)", *filters], rows))
    return "\n\n".join(tables)


def _draw(results: Results, filters: list[str]) -> Figure:
    columns = len(results) if len(results) <= 4 else 3
    rows = math.ceil(len(results) / columns)
    figure = Figure(figsize=(3 * columns + 1, 3.6 * rows), layout="constrained")
    figure.supxlabel("RMSE (deg): bars are means, dots are recordings", fontsize="medium")
    for index, ((group, measure), recordings) in enumerate(results.items()):
        panel = figure.add_subplot(rows, columns, index + 1, title=f"{group}: {measure}", xscale="log")
        errors = np.array(list(recordings.values()))
        colours = ["tab:orange" if name == "viperfly" else "lightsteelblue" for name in filters]
        panel.barh(filters, errors.mean(axis=0), color=colours)
        panel.plot(errors.T, filters, "k.", markersize=3)
        panel.set_xlim(min(0.2, errors.min() / 2), max(100, errors.max()))
        panel.xaxis.set_major_formatter("{x:g}")
        panel.invert_yaxis()
    return figure
