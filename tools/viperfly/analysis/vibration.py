"""Measure how an IMU was shaken."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from viperfly.analysis import rotors
from viperfly.analysis.clipping import ACCEL_RANGES_G, GYRO_RANGES_DEG_S, Clipping
from viperfly.analysis.rotors import Peak
from viperfly.analysis.spectra import ACCEL, GYRO, GYRO_XY, Spectra, Windows, rms
from viperfly.errors import UserError
from viperfly.estimation.quaternion import GRAVITY_M_S2, Floats
from viperfly.estimation.samples import Clock

_SLOWEST_RATE_HZ = 200
_FEWEST_WINDOWS = 3  # a second
_HOVER_LOAD_G = 0.15  # either side of 1
_QUIETEST, _LOUDEST = 0.1, 10  # a window's power, beside that of the flight's louder ones
_USUAL_PERCENTILE = 90
_SHORTEST_LEVER_M = 0.005


@dataclass(frozen=True)
class Vibration:
    rate_hz: float
    windows: Windows
    hovering: NDArray[np.bool_]  # by window
    density: Floats  # by channel and frequency, in the hover; with none, throughout
    level_m_s2: Floats  # by axis; a tenth of the flight is worse
    clipped: int
    rotors: Peak | None
    stranger: Peak | None
    oscillation: Peak | None

    @property
    def has_hover(self) -> bool:
        return bool(self.hovering.any())

    @property
    def is_fast(self) -> NDArray[np.bool_]:
        """By frequency: too fast to be flight."""
        return self.windows.hz >= rotors.SLOWEST_HZ

    @property
    def gyro_deg_s(self) -> float:
        """The RMS of the vibration, of roll and pitch together."""
        return rms(self.density[GYRO_XY, self.is_fast])

    @property
    def accel_is_smoothed(self) -> bool:
        """A board that rocks also shakes, unless the pivot is right under the chip."""
        if not self.rotors:
            return False
        band = self.rotors.band
        rocking_rad_s2 = np.radians(self.rotors.gyro_deg_s) * 2 * np.pi * self.rotors.hz
        return bool(rms(self.density[ACCEL, band]) < _SHORTEST_LEVER_M * rocking_rad_s2)


def measure(name: str, clock: Clock, pieces: Iterable[tuple[Floats, Floats, Floats]]) -> Vibration:
    """Each piece has times in s, the gyro in deg/s and the accelerometer in m/s^2."""
    if clock.rate_hz < 0.95 * _SLOWEST_RATE_HZ:
        raise UserError(
            f"{name} has {clock.rate_hz:.0f} samples a second, and rotors need {_SLOWEST_RATE_HZ} or more "
            "to show: hover, and run `viperfly analyse --port PORT`"
        )
    spectra, gyro, accel = Spectra(clock), Clipping(GYRO_RANGES_DEG_S), Clipping(ACCEL_RANGES_G)
    for t_s, gyro_deg_s, accel_m_s2 in pieces:
        spectra.add(t_s, gyro_deg_s, accel_m_s2)
        gyro.add(gyro_deg_s)
        accel.add(accel_m_s2 / GRAVITY_M_S2)
    if len(spectra) < _FEWEST_WINDOWS:
        raise UserError(f"{name} is too short for a spectrum: it needs a second of samples with no gap")

    windows = spectra.windows()
    hz = windows.hz
    power = windows.density[:, GYRO, hz >= rotors.SLOWEST_HZ].sum(axis=(1, 2)) + 1e-20
    running, hovering = _phases(power, windows.load_g)
    used = hovering if hovering.any() else running
    density = windows.density[used].mean(axis=0)
    # Faster rotors shake much harder, and would pull the frequency up: each window gets an equal say.
    shares = power[used].mean() / power[used]
    found = rotors.find(hz, (windows.density[used] * shares[:, None, None]).mean(axis=0))
    return Vibration(
        clock.rate_hz,
        windows,
        hovering,
        density,
        np.percentile(windows.level_m_s2[running], _USUAL_PERCENTILE, axis=0),
        max(gyro.samples, accel.samples),
        found,
        found and rotors.stranger(hz, density, found, clock.rate_hz),
        rotors.oscillation(hz, density),
    )


def _phases(power: Floats, load_g: Floats) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """In which windows the motors run, and in which it hovers.

    A hover is 1 g, and so are resting and idling, but they are far quieter. A knock is louder, but brief.
    """
    level = np.abs(load_g - 1) < _HOVER_LOAD_G
    ranked = np.sort(power[level] if level.any() else power)[::-1]
    loud = ranked[min(_FEWEST_WINDOWS, len(ranked) // 2)]
    running = power >= _QUIETEST * loud
    return running, running & level & (power <= _LOUDEST * loud)
