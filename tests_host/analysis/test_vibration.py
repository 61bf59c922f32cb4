"""The rotors' frequency, the verdict on the mounting and the notch, on synthetic signals."""

import numpy as np
import pytest
from scipy import signal
from shaking import G, at_rest, hover, in_turn, measure, shaken

from viperfly.analysis import advice
from viperfly.analysis.spectra import Spectra
from viperfly.errors import UserError
from viperfly.estimation.samples import Clock


def verdict(rows):
    return " ".join(advice.on_mounting(measure(rows)))


@pytest.mark.parametrize("hz", [45, 70, 123, 200, 290])
@pytest.mark.parametrize("harmonics", [(1,), (1, 0.3), (0.4, 1), (0.4, 0.2, 1)])
def test_the_rotors_are_found_even_under_a_stronger_harmonic(hz, harmonics):
    if hz * len(harmonics) < 480:
        assert measure(hover(hz, harmonics=harmonics, duration_s=1)).rotors.hz == pytest.approx(hz, rel=0.025)


@pytest.mark.parametrize("hz", [8, 24, 37])
def test_an_oscillation_and_its_harmonics_are_not_the_rotors(hz):
    rows = shaken(shaken(shaken(hover(130), hz, 60), 2 * hz, 8), 3 * hz, 6)
    assert measure(rows).rotors.hz == pytest.approx(130, rel=0.02)
    assert f"oscillates at {hz} Hz" in verdict(rows)


def test_slow_rotors_are_no_oscillation():
    assert "oscillates" not in verdict(shaken(hover(46, size=5), 33, 1))


@pytest.mark.parametrize(("hz", "m_s2"), [(60, 0), (65, 0), (190, 0), (190, 8), (75, 8)])
def test_a_stronger_resonance_is_named_and_is_not_the_rotors(hz, m_s2):
    rows = shaken(hover(120), hz, 8, m_s2)
    assert measure(rows).rotors.hz == pytest.approx(120, rel=0.02)
    assert f"at {hz} Hz is not at the rotors' speed" in verdict(rows)


def test_only_the_hover_counts_among_rest_idling_punches_and_a_knock():
    punch, knock = hover(170, size=3, duration_s=3), at_rest(0.5)
    punch[:, 6] += G
    knock[240:260, 1:] += np.random.default_rng(2).normal(0, 100, (20, 6))
    idling = hover(50, size=0.2, duration_s=20)
    found = measure(in_turn(at_rest(20), idling, punch, hover(110, duration_s=3), knock, at_rest(5)))
    assert found.rotors.hz == pytest.approx(110, rel=0.02)


@pytest.mark.parametrize("seed", range(5))
def test_noise_has_no_rotors(seed):
    rows = at_rest(1, seed=seed)
    assert measure(rows).rotors is None and "were the motors running?" in verdict(rows)
    rows[:, 1:4] *= 40
    assert advice.on_notch(measure(rows), None)[1].startswith("No notch can help")


def test_a_logger_that_slows_or_drops_out_keeps_the_frequency():
    later = hover(120, rate_hz=800, duration_s=6)
    later[:, 0] += 3
    assert measure(np.vstack([hover(120), later])).rotors.hz == pytest.approx(120, rel=0.02)


@pytest.mark.parametrize(("m_s2", "words"), [(25, "is good enough."), (35, "doubtful"), (65, "not good")])
def test_the_level_is_the_rms_without_the_flights_own_movement(m_s2, words):
    rows = shaken(shaken(at_rest(), 100, 20, m_s2 * np.sqrt(2)), 1, m_s2=1)
    assert measure(rows).level_m_s2 == pytest.approx([m_s2, m_s2, 0], abs=0.2)
    assert words in verdict(rows)


@pytest.mark.parametrize(("range_g", "size"), [(16, 40), (2, 4)])
def test_clipping_is_counted_at_any_usual_range(range_g, size):
    rows = hover(100, size)
    if range_g < 16:
        assert measure(rows).clipped == 0
    rows[:, 4:] = rows[:, 4:].clip(-range_g * G, range_g * G)
    assert measure(rows).clipped == pytest.approx((abs(rows[:, 4:]) == range_g * G).any(1).sum(), rel=0.05)
    assert "the IMU clips" in verdict(rows)


def test_a_smoothed_accelerometer_does_not_pass_for_a_good_mounting():
    rows = hover(120)
    rows[:, 4:6] = signal.sosfilt(signal.butter(2, 10, fs=1000, output="sos"), rows[:, 4:6], axis=0)
    assert "cannot be judged" in verdict(rows)
    assert measure(rows).rotors.hz == pytest.approx(120, rel=0.02)


def test_the_notch_takes_the_rotors_out_and_is_wider_for_unlike_ones():
    widths = []
    for spread in (0.01, 0.1):
        rows = hover(110, harmonics=(1,), spread=spread)
        notch, _ = advice.on_notch(measure(rows), None)
        left = signal.lfilter(*signal.iirnotch(notch.hz, 100 / notch.width_percent, fs=1000), rows[:, 1])
        assert left[200:].std() < 0.36 * rows[:, 1].std()
        widths.append(notch.width_percent)
    assert widths[0] < 40 < widths[1]


def test_slow_rotors_get_no_notch_that_lags_much():
    notch, _ = advice.on_notch(measure(hover(48, spread=0.15)), None)
    assert np.degrees(np.arctan(notch.width_percent / 100 * 10 / notch.hz)) <= 6


@pytest.mark.parametrize(
    ("rows", "loop_rate_hz", "words"),
    [
        (hover(100, size=0.1), None, "No notch is needed"),
        (hover(340, harmonics=(1,)), None, "reaches only 300 Hz: lower FILTER_GYRO_HZ"),
        (hover(170), 500, "reaches only 150 Hz: set LOOP_RATE_HZ to 1000"),
        (shaken(hover(100), 330, 30), None, "not at the rotors' frequency"),
        (hover(100) * [1, 1, 1, 1, 1, 1, 2], None, "in a hover"),
    ],
    ids=["quiet", "too fast", "slow loop", "resonance", "no hover"],
)
def test_no_notch_is_proposed_where_it_would_be_of_no_use(rows, loop_rate_hz, words):
    notch, reason = advice.on_notch(measure(rows), loop_rate_hz)
    assert notch is None and words in reason


def test_gaps_that_leave_no_whole_window_are_refused():
    rows = hover(100, duration_s=4)
    with pytest.raises(UserError, match="too short"):
        measure(rows[rows[:, 0] % 0.5 < 0.4])


def test_a_long_recording_keeps_a_bounded_number_of_windows_from_all_of_it(monkeypatch):
    monkeypatch.setattr("viperfly.analysis.spectra._MOST_WINDOWS", 16)
    spectra, rows = Spectra(Clock(200)), at_rest(300, 200)
    for part in np.array_split(rows, 20):
        spectra.add(part[:, 0], part[:, 1:4], part[:, 4:])
    assert len(spectra) <= 16 and np.diff([0, *spectra.windows().t_s, 300]).max() < 40
