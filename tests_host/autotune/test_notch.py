"""The gyro notch: its shape, its arithmetic, and what it does in flight."""

from array import array

import numpy as np
import pytest
from hovering import hovering, torques

from flying import sticks, table
from viperfly import onboard
from viperfly.quality import margins
from viperfly.quality.plans import Rig
from viperfly.sim.airframe import FULL_SPEED_RAD_S

notch, slots = (onboard.load(f"control.{name}", checked=True) for name in ("notch", "slots"))


def filtered(values, rate_hz, hover_hz, width=40, throttle=0.4):
    one, signals = notch.Notch(rate_hz), array("i", [0] * slots.SIGNALS.size)
    one.tune(hover_hz, width)
    signals[slots.HOVER], signals[slots.COLLECTIVE] = round(0.4 * slots.ONE), round(throttle * slots.ONE)
    for _ in range(100):
        notch.follow_throttle(one.state, signals)
    outputs = []
    for value in values:
        notch.remove_rotors(one.state, [int(value)] * 3)
        outputs.append(one.state[1])
    return np.array(outputs)


def gain_at(hz, rate_hz, *settings, **options):
    wave = 20_000 * np.sin(2 * np.pi * hz * np.arange(rate_hz) / rate_hz)
    return filtered(wave, rate_hz, *settings, **options)[rate_hz // 2 :].std() / wave.std()


@pytest.mark.parametrize(("rate_hz", "hz"), [(1000, 44), (1000, 124), (1000, 280), (500, 100), (250, 60)])
def test_it_takes_out_its_frequency_and_leaves_the_loops(rate_hz, hz):
    assert gain_at(hz, rate_hz, hz) < 0.1
    assert gain_at(4, rate_hz, hz) == pytest.approx(1, abs=0.01)
    assert filtered([5000] * 300, rate_hz, hz)[-100:].mean() == pytest.approx(5000, abs=26)  # 0.1 deg/s


def test_its_width_is_as_set_and_it_follows_the_throttle_down_to_a_floor():
    assert [gain_at(hz, 1000, 100, 40) for hz in (82, 122)] == pytest.approx([0.707] * 2, abs=0.03)
    assert gain_at(150, 1000, 100, throttle=0.695) < 0.1
    assert gain_at(70, 1000, 100, throttle=0) < 0.1


@pytest.mark.parametrize(("hz", "width"), [(40, 10), (40, 80), (300, 10), (300, 80)])
def test_no_rate_that_the_gyro_can_give_overflows_it(hz, width):
    waves = [np.sign(np.sin(2 * np.pi * one * np.arange(400) / 1000 + 0.1)) for one in (hz, 3, 499)]
    assert abs(filtered(np.hstack(waves) * (2**19 + 2**16), 1000, hz, width)).max() < 2**22


def noise_at_rotors(*parts, engine="host"):
    """In a hover, and then in a pull at a higher throttle."""
    found = []
    with hovering(*parts, sticks(7, mode=1000, throttle=1700), engine=engine) as (simulation, _):
        for wait_s in 0, 1.2:
            simulation.run_for(wait_s)
            seen = torques(simulation, 1)
            rotor_hz = np.mean(simulation.world.airframe.speeds) * FULL_SPEED_RAD_S / (2 * np.pi)
            near = abs(np.fft.rfftfreq(len(seen), 0.001) / rotor_hz - 1) < 0.1
            found.append(np.linalg.norm(np.fft.rfft(seen * np.hanning(len(seen)))[near]))
    return np.array(found)


@pytest.mark.m4
def test_it_more_than_halves_the_motors_noise_at_the_rotors_frequency():
    assert max(noise_at_rotors(table("parameters", NOTCH_HZ=96), engine="m4") / noise_at_rotors()) < 0.5


def test_it_leaves_the_margins():
    measured = margins.measure(Rig(parameters={"NOTCH_HZ": 96}), "roll")
    assert measured.gain_db >= 6 and measured.phase_deg >= 45
