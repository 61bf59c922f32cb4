"""A gyro's unit and axes, held against the other sensors."""

import shlex
from dataclasses import replace

import numpy as np
import pytest
from estimating import errors, flown, part, posed, replay_command, save, waved, with_bias, without_compass

from viperfly.cli import main
from viperfly.errors import UserError
from viperfly.recordings.options import Options
from viperfly.recordings.recording import Recording
from viperfly.recordings.units import UNITS


def smooth(samples):
    """With no noise in the gyro to give its unit away."""
    return replace(samples, gyro_rad_s=np.where(np.abs(samples.gyro_rad_s) < 0.01, 0, samples.gyro_rad_s))


def shaken(samples):
    return replace(samples, accel_m_s2=np.random.default_rng(0).normal(samples.accel_m_s2, 1))


def in_degrees(samples):
    return replace(samples, gyro_rad_s=np.degrees(samples.gyro_rad_s))


YAW = posed(6, (2, 0, 0, 0), (5, 0, 0, 30))
# Each shows its unit in one way alone.
MOTIONS = {
    "at rest": (posed(4), "shakes"),
    "at rest, at 10 Hz": (posed(6, rate_hz=10), "shakes"),
    "a bias at rest": (with_bias(smooth(posed(5)), [0.5, -0.3, 0]), "tumbles"),
    "a level turn": (without_compass(YAW), "shakes"),
    "a level turn by the compass": (smooth(YAW), "as far as the compass"),
    "a slow tilt": (
        without_compass(part(posed(9, (1, 0, 0, 0), (9, 40, 20, 0)), slice(150, None))),
        "accelerometer",
    ),
    "by hand": (without_compass(waved(8, rest_s=0, seed=3)), "as far as the accelerometer"),
    "a flight": (
        shaken(without_compass(flown(9, (0, 0, 0, 0), (2, 9, 0, 0), (4, -9, 5, 0), (7, 5, -9, 0)))),
        "tumbles",
    ),
    "a fast level turn": (smooth(without_compass(posed(6, (2, 0, 0, 0), (5, 0, 0, 150)))), "over 2000 deg/s"),
}


def by_its_advice(capsys, path):
    """Why it refuses, and what the command that it suggests then gives."""
    status, printed, _ = replay_command(capsys, path)
    (line,) = printed.err.splitlines()
    assert status == 1 and not printed.out and "Its columns are t, gx, gy" in line
    assert main(shlex.split(line.partition("Try: viperfly ")[2])) == 0
    assert "warning" not in capsys.readouterr().err
    return line, np.loadtxt(path.with_name("attitude.csv"), delimiter=",", skiprows=1)[:, 1:5]


@pytest.mark.parametrize("motion", MOTIONS)
def test_degrees_are_refused_and_radians_are_not(tmp_path, motion):
    samples, sign = MOTIONS[motion]
    assert not Recording(save(tmp_path / "log.csv", with_bias(samples, [2, -3, 1]))).warnings
    path = save(tmp_path / "log.csv", in_degrees(samples))
    with pytest.raises(UserError, match=f"{sign}.*Give --gyro-unit deg/s$"):
        Recording(path)
    assert not Recording(path, Options({"gyro": UNITS["gyro"]["deg/s"]})).warnings


def test_a_bias_as_large_as_a_slow_motion_is_no_fault_of_the_axes(tmp_path):
    random = np.random.default_rng(0)
    for _ in range(25):
        samples = posed(9, *([t_s, *random.uniform(-15, 15, 3)] for t_s in (0, 5, 9)), rate_hz=20)
        assert not Recording(save(tmp_path / "log.csv", with_bias(samples, random.normal(0, 3, 3)))).warnings


def test_a_stated_unit_outweighs_a_mere_sign(tmp_path):
    recording = Recording(
        save(tmp_path / "log.csv", in_degrees(posed(4))), Options({"gyro": UNITS["gyro"]["rad/s"]})
    )
    assert recording.warnings == ["the gyro shakes while the accelerometer lies still: check its unit"]


