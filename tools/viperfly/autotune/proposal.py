"""From a measurement to new gains, and from the user's yes to the craft."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from viperfly.autotune import design, hover, model
from viperfly.autotune.loop import Loop
from viperfly.errors import UserError
from viperfly.ground.guide import Narrator
from viperfly.ground.link import Link
from viperfly.ground.parameter_file import as_stored
from viperfly.ground.settings import Settings

_FILTERS = ("FILTER_GYRO_HZ", "FILTER_D_HZ")
# A slow craft needs much D. For that it can afford the delay of lower cutoffs, and at worst some noise.
_CONCESSIONS = (
    (design.AIM, (math.inf, math.inf)),
    (design.AIM, (35.0, 30.0)),
    (design.LOUDER, (22.0, 40.0)),
    (design.LOUDER, (20.0, 15.0)),
)
_QUICK_ENOUGH_S = 0.22
_TRIAL_S = 2.5  # to ease the gains in, and for the guard to object
_FIRST_TO_LOWER = ("ANGLE_P", "HEADING_P", "_I", "_P", "_FF", "_D", "_HZ")


@dataclass(frozen=True)
class Proposal:
    measured: hover.Measured
    fits: dict[str, model.Fit]
    values: dict[str, float]  # whether they change or not

    @property
    def changes(self) -> dict[str, float]:
        return {name: value for name, value in self.values.items() if value != self.measured.values[name]}


class _Design(NamedTuple):
    rise_s: float
    values: dict[str, float]
    filters: Mapping[str, float]


def propose(measured: hover.Measured, meanwhile: Callable[[], None] = lambda: None) -> Proposal:
    """Raises PoorFit. `meanwhile` is called every second or so."""
    fits = model.fit_all(measured.responses)
    tilt, heading = design.GROUPS

    def designed(group: design.Group, aim: design.Goals, filters: Mapping[str, float]) -> _Design:
        settings = {**measured.values, **filters, "HOVER_THROTTLE": measured.throttle}
        loops = {axis: Loop(fits[axis], settings) for axis in group.axes}
        values = design.design(group, loops, settings, aim, meanwhile)
        rise_s = max(loop.step(group.gains(axis, values)).rise_s for axis, loop in loops.items())
        return _Design(rise_s, values, filters)

    best = None
    for aim, cutoffs_hz in _CONCESSIONS:
        filters = {
            name: min(measured.values[name], hz) for name, hz in zip(_FILTERS, cutoffs_hz, strict=True)
        }
        trial = designed(tilt, aim, filters)
        best = trial if not best or trial.rise_s < 0.95 * best.rise_s else best
        if best.rise_s <= _QUICK_ENOUGH_S or best.values.items() <= measured.values.items():
            break
    assert best
    return Proposal(
        measured, fits, {**best.values, **designed(heading, design.AIM, best.filters).values, **best.filters}
    )


def apply(proposal: Proposal, link: Link, settings: Settings, guide: Narrator) -> None:
    """Unchanged values go too: those that the guard softened are not yet stored."""
    with settings.transaction(lock=not link.armed) as transaction:
        transaction.set(_in_safe_order(proposal.values, settings.values))
    if not link.armed:
        guide.say("The craft has the gains, and has saved them.")
        return
    link.listen(_TRIAL_S)
    held = settings.fetch_all()
    if any(held[name] != as_stored(value) for name, value in proposal.values.items()):
        raise UserError(
            "the craft oscillated on the new gains, and changed them: land, and see docs/tuning.md"
        )
    guide.say("The craft flies on the gains, and saves them once it is disarmed.")


def _in_safe_order(values: dict[str, float], present: dict[str, float]) -> dict[str, float]:
    """They arrive one by one. Each mixture on the way must have no less damping than the two ends."""

    def turn(name: str) -> tuple[bool, int]:
        rank = next(rank for rank, ending in enumerate(_FIRST_TO_LOWER) if name.endswith(ending))
        return (True, -rank) if values[name] > present[name] else (False, rank)

    return {name: values[name] for name in sorted(values, key=turn)}
