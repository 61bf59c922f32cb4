"""A hovering craft, and a station that talks to it in virtual time."""

import contextlib

import numpy as np

from flying import HOVERING_S, TAKE_OFF, start
from viperfly.ground.greeting import greet
from viperfly.sim.virtual_port import VirtualPort


@contextlib.contextmanager
def hovering(*parts, **options):
    with start(1000, TAKE_OFF, *parts, **options) as simulation:
        link = greet(VirtualPort(simulation))
        link.listen(HOVERING_S - simulation.time_s)
        yield simulation, link


def torques(simulation, duration_s, pattern=(-1, 1, 1, -1), meanwhile=None):
    """What the ESCs give in each millisecond, as a share of full throttle. The usual pattern is roll's."""
    seen, end_s = [], simulation.time_s + duration_s
    airframe = simulation.world.airframe
    step = airframe.step
    airframe.step = lambda span_s, throttles, *air: (seen.append(throttles), step(span_s, throttles, *air))
    (meanwhile or simulation.run_for)(end_s - simulation.time_s)
    airframe.step = step
    return np.dot(seen, pattern) / 4
