import math
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from estimating import errors, estimate, feed, new_ahrs, posed, waved, with_bias, without_compass
from hypothesis import example, given, settings
from hypothesis import strategies as st

from viperfly import onboard
from viperfly.estimation import motion, quaternion, twin
from viperfly.estimation.replay import Replay, to_counts
from viperfly.sim.summary import rms

both_filters = pytest.mark.parametrize("paper", [False, True], ids=["default", "paper"])


def hold(ahrs, ticks, gyro=(0, 0, 0), accel=(0, 0, 2048), field=None):
    feed(ahrs, [[*gyro, *accel, *(field or (0, 0, 0)), bool(field), 0]] * ticks)
    return ahrs.angles_deg()


# Counts worked out by hand for x right, y forward, z up. An accelerometer at rest points up.
@both_filters
@pytest.mark.parametrize(
    ("accel", "field", "angles_deg"),
    [
        pytest.param((-1024, 0, 1774), (240, 200, -416), (30, 0, 0), id="right side down"),
        pytest.param((0, 1024, 1774), (0, -67, -516), (0, 30, 0), id="nose up"),
        pytest.param((0, 0, 2048), (-200, 0, -480), (0, 0, 90), id="facing east, north is to the left"),
        pytest.param((0, 0, 2048), (0, -200, -480), (0, 0, 180), id="facing south"),
        pytest.param((0, 0, -2048), (0, 200, 480), (180, 0, 0), id="upside down"),
    ],
)
def test_poses_have_the_aviation_signs(paper, accel, field, angles_deg):
    found = hold(new_ahrs(paper=paper), 100, accel=accel, field=field)
    assert np.abs((np.subtract(found, angles_deg) + 180) % 360 - 180).max() < 1


@both_filters
@pytest.mark.parametrize(
    ("gyro", "angles_deg"),
    [
        pytest.param((0, 1640, 0), (20, 0, 0), id="right-handed about forward lowers the right side"),
        pytest.param((1640, 0, 0), (0, 20, 0), id="right-handed about right raises the nose"),
        pytest.param((0, 0, -1640), (0, 0, 20), id="clockwise from above raises the heading"),
    ],
)
def test_turns_have_the_aviation_signs(paper, gyro, angles_deg):
    ahrs = new_ahrs(paper=paper)
    hold(ahrs, 400)
    found = hold(ahrs, 20, gyro, accel=(0, 0, 0))  # in free fall, only the gyro speaks
    assert np.abs((np.subtract(found, angles_deg) + 180) % 360 - 180).max() < 0.7


@pytest.mark.parametrize("first", [(0, 200), (200, 0), (0, -200), (-200, 0)])
def test_an_exact_about_turn_of_the_field_is_followed(first):
    ahrs = new_ahrs(paper=True)
    before = hold(ahrs, 20, field=(*first, -480))[2]
    after = hold(ahrs, 20, field=(-first[0], -first[1], -480))[2]
    assert (after - before) % 360 == pytest.approx(180, abs=0.1)


def test_motion_holds_the_rates_and_up_and_the_calibrated_accelerometer():
    ahrs = new_ahrs()
    ahrs.set_accel_calibration([0.5, -0.25, 1.0], [1.1, 0.9, 1.05])
    raw = np.array([-1024, 0, 1774]) / [1.1, 0.9, 1.05] + np.array([0.5, -0.25, 1.0]) * 2048 / 9.80665
    roll, pitch, _ = hold(ahrs, 300, (70, -30, 10), raw.round().astype(int))
    hold(ahrs, 1, (72, -30, 9), raw.round().astype(int))
    assert (roll, pitch) == pytest.approx((30, 0), abs=0.1)
    assert list(ahrs.motion[:3]) == pytest.approx([32, 0, -16], abs=1)
    assert list(ahrs.motion[3:6]) == pytest.approx([-8192, 0, 14189], abs=30)
    assert list(ahrs.motion[6:]) == pytest.approx([-1024, 0, 1774], abs=2)


