"""The modules' tables of names, with each name spelt out only once. docs/storage.md has the format."""

from collections.abc import Iterable

from viperfly.errors import UserError

Name = bytes | int  # a number stands for one of MicroPython's built-in words

_BUILT_IN = 0
_SAID_BEFORE = 0x80


class Names:
    def __init__(self) -> None:
        self.packed = bytearray()
        self._offsets: dict[bytes, int] = {}

    def add_table(self, names: Iterable[Name]) -> int:
        """Returns where it begins."""
        start = len(self.packed)
        for name in names:
            if isinstance(name, int):
                self.packed += bytes([_BUILT_IN, name])
            elif name in self._offsets:
                self.packed += (_SAID_BEFORE << 8 | self._offsets[name]).to_bytes(2, "big")
            else:
                self._spell_out(name)
        return start

    def offset_of(self, name: bytes) -> int:
        if name not in self._offsets:
            self._spell_out(name)
        return self._offsets[name]

    def _spell_out(self, name: bytes) -> None:
        if len(name) >= _SAID_BEFORE:
            raise UserError(f"the name {name.decode()} is longer than {_SAID_BEFORE - 1} bytes")
        if len(self.packed) >= _SAID_BEFORE << 8:
            raise UserError(f"the program's names take more than {_SAID_BEFORE << 8} bytes")
        self._offsets[name] = len(self.packed)
        self.packed += bytes([len(name)]) + name + b"\0"  # as MicroPython keeps it


def unpacked_bytes(names: Iterable[Name]) -> int:
    """As the loader writes them for `import`: a number of two bytes, then any text and a zero."""
    return sum(2 if isinstance(name, int) else len(name) + 3 for name in names)
