"""The estimator in floating point, written as its equations read: the oracle for the board's code."""

import math

import numpy as np

from viperfly.estimation import quaternion
from viperfly.estimation.quaternion import GRAVITY_M_S2, Floats
from viperfly.estimation.samples import Samples

MU_0 = 0.01
BETA = 10.0
GYRO_NOISE_RAD_S = 0.002
OBSERVATION_VARIANCE = 1e-5

_IDENTITY = np.eye(4)


def omega(rate: Floats) -> Floats:
    x, y, z = rate
    return np.array([[0, -x, -y, -z], [x, 0, z, -y], [y, -z, 0, x], [z, y, -x, 0]])


def xi(q: Floats) -> Floats:
    w, x, y, z = q
    return np.array([[-x, -y, -z], [w, -z, y], [z, w, -x], [-y, x, w]])


def normalised(vector: Floats) -> Floats:
    return vector / (math.hypot(*vector) or 1)


def up_in_body(q: Floats) -> tuple[Floats, Floats]:
    """World up as the body sees it, and its Jacobian."""
    w, x, y, z = q
    jacobian = 2 * np.array([[-y, z, -w, x], [x, w, z, y], [w, -x, -y, z]])
    return jacobian @ q / 2, jacobian


def levelled(accel: Floats) -> Floats:
    """The shortest turn that takes the accelerometer's reading to straight up."""
    x, y, z = normalised(accel)
    return normalised(np.array([1 + z, y, -x, 0])) if z > -1 else np.array([0.0, 1, 0, 0])


def descend(q: Floats, accel: Floats, mu: float) -> Floats:
    """One step of gradient descent, of length mu, on |up_in_body(q) - accel|."""
    up, jacobian = up_in_body(q)
    return normalised(q - mu * normalised(jacobian.T @ (up - normalised(accel))))


def adaptive_step(rate: Floats, period_s: float, beta: float = BETA) -> float:
    return MU_0 + beta * math.hypot(*rate) * period_s


def predict(q: Floats, covariance: Floats, rate: Floats, period_s: float) -> tuple[Floats, Floats]:
    transition = _IDENTITY + period_s / 2 * omega(rate)
    process_noise = (period_s / 2 * GYRO_NOISE_RAD_S) ** 2 * xi(q) @ xi(q).T
    return normalised(transition @ q), transition @ covariance @ transition.T + process_noise


def with_heading(tilt: Floats, field: Floats) -> Floats:
    """Turn each attitude about the vertical until its levelled field points north."""
    east, north, _ = np.moveaxis(quaternion.rotate(tilt, field), -1, 0)
    turn = np.nan_to_num(np.arctan2(east, north))[..., None] * [0, 0, 1]
    return quaternion.multiply(quaternion.from_rotation_vector(turn), tilt)


def paper_filter(samples: Samples, rate_hz: float) -> Floats:
    """The paper's filter with its full 4x4 covariance. The gyro's bias must have been removed."""
    period_s = 1 / rate_hz
    observation_noise = OBSERVATION_VARIANCE * _IDENTITY
    q, covariance = levelled(samples.accel_m_s2[0]), observation_noise
    tilts = []
    for rate, accel in zip(samples.gyro_rad_s, samples.accel_m_s2, strict=True):
        q, covariance = predict(q, covariance, rate, period_s)
        observed = descend(q, accel, adaptive_step(rate, period_s))
        gain = covariance @ np.linalg.inv(covariance + observation_noise)
        q = normalised(q + gain @ (observed - q))
        covariance = (_IDENTITY - gain) @ covariance
        tilts.append(q)
    return with_heading(np.array(tilts), samples.field_ut)


def smoothed_filter(samples: Samples, rate_hz: float, drag_per_s: float = 0.0) -> Floats:
    """The default filter's low-pass, rotor drag and compass average, at every sample.

    It leaves out what only acts on faults or over minutes: bias tracking, gate, compass lag and
    recovery from saturation. It takes the gyro to have no delay. A flight begins at the first sample.
    """
    period_s = 1 / rate_hz
    q = levelled(samples.accel_m_s2[0])
    gravity, velocity, reference = GRAVITY_M_S2, np.zeros(3), np.zeros(3)
    memory_s, usual_error, usual_drift = 2.25, np.zeros(2), 0.0
    attitudes = []
    for row, (rate, accel) in enumerate(zip(samples.gyro_rad_s, samples.accel_m_s2, strict=True)):
        age_s = (row + 1) * period_s
        q = normalised(q + period_s / 2 * omega(rate) @ q)
        rotation = quaternion.rotate(q, np.eye(3)).T
        halfway = accel - np.cross(rate * period_s / 2, accel)
        velocity = velocity + (rotation @ halfway - [0, 0, gravity]) * period_s

        error = velocity.copy()
        speed_m_s = np.abs(accel[:2]).sum() / drag_per_s if drag_per_s else 0
        if drag_per_s:
            airspeed = -accel[:2] / drag_per_s
            error[:2] = rotation[:2, :2] @ (velocity @ rotation[:, :2] - airspeed)
            gust = error[:2] - usual_error
            usual_error += gust * period_s / 0.16
            hover_s = 0.24 + 2.56 / (1 + (usual_drift / 5.7) ** 2)
            wanted_s = min(hover_s + 0.2 * speed_m_s + 2 * np.abs(gust).sum() ** 2, 15)
            memory_s = max(wanted_s, memory_s - period_s / 2)
        longest_s = min(0.08 + 0.4 * age_s, 10)
        time_constants_s = np.minimum([memory_s, memory_s, longest_s], longest_s)
        velocity -= (2 if drag_per_s else 1.5) * error / time_constants_s * period_s
        found = np.array([0, 0, gravity]) + error / time_constants_s**2 * period_s
        drift_deg_s = np.minimum(np.degrees(np.abs(found[:2]) / gravity / period_s), 2).sum()
        weight_deg_s = min(10 + np.degrees(np.abs(rate).sum()), 64) / 2 ** (speed_m_s // 3.2)
        usual_drift += (drift_deg_s * weight_deg_s - usual_drift) * period_s / 5.1
        q = quaternion.multiply(levelled(found), q)
        gravity = math.hypot(*found)

        if samples.has_field[row]:
            share = period_s / max(min(age_s / 3, 9), period_s)
            reference += share * (rotation @ samples.field_ut[row] - reference)
        attitudes.append(with_heading(q, reference @ rotation))
    return np.array(attitudes)
