"""PX4's ULog. pyulog keeps all that it reads, so it is handed a long log as many short ones."""

import contextlib
import io
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
from pyulog import ULog

from viperfly.errors import UserError
from viperfly.recordings.autopilot.log import AutopilotLog, Reading
from viperfly.recordings.units import UNITS

MAGIC = ULog.HEADER_BYTES

_HEADER_BYTES = 16
_PART_BYTES = 1 << 19
_LONGEST_RECORD = 10_000
_RECORD_TYPES = b"BFIMPQARDLCSO"
# By group: the topics that may have it, and its fields. Old logs keep the compass with the IMU.
_FIELDS = {
    "gyro": (
        ["sensor_combined"],
        [f"{name}[{axis}]" for name in ("gyro_rad", "accelerometer_m_s2") for axis in range(3)],
    ),
    "mag": (["vehicle_magnetometer", "sensor_combined"], [f"magnetometer_ga[{axis}]" for axis in range(3)]),
    "truth": (["vehicle_attitude"], [f"q[{part}]" for part in range(4)]),
}
_TOPICS = [topic for topics, _ in _FIELDS.values() for topic in topics]


class Px4Log(AutopilotLog):
    lacking = "it needs the topic sensor_combined"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        stated = {"time": "us", "gyro": "rad/s", "accel": "m/s2", "mag": "gauss"}
        self.units = {kind: UNITS[kind][name] for kind, name in stated.items()}
        self.used = {"time": "timestamp", "accel": "sensor_combined.accelerometer_m_s2"}

    def readings(self) -> Iterator[Reading]:
        with self.unpacked() as data:
            for part in self._parts(data):
                topics = {one.name: one.data for one in self._parsed(part).data_list if not one.multi_id}
                found = [reading for group in ("truth", "mag", "gyro") for reading in self._of(group, topics)]
                yield from sorted(found, key=lambda reading: reading.time)

    def _of(self, group: str, topics: dict[str, Any]) -> Iterator[Reading]:
        names, fields = _FIELDS[group]
        if name := next(
            (name for name in names if {"timestamp", *fields} <= set(topics.get(name, ()))), None
        ):
            self.used[group] = f"{name}.{fields[0].removesuffix('[0]')}"
            rows = np.column_stack([topics[name][field] for field in fields]).tolist()
            for time, values in zip(topics[name]["timestamp"].tolist(), rows, strict=True):
                yield Reading(time, group, values)

    def _parsed(self, part: bytes) -> Any:
        try:
            with contextlib.redirect_stdout(io.StringIO()):  # it prints what we warn of
                log = ULog(io.BytesIO(part), _TOPICS)
        except Exception as error:  # a damaged definition raises nearly anything
            raise UserError(f"{self.path} is a ULog that pyulog cannot read: {error!r:.100}") from None
        if log.file_corruption:
            self.damaged()
        return log

    def _parts(self, data: IO[bytes]) -> Iterator[bytes]:
        """Each has the header, the flags, the formats and the subscriptions so far, and then some data."""
        opening, samples = bytearray(data.read(_HEADER_BYTES)), bytearray()
        head = data.read(3)  # of a record: its length and its type
        while len(head) == 3:
            length, kind = int.from_bytes(head[:2], "little"), head[2:]
            if kind not in _RECORD_TYPES or not 0 < length <= _LONGEST_RECORD:
                self.damaged()
                head = head[1:] + data.read(1)
                continue
            body = data.read(length)
            if len(body) < length:
                self.warn("the last message is cut short and is left out")
            elif kind == b"D":
                samples += head + body
            elif kind in b"FA":
                opening += head + body
            elif kind == b"B" and len(opening) == _HEADER_BYTES:  # without its places in the whole file
                opening += head + body[:16].ljust(length, b"\0")
            if len(samples) > _PART_BYTES:
                yield bytes(opening + samples)
                samples.clear()
            head = data.read(3)
        yield bytes(opening + samples)
