"""`viperfly plot`: draw a flight log, a telemetry log or a log from the recorder."""

import argparse
import sys
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from viperfly import console, flight_plot, reports, text_file
from viperfly.errors import UserError, printable
from viperfly.estimation.output import check_outputs
from viperfly.estimation.quaternion import Floats
from viperfly.ground import log_file, recorder_log, tlog
from viperfly.thinning import Thinned


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("log", type=Path, metavar="LOG", help="a .csv from `sim --log`, a .tlog or a .ulg")
    parser.add_argument(
        "--out", type=Path, metavar="F.png", help="the picture: .png, .svg or .pdf (default: LOG, as .png)"
    )


def run(arguments: argparse.Namespace) -> None:
    path: Path = arguments.log
    if path.is_dir():
        raise UserError(f"{path} is a folder: give one log")
    unpacked = path.with_suffix("") if path.suffix.lower() == ".gz" else path
    picture = arguments.out or unpacked.with_suffix(".png")
    check_outputs([path], plot=picture)

    title, heard = path.name, reports.Reports()
    if unpacked.suffix.lower() == ".ulg" or recorder_log.is_ulog(path):  # ground stations name it .bin
        head, recorded = recorder_log.read(path)
        title += f": {head.reason}"
        print(f"log {head.number}: {head.reason}")
        blocks = iter([_with_gaps_shown(recorded)])
    elif unpacked.suffix.lower() == ".tlog":
        blocks = tlog.blocks(_showing_texts(tlog.batches(text_file.stream_bytes(path))), heard)
    else:
        blocks = log_file.blocks(path, flight_plot.COLUMNS, with_script=True)
    thinned = Thinned()
    with console.progress_bar("rows") as bar:
        for block in blocks:
            thinned.add(block)
            bar.update(len(block["t"]))
    columns = thinned.columns
    if not flight_plot.panels(columns) or len(columns["t"]) < 2:
        raise UserError(f"{path} holds no attitude, altitude or motor outputs from the craft")

    for line in reports.describe({column: columns[column][-1] for column in reports.among(columns)}):
        print(line)
    if omission := heard.omission():
        print(f"warning: {omission}", file=sys.stderr)
    flight_plot.draw(columns, title, picture)
    print(f"drew {columns['t'][-1] - columns['t'][0]:.1f} s in {picture}")


def _with_gaps_shown(columns: dict[str, Floats]) -> dict[str, Floats]:
    """Nothing is recorded between a disarm in the air and the catch, so no line is drawn there."""
    catches = np.flatnonzero(np.diff(columns["armed"]) > 0) + 1
    fillers: dict[str, Floats | float] = {"t": columns["t"][catches], "armed": 0}
    return {name: np.insert(values, catches, fillers.get(name, np.nan)) for name, values in columns.items()}


def _showing_texts(logs: Iterable[tlog.Log]) -> Iterator[tlog.Log]:
    for log in logs:
        for time_s, message in log:
            if message.get_type() == "STATUSTEXT":
                console.say(f"{time_s:6.1f} s  {printable(message.text)}")
        yield log
