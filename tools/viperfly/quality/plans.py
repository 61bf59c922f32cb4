"""What the trials' flights have in common."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

from viperfly.sim.airframe import Variation
from viperfly.sim.scenario import Event, Scenario
from viperfly.sim.simulation import Simulation

HOVERING_S = 7.0


def take_off(arm_s: float, climbing_s: float) -> tuple[Event, ...]:
    """Arm in altitude hold, climb on full throttle, and centre the stick."""
    return (
        Event(arm_s, {"mode": 1500, "arm": 2000}),
        Event(round(arm_s + 0.2, 3), {"throttle": 2000}),
        Event(round(arm_s + 0.2 + climbing_s, 3), {"throttle": 1500}),
    )


@dataclass(frozen=True)
class Rig:
    """What is flown, and on what."""

    plant: str = "builtin"
    engine: str = "host"
    seed: int = 1
    airframe: Variation = field(default_factory=Variation)
    parameters: Mapping[str, float] = field(default_factory=dict)

    def after_take_off(self, duration_s: float, events: Iterable[Event]) -> Simulation:
        """A flight that is hovering in altitude hold by HOVERING_S."""
        scenario = Scenario(
            duration_s, (*take_off(2.5, 3), *events), airframe=self.airframe, parameters=self.parameters
        )
        return Simulation(scenario, self.engine, seed=self.seed, plant=self.plant)
