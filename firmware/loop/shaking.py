"""Vibration and oscillation in the latest flight. They stay until the next, to be read after landing."""

from array import array

from ahrs.altitude import AltitudeFilter
from ahrs.attitude import Ahrs
from ahrs.slots import ACCEL, FORCE_BIAS_MM_S2
from control.slots import FLYING, OSCILLATING, PHASE
from firmware.tick.slots import ARMED
from viper import const

_VIOLENT_COUNTS = const(2 * 2048)  # 2 g between two looks at the accelerometer
_RECTIFIED_MM_S2 = const(2000)
_POLLS_REMEMBERED = const(40)


class Shaking:
    def __init__(
        self, status: "array[int]", signals: "array[int]", ahrs: Ahrs, altitude: AltitudeFilter
    ) -> None:
        self.vibration = self.oscillation = False
        self.status = status
        self.signals = signals
        self.motion = ahrs.motion
        self._height = altitude.estimate
        self._before: tuple[int, ...] = 0, 0, 0
        self._share = 0.0  # of recent looks that found vibration: a manoeuvre spoils only a few
        self._was_armed = 0

    def poll(self) -> None:
        """About 20 times a second."""
        if self.status[ARMED] and not self._was_armed:
            self.vibration = self.oscillation = False
            self._share = 0
        self._was_armed = self.status[ARMED]
        if self.signals[PHASE] != FLYING:
            return
        counts = tuple(self.motion[ACCEL : ACCEL + 3])
        jump = sum((now - before) ** 2 for now, before in zip(counts, self._before)) ** 0.5
        self._before = counts
        shaken = jump > _VIOLENT_COUNTS or abs(self._height[FORCE_BIAS_MM_S2]) > _RECTIFIED_MM_S2
        self._share += (shaken - self._share) / _POLLS_REMEMBERED
        self.vibration |= self._share > 0.5
        self.oscillation |= bool(self.signals[OSCILLATING])
