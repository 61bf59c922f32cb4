"""Pack compiled modules into the image that `firmware/loader.py` runs. docs/storage.md has the format."""

import struct
import zlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from viperfly.compiler.names import Name, Names, unpacked_bytes
from viperfly.errors import UserError

ADDRESS = 0x080A_0000  # flash sector 9
_SECTOR_BYTES = 0x2_0000
CAPACITY_BYTES = _SECTOR_BYTES - 64  # a blank end tells the parameter store that nothing runs into it

_VERSION = 2
_HEADER = struct.Struct("<4sHxxII")  # magic, version, then the length and the CRC-32 of the rest
_NAMES_LENGTH = struct.Struct("<I")
_MODULE = struct.Struct("<6H8s")  # as `_record` packs it
_PLACE = struct.Struct("<H")  # twice how far into the body a piece's length is given, plus 1 if it is code
_LARGEST_MODULE_BYTES = 2**15 - 1  # it passes through the heap twice over as it is imported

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
    is_code: bool = False
    is_machine_code: bool = False


class _Mpy:
    """A .mpy file. `pieces` are the texts and the functions' code in its `body`, which follows its names."""

    def __init__(self, content: bytes) -> None:
        self._content = content
        self._position = _MPY_HEADER_BYTES
        names, constants = self._number(), self._number()
        self.names = [self._name() for _ in range(names)]
        # An empty table's pointer lands on the next object, and can keep the heap's copy of all the code.
        self.constants = constants or 1
        self.body = (b"" if constants else bytes([_NONE])) + content[self._position :]
        self.header = content[:_MPY_HEADER_BYTES] + _in_two_bytes(names) + _in_two_bytes(self.constants)

        self._content, self._position = self.body, 0
        texts = [text for _ in range(self.constants) for text in self._constant()]
        _module_code, *functions = self._code()
        self.pieces = texts + functions
        if self._position != len(self.body):
            raise UserError("mpy-cross wrote a format that the build does not know: install mpy-cross 1.29")

    def _byte(self) -> int:
        self._position += 1
        return self._content[self._position - 1]

    def _number(self) -> int:
        value = 0
        while (byte := self._byte()) & 0x80:
            value = value << 7 | byte & 0x7F
        return value << 7 | byte

    def _name(self) -> Name:
        size, is_built_in = divmod(self._number(), 2)
        if is_built_in:
            return size
        self._position += size + 1  # a zero ends it
        return self._content[self._position - size - 1 : self._position - 1]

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
        yield _Piece(header, self._position, length, is_code=True, is_machine_code=kind != _BYTECODE)
        self._position += length
        for _ in range(_NUMBERS_AFTER_CODE[kind]):
            self._number()
        for _ in range(self._number() if has_children else 0):
            yield from self._code()


def _in_two_bytes(number: int) -> bytes:
    return bytes([0x80 | number >> 7, number & 0x7F])


def _record(mpy: _Mpy, name_at: int, table_at: int, offset: int) -> bytes:
    offset += _MODULE.size + len(mpy.pieces) * _PLACE.size
    aligned, places, copied = bytearray(), [], 0
    for piece in mpy.pieces:
        aligned += mpy.body[copied : piece.header]
        copied = piece.header
        start = offset + len(aligned) + piece.start - piece.header
        padding = -start % 4 if piece.is_machine_code else 0
        places.append((piece.length, len(aligned) << 1 | piece.is_code))
        aligned += _LEADING_ZERO * padding  # of its length, which any MicroPython reads as before
    aligned += mpy.body[copied:]

    sizes = unpacked_bytes(mpy.names), len(aligned), mpy.constants, len(places)
    record = _MODULE.pack(name_at, table_at, *sizes, mpy.header)
    for _, place in sorted(places, reverse=True):  # or the loader could take a beginning for the whole
        record += _PLACE.pack(place)
    return _in_whole_words(record + aligned)


def _in_whole_words(content: bytes) -> bytes:
    return content + bytes(-len(content) % 4)


def pack(modules: Mapping[str, bytes]) -> bytes:
    """`modules` are .mpy files by module name, each after those that it imports."""
    names, records = Names(), []
    for name, content in modules.items():
        if len(content) > _LARGEST_MODULE_BYTES:
            raise UserError(f"{name} compiles to {len(content)} bytes, too many to import: split it")
        mpy = _Mpy(content)
        table_at = names.add_table(mpy.names)
        records.append((mpy, names.offset_of(name.encode()), table_at))

    packed_names = _in_whole_words(bytes(names.packed))
    body = _NAMES_LENGTH.pack(len(packed_names)) + packed_names
    for record in records:
        body += _record(*record, _HEADER.size + len(body))
    image = _HEADER.pack(b"VFPG", _VERSION, len(body), zlib.crc32(body)) + body
    if len(image) > CAPACITY_BYTES:
        raise UserError(f"the program is {len(image)} bytes, and its flash sector holds {CAPACITY_BYTES}")
    return image
