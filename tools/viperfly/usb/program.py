"""The program's image in a board's spare flash."""

import base64
from collections.abc import Callable

from viperfly.compiler import folding, source
from viperfly.compiler.image import ADDRESS
from viperfly.errors import UserError
from viperfly.usb import changes, image_cache
from viperfly.usb.repl import Board, BoardError

_PIECE_BYTES = 4096
_READ_DIGEST = """
import binascii, hashlib, uctypes
print(repr(binascii.hexlify(hashlib.sha256(uctypes.bytearray_at(%d, %d)).digest()).decode()))
"""


def is_installed(board: Board) -> bool:
    image = image_cache.image()
    return bool(board.rows(_READ_DIGEST % (ADDRESS, len(image)))[0] == changes.digest(image))


def check_room(board: Board) -> None:
    """Also sends the flash driver that `write` needs, since the board may have no whole program."""
    driver = source.read("drivers.flash")
    assert driver
    board.run(folding.fold(driver).text)
    if not board.value(f"is_unclaimed({ADDRESS})"):
        raise UserError(
            "something else uses flash sector 9, where the program goes: save the parameters, "
            "erase the whole chip, and install stock MicroPython with no ROM filesystem"
        )


def write(board: Board, on_written: Callable[[int], object]) -> None:
    """From the erase to the last word, the image fails its checksum and the board starts nothing."""
    image = image_cache.image()
    board.run(f"import binascii\nerase({ADDRESS})")
    for start in range(0, len(image), _PIECE_BYTES):
        piece = image[start : start + _PIECE_BYTES]
        board.run(f"program({ADDRESS + start}, binascii.a2b_base64({base64.b64encode(piece)!r}))")
        on_written(len(piece))
    if not is_installed(board):
        raise UserError("the program does not read back as it was written: run this again")


def load(board: Board) -> None:
    """Import it all, as a start does, but run nothing. Of the REPL's names, only `os` is sure to stay."""
    _load(board, "")


def load_settings(board: Board) -> None:
    """Import only as far as the parameters and the pairing."""
    _load(board, "firmware.settings.pairing")


def _load(board: Board, until: str) -> None:
    code = f"import loader, os\nloader.Program().load({until!r})\ndel loader"
    # Or the loader lands above the garbage, in the middle of the room that the largest modules need.
    board.run("__import__('gc').collect()")
    try:
        try:
            board.run(code)
        except BoardError as error:
            if "MemoryError" not in str(error):
                raise
            board.soft_reset()  # what the work so far has left behind can still cut the heap up
            board.run(code)
    except BoardError as error:
        raise UserError(f"{error}: install MicroPython 1.25 to 1.29, as docs/flashing.md shows") from None
