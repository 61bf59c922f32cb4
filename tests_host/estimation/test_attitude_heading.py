from dataclasses import replace

import numpy as np
import pytest
from estimating import errors, estimate, feed, new_ahrs, posed, waved, with_bias, without_compass

from viperfly.estimation import calibration, motion, quaternion
from viperfly.estimation.replay import Replay, to_counts
from viperfly.sim.summary import rms

MAGNET_UT = np.array([30.0, 5.0, -15.0])


def field_with_magnet(duration_s, start_s, stop_s=np.inf):
    t_s = motion.clock(duration_s, 100)[:, None]
    return motion.EARTH_FIELD_UT + MAGNET_UT * ((t_s >= start_s) & (t_s < stop_s))


@pytest.mark.parametrize("paper", [False, True], ids=["default", "paper"])
@pytest.mark.parametrize("disturbance", ["magnet", "waved from power-on", "noise", "zero", "lost"])
def test_no_magnetic_disturbance_moves_the_tilt(paper, disturbance):
    calm = with_bias(waved(10, rest_s=4), [2, -1, 1])
    random = np.random.default_rng(1)
    field_ut = {
        "magnet": calm.field_ut + field_with_magnet(10, 5) - motion.EARTH_FIELD_UT,
        "waved from power-on": calm.field_ut + 40 * np.sin(calm.t_s[:, None] * [1, 2, 3]),
        "noise": random.normal(0, 300, calm.field_ut.shape),
        "zero": calm.field_ut * 1e-9,
        "lost": without_compass(calm).field_ut,
    }[disturbance]
    undisturbed = replace(calm, truth=Replay(100, paper=paper).run(calm))
    inclination, _ = errors(undisturbed, Replay(100, paper=paper).run(replace(calm, field_ut=field_ut)))
    assert rms(inclination) < 0.02


def test_a_passing_magnet_is_gated_out_where_the_paper_follows_it():
    samples = waved(25, field_ut=field_with_magnet(25, 10, 20))
    ahrs, rows = new_ahrs(), to_counts(samples)
    attitudes, trusted = [], []
    for piece in np.split(rows, [900, 1900]):
        attitudes.append(feed(ahrs, piece))
        trusted.append(bool(ahrs.compass_trusted()))
    assert trusted == [True, False, True]
    assert errors(samples, np.vstack(attitudes) / 2**30, 3)[1].max() < 1.5
    assert rms(errors(samples, Replay(100, paper=True).run(samples), 10, 20)[1]) > 30


def test_a_field_that_persists_becomes_north():
    samples, ahrs = posed(80, field_ut=field_with_magnet(80, 10)), new_ahrs()
    _, heading = errors(samples, estimate(samples, ahrs))
    east, north, _ = motion.EARTH_FIELD_UT + MAGNET_UT
    assert heading[1000:2500].max() < 1
    assert heading[-1] == pytest.approx(np.degrees(np.arctan2(east, north)), abs=1)
    assert ahrs.compass_trusted()


def test_booting_beside_a_magnet_does_not_lock_the_true_field_out():
    samples = waved(70, field_ut=field_with_magnet(70, 0, 5))
    assert errors(samples, estimate(samples), 60)[1].max() < 3


def test_the_compass_holds_the_heading_against_a_gyro_that_reads_high():
    samples = posed(70, (3, 0, 0, 0), (43, 0, 0, 3600))
    samples = replace(samples, gyro_rad_s=samples.gyro_rad_s * 1.01)  # 36 degrees in all
    _, heading = errors(samples, estimate(samples))
    assert heading.max() < 15
    assert heading[-1] < 1.5


def test_a_late_compass_is_lined_up_with_the_gyro():
    samples = posed(63, *((3 + 2 * swing, 0, 300 * (swing % 2), 0) for swing in range(31)))
    late = replace(samples, field_ut=np.vstack([samples.field_ut[:2], samples.field_ut[:-2]]))  # by 20 ms
    ahrs = new_ahrs()
    estimate(late, ahrs)
    # About north, that lag would now turn the field by 4 degrees and the heading by 9.
    t_s = motion.clock(12, 100)
    rolling = motion.sense(t_s, quaternion.from_angles_deg(t_s[:, None] * [200, 0, 0]))
    late = replace(rolling, field_ut=np.vstack([rolling.field_ut[:2], rolling.field_ut[:-2]]))
    assert errors(rolling, estimate(late, ahrs), 10)[1].max() < 2.5
    assert errors(rolling, estimate(late), 10)[1].min() > 6


@pytest.mark.parametrize("every", [4, 7, 20, 90])
def test_a_slow_compass_still_steers(every):
    samples = posed(12, (4, 0, 0, 200), (8, 20, -10, 290))
    samples.field_ut[np.arange(1200) % every > 0] = np.nan
    assert errors(samples, estimate(samples), 4)[1].max() < 1.5


def test_a_silent_compass_is_no_longer_trusted():
    ahrs = new_ahrs()
    estimate(posed(3), ahrs)
    assert ahrs.compass_trusted()
    estimate(without_compass(posed(1.1)), ahrs)
    assert not ahrs.compass_trusted()


@pytest.mark.parametrize("declination_deg", [-170, -12, 25, 180])
def test_declination_is_positive_to_the_east(declination_deg):
    east, north = 20 * np.sin(np.radians(declination_deg)), 20 * np.cos(np.radians(declination_deg))
    samples, ahrs = posed(4, (0, 10, -20, 130), field_ut=[east, north, -44]), new_ahrs()
    ahrs.configure(0, declination_deg)
    estimate(samples, ahrs)
    assert ahrs.angles_deg() == pytest.approx((10, -20, 130), abs=0.6)


def test_a_fitted_calibration_undoes_hard_and_soft_iron_on_the_board():
    def through_iron(field_ut):
        return field_ut @ [[1.2, 0.1, -0.05], [0.1, 0.85, 0.08], [-0.05, 0.08, 1.0]] + [25, -40, 12]

    directions = np.random.default_rng(0).normal(size=(600, 3))
    fit = calibration.fit_compass(through_iron(48 * directions / np.linalg.norm(directions, axis=1)[:, None]))
    still, moving = (replace(one, field_ut=through_iron(one.field_ut)) for one in (posed(4), waved(12)))
    ahrs = new_ahrs()
    assert errors(still, estimate(still, ahrs), 3)[1].min() > 20
    ahrs.set_compass_calibration(*fit)  # the old north must be forgotten at once
    assert errors(moving, estimate(moving, ahrs), 0.5)[1].max() < 1.5
