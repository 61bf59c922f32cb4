import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from estimating import errors, flown, part, replay_command, save, waved

from viperfly.attitude import Estimator
from viperfly.estimation import quaternion

SAMPLES = waved(6)
READINGS = SAMPLES.gyro_rad_s, SAMPLES.accel_m_s2, SAMPLES.field_ut
LEVEL = [0, 0, 0], [0, 0, 9.81]


def test_a_batch_gives_what_replay_gives(tmp_path, capsys):
    quaternions, angles_deg = Estimator(100).update(*READINGS)
    *_, rows = replay_command(capsys, save(tmp_path / "log.csv", SAMPLES))
    assert quaternions == pytest.approx(rows[:, 1:5], abs=2e-4)
    assert np.abs((angles_deg - quaternion.angles_deg(SAMPLES.truth) + 180) % 360 - 180).max() < 3


@pytest.mark.parametrize("options", [{}, {"paper": True}, {"drag_per_s": 0.4}, {"rate_hz": 25}])
def test_sample_by_sample_gives_the_same_bits(options):
    one, other = (Estimator(**{"rate_hz": 100} | options) for _ in range(2))
    readings = [vectors[250:400] for vectors in READINGS]
    singles = [one.update(*sample) for sample in zip(*readings, strict=True)]
    assert (singles[0].quaternion.shape, singles[0].angles_deg.shape) == ((4,), (3,))
    assert np.array_equal([single.quaternion for single in singles], other.update(*readings).quaternion)


@pytest.mark.parametrize("per_ut", [1e-6, 0.01, 1, 120])
def test_a_slow_compass_may_be_in_any_unit(per_ut):
    field = np.where(np.arange(600)[:, None] % 4 == 3, SAMPLES.field_ut * per_ut, np.nan)
    assert errors(SAMPLES, Estimator(100).update(*READINGS[:2], field).quaternion, 1).max() < 3


def test_other_axes_uneven_stamps_and_a_flight():
    flight = flown(9, (3, 0, 0, 0), (4, 20, 0, 0))
    flight = part(flight, np.arange(900) % 7 != 3)
    turned = (one[:, [1, 0, 2]] * [1, 1, -1] for one in (flight.gyro_rad_s, flight.accel_m_s2))
    result = Estimator(100, axes="FRD", drag_per_s=0.4).update(*turned, t_s=flight.t_s)
    assert errors(flight, result.quaternion)[0].max() < 1


@pytest.mark.parametrize(
    ("readings", "options", "message"),
    [
        ([np.zeros((3, 5)), np.zeros((3, 5))], {}, "shape"),
        ([np.zeros((5, 3)), np.zeros((4, 3))], {}, "shape"),
        ([[0, np.nan, 0], LEVEL[1]], {}, "NaN"),
        ([*LEVEL, [0, np.inf, 0]], {}, "infinite"),
        (LEVEL, {"t_s": -1}, "backwards"),
        (READINGS, {"t_s": [1, 2]}, "each of the 600"),
        (READINGS, {"t_s": 1 + SAMPLES.t_s * 1000}, "in seconds"),
    ],
)
def test_bad_samples_are_refused_and_change_nothing(readings, options, message):
    refusing, fresh = Estimator(100), Estimator(100)
    assert np.array_equal(refusing.update(*LEVEL)[0], fresh.update(*LEVEL)[0])
    with pytest.raises(ValueError, match=message):
        refusing.update(*readings, **options)
    assert np.array_equal(refusing.update([1, 0, 0], LEVEL[1])[0], fresh.update([1, 0, 0], LEVEL[1])[0])


@pytest.mark.parametrize("options", [{"rate_hz": 0.01}, {"axes": "FRU"}, {"drag_per_s": 40}])
def test_bad_settings_are_refused(options):
    with pytest.raises(ValueError, match=str(*options.values())):
        Estimator(**{"rate_hz": 100} | options)


@pytest.mark.parametrize(
    ("gyro", "accel", "unit"), [([0, 0, 90], LEVEL[1], "rad/s"), (LEVEL[0], [0, 0, 1], "m/s")]
)
def test_readings_in_other_units_get_a_warning(gyro, accel, unit):
    with pytest.warns(UserWarning, match=f"is it in {unit}"):
        Estimator(100).update(gyro, accel)


def test_the_readme_s_lines_run_with_numpy_alone(tmp_path):
    (lines,) = re.findall(
        "```python\n(from viperfly.attitude .*?)```",
        (Path(__file__).parents[2] / "README.md").read_text(),
        re.DOTALL,
    )
    program = f"""import sys
before = set(sys.modules)
gyro_rad_s, accel_m_s2, field_ut = [[0, 0, 0]] * 99, [[0, 4.905, 8.496]] * 99, None
{lines}
loaded = {{name.split(".")[0] for name in set(sys.modules) - before}}
print(round(angles_deg[-1, 1]), *loaded - sys.stdlib_module_names)
"""
    pitch, *packages = subprocess.check_output(
        [sys.executable, "-c", program], cwd=tmp_path, text=True
    ).split()
    assert pitch == "30" and {name for name in packages if not name.startswith(("_", "cython"))} == {
        "numpy",
        "viperfly",
    }


def test_single_samples_timed_in_milliseconds_get_a_warning():
    estimator = Estimator(100)
    estimator.update(*LEVEL, t_s=0)
    with pytest.warns(UserWarning, match="is it in seconds"):
        estimator.update(*LEVEL, t_s=10)
