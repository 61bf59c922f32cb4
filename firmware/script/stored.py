"""The script's file, imported afresh for each run. docs/storage.md has the format.

It is read once, at the start: in flight, a read from the Feather's filesystem would hold the tick up.
"""

import struct
import sys
from binascii import crc32
from io import BytesIO, StringIO

import vfs

from firmware.script.leash import Leash
from viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

_PATH = const("viperfly.script")
_MARK = const(b"VFSC\x01\x00\x00\x00")  # magic, version, spare
_MOUNT_POINT = const("/script")
_REGULAR_FILE = const(0x8000)
_IN_TRACEBACK = const('"script", line ')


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
        printed = StringIO()
        try:
            sys.print_exception(error, printed)
        except BaseException:  # its text comes last, and may be anything
            pass
        _, found, rest = printed.getvalue().rpartition(_IN_TRACEBACK)
        return int(rest.partition(",")[0]) - 1 if found else 0  # the compiler puts a line before the first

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
