import numpy as np
import pytest
from estimating import flown, posed, save, without_compass

from viperfly import cli
from viperfly.estimation import motion
from viperfly.estimation.replay import Replay
from viperfly.estimation.scoring import Score
from viperfly.recordings.recording import Recording


def test_interpolation_makes_up_neither_truth_nor_compass():
    slow = posed(2, (0, 0, 0, 0), (2, 40, -20, 90))
    slow.scored[:50] = False
    fast = motion.interpolated(slow, 1000)
    assert np.diff(fast.t_s) == pytest.approx(0.001)
    assert fast.gyro_rad_s[5::10] == pytest.approx((slow.gyro_rad_s[:-1] + slow.gyro_rad_s[1:]) / 2)
    assert fast.accel_m_s2[::10] == pytest.approx(slow.accel_m_s2)
    assert np.array_equal(fast.truth[fast.scored], slow.truth[slow.scored])
    assert np.array_equal(fast.field_ut[fast.has_field], slow.field_ut)


def test_a_flight_is_also_scored_at_the_boards_rate(tmp_path, capsys):
    flight = flown(7, (3, 0, 0, 0), (4, 20, 0, 0), (6, -20, 10, 0), drag_per_s=0.3, rate_hz=50)
    path = save(tmp_path / "quad.csv", without_compass(flight))
    assert cli.main(["compare", str(tmp_path), "--filters", "viperfly"]) == 0
    _, _, slow, fast = (line[2:-2].split(" | ") for line in capsys.readouterr().out.splitlines())
    samples = motion.interpolated(Recording(path).whole(), 1000)
    score = Score().add(samples, Replay(1000, drag_per_s=0.4).run(samples))
    assert slow[0] == "quad (flight)"
    assert fast == ["quad (flight) at 1 kHz", f"{score.inclination_deg:.2f}"]
