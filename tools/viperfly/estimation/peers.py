"""Other open attitude filters, each turned to answer in east-north-up."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np

from viperfly import onboard
from viperfly.errors import UserError
from viperfly.estimation import quaternion, twin
from viperfly.estimation.quaternion import GRAVITY_M_S2, Floats
from viperfly.estimation.samples import Samples

_FROM_NORTH_WEST_UP = quaternion.from_rotation_vector([0, 0, np.pi / 2])
_LONGEST_REST_S = 3.0
_SHORTEST_REST_S = 0.5
_STILL_RAD_S = np.radians(2)


def _library(name: str) -> Any:
    try:
        return onboard.library(name)
    except ImportError:
        raise UserError(f"the comparison needs {name}: pip install 'viperfly[compare]'") from None


def without_bias(samples: Samples) -> Samples:
    """Subtract the mean gyro reading of the opening rest, where there is one."""
    elapsed_s = samples.t_s - samples.t_s[0]
    moved = np.abs(samples.gyro_rad_s - samples.gyro_rad_s[0]).max(axis=1) > _STILL_RAD_S
    resting = ~np.logical_or.accumulate(moved) & (elapsed_s < _LONGEST_REST_S)
    if elapsed_s[resting][-1] < _SHORTEST_REST_S:
        return samples
    return dataclasses.replace(
        samples, gyro_rad_s=samples.gyro_rad_s - samples.gyro_rad_s[resting].mean(axis=0)
    )


def _held_field(samples: Samples) -> Floats | None:
    """A field for every row, for filters that want one."""
    fresh = samples.has_field
    return samples.field_ut[fresh][np.maximum(np.cumsum(fresh) - 1, 0)] if fresh.any() else None


def _start(samples: Samples) -> Floats:
    tilt, field = twin.levelled(samples.accel_m_s2[0]), _held_field(samples)
    return tilt if field is None else twin.with_heading(tilt, field[0])


def _vqf(samples: Samples, rate_hz: float) -> Floats:
    field = _held_field(samples)
    readings = [samples.gyro_rad_s, samples.accel_m_s2] + ([] if field is None else [field])
    result = _library("vqf").VQF(1 / rate_hz).updateBatch(*map(np.ascontiguousarray, readings))
    return np.asarray(result["quat6D" if field is None else "quat9D"])


def _fusion(samples: Samples, rate_hz: float) -> Floats:
    fusion = _library("imufusion")
    settings = fusion.AhrsSettings(
        sample_rate=rate_hz,
        convention=fusion.CONVENTION_NWU,
        acceleration_rejection=10,
        magnetic_rejection=10,
        rejection_timeout=5,
    )
    ahrs = fusion.Ahrs().set_settings(settings)
    bias = fusion.Bias().set_settings(fusion.BiasSettings(sample_rate=rate_hz))
    field = _held_field(samples)
    attitudes = []
    for row, gyro_deg_s in enumerate(np.degrees(samples.gyro_rad_s)):
        readings = bias.update(gyro_deg_s), samples.accel_m_s2[row] / GRAVITY_M_S2
        if field is None:
            ahrs.update_no_magnetometer(*readings)
        else:
            ahrs.update(*readings, field[row])
        attitudes.append(ahrs.get_quaternion())
    return quaternion.multiply(_FROM_NORTH_WEST_UP, np.array(attitudes, float))


def _from_ahrs(name: str, samples: Samples, rate_hz: float, **options: Any) -> Floats:
    readings = {"gyr": samples.gyro_rad_s, "acc": samples.accel_m_s2, "mag": _held_field(samples)}
    return np.asarray(getattr(_library("ahrs.filters"), name)(**readings, frequency=rate_hz, **options).Q)


def _madgwick(samples: Samples, rate_hz: float) -> Floats:
    start = quaternion.multiply(quaternion.conjugate(_FROM_NORTH_WEST_UP), _start(samples))
    return quaternion.multiply(_FROM_NORTH_WEST_UP, _from_ahrs("Madgwick", samples, rate_hz, q0=start))


def _mahony(samples: Samples, rate_hz: float) -> Floats:
    return _from_ahrs("Mahony", samples, rate_hz, q0=_start(samples))


def _ekf(samples: Samples, rate_hz: float) -> Floats:
    # Its default frame expects +z at rest, so a reference field in east-north-up makes it ours.
    start, field = _start(samples), _held_field(samples)
    opening = np.ones(3) if field is None else field[: round(rate_hz * _SHORTEST_REST_S)].mean(axis=0)
    return _from_ahrs("EKF", samples, rate_hz, q0=start, magnetic_ref=quaternion.rotate(start, opening))


PEERS: dict[str, Callable[[Samples, float], Floats]] = {
    "VQF": _vqf,
    "Fusion": _fusion,
    "Madgwick": _madgwick,
    "Mahony": _mahony,
    "EKF": _ekf,
}