@both_filters
@settings(max_examples=15)
@given(st.floats(-180, 180), st.floats(-90, 90), st.floats(0, 360), st.sampled_from([50, 75, 100, 250]))
@example(180, 0, 0, 50)
@example(179, 1, 180, 50)
@example(0, 90, 0, 100)
@example(0, 0, 180, 100)
def test_it_levels_within_a_second_from_any_attitude(paper, roll, pitch, heading, rate_hz):
    samples = with_bias(posed(1.2, (0, roll, pitch, heading), rate_hz=rate_hz), [4.5, -3, 2])
    inclination, yaw = errors(samples, estimate(samples, new_ahrs(rate_hz, paper)), 0.9)
    # The gyro's bias is not yet measured, and the paper's step chatters while the gain is high.
    assert inclination.max() < (2.5 if paper else 1.5)
    assert yaw.max() < (6 if paper else 3)


@both_filters
@pytest.mark.parametrize("rate_hz", [50, 63, 250, 2000])
def test_it_follows_a_hand_at_every_rate(paper, rate_hz):
    samples = with_bias(waved(7, rate_hz=rate_hz), [4.5, -3, 2])
    inclination, heading = errors(samples, Replay(rate_hz, paper=paper).run(samples), 3)
    assert rms(inclination) < (3.5 if paper else 0.8)
    assert rms(heading) < (8 if paper else 1.5)


@pytest.mark.parametrize(("rate_hz", "limit_deg"), [(50, 0.5), (200, 0.1)])
def test_the_paper_filter_agrees_with_its_float_twin(rate_hz, limit_deg):
    samples = waved(14, rest_s=10, rate_hz=rate_hz)  # until both gains have settled
    twinned = replace(samples, truth=twin.paper_filter(samples, rate_hz))
    assert rms(errors(twinned, Replay(rate_hz, paper=True).run(samples), 10)[0]) < limit_deg


def test_the_default_filter_agrees_with_its_float_twin():
    samples = waved(22, rest_s=15)
    twinned = replace(samples, truth=twin.smoothed_filter(samples, 100))
    inclination, heading = errors(twinned, estimate(samples), 15)
    assert rms(inclination) < 0.1
    assert rms(heading) < 0.3


@both_filters
def test_pitch_passes_through_ninety_degrees(paper):
    t_s = motion.clock(12, 100)
    loop_rad = motion.glide(t_s, [(3, 0), (11, 2 * math.pi)]) * [1, 0, 0]
    samples = motion.sense(t_s, quaternion.from_rotation_vector(loop_rad))
    attitudes = estimate(samples, new_ahrs(paper=paper))
    assert errors(samples, attitudes, 3)[0].max() < (3 if paper else 0.5)
    assert np.linalg.norm(attitudes, axis=1) == pytest.approx(1, abs=0.002)


def test_without_a_compass_the_gyro_carries_the_heading():
    samples, ahrs = without_compass(waved(20)), new_ahrs()
    inclination, heading = errors(samples, estimate(samples, ahrs), 3)
    assert inclination.max() < 1.5
    assert heading.max() < 1.5
    assert ahrs.gyro_calibrated()
    assert not ahrs.compass_trusted()


@pytest.mark.parametrize("seed", range(2))
def test_it_copes_with_no_opening_rest_and_learns_the_bias_in_motion(seed):
    samples, ahrs = with_bias(waved(70, rest_s=0, rate_hz=50, seed=seed), [1, -1, 0.5]), new_ahrs(50)
    attitudes = estimate(samples, ahrs)
    assert not ahrs.gyro_calibrated()
    assert errors(samples, attitudes, 3)[0].max() < 6  # unlearnt, this bias costs 4.8 degrees
    assert rms(errors(samples, attitudes, 55)[0]) < 1


def test_the_bias_is_held_finer_than_a_count():
    ahrs = new_ahrs()
    samples = without_compass(with_bias(posed(40), np.array([73.5, -20.5, 10.5]) / 16.4))
    attitudes = estimate(samples, ahrs)
    settled = replace(samples, truth=attitudes[500:501].repeat(len(attitudes), axis=0))
    assert errors(settled, attitudes, 5)[1].max() < 0.3  # half a count would turn it 1.1 degrees


