"""RAW_IMU, in SI units and body axes: x right, y forward, z up."""

import math
from typing import NamedTuple

import numpy as np

from viperfly.estimation.quaternion import GRAVITY_M_S2, Floats
from viperfly.estimation.samples import BOARD_COUNTS
from viperfly.ground.frames import Message

FASTEST_HZ = 50
_RAD_S_PER_COUNT = math.radians(1 / BOARD_COUNTS["gyro"])
_M_S2_PER_COUNT = GRAVITY_M_S2 / BOARD_COUNTS["accel"]
_UT_PER_COUNT = 100 / BOARD_COUNTS["mag"]


class Sample(NamedTuple):
    """Uncalibrated. The field is zero without a compass."""

    time_s: float
    gyro_rad_s: Floats
    accel_m_s2: Floats
    field_ut: Floats


def sample(message: Message) -> Sample:
    def in_body_axes(sensor: str) -> Floats:
        forward, right, down = (getattr(message, axis + sensor) for axis in "xyz")
        return np.array([right, forward, -down], float)

    return Sample(
        message.time_usec / 1e6,
        in_body_axes("gyro") * _RAD_S_PER_COUNT,
        in_body_axes("acc") * _M_S2_PER_COUNT,
        in_body_axes("mag") * _UT_PER_COUNT,
    )
