"""`viperfly calibrate`: guided calibrations over the radio or USB."""

import argparse

from viperfly import console
from viperfly.ground import calibrations, port
from viperfly.ground.greeting import connect


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("part", choices=calibrations.PARTS, help="what to calibrate")
    port.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    with connect(arguments.port, arguments.baud) as link:
        calibrations.calibrate(arguments.part, link, console)
