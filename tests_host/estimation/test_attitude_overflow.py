"""The host run checks every intermediate result against 32 bits; the Cortex-M4 must then match it."""

import numpy as np
import pytest
from estimating import feed, new_ahrs, waved
from hypothesis import example, given, settings
from hypothesis import strategies as st

from viperfly.estimation import engines
from viperfly.estimation.replay import to_counts

FULL = 32767


def triples(limit, *usual):
    count = st.sampled_from([-limit - 1, limit, 0, *usual]) | st.integers(-limit - 1, limit)
    return st.tuples(count, count, count)


# Gyro, accelerometer, compass, airborne, how much they shake, and for how many blocks.
spells = st.lists(
    st.tuples(
        triples(FULL, 1, 300),
        triples(FULL, 2048, -2048, 513),
        triples(9000, 2047, 200, -450, 1990, 51),
        st.booleans(),
        st.sampled_from([0, 3, 300, FULL]),
        st.sampled_from([1, 2, 10, 45]),
    ),
    min_size=1,
    max_size=5,
)
STILL = (300, -300, 300), (0, 0, 2048), (1990, 1990, -1990), False, 0, 90
FALLING = (0, 0, 0), (0, 0, 0), (0, 0, 0), True, 0, 10
NAMED = [
    STILL,
    ((FULL, -FULL - 1, FULL), (FULL, FULL, FULL), (1990, 1990, -1990), True, 0, 10),  # all saturated
    FALLING,
    ((0, 0, 0), (0, 0, -2048), (0, -200, 450), False, 0, 45),  # upside down
    ((1640, 0, 0), (0, 2048, 0), (0, -450, 0), False, 3, 30),  # pitching through 90 degrees
    ((0, 0, 0), (-FULL - 1, -FULL - 1, FULL), (5900, 0, 0), True, 0, 45),
    ((0, 0, 0), (0, 0, 0), (0, 0, 0), True, FULL, 20),
]


def rows_of(spells, rate_hz):
    random = np.random.default_rng(0)
    pieces = []
    for gyro, accel, field, airborne, shake, blocks in spells:
        ticks = min(blocks * round(rate_hz / 25), 400)
        counts = np.array([*gyro, *accel, *field]) + random.integers(-shake, shake + 1, (ticks, 9))
        limits = np.repeat([FULL, FULL, 9000], 3)
        pieces.append(np.hstack([np.clip(counts, -limits - 1, limits), [[1, airborne, 0]] * ticks]))
    return np.vstack(pieces).astype(np.int32)


@settings(max_examples=30)
@given(
    spells=spells,
    rested=st.booleans(),
    rate_hz=st.sampled_from([49, 50, 63, 100, 250, 1000, 2040]),
    paper=st.booleans(),
    drag_per_s=st.sampled_from([0, 0.01, 0.4, 2]),
    miscalibration=st.sampled_from([0, 1, -1]),
)
@example(NAMED, False, 49, False, 0.01, 1)
@example(NAMED, False, 49, True, 0, -1)
def test_nothing_overflows_over_the_sensors_full_range(
    spells, rested, rate_hz, paper, drag_per_s, miscalibration
):
    ahrs = new_ahrs(rate_hz, paper)
    ahrs.configure(drag_per_s, 135 * miscalibration)
    if miscalibration:  # far past what is allowed
        ahrs.set_accel_calibration([99 * miscalibration] * 3, [9] * 3)
        ahrs.set_compass_calibration([9999 * miscalibration] * 3, [9 * miscalibration] * 6)
    quaternions = feed(ahrs, rows_of([STILL] * rested + spells + [FALLING], rate_hz))
    assert np.linalg.norm(quaternions[-1] / 2**30) == pytest.approx(1, abs=0.01)


@pytest.mark.m4
@settings(max_examples=3)
@given(spells, st.sampled_from([50, 100, 1000, 2000]), st.booleans())
@example(NAMED, 50, False)
@example(NAMED, 50, True)
@example(NAMED, 2000, False)
def test_the_cortex_m4_gives_the_same_bits_over_the_full_range(spells, rate_hz, paper):
    rows, ahrs = rows_of([STILL, *spells], rate_hz), new_ahrs(rate_hz, paper)
    ahrs.configure(0.1, 0)
    assert np.array_equal(engines.start("m4", rate_hz, paper=paper, drag_per_s=0.1)(rows), feed(ahrs, rows))


@pytest.mark.m4
@pytest.mark.parametrize(("paper", "rate_hz"), [(False, 62.5), (True, 99.37)])
def test_the_cortex_m4_gives_the_same_bits_in_ordinary_motion(paper, rate_hz):
    rows = to_counts(waved(10, rate_hz=rate_hz))
    rows[len(rows) * 2 // 3 :, engines.AIRBORNE] = 1
    rows[len(rows) // 2, engines.LOST] = 1
    host, m4 = (engines.start(name, rate_hz, paper=paper, drag_per_s=0.4)(rows) for name in engines.ENGINES)
    assert np.array_equal(host, m4)
