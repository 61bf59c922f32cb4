"""Pack compiled modules into the image that `firmware/loader.py` runs. docs/storage.md has the format."""

import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from viperfly.errors import UserError

ADDRESS = 0x080A_0000  # flash sector 9
_SECTOR_BYTES = 0x2_0000
CAPACITY_BYTES = _SECTOR_BYTES - 64  # a blank end tells the parameter store that nothing runs into it

_HEADER = struct.Struct("<4sHxxII")  # magic, version, then the length and the CRC-32 of the rest
_MODULE = struct.Struct("<4H")  # lengths of its name and of its .mpy file; how many constants and places
_PLACE = struct.Struct("<I")  # of code or text: how far into the image it stands, and its length
_LENGTH_BITS = 15
_LARGEST_MODULE_BYTES = 2**_LENGTH_BITS - 1  # it passes through the heap twice over as it is imported

# The .mpy format, version 6 (MicroPython's docs/reference/mpyfiles.rst).
_MPY_HEADER_BYTES = 4
_NONE, _TEXT, _BYTES, _TUPLE = 1, 5, 6, 10  # kinds of constant; those before _TEXT carry no data
_BYTECODE = 0
_NUMBERS_AFTER_CODE = (0, 1, 1, 3)  # for bytecode, native, viper and assembler
_LEADING_ZERO = b"\x80"


@dataclass(frozen=True)
class _Piece:
    """Bytes of a .mpy file that MicroPython copies to the heap as they are."""

    header: int  # where its length is given
    start: int
    length: int
    is_machine_code: bool = False


class _Mpy:
    """`pieces` are its texts and its functions' code, in the file's order."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._position = _MPY_HEADER_BYTES
        names, self._count_at = self._number(), self._position
        self.constants = self._number()
        for _ in range(names):
            size = self._number()
            self._position += 0 if size & 1 else size // 2 + 1  # an odd one names a built-in word
        self._constants_at = self._position
        texts = [text for _ in range(self.constants) for text in self._constant()]
        _module_code, *functions = self._code()
        self.pieces = texts + functions
        if self._position != len(content):
            raise UserError("mpy-cross wrote a format that the build does not know: install mpy-cross 1.29")

    def with_a_constant(self) -> bytes:
        """An empty table's pointer lands on the next object, and can keep the heap's copy of all the code."""
        content = bytearray(self._content)
        if not self.constants:
            content[self._count_at] = 1
            content.insert(self._constants_at, _NONE)
        return bytes(content)

    def _byte(self) -> int:
        self._position += 1
        return self._content[self._position - 1]

    def _number(self) -> int:
        value = 0
        while (byte := self._byte()) & 0x80:
            value = value << 7 | byte & 0x7F
        return value << 7 | byte

    def _constant(self) -> Iterator[_Piece]:
        kind, header = self._byte(), self._position
        size = self._number() if kind >= _TEXT else 0
        if kind == _TUPLE:
            for _ in range(size):
                yield from self._constant()
            return
        if kind in (_TEXT, _BYTES):
            size += 1  # a zero ends it
            yield _Piece(header, self._position, size)
        self._position += size

    def _code(self) -> Iterator[_Piece]:
        header = self._position
        word = self._number()
        kind, has_children, length = word & 3, word & 4, word >> 3
        yield _Piece(header, self._position, length, kind != _BYTECODE)
        self._position += length
        for _ in range(_NUMBERS_AFTER_CODE[kind]):
            self._number()
        for _ in range(self._number() if has_children else 0):
            yield from self._code()


def _record(name: str, content: bytes, offset: int) -> bytes:
    if len(content) > _LARGEST_MODULE_BYTES:
        raise UserError(f"{name} compiles to {len(content)} bytes, too many to import: split it")
    content = _Mpy(content).with_a_constant()
    mpy = _Mpy(content)
    offset += _MODULE.size + len(mpy.pieces) * _PLACE.size + len(name.encode())
    aligned, places, copied = bytearray(), [], 0
    for piece in mpy.pieces:
        aligned += content[copied : piece.header]
        copied = piece.header
        start = offset + len(aligned) + piece.start - piece.header
        padding = -start % 4 if piece.is_machine_code else 0
        aligned += _LEADING_ZERO * padding  # of its length, which any MicroPython reads as before
        places.append((piece.length, start + padding))
    aligned += content[copied:]

    record = _MODULE.pack(len(name.encode()), len(aligned), mpy.constants, len(places))
    for length, start in sorted(places, reverse=True):  # or the loader could take a beginning for the whole
        record += _PLACE.pack(start % _SECTOR_BYTES << _LENGTH_BITS | length)
    record += name.encode() + aligned
    return record + bytes(-len(record) % 4)


def pack(modules: Mapping[str, bytes]) -> bytes:
    """`modules` are .mpy files by module name, each after those that it imports."""
    body = b""
    for name, mpy in modules.items():
        body += _record(name, mpy, _HEADER.size + len(body))
    image = _HEADER.pack(b"VFPG", 1, len(body), zlib.crc32(body)) + body
    if len(image) > CAPACITY_BYTES:
        raise UserError(f"the program is {len(image)} bytes, and its flash sector holds {CAPACITY_BYTES}")
    return image
