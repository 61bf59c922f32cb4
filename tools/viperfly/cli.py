"""The `viperfly` command: picks a subcommand and turns its errors into one line."""

import argparse
import importlib
import os
import shlex
import sys
from collections.abc import Sequence
from typing import NoReturn

from viperfly.errors import OptionNeeded, UserError, brief

# Each is a module in viperfly.commands with add_arguments(parser) and run(arguments).
COMMANDS = {
    "sim": "fly a scenario in the simulator",
    "replay": "run the on-board attitude filter over a recording",
    "compare": "score the attitude filter beside other open filters",
    "experiments": "repeat the paper's experiments",
    "bench": "measure the firmware's costs on the emulated Cortex-M4",
    "flash": "compile the firmware and copy it to a board",
    "doctor": "check a board on the bench, propellers off",
    "pair": "give the craft and this computer a key, so that its radio obeys nobody else",
    "emulate": "offer an emulated board, with USB and radio, in place of a real one",
    "param": "list, change, save and load parameters, over the radio or USB",
    "tune": "open the page that sets up and tunes a craft",
    "autotune": "measure a hovering craft over the radio, and design its gains",
    "analyse": "judge the vibration and propose a notch, or draw a flight's step response",
    "calibrate": "calibrate the accelerometer, compass, transmitter or ESCs",
    "record": "record raw sensors or telemetry over the radio",
    "log": "list and fetch the flight recorder's logs, over the radio or USB",
    "plot": "draw a flight log, a .tlog or a log from the recorder",
}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {brief(message, 300)} (see --help)\n")


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    parser = _Parser(prog="viperfly", description="Tools for the viperfly flight controller.")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary, description=summary)
        if words[:1] == [name]:  # importing every command would take seconds
            command = importlib.import_module(f"viperfly.commands.{name}")
            command.add_arguments(subparser)
    arguments = parser.parse_args(words)
    try:
        return command.run(arguments) or 0
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except OptionNeeded as error:
        message = f"{error.cause}. Try: {shlex.join(['viperfly', *words, *error.options])}"
    except UserError as error:
        message = str(error)
    except OSError as error:
        message = f"{brief(str(error.filename), 300)}: {error.strerror}" if error.filename else str(error)
    except KeyboardInterrupt:
        print("viperfly: interrupted", file=sys.stderr)
        return 130
    print(f"viperfly: {message}", file=sys.stderr)
    return 1
