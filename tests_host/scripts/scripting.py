"""Flights with a script, watched from a ground station."""

import contextlib
import dataclasses
import textwrap

from radio_station import Station, of

from flying import Flight
from viperfly import onboard
from viperfly.quality.plans import take_off
from viperfly.scripting import script_file
from viperfly.sim import scenario
from viperfly.sim.simulation import Simulation

EXAMPLES = onboard.ROOT / "examples"
SCRIPT_MODE, ALTITUDE_MODE, FAILSAFE_MODE = 4, 1, 3
SWITCH_S = 5.5  # it hovers at 3 m by then
TAKE_OFF = [{"t": event.time_s, "sticks": event.sticks} for event in take_off(2.4, 2.2)]


def sticks(t, **widths_us):
    return {"t": t, "sticks": widths_us}


START = [*TAKE_OFF, sticks(SWITCH_S, mode=2000)]


def compiled(text):
    """Its first line is line 1."""
    return script_file.compile_text(textwrap.dedent(text).lstrip("\n"))


def as_fly(body):
    """Its first line is line 2."""
    return "async def fly(craft):\n" + textwrap.indent(textwrap.dedent(body).strip("\n"), "    ") + "\n"


class Watcher(Station):
    @property
    def flight(self):
        return Flight(self.simulation)

    def script_texts(self):
        """What came once it was armed."""
        texts = self.texts()
        return texts[texts.index("Armed") + 1 :]

    def reports(self, name):
        return [message.value for message in of("NAMED_VALUE_FLOAT", self.heard) if message.name == name]

    def heard_s(self, text):
        return next(message.time_s for message in of("STATUSTEXT", self.heard) if message.text == text)


@contextlib.contextmanager
def watching(text, events=START, engine="host", document=None, resets=0, flash=None, **parameters):
    stored = {"MODE_HIGH": 4} | ({"LOOP_RATE_HZ": 250} if engine == "host" else {}) | parameters
    plan = scenario.parse({"duration": 600, "event": events, "parameters": stored, **(document or {})})
    plan = dataclasses.replace(plan, script=text and compiled(text))
    with Simulation(plan, engine, flash=flash, checked=True) as simulation:
        yield Watcher(simulation)
        assert len(simulation.world.mcu.resets) == resets and "Fault" not in simulation.console
