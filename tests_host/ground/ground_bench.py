"""A simulated craft on the bench."""

import math

import pytest

from viperfly.sim.hardware import Hardware
from viperfly.sim.scenario import Scenario
from viperfly.sim.simulation import Simulation

KEY = bytes(range(50, 82))
LIGHT = {"LOOP_RATE_HZ": 250}  # cheaper to simulate, and all the same to the radio


def bench(stored=None, engine="host", hardware=None, **options):
    scenario = Scenario(
        math.inf, parameters=LIGHT | (stored or {}), **({"hardware": hardware} if hardware else {})
    )
    return Simulation(scenario, engine, **{"logged": False} | options)


def paired_bench(stored=None, **options):
    return bench(stored, hardware=Hardware(link_key=KEY.hex()), **options)


def lossy_bench(**options):
    """HC-12 radios that lose one byte in a hundred."""
    simulation = bench({"RADIO_BAUD": 9600}, **options)
    simulation.world.radio.half_duplex = True
    simulation.world.radio.loss_share = 0.01
    return simulation


def close_to(values):
    return pytest.approx(values, rel=1e-6)


def arm(simulation):
    simulation.run_until(max(simulation.time_s + 0.1, 2.5))
    simulation.world.receiver.sticks["arm"] = 2000
    simulation.run_for(0.3)
    return simulation.world.escs[0].pulse_us > 1000
