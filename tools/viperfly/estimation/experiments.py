"""The paper's experiments, on seeded imitations of its hand-held motions.

"Kalman" is the board's own code in paper mode. The paper gives no sample rate; 50 Hz is the one
at which its fixed step can fall behind a hand.
"""

import time
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from viperfly.estimation import motion, quaternion, twin
from viperfly.estimation.quaternion import GRAVITY_M_S2, Floats
from viperfly.estimation.replay import Replay
from viperfly.estimation.samples import Samples
from viperfly.estimation.scoring import errors_deg

RATE_HZ = 50.0

_FIXED_STEP = 0.04
_WRIST_TO_BOARD_M = (0.0, 0.1, 0.0)
_SETTLING_S = 2.0  # left out of every figure: the board measures its gyro bias here
# Time, roll, pitch, heading: 90 degrees about x and back, then -75 about y and back.
_ROTATIONS = (
    (3, 0, 0, 0),
    (4.5, 0, 90, 0),
    (6, 0, 90, 0),
    (7.5, 0, 0, 0),
    (9, 0, 0, 0),
    (10.5, -75, 0, 0),
    (12, -75, 0, 0),
    (13.5, 0, 0, 0),
)


@dataclass(frozen=True)
class Outcome:
    title: str
    t_s: Floats
    attitudes: dict[str, Floats]  # by filter, after "truth"
    figures: dict[str, dict[str, float]]  # by filter, then by measure


def tilt_deg(attitudes: Floats) -> Floats:
    """How far the right side is below the horizon and the nose above it.

    These are roll and pitch for a turn about one axis, and stay defined with the nose straight up.
    """
    up = quaternion.rotate(quaternion.conjugate(quaternion.unit(attitudes)), [0, 0, 1])
    return np.asarray(np.degrees(np.arcsin(np.clip(up[:, :2], -1, 1))) * [-1, 1])


def standard_ekf(samples: Samples, rate_hz: float) -> Floats:
    """The paper's first approach: four states, and accelerometer and compass as six observations.

    Its noise settings are five times the sensors' own, as a hand's motion calls for.
    """
    north = quaternion.unit(motion.EARTH_FIELD_UT)
    noise = np.diag(np.repeat([0.2 / GRAVITY_M_S2, 0.75 / np.linalg.norm(motion.EARTH_FIELD_UT)], 3) ** 2)
    q = twin.with_heading(twin.levelled(samples.accel_m_s2[0]), samples.field_ut[0])
    covariance = twin.OBSERVATION_VARIANCE * np.eye(4)
    attitudes = []
    for rate, accel, field in zip(samples.gyro_rad_s, samples.accel_m_s2, samples.field_ut, strict=True):
        q, covariance = twin.predict(q, covariance, rate, 1 / rate_hz)
        w, x, y, z = q
        _, of_up = twin.up_in_body(q)
        of_north = 2 * np.array([[z, y, x, w], [w, -x, y, -z], [-x, -w, z, y]])
        jacobian = np.vstack([of_up, north[1] * of_north + north[2] * of_up])
        observed = np.concatenate([twin.normalised(accel), twin.normalised(field)])
        gain = covariance @ jacobian.T @ np.linalg.inv(jacobian @ covariance @ jacobian.T + noise)
        q = twin.normalised(q + gain @ (observed - jacobian @ q / 2))
        covariance = covariance - gain @ jacobian @ covariance
        attitudes.append(q)
    return np.array(attitudes)


def rotations(seed: int) -> Outcome:
    samples = _rotated_by_hand(seed)
    ekf, kalman = standard_ekf(samples, RATE_HZ), _on_board(samples)
    outcome = _outcome("Rotations of 90 and -75 degrees", samples, {"EKF": ekf, "Kalman": kalman})
    for column, name in enumerate(("roll", "pitch")):
        correlation = np.corrcoef(tilt_deg(ekf)[:, column], tilt_deg(kalman)[:, column])[0, 1]
        outcome.figures["Kalman"][f"{name} correlation with EKF"] = float(correlation)
    for name, run in (("EKF", standard_ekf), ("Kalman", twin.paper_filter)):
        outcome.figures[name]["us a sample in numpy"] = _time_us(run, samples)
    return outcome


