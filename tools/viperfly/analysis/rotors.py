"""Tell the rotors' peak in a hover's spectrum from harmonics, resonances and control oscillations."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from viperfly.analysis.spectra import ACCEL_XY, GYRO_XY, STEP_HZ, rms
from viperfly.estimation.quaternion import Floats

SLOWEST_HZ = 40  # the loops oscillate below it, and the notch is off

_BLUR = 0.05  # share of the frequency: it makes one peak of four rotors
_SPREAD = 0.3  # the furthest that one rotor strays from their mean
_MOVES = 2
_MATCH = 0.06
_SURROUNDINGS = 1.6  # a factor either way
_HEIGHT = 4.0  # of a peak's power, over the median of its surroundings
_PROMINENCE = 2.5  # and over the dip that parts it from a higher peak
_WEAKEST = 0.01  # a rival's power, beside the strongest's
_BLADES = (2, 3, 4)
_SLOWEST_OSCILLATION_HZ = 6  # what a window can tell from the pilot's moves


@dataclass(frozen=True)
class Peak:
    hz: float  # its centre
    band: NDArray[np.bool_]
    gyro_deg_s: float  # RMS in the band, of roll and pitch together


def find(hz: Floats, density: Floats) -> Peak | None:
    """A rotor's imbalance goes round once a turn, so it both rocks the board and shakes it sideways.

    A resonance of the frame or of a loop seldom does both, and has no blades to give it harmonics.
    """
    rocking, shaking = (density[sensor].sum(axis=0) for sensor in (GYRO_XY, ACCEL_XY))
    both = np.sqrt(rocking * shaking)
    peaks = [
        _measure(hz, rocking, one, both)
        for one in _peaks_hz(hz, both)
        if _stands_out(hz, rocking, one) and _stands_out(hz, shaking, one)
    ] or [_measure(hz, rocking, one) for one in _peaks_hz(hz, rocking)]
    if not peaks:
        return None
    strongest = max(peak.gyro_deg_s for peak in peaks)
    rivals = [peak for peak in peaks if peak.gyro_deg_s**2 >= _WEAKEST * strongest**2]

    def has_harmonic(peak: Peak) -> bool:
        return any(_is_peak_at(hz, channel, n * peak.hz) for n in _BLADES for channel in density)

    def is_root(peak: Peak) -> bool:
        return any(abs(n * peak.hz - best.hz) <= _MATCH * best.hz for n in _BLADES)

    best = max(rivals, key=lambda peak: (has_harmonic(peak), peak.gyro_deg_s))
    return next(filter(is_root, rivals), best)


def stranger(hz: Floats, density: Floats, rotors: Peak, rate_hz: float) -> Peak | None:
    """The gyro's strongest peak that is no multiple of the rotors' frequency, nor the alias of one."""
    rocking = density[GYRO_XY].sum(axis=0)
    multiples_hz = rotors.hz * np.array([1, *_BLADES])
    own_hz = np.abs((multiples_hz + rate_hz / 2) % rate_hz - rate_hz / 2)
    peaks = [
        _measure(hz, rocking * ~rotors.band, one)
        for one in _peaks_hz(hz, rocking)
        if abs(one - rotors.hz) > _SPREAD * rotors.hz
        and (np.abs(one - own_hz) > 2 * _MATCH * multiples_hz).all()
    ]
    return max(peaks, key=lambda peak: peak.gyro_deg_s, default=None)


def oscillation(hz: Floats, density: Floats) -> Peak | None:
    """The gyro's strongest peak that is too slow for rotors."""
    rocking = density[GYRO_XY].sum(axis=0)
    places, _ = signal.find_peaks(_log(rocking), prominence=np.log(_HEIGHT))
    peaks = [_measure(hz, rocking, one) for one in hz[places] if _SLOWEST_OSCILLATION_HZ <= one < SLOWEST_HZ]
    return max(peaks, key=lambda peak: peak.gyro_deg_s, default=None)


def _peaks_hz(hz: Floats, power: Floats) -> list[float]:
    """Those that are fast enough for rotors, from the lowest up."""
    widths_hz = np.maximum(_BLUR * hz, STEP_HZ)[:, None]
    weights = np.exp(-0.5 * ((hz - hz[:, None]) / widths_hz) ** 2)
    places, _ = signal.find_peaks(_log(weights @ power / weights.sum(axis=1)), prominence=np.log(_PROMINENCE))
    return [float(one) for one in hz[places] if one >= SLOWEST_HZ and _stands_out(hz, power, one)]


def _stands_out(hz: Floats, power: Floats, near_hz: float) -> bool:
    close = np.abs(hz - near_hz) <= max(_MATCH * near_hz, 2 * STEP_HZ)
    return bool(near_hz <= hz[-1] and power[close].mean() > _HEIGHT * _floor(hz, power, near_hz))


def _is_peak_at(hz: Floats, power: Floats, at_hz: float) -> bool:
    """And not only the flank of one."""
    near = np.abs(hz - at_hz) <= 2 * _MATCH * at_hz
    return _stands_out(hz, power, at_hz) and bool(
        abs(np.average(hz[near], weights=power[near]) - at_hz) <= _MATCH / 2 * at_hz
    )


def _measure(hz: Floats, rocking: Floats, near_hz: float, guide: Floats | None = None) -> Peak:
    """The centre halves the guide's power above its floor. The top may be one rotor's, so the band moves."""
    guide = rocking if guide is None else guide
    excess = np.maximum(guide - _floor(hz, guide, near_hz), 1e-20)
    same_side = (hz >= SLOWEST_HZ) == (near_hz >= SLOWEST_HZ)
    for _ in range(_MOVES):
        band = same_side & (np.abs(hz - near_hz) <= max(_SPREAD * near_hz, 2 * STEP_HZ))
        below = np.cumsum(excess[band])
        near_hz = float(np.interp(below[-1] / 2, below, hz[band] + STEP_HZ / 2))
    return Peak(near_hz, band, rms(rocking[band]))


def _floor(hz: Floats, power: Floats, near_hz: float) -> float:
    return float(np.median(power[(hz >= near_hz / _SURROUNDINGS) & (hz <= near_hz * _SURROUNDINGS)]))


def _log(power: Floats) -> Floats:
    return np.log(np.maximum(power, 1e-20))
