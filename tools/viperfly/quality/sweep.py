"""Seeded flights on airframes that differ from the reference, in gusts and with rough stick work."""

import dataclasses
from dataclasses import dataclass

import numpy as np

from viperfly.quality.plans import HOVERING_S, Rig
from viperfly.sim import noise
from viperfly.sim.airframe import Variation
from viperfly.sim.scenario import Event
from viperfly.sim.summary import rms, tilt_deg

RANGES = {
    "mass": (0.75, 1.3),
    "inertia": (0.6, 1.5),
    "thrust": (0.8, 1.25),
    "motor_lag": (0.5, 1.5),
    "vibration": (1, 3),
    "offset_right_m": (-0.015, 0.015),
    "offset_forward_m": (-0.015, 0.015),
}
_CALM_S = HOVERING_S + 8
_SETTLED_S = _CALM_S + 2
_LANDING_S = _SETTLED_S + 2
_END_S = _LANDING_S + 8
_LARGEST_TILT_DEG = 60
_HARDEST_LANDING_M_S = 2
_OSCILLATING_DEG_S = 5


@dataclass(frozen=True)
class Outcome:
    failure: str | None
    largest_tilt_deg: float
    calm_rate_deg_s: float  # RMS about the worst axis, two seconds after the last gust and stick movement


def random_airframe(rig: Rig) -> Rig:
    random = noise.stream(rig.seed, "airframe")
    factors = {name: float(random.uniform(*ends)) for name, ends in RANGES.items()}
    return dataclasses.replace(rig, airframe=Variation(**factors))


def fly(rig: Rig) -> Outcome:
    random = noise.stream(rig.seed, "sticks")
    events = [Event(HOVERING_S - 1, fault="gust", lasts_s=_CALM_S - HOVERING_S + 1)]
    for time_s in np.arange(HOVERING_S, _CALM_S):
        sticks = {stick: random.uniform(1100, 1900) for stick in ("roll", "pitch", "yaw")}
        events.append(Event(time_s, sticks))
    events += [
        Event(_CALM_S, dict.fromkeys(("roll", "pitch", "yaw"), 1500)),
        Event(_LANDING_S, {"throttle": 1100}),
    ]
    with rig.after_take_off(_END_S, events) as simulation:
        log = simulation.run()

    time_s = log["t"]
    aloft = (time_s > HOVERING_S) & (time_s < _LANDING_S)
    settled = (time_s > _SETTLED_S) & (time_s < _LANDING_S)
    largest_tilt_deg = float(tilt_deg(log).max())
    calm_rate_deg_s = max(rms(log[f"{axis}_rate"][settled]) for axis in ("roll", "pitch", "yaw"))
    failures = {
        "disarmed in the air": not log["armed"][aloft].all(),
        "touched the ground": log["alt"][aloft].min() < 0.3,
        "tipped over": largest_tilt_deg > _LARGEST_TILT_DEG,
        "oscillates": calm_rate_deg_s > _OSCILLATING_DEG_S or "gains softened" in simulation.console,
        "landed hard": -log["climb"][log["alt"] < 0.1].min() > _HARDEST_LANDING_M_S,
        "did not land": log["alt"][-1] > 0.1 or log["airborne"][-1],
    }
    return Outcome(
        next((name for name, failed in failures.items() if failed), None), largest_tilt_deg, calm_rate_deg_s
    )