def iron(seed: int) -> Outcome:
    t_s = motion.clock(20, RATE_HZ)
    wobbles = np.random.default_rng(seed).normal(0, 20, (15, 3))
    keyframes = [
        (3, 0, 0, 0),
        *((4 + second, *wobble) for second, wobble in enumerate(wobbles)),
        (19, 0, 0, 0),
    ]
    level = quaternion.from_angles_deg(np.zeros((len(t_s), 3)))
    samples = motion.sense(
        t_s, level, field_ut=motion.EARTH_FIELD_UT + motion.glide(t_s, keyframes), seed=seed
    )
    estimates = {"EKF": standard_ekf(samples, RATE_HZ), "Kalman": _on_board(samples)}
    outcome = _outcome("Iron waved near a still board", samples, estimates)
    calm = motion.sense(t_s, level, seed=seed)
    for name, undisturbed in (("EKF", standard_ekf(calm, RATE_HZ)), ("Kalman", _on_board(calm))):
        moved = np.linalg.norm(tilt_deg(estimates[name]) - tilt_deg(undisturbed), axis=1)
        outcome.figures[name]["RMS due to the iron (deg)"] = _rms(moved)
    return outcome


def asgd_and_kalman(seed: int) -> Outcome:
    samples = _rotated_by_hand(seed)
    estimates = {"ASGD": _descent(samples, twin.BETA), "Kalman": _on_board(samples)}
    return _outcome("ASGD beside the Kalman filter", samples, estimates)


def fast_motion(seed: int) -> Outcome:
    t_s = motion.clock(8, RATE_HZ)
    swings = np.random.default_rng(seed).uniform(25, 50, (12, 2)) * np.resize([[1], [-1]], (12, 1))
    keyframes = [(2.5, 0, 0, 0), *((2.9 + 0.4 * index, *swing, 0) for index, swing in enumerate(swings))]
    samples = _by_hand(t_s, motion.glide(t_s, keyframes), seed)
    estimates = {
        "ASGD": _descent(samples, twin.BETA),
        "ASGD, beta 0.5": _descent(samples, 0.5),
        "fixed step": _descent(samples, None),
        "Kalman": _on_board(samples),
    }
    outcome = _outcome("Adaptive and fixed step in fast motion", samples, estimates)
    truth = tilt_deg(samples.truth)[:, 1]
    for name, estimate in estimates.items():
        correlation = np.correlate(tilt_deg(estimate)[:, 1], truth, "full")
        outcome.figures[name]["lag (s)"] = float(np.argmax(correlation) - len(truth) + 1) / RATE_HZ
    return outcome


EXPERIMENTS = (rotations, iron, asgd_and_kalman, fast_motion)


def _by_hand(t_s: Floats, angles_deg: Floats, seed: int) -> Samples:
    truth = quaternion.from_angles_deg(angles_deg)
    velocity = np.gradient(quaternion.rotate(truth, _WRIST_TO_BOARD_M), t_s, axis=0)
    return motion.sense(t_s, truth, acceleration_m_s2=np.gradient(velocity, t_s, axis=0), seed=seed)


def _rotated_by_hand(seed: int) -> Samples:
    t_s = motion.clock(15, RATE_HZ)
    return _by_hand(t_s, motion.glide(t_s, _ROTATIONS), seed)


def _on_board(samples: Samples) -> Floats:
    return Replay(RATE_HZ, paper=True).run(samples)


def _descent(samples: Samples, beta: float | None) -> Floats:
    """Gradient descent alone, one step a sample; with no beta, the fixed step."""
    attitudes = [twin.levelled(samples.accel_m_s2[0])]
    for rate, accel in zip(samples.gyro_rad_s, samples.accel_m_s2, strict=True):
        step = _FIXED_STEP if beta is None else twin.adaptive_step(rate, 1 / RATE_HZ, beta)
        attitudes.append(twin.descend(attitudes[-1], accel, step))
    return np.array(attitudes[1:])


def _outcome(title: str, samples: Samples, estimates: dict[str, Floats]) -> Outcome:
    figures = {}
    for name, estimate in estimates.items():
        errors = errors_deg(estimate, samples.truth)[samples.t_s >= _SETTLING_S, 0]
        figures[name] = {"tilt RMSE (deg)": _rms(errors), "largest error (deg)": float(errors.max())}
    return Outcome(title, samples.t_s, {"truth": samples.truth, **estimates}, figures)


def _rms(values: Floats) -> float:
    return float(np.sqrt(np.mean(values**2)))


def _time_us(run: Callable[[Samples, float], Floats], samples: Samples) -> float:
    durations_s = []
    for _ in range(3):
        started_s = time.process_time()
        run(samples, RATE_HZ)
        durations_s.append(time.process_time() - started_s)
    return 1e6 * min(durations_s) / len(samples.t_s)
