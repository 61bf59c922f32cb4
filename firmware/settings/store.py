"""Parameters in flash, as a ring of records over two sectors. docs/storage.md has the format.

A save only ever writes blank flash, and erases only the sector that does not hold the newest
record, so a power cut at any moment leaves the old set or the new. The rest of a record's slot is its
annex, which holds the pairing.
"""

import struct
from binascii import crc32

from drivers.flash import SECTOR_BYTES, erase, is_blank, is_unclaimed, program, view
from firmware.settings.parameters import Parameters, known_name, names
from viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

RING = const(0x080C0000)  # sectors 10 and 11
_RING_END = const(RING + 2 * SECTOR_BYTES)
_MAGIC = const(b"VFLY")
_VERSION = const(1)
_HEADER = const("<4sHHI")  # magic, version, number of entries, sequence number
_HEADER_BYTES = const(12)
_ENTRY = const("<16sf")
_ENTRY_BYTES = const(20)
_SLOT_BYTES = const(4096)


def _read_header(address: int) -> "tuple[int, int, int, int]":
    """A slot's sequence number, version, number of entries and address; zeros if it holds no whole record."""
    magic, version, count, sequence = struct.unpack(_HEADER, view(address, _HEADER_BYTES))
    length = _HEADER_BYTES + count * _ENTRY_BYTES
    readable = magic == _MAGIC and length + 4 <= _SLOT_BYTES
    if readable and view(address + length, 4) == struct.pack("<I", crc32(view(address, length))):
        return sequence, version, count, address
    return 0, 0, 0, 0


def _newest() -> "tuple[int, int, int, int]":
    return max(map(_read_header, range(RING, _RING_END, _SLOT_BYTES)))


def annex() -> "tuple[int, int]":
    """Where the newest record's begins and ends; zeros if there is no record."""
    _, _, count, address = _newest()
    return (_annex_start(address, count), address + _SLOT_BYTES) if address else (0, 0)


def _annex_start(address: int, count: int) -> int:
    return address + (_HEADER_BYTES + count * _ENTRY_BYTES + 4 + 7) // 8 * 8


def load(parameters: Parameters, warn: "Callable[[str], None]") -> None:
    """Names that are not stored keep their defaults, and stored names that are unknown are passed over."""
    sequence, version, count, address = _newest()
    if version != _VERSION:
        warn("%s parameters: using defaults" % ("newer format of" if sequence else "no stored"))
        return
    for entry in range(count):
        field, value = struct.unpack(
            _ENTRY, view(address + _HEADER_BYTES + entry * _ENTRY_BYTES, _ENTRY_BYTES)
        )
        name = known_name(field)
        if name and parameters.objection(name, value):
            warn(name.decode() + ": bad stored value, using default")
        elif name:
            parameters[name] = value


def save(parameters: Parameters, force: bool, annexed: bytes = b"") -> "str | None":
    """Returns what went wrong, if anything. May stop the chip for 2 s, so never while a motor may turn.

    Only with `force` does it supersede a record in a format that it cannot read.
    """
    if not is_unclaimed(RING):
        return "flash is in use"
    sequence, version, _, address = _newest()
    if sequence and version != _VERSION and not force:
        return "newer format; reset them"
    address = address + _SLOT_BYTES if sequence else RING
    while address % SECTOR_BYTES and not is_blank(address, _SLOT_BYTES):
        address += _SLOT_BYTES  # left by a save that was cut short
    if address == _RING_END:
        address = RING
    if address % SECTOR_BYTES == 0:
        erase(address)

    # The annex first: the record must not count without it.
    annex_start = _annex_start(address, len(parameters.values))
    program(annex_start, annexed)
    if view(annex_start, len(annexed)) != annexed:
        return "flash failed"
    record = bytearray(struct.pack(_HEADER, _MAGIC, _VERSION, len(parameters.values), sequence + 1))
    for name in names():
        record.extend(struct.pack(_ENTRY, name, parameters[name]))
    program(address, record + struct.pack("<I", crc32(record)))
    return None if _read_header(address)[0] == sequence + 1 else "flash failed"
