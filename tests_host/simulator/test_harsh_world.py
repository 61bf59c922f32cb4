"""What the world does to a craft, seen through the sensors' registers and the trajectory."""

import math
import struct

import numpy as np
import pytest

from flying import TAKE_OFF, fault, fly, start, sticks, table
from viperfly.sim.airframe import GRAVITY_M_S2, HOVER_SPEED, Airframe, Variation, steady_throttle
from viperfly.sim.parts.frame_mode import FrameMode

CALM = (0, 0, 0)


def hovering(height_m, duration_s=0.001, **variation):
    airframe = Airframe(Variation(**variation), 1)
    airframe.thrusts_n = [6.0] * 4
    airframe.speeds = [HOVER_SPEED] * 4
    airframe.position = 0, 0, height_m
    for _ in range(1 + round(duration_s * 1000)):
        airframe.step(0.001, [steady_throttle(HOVER_SPEED)] * 4, CALM, CALM)
    return airframe


def mean_reading(simulation, duration_s):
    """Accelerometer in g, temperature, and gyro in deg/s, in the chip's axes."""
    rows = []
    for _ in range(round(duration_s / 0.007)):
        simulation.run_for(0.007)
        rows.append(struct.unpack_from(">7h", simulation.world.imu._registers, 0x3B))
    return np.mean(rows, axis=0) / [2048, 2048, 2048, 340, 16.4, 16.4, 16.4]


def test_the_ground_adds_thrust():
    assert hovering(0.02).specific_force[2] / GRAVITY_M_S2 == pytest.approx(1.13, abs=0.01)
    assert hovering(1).specific_force[2] / GRAVITY_M_S2 == pytest.approx(1, abs=0.001)


def test_twisted_motors_turn_it():
    torque_n_m = 0.739 * GRAVITY_M_S2 * math.sin(math.radians(1)) * 0.165
    assert hovering(5, 0.1, motor_twist_deg=1).rates[2] == pytest.approx(torque_n_m / 0.009 * 0.1, rel=0.05)


@pytest.mark.parametrize("plant", ["builtin", "rotorpy"])
def test_it_stands_on_a_slope_right_side_down(plant):
    flight = fly(1, table("ground", slope_deg=12), plant=plant)
    assert flight["roll"] == pytest.approx(12, abs=0.2) and np.abs(flight["alt"]).max() < 0.002
    assert flight["roll_est"][-1] == pytest.approx(12, abs=1)


def test_the_barometer_dips_in_the_wash_and_drifts():
    with start(20, sticks(2.4, arm=2000), sticks(3, throttle=1600), fault(6, "baro-drift", 2)) as simulation:
        errors_m = {}
        for step in range(20, 100):
            simulation.run_until(step / 10)
            errors_m[step / 10] = (
                simulation.world.barometer._felt_height_m() - simulation.world.airframe.position[2]
            )
    assert -5.01 < min(errors_m.values()) < -4
    assert [errors_m[time_s] for time_s in (2, 5.9, 7, 8, 9.9)] == pytest.approx(
        [0, 0, 0.3, 0.6, 0.6], abs=0.01
    )


def test_a_low_battery_takes_more_throttle_and_a_load_sags_it():
    with start(13, TAKE_OFF, fault(8, "battery-low")) as simulation:
        simulation.run_until(7.9)
        battery = simulation.world.battery
        assert battery.volts < battery.resting_v - 0.2 and battery.resting_v < 12.39
        throttle = simulation.run()["throttle"]
    assert throttle[-100:].mean() > throttle[700:800].mean() + 0.1


def test_rectification_takes_3_m_s2_in_a_hover_and_nothing_at_rest():
    with start(20, TAKE_OFF, fault(1, "accel-rectified")) as simulation:
        simulation.run_until(0.5)
        before = mean_reading(simulation, 0.4)
        simulation.run_until(1.5)
        assert mean_reading(simulation, 0.4)[:3] == pytest.approx(before[:3], abs=0.005)
        simulation.run_until(8)
        assert (before - mean_reading(simulation, 2))[2] * GRAVITY_M_S2 == pytest.approx(3, abs=0.2)


def test_a_chill_moves_the_offsets_and_the_temperature_steadily():
    with start(20, fault(1, "chill", 9)) as simulation:
        simulation.run_until(0.5)
        before = mean_reading(simulation, 0.5)
        simulation.run_until(10.5)
        in_90_s = 10 * np.abs(mean_reading(simulation, 0.5) - before)
    assert (in_90_s > [0.015] * 3 + [29] + [0.7] * 3).all() and (
        in_90_s < [0.06] * 3 + [31] + [2.3] * 3
    ).all()


def test_a_frame_mode_rings_at_its_frequency_after_a_step_in_torque():
    airframe = hovering(5, resonance_hz=60)
    mode = FrameMode(airframe, 0.001)
    airframe.speeds[0] += 0.1
    rates = np.array([mode.step(0, 0)[0] for _ in range(1000)])
    assert np.abs(np.fft.rfft(rates)).argmax() == 60
    assert 0.2 < np.abs(rates[100:120]).max() / np.abs(rates[:20]).max() < 0.5 and abs(rates[-1]) < 1e-3


def test_the_imu_feels_a_frame_mode():
    def shaking_us(resonance_hz):
        return np.std(np.diff(fly(6, table("airframe", resonance_hz=resonance_hz), TAKE_OFF)["m1", 5:]))

    assert shaking_us(95) > 2 * shaking_us(0)
