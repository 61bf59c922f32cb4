"""However the rows are timed, a turn keeps its size."""

from dataclasses import replace

import numpy as np
import pytest
from estimating import errors, part, posed, save, waved, without_compass

from viperfly.estimation import quaternion
from viperfly.estimation.replay import Replay
from viperfly.estimation.samples import Samples
from viperfly.recordings.recording import Recording
from viperfly.sim.summary import rms


def replayed(tmp_path, samples):
    recording = Recording(save(tmp_path / "log.csv", samples))
    replay = Replay(recording.rate_hz, jitter_s=recording.jitter_s)
    return recording, replay.pacer, np.vstack([replay.run(piece) for piece in recording.pieces()])


def test_jittered_stamps_change_nothing(tmp_path):
    even = waved(12)
    jittered = replace(even, t_s=1.7e9 + even.t_s + np.random.default_rng(0).uniform(-0.004, 0.004, 1200))
    _, pacer, attitudes = replayed(tmp_path, jittered)
    assert (pacer.filled, pacer.skipped) == (0, 0)
    assert errors(replace(even, truth=replayed(tmp_path, even)[2]), attitudes).max() < 0.2


def test_lost_rows_are_filled_in(tmp_path):
    samples = part(waved(12), np.arange(1200) % 23 != 5)
    _, pacer, attitudes = replayed(tmp_path, samples)
    assert pacer.filled == 1200 - len(samples.t_s)
    assert rms(errors(samples, attitudes, 3)) < 1


def turning(steps_s):
    """Level, and once round between 4 and 8 s, read at these steps."""
    t_s = np.cumsum(steps_s)
    t_s = t_s[t_s < 9]
    gyro, nothing = np.zeros((len(t_s), 3)), np.full((len(t_s), 4), np.nan)
    gyro[:, 2] = np.pi * np.sin(np.clip(t_s - 4, 0, 4) * np.pi / 4) ** 2
    return Samples(t_s, gyro, gyro * 0 + [0, 0, 9.81], nothing[:, :3], nothing, t_s < 0)


ROWS = np.arange(3000)
STEPS_S = {
    "slows in the opening": np.where(ROWS < 130, 0.0117, 0.0127),
    "slows later": np.where(ROWS < 450, 0.01, 0.014),
    "quickens": np.where(ROWS < 450, 0.01, 0.006),
    "drifts": 0.01 + ROWS * 2e-6,
    "uneven": np.random.default_rng(0).uniform(0.005, 0.02, 3000),
    "stalls": np.where(ROWS % 20, 0.01, 0.0345),
    "drops out": np.where(ROWS == 470, 0.3, 0.01),
    "10 Hz": np.full(99, 0.1),
    "20 Hz, slowing": 0.05 + ROWS * 1e-4,
    "33 Hz": np.full(3000, 0.03),
    "2.5 kHz": np.full(23_000, 0.0004),
}


@pytest.mark.parametrize("clock", STEPS_S)
def test_a_turn_keeps_its_size(tmp_path, clock):
    *_, attitudes = replayed(tmp_path, turning(STEPS_S[clock]))
    headings = np.unwrap(quaternion.angles_deg(attitudes)[:, 2], period=360)
    assert headings[-1] - headings[0] == pytest.approx(-360, abs=1)


@pytest.mark.parametrize("burst", [4, 12, 25])
def test_rows_that_are_stamped_in_bursts_are_spread_evenly(tmp_path, burst):
    even = without_compass(waved(9))
    rows = np.arange(900)
    recording, _, attitudes = replayed(
        tmp_path, replace(even, t_s=rows // burst * burst / 100 + rows % burst * 1e-5)
    )
    assert recording.rate_hz == pytest.approx(100, rel=0.01) and not recording.warnings
    assert errors(even, attitudes)[0].max() < 3


def test_pieces_of_any_size_give_the_same_attitudes():
    samples = waved(6, rest_s=1)
    samples = replace(samples, t_s=np.cumsum(np.random.default_rng(1).uniform(0.002, 0.02, 600)))
    replay = Replay(100)
    by_rows = np.vstack([replay.run(part(samples, slice(row, row + 3))) for row in range(0, 600, 3)])
    assert errors(replace(samples, truth=Replay(100).run(samples)), by_rows).max() < 0.01


@pytest.mark.parametrize(("start", "line"), [(19, 21), (399, 401)], ids=["early", "late"])
def test_a_dropout_is_bridged_with_a_warning(tmp_path, start, line):
    samples = part(waved(9), np.r_[:start, start + 10 : 900])
    recording, _, attitudes = replayed(tmp_path, samples)
    assert recording.rate_hz == pytest.approx(100)
    assert recording.warnings == [f"a gap is bridged, of 0.11 s before line {line}"]
    assert errors(samples, attitudes, 5).max() < 3


@pytest.mark.parametrize("pause_s", [1, 86_400])
def test_after_a_long_gap_the_tilt_is_found_again_and_the_heading_kept(tmp_path, pause_s):
    samples = without_compass(posed(9, (3, 0, 0, 0), (4, 0, 0, 90), (5, 0, 0, 90), (6, 50, 0, 90)))
    samples = part(samples, np.r_[:500, 601:900])
    recording, _, attitudes = replayed(
        tmp_path, replace(samples, t_s=samples.t_s + (pause_s - 1) * (samples.t_s > 5))
    )
    assert ("is lost" in recording.warnings[0]) == (pause_s > 2)
    assert errors(samples, attitudes, 7).max() < 1