def test_a_swaying_hand_hardly_moves_a_bias_that_was_measured_at_rest():
    samples, ahrs = posed(30, rate_hz=50), new_ahrs(50)
    held_s = np.maximum(samples.t_s - 3, 0)
    samples.accel_m_s2[:, 0] += 0.5 * np.sin(held_s)
    samples.gyro_rad_s[:, 2] += 0.2 * np.sin(9 * held_s)
    slot = onboard.load("ahrs.attitude_slots").BIAS + 1
    biases_deg_s = []
    for piece in np.split(to_counts(samples), 150):
        feed(ahrs, piece)
        biases_deg_s.append(ahrs.state[slot] / 2**16 / 16.4)
    assert np.abs(biases_deg_s[20:]).max() < 0.055


def test_a_bias_that_drifts_is_tracked_at_rest():
    samples = without_compass(posed(60))
    attitudes = estimate(with_bias(samples, samples.t_s[:, None] / 60 * [0.5, 0.5, 0.5]))
    inclination, heading = errors(samples, attitudes, 3)
    assert inclination.max() < 0.3
    assert heading.max() < 4  # untracked, 15 degrees


def test_a_slow_steady_turn_is_not_taken_for_bias():
    t_s = motion.clock(30, 100)
    heading_deg = np.maximum(t_s - 4, 0)[:, None] * [0, 0, 2]
    samples = without_compass(motion.sense(t_s, quaternion.from_angles_deg(heading_deg)))
    assert errors(samples, estimate(samples))[1].max() < 1


def test_a_board_that_boots_on_a_turntable_is_not_calibrated_until_it_stops():
    t_s = motion.clock(12, 100)
    samples = motion.sense(t_s, quaternion.from_angles_deg(np.minimum(t_s, 6)[:, None] * [0, 0, 10]))
    ahrs, rows = new_ahrs(), to_counts(samples)
    feed(ahrs, rows[:600])
    assert not ahrs.gyro_calibrated()
    feed(ahrs, rows[600:])
    assert ahrs.gyro_calibrated()
    assert abs(ahrs.motion[2]) < 6 * 16


def test_the_gyro_is_calibrated_afresh_on_request_but_never_in_the_air():
    ahrs = new_ahrs()
    hold(ahrs, 190, (70, 0, 0))
    assert ahrs.gyro_calibrated()
    ahrs.calibrate_gyro()
    feed(ahrs, [[0, 0, 70, 0, 0, 2048, 0, 0, 0, 0, 1]] * 400)
    assert not ahrs.gyro_calibrated()
    hold(ahrs, 190, (0, 0, 70))
    assert ahrs.gyro_calibrated()
    assert list(ahrs.motion[:3]) == pytest.approx([0, 0, 0], abs=2)


@pytest.mark.parametrize("axis", [(1, 0, 0), (0, 0.6, 0.8), (0, 0, 1)])
@pytest.mark.parametrize("turns", [1, 3])
def test_it_recovers_from_a_saturated_gyro(axis, turns):
    t_s = motion.clock(11, 500)
    # The peak rate is 2800 deg/s.
    angle_rad = motion.glide(t_s, [(5, 0), (5 + 0.2 * turns, 2 * math.pi * turns)])
    samples = motion.sense(t_s, quaternion.from_rotation_vector(angle_rad * axis))
    attitudes = Replay(500).run(samples)
    assert errors(samples, attitudes, 5).max() > 10
    inclination, heading = errors(samples, attitudes, 8)
    assert inclination.max() < 1
    assert heading.max() < 3


def test_the_board_files_run_under_plain_cpython_from_the_checkout():
    program = (
        "from ahrs.attitude import Ahrs; import sys; ahrs = Ahrs(100)\n"
        "for _ in range(50): ahrs.update([0, 0, 0, -1024, 0, 1774])\n"
        "print(round(ahrs.angles_deg()[0]), 'viperfly' in sys.modules)"
    )
    result = subprocess.run([sys.executable, "-S", "-c", program], cwd=onboard.ROOT, capture_output=True)
    assert result.stdout.split() == [b"30", b"False"], result.stderr
