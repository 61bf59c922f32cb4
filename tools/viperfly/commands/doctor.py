"""`viperfly doctor`: check a flashed board over USB. It changes nothing on the board."""

import argparse

from viperfly.console import NoAnswer
from viperfly.usb import checks, guided, repl
from viperfly.usb.report import Report


def add_arguments(parser: argparse.ArgumentParser) -> None:
    repl.add_port_argument(parser)


def run(arguments: argparse.Namespace) -> int:
    report = Report()
    with repl.connect(arguments.port) as board:
        print("Leave the craft still, with the transmitter on and the arm switch off.", flush=True)
        checks.check_installation(board, report)
        bus_errors, pressures_pa = checks.check_chips(board, report)
        guided_all = checks.check_firmware(board, report, bus_errors, pressures_pa) and _guide(board, report)
    outcome = f"{report.failures} failed" if report.failures else "every check passed"
    print(outcome if guided_all else f"{outcome}, but sensor mounting and motors are not all checked")
    return 1 if report.failures else 0


def _guide(board: repl.Board, report: Report) -> bool:
    try:
        if guided.choose("The next checks turn the motors. Are all propellers off?", ("yes", "no")) != "yes":
            return False
        guided.check_mounting(board, report)
        guided.check_motors(board, report)
    except NoAnswer:
        return False
    return True
