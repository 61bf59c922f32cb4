"""ArduPilot's DataFlash, as .bin or as text.

pymavlink decodes each message. Its own reader would first index the whole file in memory.
"""

import contextlib
import io
import math
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

from pymavlink.DFReader import DFFormat, DFMessage, null_term

from viperfly.recordings.autopilot.log import AutopilotLog, Reading, quaternion_of
from viperfly.recordings.units import UNITS

MAGIC = b"\xa3\x95"
TEXT_MAGIC = b"FMT,"

_FMT = DFFormat(0x80, "FMT", 89, "BBnNZ", "Type,Length,Name,Format,Columns")
_FIELDS = {
    "IMU": ("gyro", ["GyrX", "GyrY", "GyrZ", "AccX", "AccY", "AccZ"]),
    "MAG": ("mag", ["MagX", "MagY", "MagZ"]),
    "ATT": ("truth", ["Roll", "Pitch", "Yaw"]),
}
_LONGEST_LINE = 10_000


class ArduPilotLog(AutopilotLog):
    lacking = "it needs IMU messages, which LOG_BITMASK turns on"

    def __init__(self, path: Path, *, is_text: bool) -> None:
        super().__init__(path)
        self._is_text = is_text
        stated = {"time": "us", "gyro": "rad/s", "accel": "m/s2", "mag": "mgauss"}
        self.units = {kind: UNITS[kind][name] for kind, name in stated.items()}
        self.used = {"time": "IMU.TimeUS", "accel": "IMU.AccX, AccY, AccZ"}

    def readings(self) -> Iterator[Reading]:
        with self.unpacked() as data:
            for message in self._text_messages(data) if self._is_text else self._messages(data):
                try:
                    yield from self._reading(message)
                except (ValueError, TypeError, IndexError, OverflowError):
                    self.damaged()

    def _reading(self, message: Any) -> Iterator[Reading]:
        group, fields = _FIELDS[message.get_type()]
        names = set(message.get_fieldnames())
        if not (names >= set(fields) and names & {"TimeUS", "TimeMS"}) or ("I" in names and message.I):
            return  # of too old a firmware, or of a second sensor
        self.used[group] = f"{message.get_type()}.{', '.join(fields[:3])}"
        values = [float(getattr(message, field)) for field in fields]
        time_us = float(message.TimeUS) if "TimeUS" in names else 1000 * float(message.TimeMS)
        yield Reading(
            time_us, group, quaternion_of(*map(math.radians, values)) if group == "truth" else values
        )

    def _messages(self, data: IO[bytes]) -> Iterator[Any]:
        lengths, formats = {_FMT.type: _FMT.len}, {}
        head = data.read(3)
        while len(head) == 3:
            if head[:2] != MAGIC or head[2] not in lengths:
                if head.strip(b"\0\xff"):  # and no mere padding of a flash page
                    self.damaged()
                head = head[1:] + data.read(1)
                continue
            body = data.read(lengths[head[2]] - 3)
            if len(body) < lengths[head[2]] - 3:
                self.warn("the last message is cut short and is left out")
            elif head[2] == _FMT.type:
                number, length, *texts = struct.unpack(_FMT.msg_struct, body)
                if number not in lengths and length >= 3:
                    lengths[number] = length
                    formats[number] = self._format(number, length, *map(null_term, texts))
            elif kind := formats[head[2]]:
                yield DFMessage(kind, list(struct.unpack(kind.msg_struct, body)), True, None)
            head = data.read(3)

    def _text_messages(self, data: IO[bytes]) -> Iterator[Any]:
        formats: dict[str, Any] = {}
        for line in iter(lambda: data.readline(_LONGEST_LINE), b""):
            name, *cells = (cell.strip() for cell in line.decode("utf-8-sig", "replace").split(","))
            if name == "FMT" and len(cells) > 4:
                formats[cells[2]] = self._format(0, 0, cells[2], cells[3], ",".join(cells[4:]))
            elif (kind := formats.get(name)) and len(cells) >= len(kind.columns):
                yield DFMessage(kind, cells, False, None)
            elif kind or "\ufffd" in name + "".join(cells):
                self.damaged()

    def _format(self, number: int, length: int, name: str, layout: str, columns: str) -> Any:
        """None for a message that is not wanted."""
        if name not in _FIELDS:
            return None
        # For a letter that it does not know, it prints, and raises a bare Exception.
        with contextlib.suppress(Exception), contextlib.redirect_stdout(io.StringIO()):
            kind = DFFormat(number, name, length, layout, columns)
            if self._is_text or struct.calcsize(kind.msg_struct) == length - 3:
                return kind
        self.damaged()
        return None
