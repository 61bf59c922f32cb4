"""What release 1 left behind."""

import gzip
from pathlib import Path

RELEASE_1 = Path(__file__).parent / "releases" / "release_1"


def unzipped(name):
    return gzip.decompress((RELEASE_1 / f"{name}.gz").read_bytes())


def release_1_board():
    """The flash file of an emulated pyboard that it flashed and tuned."""
    return bytearray(unzipped("board.flash"))
