"""A ground station's .tlog, of any autopilot that speaks MAVLink."""

import itertools
import math
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from viperfly.estimation.samples import BOARD_COUNTS
from viperfly.ground import tlog
from viperfly.ground.frames import Message, mavlink
from viperfly.ground.telemetry import CraftClock
from viperfly.recordings import units
from viperfly.recordings.autopilot.log import AutopilotLog, Reading, quaternion_of
from viperfly.recordings.units import UNITS

_SCALED = {"gyro": UNITS["gyro"]["mrad/s"], "accel": UNITS["accel"]["mg"], "mag": UNITS["mag"]["mgauss"]}
_UNITS = {
    "HIGHRES_IMU": {
        "gyro": UNITS["gyro"]["rad/s"],
        "accel": UNITS["accel"]["m/s2"],
        "mag": UNITS["mag"]["gauss"],
    },
    "SCALED_IMU": _SCALED,
    "RAW_IMU": _SCALED,  # as ArduPilot fills it in; viperfly sends its chips' counts
}
IMU_MESSAGES = tuple(_UNITS)
_SAMPLED_MESSAGES = 1000
_CHUNK_BYTES = 1 << 16


def _sender(message: Message) -> tuple[int, int]:
    return message.get_srcSystem(), message.get_srcComponent()


class TelemetryLog(AutopilotLog):
    """Of several craft or kinds of IMU message, it reads the one that is most frequent at first."""

    lacking = f"have the craft stream one of {', '.join(_UNITS)}, or run `viperfly record` with a .csv"

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        opening = list(
            itertools.islice(
                (one for _, one in self._messages() if one.get_type() in _UNITS), _SAMPLED_MESSAGES
            )
        )
        if not opening:
            raise self.no_samples()
        counts = Counter((one.get_type(), _sender(one)) for one in opening)
        self._kind, self._sender = counts.most_common(1)[0][0]
        self.units = {"time": units.usual("time"), **_UNITS[self._kind]}
        sizes = sorted(
            math.hypot(one.xacc, one.yacc, one.zacc) for one in opening if one.get_type() == self._kind
        )
        # Gravity tells counts from mg: it is 2048 of the one, and 1000 of the other.
        if self._kind == "RAW_IMU" and sizes and sizes[len(sizes) // 2] > 1500 and self._may_be_viperfly():
            self.units |= {kind: units.counts(kind, count) for kind, count in BOARD_COUNTS.items()}
        self.used = {
            "time": f"{self._kind} of system {self._sender[0]}",
            "accel": f"{self._kind}.xacc, yacc, zacc",
        }

    def readings(self) -> Iterator[Reading]:
        clock = CraftClock()
        time_s = None
        for arrival_s, message in self._messages():
            if _sender(message) != self._sender:
                continue
            if message.get_type() == "ATTITUDE" and time_s is not None:
                self.used["truth"] = "ATTITUDE"
                yield Reading(time_s, "truth", quaternion_of(message.roll, message.pitch, message.yaw))
            elif message.get_type() == self._kind and not ("id" in message.fieldnames and message.id):
                time_s = clock.time_s(message, arrival_s)
                gyro, accel, field = (
                    [getattr(message, axis + sensor) for axis in "xyz"] for sensor in ("gyro", "acc", "mag")
                )
                self.used["gyro"] = f"{self._kind}.xgyro, ygyro, zgyro"
                if any(field):
                    self.used["mag"] = f"{self._kind}.xmag, ymag, zmag"
                    yield Reading(time_s, "mag", field)
                yield Reading(time_s, "gyro", gyro + accel)

    def _may_be_viperfly(self) -> bool:
        beats = (
            one
            for _, one in self._messages()
            if one.get_type() == "HEARTBEAT" and _sender(one) == self._sender
        )
        return all(beat.autopilot == mavlink.MAV_AUTOPILOT_GENERIC for beat in itertools.islice(beats, 1))

    def _messages(self) -> Iterator[tuple[float, Message]]:
        with self.unpacked() as data:
            for batch in tlog.batches(iter(lambda: data.read(_CHUNK_BYTES), b""), lambda _: True):
                yield from batch
