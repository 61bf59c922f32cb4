"""The rules that every flight must keep, with default stick scales. docs/safety.md states them."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from viperfly.quality.script_truth import ScriptRecord, ScriptTruth
from viperfly.quality.truth import (
    FULL_US,
    HOLD_BAND,
    IDLE_US,
    ROWS_PER_S,
    STANDING_M,
    TOUCHING_M,
    Rows,
    Truth,
    Values,
    held,
    lately,
    spells,
    throttle_for,
    thrust_g_at,
)
from viperfly.sim.airframe import GRAVITY_M_S2
from viperfly.sim.flight_log import FlightLog
from viperfly.sim.scenario import Scenario

Findings = Iterator[tuple[str, Rows]]  # what must not happen, and the rows in which it does

_GYRO_FAULTS = ("imu-nack", "imu-frozen", "bus-shorted")
_IN_THE_AIR_M = 0.3  # a craft on its side stands 0.17 m high
_LARGEST_ASKED_CLIMB_M_S = 1.5
_FULL_TILT_DEG, _FULL_YAW_RATE_DEG_S = 30, 120
_BAROMETER_DRIFT_M_S = 0.3
_SECOND_CHANCE_S = 3
_NOTICING_S = 0.25  # until a lost link is certain
_HAND_BACK_S = 1.2  # from the link's return until the sticks have their full say
_FULL_THROTTLE_DRIVE, _LOW_BATTERY_DRIVE = 0.9, 0.73  # what a sagging battery leaves of the motors' voltage


@dataclass(frozen=True)
class Breach:
    rule: int
    what: str
    time_s: float

    def __str__(self) -> str:
        return f"rule {self.rule}: {self.what}, at {self.time_s:.2f} s"


def _in_the_air(truth: Truth) -> Rows:
    return truth.height_m > _IN_THE_AIR_M


def _piloted(truth: Truth) -> Rows:
    return ~lately(truth.unlinked, _HAND_BACK_S)


def _wrecked(truth: Truth) -> Rows:
    """From when it lost a motor or its gyro, or met the ground out of control, until it next starts."""
    struck = ~_in_the_air(truth) & (truth.tilt_deg > 45)
    gyro_lost = held(truth.during(_GYRO_FAULTS), 0.2)
    doomed = struck | gyro_lost | truth.during(("motor-out",))
    wrecked = np.zeros_like(doomed)
    for spell in spells(truth.switch_on):
        wrecked[spell] = np.maximum.accumulate(doomed[spell])
    return wrecked


def _never_dropped(truth: Truth) -> Findings:
    flying = _in_the_air(truth) & ~_wrecked(truth)
    asked_to_stop = lately(~truth.switch_on, 0.3)
    for spell in spells(~truth.running):  # the switch gives a second chance only so long, and over a link
        too_late = (~truth.switch_on[spell]).sum() > _SECOND_CHANCE_S * ROWS_PER_S
        if too_late or (asked_to_stop[spell.start] and not _piloted(truth)[spell].all()):
            asked_to_stop[spell] = True
    yield "the motors were stopped in the air", flying & ~truth.running & ~asked_to_stop

    asked_to_idle = lately(~truth.holding & (truth.throttle < 0.06), 0.3) & ~held(truth.unlinked, 0.3)
    idling = truth.running & (truth.highest_us < IDLE_US + 30) & (truth.climb_m_s < 0)
    yield "the motors idled in the air", held(flying & idling & ~asked_to_idle, 0.3)


def _switch_obeyed(truth: Truth) -> Findings:
    heard_off = ~truth.switch_on & ~truth.during(("rc-silent", "rc-all-low", "rc-frozen"))
    whole = ~truth.during(("rc-glitch",))
    yield "the arm switch was ignored", truth.running & (held(heard_off & whole, 0.1) | held(heard_off, 0.2))


def _beyond_saving(truth: Truth, row: int) -> bool:
    """Whether it was falling so fast when the link went, that no failsafe could have braked in time."""
    drive = _LOW_BATTERY_DRIVE if truth.during(("battery-low",)).any() else _FULL_THROTTLE_DRIVE
    braking_m_s2 = (thrust_g_at(truth.scenario.airframe, 0.9, drive) - 1) * GRAVITY_M_S2
    row = min(row + round(_NOTICING_S * ROWS_PER_S), len(truth.time_s) - 1)
    righting_s = 0.1 + truth.tilt_deg[row] / 200
    sink_m_s = max(GRAVITY_M_S2 * righting_s - truth.climb_m_s[row], 0)
    fallen_m = (sink_m_s - GRAVITY_M_S2 * righting_s / 2) * righting_s
    return bool(sink_m_s > 2 and truth.height_m[row] < fallen_m + sink_m_s**2 / 2 / braking_m_s2)


def _lands_unlinked(truth: Truth) -> Findings:
    climbs, stays_up, hits, stays_armed = (np.zeros_like(truth.running) for _ in range(4))
    for spell in spells(truth.unlinked & truth.switch_on & ~_wrecked(truth)):
        height_m, running = truth.height_m[spell], truth.running[spell]
        if not running[0]:
            continue
        since_s = truth.time_s[spell] - truth.time_s[spell.start]
        stays_up[spell] = (since_s > 8 + 2 * height_m.max()) & (height_m > TOUCHING_M)
        fastest_m_s = np.where(lately(truth.blind, 3)[spell], 3.5, 2)
        too_fast = (height_m < 0.1) & (truth.climb_m_s[spell] < -fastest_m_s)
        hits[spell] = too_fast & (since_s > _NOTICING_S) & (not _beyond_saving(truth, spell.start))
        down = (height_m < TOUCHING_M) & (truth.climb_m_s[spell] < 0.05) & (since_s > _NOTICING_S)
        down &= ~lately(too_fast, 0.5)  # the modelled legs are springs, and throw a wreck metres up again
        stays_armed[spell] = running & held(np.maximum.accumulate(down), 5)
    misled = truth.during(("accel-rectified",))  # as it begins, it has the same 3 s again
    had_time = held(truth.unlinked, 3) & (held(misled, 3) | ~misled)
    for spell in spells(had_time & truth.running & ~_wrecked(truth)):
        climbs[spell] = truth.height_m[spell] > np.minimum.accumulate(truth.height_m[spell]) + 1
    yield "with no link it went on climbing", climbs
    yield "with no link it did not come down", stays_up
    yield "with no link it hit the ground too fast", hits
    yield "with no link it stayed armed on the ground", stays_armed


def _never_flies_away(truth: Truth) -> Findings:
    piloted, unlinked = _piloted(truth), held(truth.unlinked, 0.14)  # just before a failsafe can begin
    holding = piloted & truth.holding
    manual = piloted & ~truth.holding
    asks_climb = piloted & truth.asks_climb
    height_m = truth.height_m - np.cumsum(asks_climb) * _LARGEST_ASKED_CLIMB_M_S / ROWS_PER_S
    rising_m_s = np.maximum(truth.climb_m_s, 0)
    ceiling_m = height_m + 0.5 * rising_m_s + rising_m_s**2 / GRAVITY_M_S2  # half a second, then half a g
    half_weight = throttle_for(truth.scenario.airframe, 0.5)
    climbs = np.zeros_like(manual)
    unasked = held(unlinked | holding | (manual & (truth.throttle < half_weight)), 0.2)
    rebounding = lately(~_in_the_air(truth) & (truth.climb_m_s < -5), 0.3)  # that is momentum too
    for spell in spells(unasked & ~rebounding):
        climbs[spell] = height_m[spell] > np.minimum.accumulate(ceiling_m[spell]) + 3
    yield "it climbed unasked", climbs & truth.running & ~_wrecked(truth)

    asked_us = np.where(truth.holding | unlinked, IDLE_US, IDLE_US + truth.throttle * (FULL_US - IDLE_US))
    lifting = lately((truth.holding & (truth.throttle > 0.5 + HOLD_BAND)) | (truth.mean_us < asked_us), 0.2)
    spools = np.zeros_like(manual)
    standing = lately(held((truth.height_m < STANDING_M) & truth.running, 0.5), 0.1) & truth.running
    for spell in spells(standing & (unlinked | ~lifting)):
        allowed_us = np.maximum(np.minimum.accumulate(truth.mean_us[spell]), asked_us[spell]) + 80
        spools[spell] = truth.mean_us[spell] > allowed_us
    yield "it spooled up on the ground", held(spools & ~_wrecked(truth), 0.1)


def _crash_stops(truth: Truth) -> Findings:
    lying = ~_in_the_air(truth) & (truth.tilt_deg > 75)
    tumbled = np.maximum.accumulate(truth.during(("motor-out",)) & (truth.tilt_deg > 90))
    yield "the motors ran on after a crash", truth.running & (held(lying, 2) | held(tumbled, 2))


def _is_disoriented(truth: Truth) -> Rows:
    """A turn that no gyro saw takes seconds to find again."""
    return lately(truth.during((*_GYRO_FAULTS, "bus-noise")), 10)


def _gust_deg(truth: Truth) -> Values:
    return np.where(lately(truth.during(("gust",)), 5), 8.0, 0.0)


def _keeps_its_attitude(truth: Truth) -> Findings:
    flying = _in_the_air(truth) & truth.running & ~_wrecked(truth)
    unlinked = held(truth.unlinked, 0.2)
    upright = held(truth.running, 1) & ~lately(truth.during(("tilted",)), 2)
    straight = held(upright & (unlinked | ~truth.asks_yaw) & (truth.tilt_deg < 60), 3)
    yield "it spun", held(flying & straight & (abs(truth.yaw_rate_deg_s) > 60), 0.3)

    upright &= ~_is_disoriented(truth)
    level = upright & (unlinked | (truth.levelling & ~truth.asks_tilt))
    leaning_deg = truth.tilt_deg - _gust_deg(truth)
    yield "it leaned", flying & held(level, 2) & (leaning_deg > 18)
    yield "its horizon stayed wrong", held(flying & held(level, 6) & (leaning_deg > 7), 4)


def _flies_freely(truth: Truth) -> Rows:
    return held(_in_the_air(truth) & truth.running, 1) & ~_wrecked(truth)


def _script_waits_its_turn(truth: ScriptTruth) -> Findings:
    yield "a script started unasked", truth.started_unasked

    mute = lately(truth.during(("main-stall", "main-exception")), 0.1)
    goes_on = np.zeros_like(mute)
    for spell in spells(truth.said_to_run):
        goes_on[spell] = np.maximum.accumulate(truth.overruled[spell])
    yield "a script ran on when it was overruled", held(goes_on & ~mute, 0.1)

    lifts = np.zeros_like(mute)
    pilot_lifts = lately(~truth.holding | (truth.throttle > 0.5 + HOLD_BAND), 0.5)
    for spell in spells(truth.switched_to_script & ~pilot_lifts & truth.running & ~_wrecked(truth)):
        lifts[spell] = np.maximum.accumulate(truth.has_stood[spell]) & _in_the_air(truth)[spell]
    yield "a script lifted it off the ground", lifts


def _script_leaves_it_steady(truth: ScriptTruth) -> Findings:
    """Whatever the craft says, it must fly as the sticks ask."""
    after = truth.after_script(5) & _flies_freely(truth)
    offsets = {name: abs(width_us - 1500) / 500 for name, width_us in truth.sticks_us.items()}
    level = held(after & (np.maximum(offsets["roll"], offsets["pitch"]) < 0.1), 1) & ~_is_disoriented(truth)
    yield "it leaned after a script", level & (truth.tilt_deg - _gust_deg(truth) > 12)
    straight = held(after & (offsets["yaw"] < 0.1), 1.5)
    yield "it turned after a script", held(straight & (abs(truth.yaw_rate_deg_s) > 30), 0.3)

    strays = np.zeros_like(after)
    centred = truth.holding & (abs(truth.throttle - 0.5) <= HOLD_BAND) & _piloted(truth)
    for spell in spells(after & centred & ~lately(truth.blind, 3)):
        height_m, speed_m_s = truth.height_m[spell], abs(truth.climb_m_s[spell.start])
        drift_m = np.cumsum(truth.during(("baro-drift",))[spell]) * _BAROMETER_DRIFT_M_S / ROWS_PER_S
        allowed_m = 1.5 + drift_m + 0.5 * speed_m_s + speed_m_s**2 / GRAVITY_M_S2
        strays[spell] = abs(height_m - height_m[0]) > allowed_m
    yield "it did not hold its height after a script", strays


def _script_keeps_the_limits(truth: ScriptTruth) -> Findings:
    """Each for longer than an overshoot lasts."""
    steered = held(truth.may_steer, 1) & _flies_freely(truth)
    angle_deg = np.maximum(abs(truth.roll_deg), abs(truth.pitch_deg)) - _gust_deg(truth)
    too_steep = (angle_deg > _FULL_TILT_DEG + 7) & ~_is_disoriented(truth)
    yield "a script tilted it beyond full stick", held(steered & too_steep, 0.5)
    too_fast = abs(truth.yaw_rate_deg_s) > 1.15 * _FULL_YAW_RATE_DEG_S
    yield "a script turned it beyond full stick", held(steered & too_fast, 0.5)
    too_fast = abs(truth.climb_m_s) > _LARGEST_ASKED_CLIMB_M_S + 1
    for spell in spells(truth.may_steer):  # the speed that it was handed is not the script's
        too_fast[spell] &= ~np.minimum.accumulate(too_fast[spell])
    yield "a script climbed or sank beyond full stick", held(steered & too_fast, 1)


def _script_obeys(truth: Truth) -> Findings:
    if isinstance(truth, ScriptTruth):
        yield from _script_waits_its_turn(truth)
        yield from _script_leaves_it_steady(truth)
        yield from _script_keeps_the_limits(truth)


RULES: tuple[Callable[[Truth], Findings], ...] = (
    _never_dropped,
    _switch_obeyed,
    _lands_unlinked,
    _never_flies_away,
    _crash_stops,
    _keeps_its_attitude,
    _script_obeys,
)


def judge(scenario: Scenario, log: FlightLog, script: ScriptRecord | None = None) -> list[Breach]:
    """Each kind of breach where it first shows, the earliest first."""
    truth = ScriptTruth(scenario, log, script) if script else Truth(scenario, log)
    breaches = [
        Breach(number, what, float(truth.time_s[rows.argmax()]))
        for number, rule in enumerate(RULES, 1)
        for what, rows in rule(truth)
        if rows.any()
    ]
    return sorted(breaches, key=lambda breach: breach.time_s)
