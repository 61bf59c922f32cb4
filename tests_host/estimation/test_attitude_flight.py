from dataclasses import replace

import numpy as np
import pytest
from estimating import errors, feed, flown, new_ahrs, part, posed, with_bias

from viperfly import onboard
from viperfly.estimation import motion, quaternion, twin
from viperfly.estimation.replay import Replay, to_counts
from viperfly.sim import scenario
from viperfly.sim.simulation import Simulation
from viperfly.sim.summary import rms

HOVER = (3, 0, 0, 0), (3.2, 2, 0, 0), (3.4, 0, 0, 0)  # replay takes off at the first movement
HELD_BANK = (4, 0, 0, 0), (4.5, 20, 0, 0), (19, 20, 0, 0), (19.5, 0, 0, 0)
CIRCLES = (4, 0, 0, 0), (4.5, 25, 0, 0), (25, 25, 0, 900)


def worst_deg(samples, drag_per_s):
    replay = Replay(round(1 / samples.t_s[1]), drag_per_s=drag_per_s)
    return errors(samples, replay.run(samples), 4)[0].max()


@pytest.mark.parametrize(
    ("path", "true_drag_per_s", "limit_deg"),
    [(HELD_BANK, 0.4, 0.3), (HELD_BANK, 0.3, 2.5), (HELD_BANK, 0.5, 2.5), (CIRCLES, 0.3, 2.5)],
)
def test_rotor_drag_keeps_a_long_acceleration_from_being_taken_for_gravity(path, true_drag_per_s, limit_deg):
    samples = flown(12, *path, drag_per_s=true_drag_per_s, rate_hz=500)
    assert worst_deg(samples, 0.4) < limit_deg
    assert worst_deg(samples, 0) > 6


@pytest.mark.parametrize(("speed_m_s", "onset_s"), [(4, 0.5), (3, 1)])
def test_a_rising_wind_at_1_khz_misleads_less_with_the_drag_model(speed_m_s, onset_s):
    wind_m_s = motion.glide(motion.clock(15, 1000), [(10, 0, 0, 0), (10 + onset_s, speed_m_s, 0, 0)])
    samples = flown(15, *HOVER, wind_m_s=wind_m_s, rate_hz=1000)
    assert worst_deg(samples, 0.4) < 0.85 * worst_deg(samples, 0)


@pytest.mark.parametrize("lost_deg", [5, 15])
def test_a_wrong_tilt_is_not_taken_for_a_gust(lost_deg):
    samples = flown(30, *HOVER)
    samples.gyro_rad_s[1800:1850, 0] += np.radians(lost_deg) / 0.5
    assert errors(samples, Replay(100, drag_per_s=0.4).run(samples), 24)[0].max() < lost_deg / 5


def test_it_is_fit_to_fly_as_soon_as_the_gyro_is_calibrated():
    still = posed(5, (3.2, 0, 0, 0), (3.5, 20, 0, 0), rate_hz=500)
    thrust_m_s2 = quaternion.rotate(still.truth, [0, 0, 25]) - [0, 0, quaternion.GRAVITY_M_S2]
    velocity, accelerations = np.zeros(3), []
    for t_s, thrust, up in zip(
        still.t_s, thrust_m_s2, quaternion.rotate(still.truth, [0, 0, 1]), strict=True
    ):
        accelerations.append((thrust - 0.4 * (velocity - up * (velocity @ up))) * (t_s > 1.7))
        velocity = velocity + accelerations[-1] / 500
    samples = with_bias(motion.sense(still.t_s, still.truth, acceleration_m_s2=accelerations), [4.5, -3, 2])
    assert errors(samples, Replay(500, drag_per_s=0.4).run(samples), 2)[0].max() < 1


@pytest.mark.parametrize("after_s", [0, 0.02, 0.04, 0.2, 0.5])
def test_a_jolt_at_lift_off_is_not_taken_for_airspeed_though_the_gyro_had_a_gap(after_s):
    samples, lift_off = posed(6, rate_hz=500), 1250
    samples.accel_m_s2[lift_off + round(after_s * 500) :][:4, 0] += 20
    rows = to_counts(samples)
    rows[lift_off:, 10] = True
    ahrs = new_ahrs(500)
    ahrs.configure(0.4, 0)
    feed(ahrs, rows[:lift_off])
    onboard.load("ahrs.gravity").miss_turn(ahrs.state, 200)
    attitudes = feed(ahrs, rows[lift_off:]) / 2**30
    assert errors(part(samples, slice(lift_off, None)), attitudes)[0].max() < 4


def test_the_drag_model_agrees_with_its_float_twin():
    samples = flown(25, (0, 0, 0, 0), (0.1, 1, 0, 0), (0.2, 0, 0, 0), *HELD_BANK, drag_per_s=0.33)
    twinned = replace(samples, truth=twin.smoothed_filter(samples, 100, 0.4))
    assert rms(errors(twinned, Replay(100, drag_per_s=0.4).run(samples), 3)[0]) < 0.4


def test_a_held_bank_is_true_in_the_simulator():
    events = [
        {"t": 4.0, "sticks": {"mode": 1500, "arm": 2000}},
        {"t": 4.5, "sticks": {"throttle": 1900}},
        {"t": 6.0, "sticks": {"throttle": 1500, "roll": 1833}},
    ]
    plan = scenario.parse({"duration": 11, "event": events})
    with Simulation(plan, seed=5) as simulation:
        log = simulation.run()
    held = log["t"] > 7
    assert np.abs(log["roll_sp"][held]).min() > 18
    assert np.abs(log["roll"] - log["roll_sp"])[held].max() < 1.5


@pytest.mark.parametrize("rate_hz", [100, 1000])
def test_a_gyro_that_wanders_in_a_hover_is_trusted_less_at_any_rate(rate_hz):
    rocking = ((3 + swing / 2, 5 * (-1) ** swing, 0, 0) for swing in range(1, 30))
    samples = flown(17, (3, 0, 0, 0), *rocking, rate_hz=rate_hz)
    samples.gyro_rad_s[:, 1] += np.radians(3) * np.sin(samples.t_s - 3) * (samples.t_s > 3)
    assert rms(errors(samples, Replay(rate_hz, drag_per_s=0.4).run(samples), 10)[0]) < 1.5


def test_a_sound_gyro_is_trusted_against_a_rising_wind_at_a_low_rate_too():
    wind_m_s = motion.glide(motion.clock(15, 100), [(10, 0, 0, 0), (11, 3, 0, 0)])
    assert worst_deg(flown(15, *HOVER, wind_m_s=wind_m_s), 0.4) < 2.3
