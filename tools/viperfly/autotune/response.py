"""From the probe's sums to how an axis answers its motors at each frequency."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from viperfly.estimation.quaternion import Floats
from viperfly.estimation.samples import BOARD_COUNTS
from viperfly.ground.capture import PROBE

Complexes = NDArray[np.complex128]

AXES = ("pitch", "roll", "yaw")  # the board's x, y and z
BYTES = len(AXES) * PROBE.ROWS * PROBE.ROW_BYTES
_ROW_S = PROBE.ROW_MS / 1000


@dataclass(frozen=True)
class Lines:
    """Amplitudes: of the torque, as a share of full throttle, and of the rate in rad/s."""

    hz: Floats
    torque: Complexes
    rate: Complexes

    def within(self, lowest_hz: float, highest_hz: float) -> "Lines":
        chosen = (self.hz >= lowest_hz) & (self.hz <= highest_hz)
        return Lines(self.hz[chosen], self.torque[chosen], self.rate[chosen])


@dataclass(frozen=True)
class Response:
    """The pattern has only every other frequency. Those between hold gusts and vibration alone."""

    excited: Lines
    between: Lines


def responses(words: Floats, rate_hz: float, span_us: float) -> dict[str, Response]:
    """`span_us` is from idle to full throttle."""
    ticks = _ROW_S * rate_hz  # in a row
    hz = np.fft.rfftfreq(PROBE.ROWS, _ROW_S)[1:-1]
    lines = np.fft.rfft(words.reshape(len(AXES), PROBE.ROWS, 2), axis=1)[:, 1:-1]
    lines *= 2 * PROBE.ROW_MS / PROBE.AXIS_MS
    row_back, tick_back = (np.exp(-2j * np.pi * hz * span_s) for span_s in (_ROW_S, 1 / rate_hz))
    # Both become what a reader of every tick would have found at the end of each row. A row's torques are
    # those of the tick before, so the first of them belongs to the row before.
    steps = lines[..., 0] / (4 * span_us) / (ticks - 1 + row_back)
    torques = steps * (1 - row_back) / (1 - tick_back) / ticks * row_back ** (1 / ticks - 1)
    rates = lines[..., 1] * np.radians(1 / 4 / BOARD_COUNTS["gyro"]) / (1 - row_back)
    rates *= tick_back + (1 - tick_back) * 2**PROBE.SMOOTHING_BITS
    return {
        axis: Response(*(Lines(hz[first::2], torque[first::2], rate[first::2]) for first in (1, 0)))
        for axis, torque, rate in zip(AXES, torques, rates, strict=True)
    }
