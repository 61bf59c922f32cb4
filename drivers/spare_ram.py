"""The chip's 64 KB of core-coupled RAM, which MicroPython keeps out of the heap. It outlasts a reset."""

import machine
from uctypes import bytearray_at

from viper import const

_ADDRESS = const(0x10000000)
PART_BYTES = const(21_824)  # three fit in it, and six in a sector of flash


def borrow() -> "list[bytearray]":
    """Its three parts. None after a soft reset: a pyboard may then be caching its files there."""
    count = 0 if machine.reset_cause() == machine.SOFT_RESET else 3
    return [bytearray_at(_ADDRESS + part * PART_BYTES, PART_BYTES) for part in range(count)]
