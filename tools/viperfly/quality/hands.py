"""A pilot's eyes and thumbs: sees the simulator's truth, moves the sticks, and notes down every move."""

import math

from viperfly.quality.truth import STOP_US, has_script_switch, throttle_for, thrust_g_at
from viperfly.rotation import to_body
from viperfly.sim.airframe import GRAVITY_M_S2
from viperfly.sim.parts.receiver import RESTING_STICKS_US
from viperfly.sim.scenario import Event
from viperfly.sim.simulation import Simulation

ANGLE, HOLD, RATE = 1000, 1500, 2000
SCRIPT = RATE  # on a craft that has one
GLANCE_S = 0.05
_REACTION_S = 0.003


class LinkGone(Exception):
    """For good: the pilot can only watch."""


class Hands:
    def __init__(self, simulation: Simulation) -> None:
        self.events: list[Event] = []
        self.sticks = dict(RESTING_STICKS_US)
        self.time_s = 0.0
        self.link_ends_s = math.inf
        self._simulation = simulation
        self._airframe = simulation.world.airframe

    @property
    def height_m(self) -> float:
        return self._airframe.position[2]

    @property
    def climb_m_s(self) -> float:
        return self._airframe.velocity[2]

    @property
    def upright(self) -> float:
        """The cosine of the tilt."""
        return to_body(self._airframe.attitude, (0, 0, 1))[2]

    @property
    def motors_run(self) -> bool:
        return any(esc.pulse_us > STOP_US for esc in self._simulation.world.escs)

    @property
    def holding(self) -> bool:
        """Whether the throttle stick asks for a climb rate."""
        mode = self.sticks["mode"]
        return mode == HOLD or (mode == SCRIPT and has_script_switch(self._simulation.scenario))

    def room_m(self, delay_s: float = 0.5) -> float:
        """The height that would be left after falling on for `delay_s`, and then braking."""
        full_g = thrust_g_at(self._airframe.variation, 0.9, self._simulation.world.battery.drive * 0.93)
        sink_m_s = GRAVITY_M_S2 * delay_s - self.climb_m_s
        fallen_m = (sink_m_s - GRAVITY_M_S2 * delay_s / 2) * delay_s
        return self.height_m - fallen_m - max(sink_m_s, 0) ** 2 / (2 * GRAVITY_M_S2 * min(full_g - 1, 1))

    def throttle_us(self, thrust_g: float) -> float:
        throttle = throttle_for(
            self._airframe.variation, max(thrust_g, 0), self._simulation.world.battery.drive
        )
        return 1000 + 1000 * min(max(throttle, 0), 1)

    def move(self, **widths_us: float) -> None:
        moved = {name: round(width) for name, width in widths_us.items() if round(width) != self.sticks[name]}
        self.sticks.update(moved)
        if moved:
            self._note(Event(round(self.time_s + _REACTION_S, 3), moved))

    def cause(self, fault: str, after_s: float = 0.0, lasts_s: float | None = None) -> None:
        start_s = round(self.time_s + _REACTION_S + after_s, 3)
        self._note(Event(start_s, fault=fault, lasts_s=lasts_s and round(lasts_s, 3)))

    def wait(self, duration_s: float = GLANCE_S) -> None:
        self.time_s = round(min(self.time_s + duration_s, self.link_ends_s), 2)
        self._simulation.run_until(self.time_s)
        if self.time_s >= self.link_ends_s:
            self.link_ends_s = math.inf
            raise LinkGone

    def climb_at(self, climb_m_s: float, duration_s: float = GLANCE_S) -> None:
        """With the throttle stick, in whatever mode it is."""
        for _ in range(max(round(duration_s / GLANCE_S), 1)):
            if self.holding:
                beyond_band_us = math.copysign(60 + 295 * abs(climb_m_s), climb_m_s) if climb_m_s else 0
                self.move(throttle=1500 + min(max(beyond_band_us, -500), 500))
            else:
                thrust_g = 1 + min(max(0.25 * (climb_m_s - self.climb_m_s), -0.7), 1) + 0.03 * climb_m_s
                self.move(throttle=self.throttle_us(thrust_g / max(self.upright, 0.7)))
            self.wait()

    def _note(self, event: Event) -> None:
        self.events.append(event)
        self._simulation.schedule(event)
