"""Sensor readings in SI units and body axes: x right, y forward, z up."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from viperfly.estimation.quaternion import Floats

SLOWEST_HZ, FASTEST_HZ = 10, 32_000
BOARD_COUNTS = {"gyro": 16.4, "accel": 2048, "mag": 1090}  # per deg/s, g and gauss
BODY_AXES = "RFU"
DIRECTIONS = {
    "right": (1, 0, 0),
    "left": (-1, 0, 0),
    "forward": (0, 1, 0),
    "back": (0, -1, 0),
    "up": (0, 0, 1),
    "down": (0, 0, -1),
}
_BY_LETTER = {name[0].upper(): name for name in DIRECTIONS}


@dataclass(frozen=True)
class Samples:
    """Consecutive rows. Field and truth are NaN where the row has none.

    An autopilot's log has its own estimate in place of the truth, and no row of it is scored.
    """

    t_s: Floats
    gyro_rad_s: Floats
    accel_m_s2: Floats
    field_ut: Floats
    truth: Floats
    scored: NDArray[np.bool_]

    @property
    def has_field(self) -> NDArray[np.bool_]:
        """Loggers write zeros as well as blanks for a missing sample."""
        return np.asarray(np.linalg.norm(self.field_ut, axis=1) > 0)


class Clock(NamedTuple):
    """`jitter_s` is the furthest that a stamp strays from a clock which is even underneath, or else 0."""

    rate_hz: float
    jitter_s: float = 0.0

    @property
    def dropout_s(self) -> float:
        """A step longer than this is more than a few lost rows."""
        return max(0.05, 5.5 / self.rate_hz, 2.5 * self.jitter_s)


def mounting(axes: str) -> Floats:
    """The matrix to the body's axes, from a sensor's that point as in `FRD`. Raises ValueError."""
    matrix = np.array([DIRECTIONS.get(_BY_LETTER.get(one, ""), (0, 0, 0)) for one in axes.upper()], float).T
    if matrix.shape != (3, 3) or np.linalg.det(matrix) < 0.5:
        raise ValueError(
            f"{axes} is not a right-handed set: say where x, y and z point, from Right, Left, "
            "Forward, Back, Up and Down, as in RFU, FLU or FRD"
        )
    return matrix


def spell_axes(axes: str) -> str:
    return ", ".join(f"{axis} {_BY_LETTER[letter]}" for axis, letter in zip("xyz", axes.upper(), strict=True))
