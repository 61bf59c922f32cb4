"""Wind: a steady breeze with first-order turbulence on top."""

import functools
import math
from collections.abc import Sequence

from viperfly.rotation import Vector
from viperfly.sim import noise

GUST_SIGMAS_M_S = (2.0, 2.0, 1.0)  # east, north and up
_MEAN_M_S = 4.0
_BUFFET_SIGMAS_N_M = (0.02, 0.02, 0.004)  # about the body's axes
_MEMORIES_S = (2.0, 2.0, 1.0, 0.2, 0.2, 0.2)
_ONSET_S = 0.3


@functools.lru_cache
def _shares(duration_s: float) -> list[tuple[float, float]]:
    """Of each turbulence that a step keeps, and of new noise that it adds."""
    return [(1 - duration_s / memory_s, math.sqrt(2 * duration_s / memory_s)) for memory_s in _MEMORIES_S]


class Weather:
    def __init__(self, seed: int) -> None:
        random = noise.stream(seed, "weather")
        direction = random.uniform(0, 2 * math.pi)
        self.gusting = False
        self.wind: Vector = (0, 0, 0)
        self.buffet: Vector = (0, 0, 0)
        self._mean = _MEAN_M_S * math.sin(direction), _MEAN_M_S * math.cos(direction)
        self._noise = noise.gaussian_rows(random, GUST_SIGMAS_M_S + _BUFFET_SIGMAS_N_M)
        self._turbulence = next(self._noise)
        self._strength = 0.0

    def step(self, duration_s: float) -> None:
        if not (self.gusting or self._strength):
            return
        self._strength = min(max(self._strength + duration_s / _ONSET_S * (1 if self.gusting else -1), 0), 1)
        kicks = next(self._noise)
        self._turbulence = [
            value * kept + kick * added
            for value, kick, (kept, added) in zip(self._turbulence, kicks, _shares(duration_s), strict=True)
        ]
        (east, north, up), (x, y, z) = self._gust_m_s(duration_s), self._turbulence[3:]
        (mean_east, mean_north), share = self._mean, self._strength
        self.wind = east * share + mean_east * share, north * share + mean_north * share, up * share
        self.buffet = x * share, y * share, z * share

    def _gust_m_s(self, duration_s: float) -> Sequence[float]:
        return self._turbulence[:3]
