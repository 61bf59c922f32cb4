"""`viperfly flash`: compile the firmware and copy it to a board over USB."""

import argparse
from pathlib import Path

from viperfly import build
from viperfly.scripting import script_file
from viperfly.usb import board_file, board_script, image_cache, pairing, repl
from viperfly.usb.upload import upload


def add_arguments(parser: argparse.ArgumentParser) -> None:
    repl.add_port_argument(parser)
    parser.add_argument(
        "--board",
        help=f"{', '.join(build.board_names())}, or a board file's path "
        "(default: the one already on the board, else the one that its MicroPython suggests)",
    )
    parser.add_argument(
        "--erase",
        action="store_true",
        help="format the board's filesystem first; the parameters, the key and the script stay",
    )
    script = parser.add_mutually_exclusive_group()
    script.add_argument(
        "--script", type=Path, metavar="F.py", help="a flight script to put on it (default: keep the board's)"
    )
    script.add_argument("--no-script", action="store_true", help="remove the board's flight script")


def run(arguments: argparse.Namespace) -> None:
    # Before the board is stopped, so that a mistake here leaves it running.
    script = script_file.load(arguments.script).stored if arguments.script else None
    if arguments.board is not None:
        board_file.load(arguments.board)
    build.board_files(arguments.board or build.DEFAULT_BOARD)
    image_cache.image()

    with repl.connect(arguments.port) as board:
        keep = not (script or arguments.no_script)
        before, after = upload(board, arguments.board, script, keep_script=keep, erase=arguments.erase)
        if news := _script_news(arguments, before, after):
            print(news)
        _advise_on_switch(board, after)
        print(pairing.read_loaded(board).advise())
    print("the board is restarting")


def _script_news(arguments: argparse.Namespace, before: bytes | None, after: bytes | None) -> str | None:
    if arguments.script and after:
        if after == before and not arguments.erase:
            return f"the script {arguments.script} is up to date"
        return f"wrote the script {arguments.script} ({len(after)} bytes), verified"
    if arguments.no_script:
        return "there was no script to remove" if before is None else "removed the script"
    if before is None:
        return None
    if flaw := script_file.flaw(before):
        if after is None:
            return f"warning: the board's script was {flaw}, and is erased: give --script for a new one"
        return f"warning: the board's script is {flaw}, and will not run: give --script or --no-script"
    return "the board keeps its script; --no-script removes it"


def _advise_on_switch(board: repl.Board, script: bytes | None) -> None:
    is_on_switch = board_script.is_on_switch(board)
    if script is None and is_on_switch:
        command = board_script.switch_command(board.port, runs_script=False)
        print(f"{board_script.NOTHING_TO_RUN}. For rate mode:\n  {command}")
    elif script and not script_file.flaw(script) and not is_on_switch:
        command = board_script.switch_command(board.port, runs_script=True)
        print(f"{board_script.NOT_ON_SWITCH}. To give it the high position:\n  {command}")
