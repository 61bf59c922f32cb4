"""A record as a ULog file (PX4's "ULog File Format"), made piece by piece as it is read."""

import struct

from firmware.recorder import record
from firmware.tick.black_box import HEADER, REASON, ROW_BYTES, ROWS, STAMP_BITS
from viper import const

_FORMAT = const(
    b"viperfly:uint64_t timestamp;int16_t[3] rate_mrad_s;int16_t[3] target_mrad_s;int16_t[4] q_e4;"
    b"int16_t height_cm;int8_t[2] target_deg;int8_t[4] stick_percent;uint8_t[4] motor_half_percent;"
    b"uint8_t state;uint8_t mode;"
)
_STAMP_BYTES = const(2)
_DATA_BYTES = const(5 + 8 + ROW_BYTES - _STAMP_BYTES)


def _message(kind: bytes, payload: bytes) -> bytes:
    return struct.pack(b"<H", len(payload)) + kind + payload


class Ulog:
    def __init__(self, kept: bytearray) -> None:
        written = record.written(kept)
        self.kept = kept
        self._oldest = written if written > ROWS else 0
        self._head = (
            b"ULog\x01\x125\x01"
            + bytes(8)
            + _message(b"B", bytes(40))
            + _message(b"I", b"\x0fuint32_t number" + struct.pack(b"<I", record.number(kept)))
            + _message(b"I", b"\x0fchar[47] reason" + bytes(kept[REASON : HEADER.size]))
            + _message(b"F", _FORMAT)
            + _message(b"A", b"\0\0\0viperfly")
        )
        self._length = len(self._head) + min(written, ROWS) * _DATA_BYTES

    def __len__(self) -> int:
        return self._length

    def read(self, start: int, end: int) -> bytes:
        data = self._head[start:end]
        while (at := start + len(data)) < end:
            row, within = divmod(at - len(self._head), _DATA_BYTES)
            stamp, values = self._row(row)
            time_us = ((stamp - self._row(0)[0]) & 0xFFFF) << STAMP_BITS
            data += _message(b"D", struct.pack(b"<HQ", 0, time_us) + values)[within : within + end - at]
        return data

    def _row(self, index: int) -> "tuple[int, bytes]":
        return struct.unpack_from(
            b"<H34s", self.kept, HEADER.size + (self._oldest + index) % ROWS * ROW_BYTES
        )
