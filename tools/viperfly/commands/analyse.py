"""`viperfly analyse`: judge the vibration and propose a notch, or draw a flight's step response."""

import argparse
import dataclasses
import gzip
import re
import textwrap
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from viperfly import console
from viperfly.analysis import advice, flight_logs, flight_steps, pictures, vibration
from viperfly.analysis.flight_steps import Block
from viperfly.analysis.step_response import StepResponse
from viperfly.analysis.vibration import Vibration
from viperfly.errors import UserError
from viperfly.estimation.output import check_outputs, save_plot
from viperfly.estimation.quaternion import GRAVITY_M_S2, Floats
from viperfly.estimation.samples import Clock
from viperfly.ground import capture, port
from viperfly.ground.greeting import connect
from viperfly.recordings import options
from viperfly.recordings.recording import Recording
from viperfly.recordings.units import UNITS

_HEADER = "t (s),gx (deg/s),gy (deg/s),gz (deg/s),ax (g),ay (g),az (g)"
_TEXT_WIDTH = 100


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file",
        nargs="?",
        type=Path,
        metavar="FILE",
        help="a sensor recording, for its vibration, or a flight log, for its step response",
    )
    parser.add_argument(
        "--out",
        type=Path,
        metavar="F.png",
        help="the picture: .png, .svg or .pdf (default: FILE_vibration.png, FILE_steps.png or vibration.png)",
    )
    port.add_arguments(parser)
    parser.add_argument("--save", type=Path, metavar="F.csv", help="with --port: keep the craft's capture")
    options.add_arguments(parser, *UNITS)


def run(arguments: argparse.Namespace) -> None:
    path: Path | None = arguments.file
    reading = options.from_arguments(arguments)
    if path and (arguments.port or arguments.save):
        raise UserError("give a file, or --port to measure the craft, but not both; --save goes with --port")
    blocks = flight_logs.blocks(path) if path else None
    if reading != options.Options() and (blocks is not None or not path):
        raise UserError("the options for units, columns, axes and rate are only for a sensor recording")

    if not path:
        picture = arguments.out or Path("vibration.png")
        _analyse_craft(arguments.port, arguments.baud, arguments.save, picture)
        return
    stem = re.sub(r"(\.[^.]+)?(\.gz)?$", "", path.name, count=1, flags=re.IGNORECASE)
    picture = arguments.out or path.with_name(f"{stem}_{'vibration' if blocks is None else 'steps'}.png")
    check_outputs([path], plot=picture)
    if blocks is None:
        _analyse_recording(path, reading, picture)
    else:
        _analyse_flight(path, blocks, picture)


def _analyse_recording(path: Path, reading: options.Options, picture: Path) -> None:
    with console.progress_bar("rows checked", in_logs=True) as progress:
        recording = Recording(path, reading, progress.update)

    def pieces() -> Iterator[tuple[Floats, Floats, Floats]]:
        with console.progress_bar("rows", recording.rows, in_logs=True) as progress:
            for samples in recording.pieces():
                yield samples.t_s, np.degrees(samples.gyro_rad_s), samples.accel_m_s2
                progress.update(len(samples.t_s))

    found = vibration.measure(str(path), Clock(recording.rate_hz, recording.jitter_s), pieces())
    print(f"{recording.rows} rows at {recording.rate_hz:.4g} Hz")
    console.show_reading(recording.describe(), recording.warnings)
    _report(path.name, found, None, picture)


def _analyse_craft(port_name: str | None, baud: int, save: Path | None, picture: Path) -> None:
    if save and not save.name.lower().endswith((".csv", ".csv.gz")):
        raise UserError(f"{save}: end the name in .csv or .csv.gz")
    check_outputs([], save, plot=picture)
    if save and save.exists():
        raise UserError(f"{save} exists, and a capture cannot be made again: choose another name")
    if not port_name:
        raise UserError("give a recording or a flight log, or --port to measure a hovering craft")
    with connect(port_name, baud) as link:
        taken = capture.imu(link, console)

    t_s = np.arange(len(taken.gyro_deg_s)) / taken.rate_hz
    print(f"{len(t_s)} samples at {taken.rate_hz} Hz, {'in flight' if taken.flying else 'on the ground'}")
    if save:
        with gzip.open(save, "xb") if save.suffix.lower() == ".gz" else save.open("xb") as file:
            rows = np.column_stack([t_s, taken.gyro_deg_s, taken.accel_g])
            np.savetxt(file, rows, "%.5f", ",", header=_HEADER, comments="")
        print(f"saved in {save}")
    pieces = [(t_s, taken.gyro_deg_s, taken.accel_g * GRAVITY_M_S2)]
    found = vibration.measure("the capture", Clock(taken.rate_hz), pieces)
    found = dataclasses.replace(
        found, clipped=max(found.clipped, taken.clipped), hovering=found.hovering & taken.flying
    )
    _report("captured in flight" if taken.flying else "captured on the ground", found, taken.rate_hz, picture)


def _report(title: str, found: Vibration, loop_rate_hz: int | None, picture: Path) -> None:
    notch, reason = advice.on_notch(found, loop_rate_hz)
    print("vibration")
    console.show_reading(advice.facts(found), [])
    print()
    for text in (*advice.on_mounting(found), *advice.on_aliasing(found), reason):
        print(textwrap.fill(text, _TEXT_WIDTH))
    if notch:
        print(f"  viperfly param set NOTCH_HZ {notch.hz} NOTCH_WIDTH {notch.width_percent}")
    save_plot(pictures.of_vibration(title, found, notch), picture)
    print(f"\ndrew the spectra in {picture}")


def _analyse_flight(path: Path, blocks: Iterable[Block], picture: Path) -> None:
    def counted() -> Iterator[Block]:
        with console.progress_bar("rows") as progress:
            for block in blocks:
                yield block
                progress.update(len(block["t"]))

    results = flight_steps.responses(counted())
    if not results:
        raise UserError(f"{path} holds no roll or pitch beside its target, so it shows no step response")
    known = {loop: result for loop, result in results.items() if isinstance(result, StepResponse)}
    if not known:
        reasons = "; ".join(dict.fromkeys(map(str, results.values())))
        raise UserError(f"{path} shows no step response: {reasons}. Flick roll and pitch in a levelling mode")
    print("step response, rising from 10 to 90%")
    console.show_reading(
        [
            (loop.replace("_", " "), str(result) if loop in known else f"not known, since {result}")
            for loop, result in results.items()
        ],
        [],
    )
    save_plot(pictures.of_steps(path.name, known), picture)
    print(f"drew it in {picture}")
