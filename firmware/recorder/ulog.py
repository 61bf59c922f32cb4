"""A record as a ULog file (PX4's "ULog File Format"), made piece by piece as it is read."""

import struct

from firmware.recorder import record
from firmware.tick.black_box import (
    CHECKSUM,
    HEADER,
    MATTERS,
    NUMBER,
    REASON,
    ROW_BYTES,
    ROWS,
    SCRIPTED,
    STAMP_BITS,
    WRITTEN,
)
from firmware.tick.slots import PILOTED, SCRIPT_MODE
from viper import const

_FORMAT = const(
    b"viperfly:uint64_t timestamp;int16_t[3] rate_mrad_s;int16_t[3] target_mrad_s;int16_t[4] q_e4;"
    b"int16_t height_cm;int8_t[2] target_half_deg;int8_t[4] stick_percent;uint8_t[4] motor_half_percent;"
    b"uint8_t state;uint8_t mode;uint8_t phase;"
)
_DATA_BYTES = const(48)  # a row's message


def _message(kind: bytes, payload: bytes) -> bytes:
    return struct.pack(b"<H", len(payload)) + kind + payload


def _info(key: bytes, value: "bytes | bytearray") -> bytes:
    return _message(b"I", bytes([len(key)]) + key + value)


class Ulog:
    def __init__(self, kept: bytearray) -> None:
        written = record.written(kept)
        rows = min(written, ROWS - 1)  # the tick may have been writing over the oldest of a full ring
        reason = bytes(kept[REASON : HEADER.size]).rstrip(b"\0")
        self._kept = kept
        self._oldest = written - rows
        self._head = (
            b"ULog\x01\x125\x01"
            + bytes(8)
            + _message(b"B", bytes(40))
            + _info(b"uint32_t number", kept[NUMBER:MATTERS])
            + _info(b"uint32_t crc", kept[CHECKSUM:WRITTEN])
            + _info(b"uint16_t rows", struct.pack(b"<H", rows))
            + _info(b"char[%d] reason" % len(reason), reason)
            + _message(b"F", _FORMAT)
            + _message(b"A", b"\0\0\0viperfly")
        )
        self.length = len(self._head) + rows * _DATA_BYTES

    def read(self, start: int, end: int) -> bytes:
        data = self._head[start:end]
        while (at := start + len(data)) < end:
            row, within = divmod(at - len(self._head), _DATA_BYTES)
            stamp, values, states = self._row(row)
            time_us = ((stamp - self._row(0)[0]) & 0xFFFF) << STAMP_BITS
            state, mode = (PILOTED, SCRIPT_MODE) if states & 7 == SCRIPTED else (states & 7, states >> 3 & 3)
            payload = struct.pack(b"<HQ32s3B", 0, time_us, values, state, mode, states >> 5)
            data += _message(b"D", payload)[within : within + end - at]
        return data

    def _row(self, index: int) -> "tuple[int, bytes, int]":
        at = HEADER.size + (self._oldest + index) % ROWS * ROW_BYTES
        return struct.unpack_from(b"<H32sB", self._kept, at)
