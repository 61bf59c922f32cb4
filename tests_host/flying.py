"""Flights for tests, written as a user writes a scenario file."""

import dataclasses
import json
import tomllib

import numpy as np

from viperfly.quality.plans import take_off
from viperfly.sim import scenario
from viperfly.sim.simulation import Simulation
from viperfly.sim.summary import tilt_deg

MOTORS = ("m1", "m2", "m3", "m4")
DISARMED, FLYING, FAILSAFE, TESTING, HALTED = range(5)
HOVERING_S = 6.0


def sticks(t, **widths_us):
    return f"[[event]]\nt = {t}\nsticks = {{ {', '.join(f'{k} = {v}' for k, v in widths_us.items())} }}\n"


def fault(t, name, lasts=None):
    return f'[[event]]\nt = {t}\nfault = "{name}"\n' + (f"lasts = {lasts}\n" if lasts else "")


def table(name, **values):
    return f"[{name}]\n" + "".join(f"{key} = {json.dumps(value)}\n" for key, value in values.items())


TAKE_OFF = "".join(sticks(event.time_s, **event.sticks) for event in take_off(2.4, 2.2))


def start(duration, *parts, engine="host", uptime=0, **options):
    """Events past the duration never happen."""
    plan = scenario.parse(tomllib.loads(f"duration = 1000\nuptime = {uptime}\n" + "".join(parts)))
    return Simulation(dataclasses.replace(plan, duration_s=duration), engine, **options)


class Flight:
    """A finished run. `flight["alt", 5:7]` is a column of the log between two times."""

    def __init__(self, simulation):
        self.log, self.world, self.console = simulation.log, simulation.world, simulation.console
        self.scenario = simulation.scenario

    def __getitem__(self, key):
        column, span = key if isinstance(key, tuple) else (key, slice(None))
        time_s = self.log["t"]
        rows = (time_s >= (span.start or 0) - 1e-6) & (time_s <= (span.stop or np.inf) + 1e-6)
        if column == "pulses":
            return np.column_stack([self.log[motor] for motor in MOTORS])[rows]
        if column == "tilt":
            return tilt_deg(self.log)[rows]
        return self.log[column][rows]

    def first(self, condition):
        """When a condition on whole columns first holds."""
        return self.log["t"][np.flatnonzero(condition)[0]]

    def stopped_for_good_s(self):
        return self.log["t"][np.flatnonzero(self["pulses"].max(axis=1) > 1000)[-1]] + 0.01

    def never_spun(self):
        """Of every pulse, and not only the logged ones."""
        return all(esc.highest_us == 1000 for esc in self.world.escs)


def fly(duration, *parts, **options):
    with start(duration, *parts, **options) as simulation:
        simulation.run()
        return Flight(simulation)
