"""The radio link's key, and how late a signed message it may have obeyed. docs/storage.md has the format.

Both are the annex of the newest parameter record. The board has no clock that outlasts a power cut, so
the time is kept as a row of marks, each of which costs two words of flash and no erase.
"""

import struct
from binascii import crc32

from drivers.flash import program, view
from firmware.settings import store
from viper import const

_MAGIC = const(b"VFKY")
_VERSION = const(1)
_RECORD = const("<4sHxx32sI")  # magic, version, key, first mark
_RECORD_BYTES = const(44)
_HEAD_BYTES = const(48)  # with its checksum
_MARK_BYTES = const(8)
_BLANK = const(b"\xff\xff\xff\xff\xff\xff\xff\xff")
_MARK_SHIFT = const(16)  # a mark counts 0.66 s
_ALL_ONES = 0xFFFFFFFF
_MARKS_FOR_A_FLIGHT = const(120)


class Pairing:
    """`key` is empty while the link is open. Timestamps are MAVLink's: 10 us steps from 2015."""

    def __init__(self) -> None:
        self.key = b""
        self._mark = 0
        self.read()

    def read(self) -> None:
        """At the start, and after each save."""
        start, self._end = store.annex()
        self._next = start + _HEAD_BYTES
        if start and view(start, _MARK_BYTES) != _BLANK:
            self._read_record(start)
        self.wants_room = self._is_short_of_room()

    def pair(self, key: bytes, timestamp: int) -> None:
        """For `viperfly pair`, which then saves. What was once obeyed with this key stays stale."""
        self._mark = max(timestamp >> _MARK_SHIFT, self._mark if key == self.key and self.is_sound() else 0)
        self.key = key

    def is_sound(self) -> bool:
        return self._mark != _ALL_ONES

    def record(self) -> bytes:
        record = struct.pack(_RECORD, _MAGIC, _VERSION, self.key, self._mark)
        return record + struct.pack("<I", crc32(record)) if self.key else b""

    def floor(self) -> int:
        """Every timestamp that was ever covered is below this."""
        return self._mark << _MARK_SHIFT

    def cover(self, timestamp: int, ahead: int = 0) -> bool:
        """Have the floor above `timestamp` in flash, and by `ahead` more if that takes a write."""
        mark = ((timestamp + ahead) >> _MARK_SHIFT) + 1
        while timestamp >= self.floor():
            address = self._next
            if address >= self._end or mark >= _ALL_ONES:
                return False
            self._next += _MARK_BYTES
            self.wants_room = self._is_short_of_room()
            program(address, struct.pack("<II", mark, mark ^ _ALL_ONES))
            self._read_mark(address)
        return True

    def _read_record(self, start: int) -> None:
        record = view(start, _RECORD_BYTES)
        magic, version, self.key, self._mark = struct.unpack(_RECORD, record)
        checksum = struct.pack("<I", crc32(record))
        if (magic, version) != (_MAGIC, _VERSION) or view(start + _RECORD_BYTES, 4) != checksum:
            self.key, self._mark = _BLANK * 4, _ALL_ONES  # shut, and not open
        while self._next < self._end and view(self._next, _MARK_BYTES) != _BLANK:
            self._read_mark(self._next)
            self._next += _MARK_BYTES

    def _read_mark(self, address: int) -> None:
        """A write that was cut short leaves ones where zeros belong, so the two words do not match."""
        mark, inverse = struct.unpack("<II", view(address, _MARK_BYTES))
        if mark ^ inverse == _ALL_ONES:
            self._mark = max(self._mark, mark)

    def _is_short_of_room(self) -> bool:
        return bool(self.key) and self._end - self._next < _MARKS_FOR_A_FLIGHT * _MARK_BYTES
