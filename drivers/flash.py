"""The flash that stock MicroPython leaves unused, in sectors of 128 KB (ST RM0090, chapter 3)."""

import struct
from time import sleep_ms

from machine import mem32
from uctypes import bytearray_at

from viper import const

SECTOR_BYTES = const(0x20000)
_FIRST_LARGE_SECTOR = const(5)
_FIRST_LARGE_ADDRESS = const(0x08020000)

_KEY = const(0x40023C04)
_STATUS = const(0x40023C0C)
_CONTROL = const(0x40023C10)
_STATUS_FLAGS = const(0xF3)
_BUSY = const(1 << 16)
_PROGRAM = const(1 << 0)
_ERASE_SECTOR = const(1 << 1)
_WHOLE_WORDS = const(2 << 8)
_GO = const(1 << 16)
_LOCK = const(1 << 31)
_CATCH_UP_MS = const(100)  # so that an arm switch turned on during an erase is refused, not obeyed late
_ROMFS_MAGIC = const(b"\xd2\xcd\x31")


def view(address: int, length: int) -> bytearray:
    """The flash itself, not a copy."""
    return bytearray_at(address, length)


def is_blank(address: int, length: int) -> bool:
    """Both arguments are multiples of 64."""
    blank = b"\xff" * 64
    return all(view(start, 64) == blank for start in range(address, address + length, 64))


def is_unclaimed(address: int) -> bool:
    """False if a ROM filesystem begins at this sector, or something like a large MicroPython runs in."""
    return is_blank(address - 64, 64) and view(address, 3) != _ROMFS_MAGIC


def _begin(operation: int) -> None:
    if mem32[_CONTROL] & _LOCK:
        mem32[_KEY] = 0x45670123
        mem32[_KEY] = 0xCDEF89AB
    mem32[_STATUS] = _STATUS_FLAGS
    mem32[_CONTROL] = operation | _WHOLE_WORDS


def _finish() -> None:
    while mem32[_STATUS] & _BUSY:
        pass
    mem32[_CONTROL] = _LOCK


def erase(address: int) -> None:
    """Erase the sector that holds `address`. Everything stops for 1 to 2 s, interrupts included."""
    _begin(_ERASE_SECTOR | (_FIRST_LARGE_SECTOR + (address - _FIRST_LARGE_ADDRESS) // SECTOR_BYTES) << 3)
    mem32[_CONTROL] |= _GO
    _finish()
    sleep_ms(_CATCH_UP_MS)


def program(address: int, data: "bytes | bytearray | memoryview") -> None:
    """Write whole words to blank flash. Each stops the processor for some 16 us."""
    _begin(_PROGRAM)
    for index in range(0, len(data), 4):
        mem32[address + index] = struct.unpack_from("<I", data, index)[0]
    _finish()
