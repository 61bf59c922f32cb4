"""`viperfly calibrate`: guided calibrations over the radio or USB, and fits to a recording."""

import argparse
from pathlib import Path

from viperfly import console
from viperfly.errors import UserError
from viperfly.ground import calibrations, port, saved_calibration
from viperfly.ground.greeting import connect
from viperfly.recordings import options


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("part", choices=calibrations.PARTS, help="what to calibrate")
    parser.add_argument(
        "log",
        nargs="?",
        metavar="LOG",
        type=Path,
        help="for accel or compass: a recording, in place of a craft",
    )
    parser.add_argument("--out", metavar="F", type=Path, help="put the fit to LOG in this parameter file")
    port.add_arguments(parser)
    options.add_arguments(parser, *saved_calibration.KINDS.values())


def run(arguments: argparse.Namespace) -> None:
    reading = options.from_arguments(arguments)
    if not arguments.log:
        if arguments.out or reading != options.Options():
            raise UserError("these options are for a recording: name one after the part, or leave them out")
        with connect(arguments.port, arguments.baud) as link:
            calibrations.calibrate(arguments.part, link, console)
    elif arguments.part not in saved_calibration.KINDS:
        raise UserError(f"{arguments.part} needs the craft itself: only accel and compass fit from a file")
    elif arguments.port:
        raise UserError("give a recording or --port: `viperfly param load` sends what --out saves to a craft")
    else:
        saved_calibration.fit_from_file(arguments.part, arguments.log, reading, arguments.out)
