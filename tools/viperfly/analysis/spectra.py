"""Cut an IMU's samples into short windows, and keep a bounded number of their spectra."""

from dataclasses import dataclass

import numpy as np
from scipy import signal

from viperfly.estimation.quaternion import GRAVITY_M_S2, Floats
from viperfly.estimation.samples import Clock

WINDOW_S = 0.5
STEP_HZ = 1 / WINDOW_S
# The channels: deg/s about x, y and z, and then m/s^2 along them.
GYRO, ACCEL, GYRO_XY, ACCEL_XY = slice(0, 3), slice(3, 6), slice(0, 2), slice(3, 5)

_HIGHEST_HZ = 1000
_MOST_WINDOWS = 1024
_MOTION_HZ = 5  # what is slower is the craft's own movement


@dataclass(frozen=True)
class Windows:
    """The first index is the window's."""

    hz: Floats
    t_s: Floats
    load_g: Floats  # the size of the mean acceleration
    level_m_s2: Floats  # by axis: the RMS of the vibration
    density: Floats  # by channel and frequency: power per Hz


class Spectra:
    """Windows overlap by half, and none spans a gap. Of a long recording, an even share is kept."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._rows = round(WINDOW_S * clock.rate_hz)
        self._hz = np.arange(0, min(clock.rate_hz / 2, _HIGHEST_HZ), STEP_HZ)
        self._waiting = np.empty((0, 7))
        self._kept: list[tuple[float, float, Floats, Floats]] = []
        self._count, self._stride = 0, 1

    def __len__(self) -> int:
        return len(self._kept)

    def add(self, t_s: Floats, gyro_deg_s: Floats, accel_m_s2: Floats) -> None:
        rows = np.vstack([self._waiting, np.column_stack([t_s, gyro_deg_s, accel_m_s2])])
        for run in np.split(rows, np.flatnonzero(np.diff(rows[:, 0]) > self._clock.dropout_s) + 1):
            while len(run) >= self._rows:
                self._add_window(run[: self._rows])
                run = run[self._rows // 2 :]
        self._waiting = run

    def windows(self) -> Windows:
        return Windows(self._hz, *map(np.array, zip(*self._kept, strict=True)))

    def _add_window(self, rows: Floats) -> None:
        if self._count % self._stride == 0:
            hz, density = signal.periodogram(
                rows[:, 1:].T, self._rate_hz(rows[:, 0]), "hann", detrend="linear"
            )
            self._kept.append(
                (
                    rows[:, 0].mean(),
                    float(np.linalg.norm(rows[:, 1:][:, ACCEL].mean(axis=0))) / GRAVITY_M_S2,
                    np.sqrt(density[ACCEL, hz > _MOTION_HZ].sum(axis=1) * hz[1]),
                    self._on_common_grid(hz, density),
                )
            )
        self._count += 1
        if len(self._kept) > _MOST_WINDOWS:
            del self._kept[1::2]
            self._stride *= 2

    def _rate_hz(self, t_s: Floats) -> float:
        """A logger's loop may slow down, so the stamps are believed where they say more than jitter."""
        span_s, steps = float(t_s[-1] - t_s[0]), len(t_s) - 1
        is_even = abs(span_s - steps / self._clock.rate_hz) <= 2 * self._clock.jitter_s
        return self._clock.rate_hz if is_even or not span_s else steps / span_s

    def _on_common_grid(self, hz: Floats, density: Floats) -> Floats:
        return np.array([np.interp(self._hz, hz, channel) for channel in density])


def rms(density: Floats) -> float:
    """Of all the channels and frequencies that are given, together."""
    return float(np.sqrt(density.sum() * STEP_HZ))
