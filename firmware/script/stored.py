"""The script's file, imported afresh for each run. docs/storage.md has the format.

It is read once, at the start: in flight, a read from the Feather's filesystem would hold the tick up.
"""

import struct
import sys
from binascii import crc32
from io import BytesIO, IOBase

import vfs

from firmware.script.leash import Leash
from viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

_PATH = const("viperfly.script")
_MARK = const(b"VFSC\x01\x00\x00\x00")  # magic, version, spare
_MOUNT_POINT = const("/script")
_REGULAR_FILE = const(0x8000)
_IN_TRACEBACK = const(b'  File "script", line ')


class _Traceback(IOBase):
    """Reads one as it is printed. That of a recursion would need a large hole in the heap."""

    line = 0
    _row = b""

    def write(self, piece: bytearray) -> int:
        row = self._row + piece
        if not (row.startswith(b"Traceback") or row.startswith(b"  ")):
            raise EOFError  # the exception's own text follows, and may be anything
        if row.endswith(b"\n"):
            if row.startswith(_IN_TRACEBACK):
                number, _, _ = row[len(_IN_TRACEBACK) :].partition(b",")
                self.line = int(number) - 1  # the compiler puts a line before the first
            row = b""
        self._row = row
        return len(piece)


class StoredScript:
    """Raises ValueError if the file is not whole."""

    def __init__(self) -> None:
        with open(_PATH, "rb") as file:
            head, self._compiled = file.read(len(_MARK) + 4), file.read()
        if head != _MARK + struct.pack("<I", crc32(self._compiled)):
            raise ValueError
        self._search_path = sys.path[:]

    def load(self, leash: Leash) -> "Any":
        """Run its top level, and return its `fly`. Until `unload`, no import looks at the filesystem."""
        sys.modules["_viperfly"] = leash  # type: ignore[assignment]
        sys.path[:] = [_MOUNT_POINT]
        vfs.mount(self, _MOUNT_POINT)
        try:
            return __import__("script").fly
        finally:
            vfs.umount(_MOUNT_POINT)

    def unload(self) -> None:
        sys.path[:] = self._search_path
        if module := sys.modules.pop("script", None):
            module.__dict__.clear()  # or one stale word on the stack could keep all that it made

    def line_of(self, error: BaseException) -> int:
        """The script's innermost; 0 if there was no memory for a traceback."""
        printed = _Traceback()
        try:
            sys.print_exception(error, printed)
        except EOFError:
            pass
        return printed.line

    # To `import`, it is a filesystem that holds one file.

    def mount(self, *_: object) -> None:
        pass

    umount = mount

    def stat(self, path: str) -> "tuple[int, ...]":
        if path != "/script.mpy":
            raise OSError
        return _REGULAR_FILE, 0, 0, 0, 0, 0, 0, 0, 0, 0

    def open(self, *_: object) -> BytesIO:
        return BytesIO(self._compiled)
