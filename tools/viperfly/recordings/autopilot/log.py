"""What autopilots' logs share: the IMU, the compass and the attitude come as separate messages."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from viperfly.errors import UserError
from viperfly.recordings.source import Source

_HALF_ROOT = math.sqrt(0.5)
_OLDEST_ATTITUDE_S = 1.0  # that is still drawn
_LONGEST_LEAP_S = 3600.0


class Reading(NamedTuple):
    """By `group`: the gyro and then the accelerometer, the compass, or a quaternion to north-east-down."""

    time: float
    group: str
    values: Sequence[float]


def quaternion_of(roll_rad: float, pitch_rad: float, yaw_rad: float) -> list[float]:
    """Yaw, then pitch, then roll."""
    if not math.isfinite(roll_rad + pitch_rad + yaw_rad):
        return [math.nan] * 4
    (cr, sr), (cp, sp), (cy, sy) = (
        (math.cos(angle / 2), math.sin(angle / 2)) for angle in (roll_rad, pitch_rad, yaw_rad)
    )
    return [
        cr * cp * cy + sr * sp * sy,
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
    ]


class AutopilotLog(Source):
    """A row for each sample of the IMU, with the compass if that is fresh and the latest attitude."""

    is_autopilot = True
    lacking = ""  # what to say of a log with no IMU in it

    def __init__(self, path: Path) -> None:
        super().__init__(path)
        self.axes = "FRD"

    @abstractmethod
    def readings(self) -> Iterator[Reading]:
        """In the order of time. It fills in `used` as it meets each group."""

    def where(self, place: float) -> str:
        return f"sample {place:.0f}"

    def no_samples(self) -> UserError:
        return UserError(f"{self.path} holds no IMU samples: {self.lacking}")

    def damaged(self) -> None:
        self.warn("damaged parts of the log are passed over")

    def rows(self) -> Iterator[list[float]]:
        field = attitude = no_values = [math.nan] * 4
        attitude_s = last_s = -math.inf
        count = 0
        for time, group, values in self._sound_readings():
            time_s = time * self.units["time"].factor
            if group == "mag":
                field = list(values)
            elif group == "truth":
                w, x, y, z = (part * _HALF_ROOT for part in values)
                attitude, attitude_s = [-x - y, w + z, w - z, y - x], time_s  # to east-north-up
            elif time_s > last_s:
                count, last_s = count + 1, time_s
                recent = attitude if time_s - attitude_s < _OLDEST_ATTITUDE_S else no_values
                yield [count, time, *values, *field[:3], *recent, math.nan]
                field = no_values
            elif time_s < last_s:
                self.warn("samples whose time runs backwards are left out")
        if not count:
            raise self.no_samples()

    def _sound_readings(self) -> Iterator[Reading]:
        """Most of these formats have no checksum. A wild stamp must not shut out all that follow it."""
        last_time = None
        for reading in self.readings():
            time, group, values = reading
            leap_s = 0 if last_time is None else abs(time - last_time) * self.units["time"].factor
            last_time = time
            size = math.hypot(*values)
            if leap_s < _LONGEST_LEAP_S and (0.9 < size < 1.1 if group == "truth" else size < 1e5):
                yield reading
            elif group == "gyro":
                self.damaged()
