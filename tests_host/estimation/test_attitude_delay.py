from dataclasses import replace

import pytest
from estimating import errors, estimate, feed, new_ahrs, posed, without_compass

from viperfly.estimation import quaternion
from viperfly.estimation.replay import to_counts

SAMPLE_AGE_S = 0.0033
SWINGS = [(2 + swing / 4, 60 * (swing % 2), 0, 0) for swing in range(9)]  # at up to 380 deg/s


@pytest.mark.parametrize("rate_hz", [250, 1000, 2000])
def test_the_attitude_is_of_now_though_the_samples_are_late(rate_hz):
    # `posed` gives the mean rate since the last row, which is already half a tick old.
    late_s = SAMPLE_AGE_S - 0.5 / rate_hz
    late = posed(4, *((t_s + late_s, *angles) for t_s, *angles in SWINGS), rate_hz=rate_hz)
    samples = without_compass(replace(late, truth=posed(4, *SWINGS, rate_hz=rate_hz).truth))
    assert errors(samples, estimate(samples), 2)[0].max() < 0.2


def test_the_lead_leaves_a_unit_quaternion_in_a_fast_turn():
    rows = to_counts(posed(0.2, rate_hz=1000))
    rows[100:, 0] = 16_400  # 1000 deg/s
    attitudes = feed(new_ahrs(1000), rows) / 2**30
    assert attitudes == pytest.approx(quaternion.unit(attitudes), abs=0.001)
