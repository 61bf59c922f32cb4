"""Real sensors, against motion capture. `viperfly compare` gives the whole table."""

import functools
import gzip
import itertools
from dataclasses import replace

import numpy as np
import pytest
from estimating import errors, part, without_compass

from viperfly.estimation import calibration, motion, peers, twin
from viperfly.estimation.replay import Replay
from viperfly.estimation.scoring import Score
from viperfly.recordings.options import Options
from viperfly.recordings.recording import Recording
from viperfly.sim.summary import rms

BROAD_ROWS = 17_000  # the first minute, about a third of each recording


@pytest.fixture(scope="module")
def load(recordings, tmp_path_factory):
    @functools.cache
    def read(path, axes, rows):
        opening = tmp_path_factory.mktemp("opening") / "log.csv"
        with gzip.open(path) as lines:
            opening.write_bytes(b"".join(itertools.islice(lines, rows)))
        recording = Recording(opening, Options(axes=axes))
        return recording.whole(), recording.rate_hz

    def load(pattern, axes="RFU", rows=None):
        paths = sorted(recordings.glob(f"{pattern}*.csv.gz"))
        if not paths:
            pytest.skip(f"no {pattern} recordings in {recordings}")
        return [read(path, axes, rows) for path in paths]

    return load


def rmse(samples, attitudes):
    score = Score().add(samples, attitudes)
    return score.inclination_deg, score.heading_deg


def beside_vqf(recorded, drag_per_s=0):
    pytest.importorskip("vqf")
    ours = [rmse(one, Replay(rate_hz, drag_per_s=drag_per_s).run(one)) for one, rate_hz in recorded]
    theirs = [rmse(one, peers.PEERS["VQF"](peers.without_bias(one), rate_hz)) for one, rate_hz in recorded]
    return np.array(ours), np.array(theirs)


@pytest.fixture(scope="module")
def magnet(load):
    """Five seconds of rest, and then fast motion near a magnet."""
    ((samples, rate_hz),) = load("broad_29", rows=BROAD_ROWS)
    return part(samples, samples.t_s > samples.t_s[samples.scored][0] - 5), rate_hz


def test_it_beats_vqf_on_broad(load):
    ours, theirs = beside_vqf(load("broad", rows=BROAD_ROWS))
    inclination, heading = ours.mean(axis=0) / theirs.mean(axis=0)
    assert inclination < 0.85
    assert heading < 0.85


def test_it_beats_vqf_in_aggressive_flight(load):
    ours, _ = beside_vqf(load("blackbird"), 0.4)
    assert ours[:, 0].max() < 1.2


def test_it_is_no_worse_than_vqf_on_any_gentle_flight(load):
    ours, theirs = beside_vqf(load("nanobench"), 0.4)
    assert (ours[:, 0] <= theirs[:, 0]).all()


def test_the_gentle_flights_score_alike_at_the_boards_rate(load):
    recorded = load("nanobench")
    slow, _ = beside_vqf(recorded, 0.4)
    fast, theirs = beside_vqf([(motion.interpolated(one, 1000), 1000) for one, _ in recorded], 0.4)
    assert (fast[:, 0] <= theirs[:, 0]).all()
    assert fast[:, 0] == pytest.approx(slow[:, 0], rel=0.1)


def test_the_paper_filter_scores_as_its_float_twin(magnet):
    samples, rate_hz = magnet
    fixed = rmse(samples, Replay(rate_hz, paper=True).run(samples))[0]
    floating = rmse(samples, twin.paper_filter(peers.without_bias(samples), rate_hz))[0]
    assert fixed == pytest.approx(floating, abs=0.1)


@pytest.mark.parametrize("paper", [False, True], ids=["default", "paper"])
def test_a_real_magnet_leaves_the_tilt_alone(magnet, paper):
    samples, rate_hz = magnet
    blind = replace(samples, truth=Replay(rate_hz, paper=paper).run(without_compass(samples)))
    assert rms(errors(blind, Replay(rate_hz, paper=paper).run(samples))[0]) < 0.02


@pytest.mark.m4
@pytest.mark.parametrize("paper", [False, True], ids=["default", "paper"])
def test_both_engines_give_the_same_bits(magnet, paper):
    samples, rate_hz = magnet
    samples = part(samples, slice(-1500, None))
    host, m4 = (Replay(rate_hz, engine=engine, paper=paper).run(samples) for engine in ("host", "m4"))
    assert np.array_equal(host, m4)


def test_a_real_still_mpu6050_holds_its_heading_without_a_compass(load):
    ((samples, rate_hz),) = load("mpu6050_hmc5883l_still", "FLU")
    attitudes = Replay(rate_hz).run(without_compass(samples))
    settled = replace(samples, truth=attitudes[500:501].repeat(len(attitudes), axis=0))
    inclination, heading = errors(settled, attitudes, samples.t_s[500])
    assert inclination.max() < 0.3
    assert heading.max() < 1


def test_a_real_compass_is_calibrated_by_a_full_sphere_only(load):
    sphere, tilts = (load(f"mpu6050_hmc5883l_{name}", "FLU")[0][0] for name in ("full_sphere", "roll_tilt"))
    fit = calibration.fit_compass(sphere.field_ut)
    assert calibration.strength_spread(sphere.field_ut[sphere.has_field]) > 0.1
    assert calibration.strength_spread(fit.apply(sphere.field_ut)) < 0.01
    assert calibration.missing_directions(tilts.field_ut)
