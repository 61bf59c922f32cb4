"""Work out how the sensors are mounted, from what they read as the craft is turned. No I/O."""

import itertools

import numpy as np
from numpy.typing import NDArray

from viperfly.rotation import Quaternion, to_body, turned

Floats = NDArray[np.float64]
Axes = tuple[int, int]  # the chip axes that point forward and up: 1 to 3, signed

_SIDES = [sign * axis for axis in np.eye(3) for sign in (1, -1)]
_TURNS = [
    np.array([np.cross(forward, up), forward, up])
    for forward, up in itertools.product(_SIDES, _SIDES)
    if not forward @ up
]
_NEAR_AN_AXIS = 0.85  # the cosine of 32 degrees
_SAMPLES_A_STEP = 15
_CLEAR_WIN = 0.6


def corrected(axes: Axes, turn: Floats) -> Axes:
    """The true mounting, if readings taken under `axes` need `turn` to come into body axes."""
    forward, up = (np.sign(axis) * np.eye(3)[abs(axis) - 1] for axis in axes)
    body_from_chip = turn @ np.array([np.cross(forward, up), forward, up])
    _, true_forward, true_up = body_from_chip @ (1, 2, 3)
    return round(true_forward), round(true_up)


def turn_from_poses(level: Floats, nose_up: Floats) -> Floats | None:
    """From the accelerometer's reading in each. None if they were not those two poses."""
    up, forward = level / (np.linalg.norm(level) or 1), nose_up / (np.linalg.norm(nose_up) or 1)
    return next((turn for turn in _TURNS if min(turn[1] @ forward, turn[2] @ up) > _NEAR_AN_AXIS), None)


def turn_from_motion(times_s: Floats, rates_rad_s: Floats, fields: Floats) -> Floats | None:
    """The turn under which the field moves as the gyro says it must. None if the motion cannot tell."""
    starts = range(0, len(times_s) - _SAMPLES_A_STEP, _SAMPLES_A_STEP // 3)
    steps = np.array([_step(times_s, rates_rad_s, start) for start in starts])
    before, after = fields[list(starts)], fields[[start + _SAMPLES_A_STEP for start in starts]]

    def misfit(turn: Floats) -> float:
        # With an unknown offset b, after - b = step (before - b), which is linear in b.
        gaps = (after @ turn.T - np.einsum("nij,nj->ni", steps, before @ turn.T)).ravel()
        weights = (np.eye(3) - steps).reshape(-1, 3)
        return float(np.linalg.norm(gaps - weights @ np.linalg.lstsq(weights, gaps, rcond=None)[0]))

    best, second, *_ = sorted(_TURNS, key=misfit)
    return best if misfit(best) < _CLEAR_WIN * misfit(second) else None


def _step(times_s: Floats, rates_rad_s: Floats, start: int) -> Floats:
    """The matrix that carries a vector fixed in the world from the body's axes to those a step later."""
    attitude: Quaternion = (1, 0, 0, 0)
    for index in range(start, start + _SAMPLES_A_STEP):
        mean_rates = (rates_rad_s[index] + rates_rad_s[index + 1]) / 2
        attitude = turned(attitude, mean_rates.tolist(), times_s[index + 1] - times_s[index])
    return np.array([to_body(attitude, axis) for axis in np.eye(3).tolist()]).T
