"""The stiffest gains that keep the stated margins. docs/tuning.md gives the reasons for the figures."""

import dataclasses
from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from viperfly import parameters
from viperfly.autotune.loop import Gains, Loop
from viperfly.autotune.model import PoorFit


@dataclass(frozen=True)
class Goals:
    gain_db: float
    phase_deg: float
    peak_db: float
    motor_noise: float  # RMS, as a share of the hover throttle
    overshoot: float


AIM = Goals(gain_db=12, phase_deg=58, peak_db=-8, motor_noise=0.05, overshoot=0.02)
LOUDER = dataclasses.replace(AIM, motor_noise=0.12, overshoot=0.05)  # for a craft that is slow without
GOOD_ENOUGH = Goals(gain_db=10, phase_deg=50, peak_db=-7, motor_noise=0.13, overshoot=0.06)
_CROSSOVERS_HZ = (0.3, 7.0)
_LEADS = (0, 0.2, 0.35, 0.5, 0.75)  # D over P, as shares of the motors' lag
_FEED_FORWARDS = (0, 0.25, 0.5)  # likewise
_INTEGRAL_CORNER = 1 / 12  # of the crossover: it costs 5 degrees
_KICK_PER_S = 30  # in radians, how fast a stick's step arrives: the mixer has no room for more feed-forward
_OUTER_PHASE_DEG = 42
_LOUDEST_DAMPING = 0.14  # with more, the board closes its filters, which costs margin


@dataclass(frozen=True)
class Group:
    """Axes that share an outer gain."""

    axes: tuple[str, ...]
    outer: str
    quickest_rise_s: float  # more would only make it twitch
    good_rise_s: float

    def names(self, axis: str) -> list[str]:
        return [*(f"RATE_{axis.upper()}_{term}" for term in ("P", "I", "D", "FF")), self.outer]

    def gains(self, axis: str, values: Mapping[str, float]) -> Gains:
        return Gains(*(values[name] for name in self.names(axis)))


GROUPS = Group(("roll", "pitch"), "ANGLE_P", 0.17, 0.25), Group(("yaw",), "HEADING_P", 0.5, 0.8)


def design(
    group: Group,
    loops: Mapping[str, Loop],
    present: Mapping[str, float],
    aim: Goals,
    meanwhile: Callable[[], None],
) -> dict[str, float]:
    """By parameter. Gains that are already good enough stay: they have flown, and a model's have not."""
    old = {axis: group.gains(axis, present) for axis in group.axes}
    if all(_is_good_enough(loops[axis], gains, group) for axis, gains in old.items()):
        return {name: present[name] for axis in group.axes for name in group.names(axis)}
    inner, trials = {}, []
    for axis in group.axes:
        inner[axis] = _rate_gains(axis, loops[axis], group.names(axis), aim)
        meanwhile()
    for share in _FEED_FORWARDS:
        trials.append(_with_outer(group, loops, inner, share, aim))
        meanwhile()
    best = min(trials, key=lambda trial: max(loops[axis].step(trial[axis]).rise_s for axis in trial))
    values = {
        name: float(f"{value:.3g}")
        for axis, gains in best.items()
        for name, value in zip(group.names(axis), gains, strict=True)
    }
    return values if present[group.outer] else values | {group.outer: 0}  # the pilot turned it off


def _slack(loop: Loop, gains: Gains, goals: Goals) -> float:
    """Below zero if the rate loop misses a goal."""
    margins = loop.margins(gains)
    motor_noise, damping_noise = loop.noises(gains)
    return min(
        margins.gain_db - goals.gain_db,
        (margins.phase_deg - goals.phase_deg) / 3,
        goals.peak_db - margins.peak_db,
        10 * (1 - max(motor_noise / loop.throttle / goals.motor_noise, damping_noise / _LOUDEST_DAMPING)),
    )


def _is_good_enough(loop: Loop, gains: Gains, group: Group) -> bool:
    if _slack(loop, gains, GOOD_ENOUGH) < 0:
        return False
    step = loop.step(gains)
    return step.overshoot <= GOOD_ENOUGH.overshoot and (step.rise_s <= group.good_rise_s or not gains.outer)


def _largest(slack: Callable[[float], float], lowest: float, highest: float) -> float | None:
    """At which the slack is not yet below zero."""
    if slack(highest) >= 0:
        return highest
    return float(optimize.brentq(slack, lowest, highest, rtol=0.02)) if slack(lowest) >= 0 else None


def _rate_gains(axis: str, loop: Loop, names: list[str], aim: Goals) -> Gains:
    rows = [parameters.find(name) for name in names]

    def crossing_at(hz: float, lead: float) -> Gains:
        shape = Gains(1, 2 * np.pi * hz * _INTEGRAL_CORNER, lead * loop.fit.model.lag_s, 0, 0)
        p = 1 / abs(loop.gain(shape, np.array([hz]))[0])
        return Gains(*(float(p * term) for term in shape))

    def stiffest(lead: float) -> Gains | None:
        def slack(hz: float) -> float:
            gains = crossing_at(hz, lead)
            room = min(10 * (1 - gain / row.highest) for gain, row in zip(gains, rows, strict=True))
            return min(_slack(loop, gains, aim), room)

        hz = _largest(slack, *_CROSSOVERS_HZ)
        return crossing_at(hz, lead) if hz else None

    best = max(filter(None, map(stiffest, _LEADS)), default=None)
    if not best or best.p < rows[0].lowest:
        raise PoorFit(
            f"no gains in the parameters' ranges give the {axis} axis its margins: see `viperfly analyse`"
        )
    return Gains(*(min(gain, row.highest) for gain, row in zip(best, rows, strict=True)))


def _with_outer(
    group: Group, loops: Mapping[str, Loop], inner: Mapping[str, Gains], feed_forward: float, aim: Goals
) -> dict[str, Gains]:
    row, most_ff = parameters.find(group.outer), parameters.find("RATE_ROLL_FF").highest

    def with_gain(outer: float) -> dict[str, Gains]:
        trial = {}
        for axis, gains in inner.items():
            loop = loops[axis]
            ff = min(
                feed_forward * gains.p * loop.fit.model.lag_s, loop.throttle / outer / _KICK_PER_S, most_ff
            )
            trial[axis] = gains._replace(ff=ff, outer=outer)
        return trial

    def slack(outer: float) -> float:
        least = np.inf
        for axis, gains in with_gain(outer).items():
            step, margins = loops[axis].step(gains), loops[axis].margins(gains, outer=True)
            least = min(
                least,
                aim.overshoot - step.overshoot,
                step.rise_s - group.quickest_rise_s,
                (margins.phase_deg - _OUTER_PHASE_DEG) / 100,
            )
        return float(least)

    lowest = max(row.lowest, 0.5)
    return with_gain(_largest(slack, lowest, row.highest) or lowest)
