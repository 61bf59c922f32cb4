"""A simulated craft, and a pilot who flies steps on it, or its script, for as long as anyone watches."""

import contextlib
import itertools
import math
import queue
import threading
from collections.abc import Callable, Iterator

from viperfly.parameters import SCRIPT_MODE
from viperfly.rotation import from_angles
from viperfly.scripting.script_file import Script
from viperfly.sim.scenario import Scenario
from viperfly.sim.serve import serve
from viperfly.sim.simulation import Simulation
from viperfly.sim.world import BATTERY_DIVIDER

_CENTRED = {"roll": 1500, "pitch": 1500, "yaw": 1500}
_STEPS = [(axis, width_us) for axis in _CENTRED for width_us in (1750, 1250)]
_STEP_S = 1.2
_LOWEST_M, _HIGHEST_M = 3.0, 6.0
_GLANCE_S = 0.1


class Pilot:
    """Call `step` as time passes. After a crash the craft is stood up and flown again, on the same gains."""

    def __init__(self, simulation: Simulation, should_hover: Callable[[], bool] = lambda: False) -> None:
        self._should_hover = should_hover
        self._simulation = simulation
        self._airframe = simulation.world.airframe
        self._sticks = simulation.world.receiver.sticks
        self._pauses_s = self._fly()
        self._due_s = 0.0
        self._should_restart = False

    def step(self) -> None:
        if self._simulation.time_s >= self._due_s:
            self._due_s = self._simulation.time_s + next(self._pauses_s)

    def restart_script(self) -> None:
        """From any thread."""
        self._should_restart = True

    def _fly(self) -> Iterator[float]:
        airframe, sticks = self._airframe, self._sticks
        while True:
            sticks.update(_CENTRED, throttle=1000, mode=1500, arm=1000)
            yield 3.5
            sticks["arm"] = 2000
            yield 0.3
            sticks["throttle"] = 1900
            yield 2.0
            pauses_s = self._fly_script() if self._simulation.scenario.script else self._fly_steps()
            while any(esc.throttle() for esc in self._simulation.world.escs):
                yield next(pauses_s)
            airframe.position, airframe.held_at = (0, 0, 0), from_angles(0, 0, 30)
            yield 2.0
            airframe.held_at = None

    def _fly_steps(self) -> Iterator[float]:
        for axis, width_us in itertools.cycle(_STEPS):
            height_m = self._airframe.position[2]
            throttle_us = 1750 if height_m < _LOWEST_M else 1250 if height_m > _HIGHEST_M else 1500
            self._sticks.update(
                _CENTRED | ({} if self._should_hover() else {axis: width_us}), throttle=throttle_us
            )
            yield _STEP_S

    def _fly_script(self) -> Iterator[float]:
        """Not over and over, so that its result, or its error, stays on the page to be read."""
        sticks = self._sticks
        while True:
            sticks["mode"] = 1500
            while self._airframe.position[2] < _LOWEST_M:
                sticks["throttle"] = 1900
                yield _GLANCE_S
            sticks["throttle"] = 1500
            yield _STEP_S
            while self._should_hover():
                yield _GLANCE_S
            sticks["mode"], self._should_restart = 2000, False
            while not (self._should_restart or self._should_hover()):
                yield _GLANCE_S


@contextlib.contextmanager
def flying(should_hover: Callable[[], bool], script: Script | None = None) -> Iterator[tuple[str, Pilot]]:
    """Runs it in real time, in a thread. Gives the port of its radio, and its pilot."""
    stop = threading.Event()
    ports: queue.Queue[int] = queue.Queue()
    stored = {"BATT_DIVIDER": BATTERY_DIVIDER} | ({"MODE_HIGH": SCRIPT_MODE} if script else {})
    scenario = Scenario(math.inf, parameters=stored, script=script)
    with Simulation(scenario, logged=False) as simulation:
        pilot = Pilot(simulation, should_hover)
        thread = threading.Thread(
            target=lambda: serve(simulation, 0, stop=stop, on_listening=ports.put, on_step=pilot.step),
            daemon=True,
        )
        thread.start()
        try:
            yield f"tcp:127.0.0.1:{ports.get()}", pilot
        finally:
            stop.set()
            thread.join()
