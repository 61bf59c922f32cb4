"""Autotune on seeded craft, over the modelled radio. The tuned craft are then judged on the truth."""

import argparse
import contextlib
import dataclasses
import math
import sys
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from dataclasses import dataclass

from viperfly.autotune import hover, proposal, rehearsal
from viperfly.errors import UserError
from viperfly.ground.settings import Settings
from viperfly.quality import manoeuvres, margins
from viperfly.quality.plans import Rig
from viperfly.sim import noise
from viperfly.sim.airframe import Variation
from viperfly.sim.scenario import Event, Scenario
from viperfly.sim.simulation import ENGINES, PLANTS, Simulation
from viperfly.sim.summary import tilt_deg

_RANGES = {"inertia": (0.35, 4), "thrust": (0.9, 3), "motor_lag": (0.5, 2.5)}
_RESONANCES_HZ = (35, 150)
_GUSTS_FROM_S = 4
_SLOW_LINK_SEEDS = range(80_040, 80_043)


@dataclass(frozen=True)
class Tuned:
    rig: Rig  # with the new gains
    hover_s: float  # from reaching its height to "You may land"
    whole_s: float  # from power-on to the end, with this computer's own time
    largest_tilt_deg: float

    def passes(self) -> bool:
        return self.hover_s <= 45 and self.whole_s <= 120 and self.largest_tilt_deg <= 20

    def __str__(self) -> str:
        return (
            f"hover {self.hover_s:.0f} s, in all {self.whole_s:.0f} s, tilt {self.largest_tilt_deg:.0f} deg"
        )


class _Listener:
    """A guide that only notes when the craft may land."""

    def __init__(self, simulation: Simulation) -> None:
        self.released_s = math.inf
        self._simulation = simulation

    def say(self, text: str) -> None:
        if "may land" in text:
            self.released_s = self._simulation.time_s

    @contextlib.contextmanager
    def progress(self, unit: str) -> Iterator[Callable[[int, int], None]]:
        yield lambda done, total: None


def random_craft(rig: Rig) -> Rig:
    """Evenly by ratio. One in three has a resonance."""
    random = noise.stream(rig.seed, "autotune")
    ranges = _RANGES | ({"resonance_hz": _RESONANCES_HZ} if rig.seed % 3 == 0 else {})
    factors = {name: round(low * (high / low) ** random.random(), 2) for name, (low, high) in ranges.items()}
    return dataclasses.replace(rig, airframe=Variation(**factors))


def tune(rig: Rig, loss_share: float = 0) -> Tuned:
    """In gusts. Raises UserError as the command would."""
    gusts = Event(_GUSTS_FROM_S, fault="gust")
    plan = Scenario(math.inf, (gusts,), airframe=rig.airframe, parameters=rig.parameters)
    with Simulation(plan, rig.engine, seed=rig.seed, plant=rig.plant) as simulation:
        simulation.world.radio.loss_share = loss_share
        link, guide = rehearsal.hover(simulation), _Listener(simulation)
        settings = Settings(link)
        measured = hover.measure(link, settings, guide)
        began_s = time.process_time()
        proposed = proposal.propose(measured)
        working_s = time.process_time() - began_s
        proposal.apply(proposed, link, settings, guide)
    log = simulation.log
    return Tuned(
        dataclasses.replace(rig, parameters={**rig.parameters, **proposed.values}),
        guide.released_s - log["t"][log["alt"] > 1.5][0],
        simulation.time_s + working_s,
        float(tilt_deg(log).max()),
    )


def trial(rig: Rig) -> tuple[str, bool]:
    craft = ", ".join(f"{name} {getattr(rig.airframe, name):g}" for name in (*_RANGES, "resonance_hz"))
    try:
        tuned = tune(rig)
        loops = [margins.measure(tuned.rig, axis) for axis in ("roll", "pitch", "yaw")]
    except (UserError, RuntimeError) as error:
        return f"seed {rig.seed}, {craft}: {error}", False
    steps = [manoeuvres.step(tuned.rig, axis, hold_s=2) for axis in ("roll", "pitch")]
    gain_db, phase_deg = min(one.gain_db for one in loops), min(one.phase_deg for one in loops)
    rise_s, overshoot = max(one.rise_s for one in steps), max(one.overshoot for one in steps)
    return (
        f"seed {rig.seed}, {craft}: {tuned}; {gain_db:.1f} dB, {phase_deg:.1f} deg; "
        f"rise {rise_s:.2f} s, overshoot {overshoot:.1%}",
        tuned.passes() and gain_db >= 6 and phase_deg >= 45 and rise_s <= 0.35 and overshoot < 0.1,
    )


def report(pool: Executor, plant: str, engine: str, seeds: range) -> Iterator[tuple[str, bool]]:
    yield from pool.map(trial, [random_craft(Rig(plant, engine, seed)) for seed in seeds])


def report_slow_link(pool: Executor) -> Iterator[tuple[str, bool]]:
    rigs = [random_craft(Rig(seed=seed, parameters={"RADIO_BAUD": 9600})) for seed in _SLOW_LINK_SEEDS]
    yield from pool.map(_slow_link_trial, rigs)


def _slow_link_trial(rig: Rig) -> tuple[str, bool]:
    """It may take any time."""
    try:
        return f"seed {rig.seed}: {tune(rig, loss_share=0.01)}", True
    except UserError as error:
        return f"seed {rig.seed}: {error}", False


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("first", type=int, help="seed")
    parser.add_argument("last", type=int, help="seed")
    parser.add_argument("--plant", choices=PLANTS, default="builtin")
    parser.add_argument("--engine", choices=ENGINES, default="host")
    arguments = parser.parse_args()
    failures = 0
    with ProcessPoolExecutor() as pool:
        seeds = range(arguments.first, arguments.last + 1)
        for line, passed in report(pool, arguments.plant, arguments.engine, seeds):
            print(f"{'pass' if passed else 'FAIL'}  {line}", flush=True)
            failures += not passed
    return int(failures > 0)


if __name__ == "__main__":
    sys.exit(main())
