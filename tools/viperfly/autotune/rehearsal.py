"""A scenario's craft, and a pilot who hovers it for autotune."""

import dataclasses
import math
from collections.abc import Iterator

from viperfly.errors import UserError
from viperfly.ground.greeting import greet
from viperfly.ground.link import Link
from viperfly.sim.clock import MS
from viperfly.sim.scenario import Scenario
from viperfly.sim.simulation import Simulation
from viperfly.sim.virtual_port import VirtualPort

_STEP_NS = 100 * MS
_HEIGHT_M, _LOWEST_M = 3.0, 1.8
_PATIENCE_S = 20


def without_pilot(scenario: Scenario) -> Scenario:
    """Its faults and its weather stay, and it never ends."""
    events = tuple(dataclasses.replace(event, sticks={}) for event in scenario.events if event.fault)
    return dataclasses.replace(scenario, duration_s=math.inf, events=events)


def hover(simulation: Simulation) -> Link:
    """Listening on the link is what moves time on. It raises UserError once if the craft does not fly."""
    troubles: list[str] = []
    steps = _fly(simulation, troubles)
    simulation.world.clock.every(_STEP_NS, lambda: next(steps, None))
    simulation.world.radio.match_baud(simulation.scenario.parameters)
    key = simulation.scenario.hardware.link_key
    link = greet(VirtualPort(simulation), [bytes.fromhex(key)] if key else [])

    def watch(_message: object) -> None:
        if troubles:
            raise UserError(troubles.pop())

    link.listeners.append(watch)
    return link


def _fly(simulation: Simulation, troubles: list[str]) -> Iterator[None]:
    """Take off, let go, and touch nothing more unless it gets low."""
    world = simulation.world
    sticks = world.receiver.sticks

    def is_running() -> bool:
        return any(esc.throttle() for esc in world.escs)

    sticks["mode"] = 1500
    while not is_running() and simulation.time_s < _PATIENCE_S:
        sticks["arm"] = 2000 if simulation.time_s % 3 > 2.5 else 1000
        yield
    aloft_s = simulation.time_s
    while is_running() and simulation.time_s < aloft_s + _PATIENCE_S:
        height_m = world.airframe.position[2]
        if not _LOWEST_M < height_m < _HEIGHT_M:
            sticks["throttle"] = 1500 if height_m >= _HEIGHT_M else 2000
        if height_m > _LOWEST_M:
            aloft_s = simulation.time_s
        yield
    said = simulation.console.strip().rpartition("\n")[2]
    troubles.append(f"the simulated craft does not stay in the air. It last said: {said or 'nothing'}")
