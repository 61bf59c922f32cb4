"""A flight as an onlooker knows it: what the pilot did, the pulses, and how the craft really moved."""

import math
from collections.abc import Collection, Iterator

import numpy as np
from numpy.typing import NDArray

from viperfly.sim.airframe import HOVER_SPEED, Variation, steady_speed, steady_throttle
from viperfly.sim.flight_log import FlightLog
from viperfly.sim.parts.receiver import RESTING_STICKS_US
from viperfly.sim.scenario import Scenario
from viperfly.sim.summary import tilt_deg

Rows = NDArray[np.bool_]
Values = NDArray[np.float64]

ROWS_PER_S = 100
LINK_FAULTS = ("rc-silent", "rc-all-low", "rc-low-throttle")
BAROMETER_FAULTS = ("baro-lost", "baro-zero")
SCRIPT_MODE = 4  # of MODE_HIGH
HOLD_BAND = 0.05  # of the throttle stick's travel, each way from its centre
TOUCHING_M, STANDING_M = 0.03, 0.005
STOP_US, IDLE_US, FULL_US = 1000, 1080, 2000
_PAST_THE_END_US = 575  # from the centre: a receiver's sign of a lost link


def throttle_for(airframe: Variation, thrust_g: float, drive: float = 1.0) -> float:
    """From 0 at idle to 1. `drive` is the battery's share of its rated voltage."""
    speed = HOVER_SPEED * math.sqrt(thrust_g * airframe.mass / airframe.thrust)
    return (STOP_US + (FULL_US - STOP_US) * steady_throttle(speed) / drive - IDLE_US) / (FULL_US - IDLE_US)


def thrust_g_at(airframe: Variation, throttle: float, drive: float = 1.0) -> float:
    speed = steady_speed(drive * (IDLE_US + throttle * (FULL_US - IDLE_US) - STOP_US) / (FULL_US - STOP_US))
    return (speed / HOVER_SPEED) ** 2 * airframe.thrust / airframe.mass


def has_script_switch(scenario: Scenario) -> bool:
    return scenario.parameters.get("MODE_HIGH") == SCRIPT_MODE


def held(rows: Rows, duration_s: float) -> Rows:
    """True where `rows` has been true for so long."""
    index = np.arange(len(rows))
    last_false = np.maximum.accumulate(np.where(rows, -1, index))
    return np.asarray(index - last_false > round(duration_s * ROWS_PER_S))


def lately(rows: Rows, duration_s: float) -> Rows:
    """True where `rows` was true at some time within so long."""
    index = np.arange(len(rows))
    last_true = np.maximum.accumulate(np.where(rows, index, -math.inf))
    return np.asarray(index - last_true <= duration_s * ROWS_PER_S)


def spells(rows: Rows) -> Iterator[slice]:
    edges = np.flatnonzero(np.diff(rows, prepend=False, append=False)).tolist()
    return map(slice, edges[::2], edges[1::2])


class Truth:
    """One value for each row of the log, whose columns of the firmware's beliefs are never read."""

    def __init__(self, scenario: Scenario, log: FlightLog) -> None:
        self.scenario = scenario
        self.time_s, self.height_m, self.climb_m_s = log["t"], log["alt"], log["climb"]
        self.tilt_deg, self.yaw_rate_deg_s = tilt_deg(log), log["yaw_rate"]
        pulses_us = np.array([log[motor] for motor in ("m1", "m2", "m3", "m4")])
        self.highest_us, self.mean_us = pulses_us.max(axis=0), pulses_us.mean(axis=0)
        self.running = self.highest_us > STOP_US

        self.sticks_us = sticks = {name: self._stick_us(name) for name in RESTING_STICKS_US}
        past_the_end = np.any(
            [abs(width_us - 1500) > _PAST_THE_END_US for width_us in sticks.values()], axis=0
        )
        self.unlinked = self.during(LINK_FAULTS) | past_the_end
        self.switch_on = sticks["arm"] > 1700
        self.levelling = (sticks["mode"] < 1700) | has_script_switch(scenario)
        self.holding = self.levelling & (sticks["mode"] > 1300)
        self.throttle = (sticks["throttle"] - 1000) / 1000
        self.asks_climb = self.holding & (self.throttle > 0.5 + HOLD_BAND)
        self.asks_tilt = (sticks["roll"] != 1500) | (sticks["pitch"] != 1500)
        self.asks_yaw = sticks["yaw"] != 1500
        self.blind = self.during(BAROMETER_FAULTS) | (scenario.hardware.barometer == "none")

    def during(self, faults: Collection[str]) -> Rows:
        rows = np.zeros(len(self.time_s), bool)
        for event in self.scenario.events:
            if event.fault in faults:
                end_s = event.time_s + (event.lasts_s or math.inf)
                rows |= (self.time_s >= event.time_s) & (self.time_s < end_s)
        return rows

    def _stick_us(self, name: str) -> Values:
        moves = [event for event in self.scenario.events if name in event.sticks]
        moves.sort(key=lambda event: event.time_s)
        widths_us = np.array([RESTING_STICKS_US[name], *(event.sticks[name] for event in moves)], float)
        return widths_us[np.searchsorted([event.time_s for event in moves], self.time_s, "right")]
