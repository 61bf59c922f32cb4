"""Choose the narrowest notch that takes most of the rotors out of the gyro."""

import math
from dataclasses import dataclass

import numpy as np

from viperfly import parameters
from viperfly.analysis.rotors import Peak
from viperfly.analysis.spectra import GYRO_XY, rms
from viperfly.estimation.quaternion import Floats

HIGHEST_SHARE = 0.3  # of LOOP_RATE_HZ: the board caps the centre there
LOOP_HZ = 10  # the lag is quoted here, above where a rate loop usually crosses over

_ENOUGH = 1 / 3  # of the amplitude, left
_MISTUNING = 0.04  # the throttle tells the rotors' speed only roughly
_MOST_LAG_DEG = 6.0
_STEP_PERCENT = 5


@dataclass(frozen=True)
class Notch:
    hz: int
    width_percent: int

    @property
    def lag_deg(self) -> float:
        return math.degrees(math.atan(self.width_percent / 100 * LOOP_HZ / self.hz))

    def gain(self, hz: Floats) -> Floats:
        apart = self.hz**2 - hz**2
        return np.asarray(np.abs(apart) / np.hypot(apart, self.width_percent / 100 * self.hz * hz))

    def leaves(self, hz: Floats, density: Floats) -> float:
        """The share of the roll and pitch gyro's amplitude, with the centre a little off."""
        power = density[GYRO_XY]
        passed = [rms(power * self.gain(hz * (1 + error)) ** 2) for error in (-_MISTUNING, _MISTUNING)]
        return max(passed) / rms(power)


def choose(hz: Floats, density: Floats, rotors: Peak) -> Notch:
    """If none is enough, the widest that does not cost the loop too much phase."""
    limits = parameters.find("NOTCH_WIDTH")
    widths = range(int(limits.lowest), int(limits.highest) + 1, _STEP_PERCENT)
    notches = [Notch(round(rotors.hz), width) for width in widths]
    affordable = [notch for notch in notches if notch.lag_deg <= _MOST_LAG_DEG]
    own = density * rotors.band
    return next((notch for notch in affordable if notch.leaves(hz, own) <= _ENOUGH), affordable[-1])
