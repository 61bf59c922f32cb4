"""`viperfly flash`: compile the firmware and copy it to a board over USB."""

import argparse

from viperfly import build
from viperfly.usb import board_file, image_cache, pairing, repl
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
        help="format the board's filesystem first; the parameters and the key stay",
    )


def run(arguments: argparse.Namespace) -> None:
    # Before the board is stopped, so that a mistake here leaves it running.
    if arguments.board is not None:
        board_file.load(arguments.board)
    build.board_files(arguments.board or build.DEFAULT_BOARD)
    image_cache.image()

    with repl.connect(arguments.port) as board:
        upload(board, arguments.board, erase=arguments.erase)
        print(pairing.read_loaded(board).advise())
    print("the board is restarting")
