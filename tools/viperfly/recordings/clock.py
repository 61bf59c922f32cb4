"""Find the sample rate, and how far the time stamps may be believed, from a recording's opening."""

import math

import numpy as np

from viperfly.errors import UserError
from viperfly.estimation.quaternion import Floats
from viperfly.estimation.samples import FASTEST_HZ, SLOWEST_HZ, Clock
from viperfly.recordings.readings import Readings
from viperfly.recordings.units import UNITS

_SLOWEST_HZ = 0.9 * SLOWEST_HZ  # for a loop that waits 100 ms, and also does its work
_FASTEST_GUESS_HZ = 2040  # beyond it, the same stamps might be a slow logger's
_COARSEST_S = 0.25
_OPENING_S = 3.0
_OPENING_ROWS = 100  # at least


def find(readings: Readings) -> Clock:
    """It also settles the unit of time."""
    source = readings.source
    places, opening = readings.opening
    readings.refuse(places[1:], np.diff(opening.t_s) < 0, "time runs backwards")
    if opening.t_s[-1] == opening.t_s[0]:
        raise source.doubt("time has not moved on, so there is no sample rate", "--rate", "HZ")
    unit = readings.units["time"]
    stamps = opening.t_s / unit.factor
    clocks = {one.factor: _fit(stamps * one.factor) for one in UNITS["time"].values()}
    # The units lie a thousand times apart, so no more than one is likely.
    likely = (
        one
        for one in UNITS["time"].values()
        if _SLOWEST_HZ <= clocks[one.factor].rate_hz <= _FASTEST_GUESS_HZ
    )
    better = next(likely, None)
    if better and better != unit and readings.is_assumed("time"):
        if better.name == "ms" and _may_be_seconds(stamps):
            cause = "time may be in ms or in s, or it may count rows and need --rate HZ"
            raise readings.unit_doubt("time", cause, better)
        unit = better
        readings.assume("time", unit, "no other gives a likely rate")

    clock = clocks[unit.factor]
    if not _SLOWEST_HZ <= clock.rate_hz <= FASTEST_HZ:
        cause = f"{clock.rate_hz:.3g} rows a second, and replay takes {SLOWEST_HZ} to {FASTEST_HZ}"
        if source.is_autopilot:
            raise UserError(f"{source.path}: its IMU has {cause}")
        raise readings.unit_doubt("time", f"with time in {unit.name} it has {cause}", better)
    if clock.jitter_s > _COARSEST_S:
        cause = f"the time stamps are too coarse for its rows, of about {clock.rate_hz:.0f} a second"
        raise source.doubt(cause, "--rate", "HZ")
    return clock


def _may_be_seconds(stamps: Floats) -> bool:
    """Steps of 1 from 0 may also be a row's number, and those from 1.7e9 are Unix time."""
    return bool(np.median(np.diff(stamps)) < 1.5 and (stamps[0] <= 1 or 1e9 < stamps[0] < 4e9))


def _fit(t_s: Floats) -> Clock:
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
