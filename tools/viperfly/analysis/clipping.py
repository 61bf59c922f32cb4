"""Count the samples at the end of a sensor's range, which a recording does not state."""

import numpy as np

from viperfly.estimation.quaternion import Floats

GYRO_RANGES_DEG_S = (250, 500, 1000, 2000)
ACCEL_RANGES_G = (2, 4, 8, 16)

_NEAR = 0.005  # share of a range
_FEWEST = 3  # one or two may be a peak that happened to end there


class Clipping:
    """The board's range is the last of `ranges`. A narrower one shows as a pile that nothing passes."""

    def __init__(self, ranges: tuple[int, ...]) -> None:
        self._ranges = np.array(ranges)
        self._counts = np.zeros(len(ranges), int)
        self._largest = 0.0

    def add(self, readings: Floats) -> None:
        sizes = np.abs(readings).max(axis=1)
        self._counts += (sizes[:, None] >= (1 - _NEAR) * self._ranges).sum(axis=0)
        self._largest = max(self._largest, sizes.max())

    @property
    def samples(self) -> int:
        is_end = (self._largest <= (1 + _NEAR) * self._ranges) & (self._counts >= _FEWEST)
        return int(max([self._counts[-1], *self._counts[is_end]]))