@pytest.mark.parametrize(
    ("samples", "per_deg_s", "per_g"),
    [
        (with_bias(posed(2), [-0.3, 0.2, 0.1]), 131, 16384),
        (waved(7), 65.5, 16384),
        (waved(7, seed=1), 16.4, 4096),
    ],
)
def test_raw_counts_are_measured_and_suggested(tmp_path, capsys, samples, per_deg_s, per_g):
    gyro, accel = np.degrees(samples.gyro_rad_s) * per_deg_s, samples.accel_m_s2 / 9.80665 * per_g
    path = save(tmp_path / "my log.csv", replace(samples, gyro_rad_s=gyro.round(), accel_m_s2=accel.round()))
    line, attitudes = by_its_advice(capsys, path)
    assert line.endswith(f"--accel-counts {per_g} --gyro-counts {per_deg_s}")
    assert errors(samples, attitudes).max() < 3


TILT = posed(6, (2, 0, 0, 0), (3, 0, 30, 0))
SHUFFLED = {
    "one sign, in one tilt": (TILT, [0, 1, 2], [-1, 1, 1], "gx=-gx,gy=gy,gz=gz"),
    "x and y swapped": (waved(8, seed=1), [1, 0, 2], [1, 1, 1], "gx=gy,gy=gx,gz=gz"),
    "z's sign": (waved(8, seed=2), [0, 1, 2], [1, 1, -1], "gx=gx,gy=gy,gz=-gz"),
    "all turned": (waved(8, seed=3), [1, 2, 0], [1, -1, -1], "gx=-gz,gy=gx,gz=-gy"),
    "and in degrees": (waved(8, seed=4), [0, 1, 2], np.degrees([-1, -1, -1]), "gx=-gx,gy=-gy,gz=-gz"),
}


@pytest.mark.parametrize("fault", SHUFFLED)
def test_a_gyro_on_other_axes_is_refused_with_the_columns_that_mend_it(tmp_path, capsys, fault):
    samples, order, signs, columns = SHUFFLED[fault]
    samples = without_compass(samples)
    path = save(tmp_path / "log.csv", replace(samples, gyro_rad_s=samples.gyro_rad_s[:, order] * signs))
    line, attitudes = by_its_advice(capsys, path)
    assert "disagree with the accelerometer's" in line and line.endswith(f"--columns {columns}")
    assert errors(samples, attitudes)[0].max() < 3


def test_a_sign_in_columns_overrules_the_evidence(tmp_path):
    path = save(tmp_path / "log.csv", without_compass(replace(TILT, gyro_rad_s=-TILT.gyro_rad_s)))
    (warning,) = Recording(path, Options(columns={"gx": "+gx"}, axes="FLU")).warnings
    assert warning.endswith("try --columns gx=-gx,gy=gy,gz=gz")


def test_a_compass_on_other_axes_gets_a_warning_with_the_columns_that_mend_it(tmp_path):
    samples = waved(8)
    field_ut = samples.field_ut[:, [1, 0, 2]] * [1, 1, -1] + [20, -30, 10]  # as in an MPU9250, with iron
    (warning,) = Recording(save(tmp_path / "log.csv", replace(samples, field_ut=field_ut))).warnings
    assert warning.endswith("try --columns mx=my,my=mx,mz=-mz")


def test_a_start_upside_down_gets_a_warning_unless_the_axes_are_given(tmp_path):
    path = save(tmp_path / "log.csv", posed(1, (0, 180, 0, 0)))
    assert "give --axes" in Recording(path).warnings[0]
    assert not Recording(path, Options(axes="RFU")).warnings


def test_a_wrong_rate_gets_a_warning(tmp_path):
    (warning,) = Recording(
        save(tmp_path / "log.csv", without_compass(waved(8, seed=2))), Options(rate_hz=50)
    ).warnings
    assert "2 times as far as the accelerometer: check the rate" in warning


@pytest.mark.parametrize("name", ["mpu6050_hmc5883l_roll_tilt", "nanobench_B7_oval_fast_rep3"])
def test_real_recordings_in_degrees_or_with_a_wrong_sign_are_caught(recordings, tmp_path, name):
    recording = Recording(recordings / f"{name}.csv.gz")
    samples = without_compass(recording.whole())
    assert not recording.warnings
    with pytest.raises(UserError, match=r"Give --gyro-unit deg/s$"):
        Recording(save(tmp_path / "log.csv", in_degrees(samples)))
    if name.startswith("mpu6050"):  # a flight does not show it
        with pytest.raises(UserError, match=r"Give --columns gx=gx,gy=-gy,gz=gz$"):
            Recording(
                save(tmp_path / "log.csv", replace(samples, gyro_rad_s=samples.gyro_rad_s * [1, -1, 1]))
            )
