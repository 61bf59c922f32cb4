"""Find the sample rate, and how far the time stamps may be believed, from a recording's opening."""

import math

import numpy as np

from viperfly.estimation.quaternion import Floats
from viperfly.estimation.samples import Clock

_OPENING_S = 3.0
_OPENING_ROWS = 100  # at least


def fit(t_s: Floats) -> Clock:
    """From the opening alone, so that no output depends on rows long after it. Time must have moved on."""
    opening = t_s[: max(_OPENING_ROWS, np.searchsorted(t_s, t_s[0] + _OPENING_S))]
    opening = _between_dropouts(opening if opening[-1] > opening[0] else t_s)
    steps = np.diff(opening)
    usual = float(np.median(steps))
    bursts = usual < steps.mean() / 2  # rows were stamped on arrival, several at a time
    ticks = np.arange(len(opening), dtype=float)
    if np.mean(np.abs(steps - usual) < 0.1 * usual) > 0.8 and not bursts:  # an even clock with rows lost
        ticks[1:] = np.cumsum(np.round(steps / usual))
    period_s, start = np.polyfit(ticks, opening - opening[0], 1)
    strays = opening - opening[0] - start - period_s * ticks
    # Jitter does not add up. Strays that do are the sampling's own unevenness, and the stamps are right.
    is_jitter = bursts or strays.std() < 1.5 * np.diff(strays).std()
    rate_hz = float(f"{1 / period_s:.6g}") if period_s > 0 else math.inf
    return Clock(rate_hz, float(np.abs(strays).max()) * is_jitter)


def _between_dropouts(t_s: Floats) -> Floats:
    """The longest stretch with none. Pauses that take up nearly all of the time only part the bursts."""
    steps = np.diff(t_s)
    gaps = np.flatnonzero(steps > max(0.05, 5.5 * np.percentile(steps, 95, method="lower")))
    stretch = max(np.split(t_s, gaps + 1), key=len)
    are_bursts = len(gaps) > 1 and np.ptp(stretch) < 0.2 * steps[gaps].min()
    return t_s if are_bursts or stretch[-1] == stretch[0] else stretch
