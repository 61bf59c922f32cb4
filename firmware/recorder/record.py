"""A record: a header and a ring of rows, the same in RAM and in flash. docs/recorder.md has the format."""

import struct
from binascii import crc32

from firmware.tick.black_box import CHECKSUM, FLEW, HEADER, MARK, NUMBER, REASON, ROW_BYTES, ROWS
from viper import const

_MARK = const(b"VFLG\x01\0")  # magic, and the format's version


def clear(record: bytearray) -> None:
    struct.pack_into(b"<6sHIB", record, MARK, _MARK, 0, 0, 0)


def written(record: bytearray) -> int:
    """0 for what is no record."""
    mark, count = struct.unpack_from(b"<6sH", record, MARK)
    return count if mark == _MARK else 0


def number(record: bytearray) -> int:
    """Records are counted from 1, for as long as the flash is not wiped."""
    return struct.unpack_from(b"<I", record, NUMBER)[0]  # type: ignore[no-any-return]


def worth(record: bytearray) -> "tuple[int, int]":
    """So that no number of tests on the bench pushes a flight out."""
    return record[FLEW], number(record)


def used_part(record: bytearray) -> memoryview:
    return memoryview(record)[: HEADER.size + min(written(record), ROWS) * ROW_BYTES]


def _checksum(record: bytearray) -> bytes:
    return struct.pack(b"<I", crc32(used_part(record)[MARK:]))


def give_reason(record: bytearray, reason: str) -> None:
    struct.pack_into(b"<47s", record, REASON, reason.encode())


def seal(record: bytearray, record_number: int) -> None:
    struct.pack_into(b"<I", record, NUMBER, record_number)
    record[CHECKSUM:MARK] = _checksum(record)


def is_whole(record: bytearray) -> bool:
    return bool(written(record)) and record[CHECKSUM:MARK] == _checksum(record)
