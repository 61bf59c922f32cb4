"""Seeded sensor readings for a prescribed motion, for experiments and tests."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from viperfly.estimation import quaternion
from viperfly.estimation.quaternion import GRAVITY_M_S2, Floats
from viperfly.estimation.samples import Samples

EARTH_FIELD_UT = np.array([0.0, 20.0, -44.0])  # central Europe

# A still MPU6050 and HMC5883L, in each sample.
_GYRO_NOISE_RAD_S = 0.002
_ACCEL_NOISE_M_S2 = 0.04
_FIELD_NOISE_UT = 0.15


def clock(duration_s: float, rate_hz: float) -> Floats:
    return np.arange(round(duration_s * rate_hz)) / rate_hz


def glide(t_s: Floats, keyframes: Sequence[Sequence[float]]) -> Floats:
    """Pass smoothly through rows of time and values, coming to rest at each."""
    frames = np.array(keyframes, float)
    whole, part = np.divmod(np.interp(t_s, frames[:, 0], np.arange(len(frames))), 1)
    place = whole + (1 - np.cos(np.pi * part)) / 2
    return np.column_stack([np.interp(place, np.arange(len(frames)), column) for column in frames.T[1:]])


def sense(
    t_s: Floats,
    truth: Floats,
    *,
    acceleration_m_s2: ArrayLike = 0.0,
    field_ut: ArrayLike = EARTH_FIELD_UT,
    seed: int = 0,
) -> Samples:
    """What the chips read in these attitudes. Acceleration and field are in east-north-up."""
    random = np.random.default_rng(seed)
    to_body = quaternion.conjugate(truth)
    steps = quaternion.multiply(np.vstack([to_body[:1], to_body[:-1]]), truth)
    angles = 2 * np.arcsin(np.linalg.norm(steps[:, 1:], axis=1, keepdims=True))
    gyro = np.sign(steps[:, :1]) * quaternion.unit(steps[:, 1:]) * angles / (t_s[1] - t_s[0])
    accel = quaternion.rotate(to_body, np.array([0, 0, GRAVITY_M_S2]) + np.asarray(acceleration_m_s2))
    return Samples(
        t_s,
        random.normal(gyro, _GYRO_NOISE_RAD_S),
        random.normal(accel, _ACCEL_NOISE_M_S2),
        random.normal(quaternion.rotate(to_body, field_ut), _FIELD_NOISE_UT),
        truth,
        np.ones(len(t_s), bool),
    )


def interpolated(samples: Samples, rate_hz: float) -> Samples:
    """At a faster rate, with straight lines between the IMU's readings.

    Compass and truth are not made up: each stays on the one new row that is nearest to it in time.
    """
    elapsed_s = samples.t_s - samples.t_s[0]
    nearest = np.round(elapsed_s * rate_hz).astype(int)
    t_s = np.arange(nearest[-1] + 1) / rate_hz
    gyro, accel = (
        np.column_stack([np.interp(t_s, elapsed_s, axis) for axis in readings.T])
        for readings in (samples.gyro_rad_s, samples.accel_m_s2)
    )
    field, truth = np.full((len(t_s), 3), np.nan), np.full((len(t_s), 4), np.nan)
    scored = np.zeros(len(t_s), bool)
    field[nearest], truth[nearest], scored[nearest] = samples.field_ut, samples.truth, samples.scored
    return Samples(samples.t_s[0] + t_s, gyro, accel, field, truth, scored)
