"""Fit the accelerometer's and the compass's calibration to raw samples in body axes."""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from viperfly.errors import UserError
from viperfly.estimation.quaternion import GRAVITY_M_S2, Floats, unit

# Where the accelerometer points in each pose.
FACES = {
    "level": (0, 0, 1),
    "upside down": (0, 0, -1),
    "nose up": (0, 1, 0),
    "nose down": (0, -1, 0),
    "left side down": (1, 0, 0),
    "right side down": (-1, 0, 0),
}
# The board's six sides and eight corners, each of which must have pointed along the field.
_SIDES = (("left", "", "right"), ("tail", "", "nose"), ("bottom", "", "top"))
DIRECTIONS = {
    "-".join(names[sign + 1] for names, sign in zip(_SIDES, signs, strict=True) if sign): signs
    for signs in itertools.product((-1, 0, 1), repeat=3)
    if signs.count(0) in (0, 2)
}
# The parameters that hold each calibration, in the order of its numbers.
ACCEL_PARAMETERS = [f"ACC_{name}_{axis}" for name in ("OFS", "SCALE") for axis in "XYZ"]
COMPASS_PARAMETERS = [f"MAG_OFS_{axis}" for axis in "XYZ"]
COMPASS_PARAMETERS += [f"MAG_IRON_{element}" for element in ("XX", "YY", "ZZ", "XY", "XZ", "YZ")]

_FACE_SAMPLES = 10
_FACE_COSINE = 0.87  # 30 degrees: room for the offset being measured
_STILL_M_S2 = 0.4
_DIRECTION_SAMPLES = 3
_EARTH_FIELD_UT = (15.0, 100.0)  # 25 to 65, and a gain far off
_WORST_SPREAD = 0.05
_UPPER = ([0, 1, 2, 0, 0, 1], [0, 1, 2, 1, 2, 2])  # xx yy zz xy xz yz


class AccelCalibration(NamedTuple):
    """true = (raw - offset) * scale"""

    offset_m_s2: tuple[float, ...]
    scale: tuple[float, ...]

    def apply(self, accel_m_s2: Floats) -> Floats:
        return np.asarray((accel_m_s2 - self.offset_m_s2) * self.scale)

    def as_parameters(self) -> dict[str, float]:
        return _named(ACCEL_PARAMETERS, self)

    def __str__(self) -> str:
        return f"offset {_triple(self.offset_m_s2)} m/s^2, scale {_triple(self.scale)}"


class CompassCalibration(NamedTuple):
    """true = matrix (raw - offset), the symmetric matrix as xx, yy, zz, xy, xz, yz."""

    offset_ut: tuple[float, ...]
    matrix: tuple[float, ...]

    def apply(self, field_ut: ArrayLike) -> Floats:
        return np.asarray((_rows(field_ut) - self.offset_ut) @ _symmetric(self.matrix))

    def as_parameters(self) -> dict[str, float]:
        return _named(COMPASS_PARAMETERS, self)

    def describe(self, field_ut: Floats) -> str:
        before, after = map(strength_spread, (field_ut, self.apply(field_ut)))
        return (
            f"offset {_triple(self.offset_ut)} uT. "
            f"The field's strength varied by {before:.1%}, and now by {after:.1%}"
        )


def missing_faces(accel_m_s2: ArrayLike) -> list[str]:
    """The FACES on which the board has not yet lain still."""
    found = _face_readings(_rows(accel_m_s2))
    return [face for face in FACES if face not in found]


def fit_accel(accel_m_s2: ArrayLike) -> AccelCalibration:
    """Give each face's reading the length of gravity. The faces need not be square to the table."""
    if missing := missing_faces(accel_m_s2):
        raise UserError(f"the accelerometer calibration lacks these poses, held still: {', '.join(missing)}")
    readings = np.array(list(_face_readings(_rows(accel_m_s2)).values()))
    squares, linear = np.split(np.linalg.solve(np.hstack([readings**2, readings]), np.ones(6)), 2)
    offset = -linear / (2 * squares)
    scale = GRAVITY_M_S2 * np.sqrt(np.abs(squares / (1 + squares @ offset**2)))
    if np.abs(offset).max() > 4 or scale.min() < 0.8 or scale.max() > 1.25:
        raise UserError(
            f"the accelerometer is too far out: offset {offset.round(2)} m/s^2, scale {scale.round(2)}"
        )
    return AccelCalibration(tuple(offset.tolist()), tuple(scale.tolist()))


def missing_directions(field_ut: ArrayLike) -> list[str]:
    """The DIRECTIONS, sides and corners of the board, that have not yet pointed along the field."""
    field = _rows(field_ut)
    if len(field) < 4:
        return list(DIRECTIONS)
    mean = field.mean(axis=0)
    terms = np.column_stack([2 * (field - mean), np.ones(len(field))])
    centre = mean + np.linalg.lstsq(terms, np.sum((field - mean) ** 2, axis=1), rcond=None)[0][:3]
    # A board that has hardly moved draws a small ball of noise, which covers nothing.
    far_enough = np.linalg.norm(field - centre, axis=1) > _EARTH_FIELD_UT[0]
    counts = np.bincount(_nearest_direction(field[far_enough] - centre), minlength=len(DIRECTIONS))
    return [name for name, count in zip(DIRECTIONS, counts, strict=True) if count < _DIRECTION_SAMPLES]


def fit_compass(field_ut: ArrayLike) -> CompassCalibration:
    """Find the ellipsoid through the samples, and the map to a sphere of the same volume."""
    field = _rows(field_ut)
    if len(field):  # a glitch far outside would drag the first fit away
        distances = np.linalg.norm(field - np.median(field, axis=0), axis=1)
        field = field[distances < 2 * _EARTH_FIELD_UT[1]]
    _require_coverage(field)
    kept = field
    for _ in range(3):
        calibration = _fit_ellipsoid(kept)
        strengths = np.linalg.norm(calibration.apply(field), axis=1)
        misfit = np.abs(strengths / np.median(strengths) - 1)
        kept = field[misfit <= max(5 * np.median(misfit), 0.01)]
    _require_coverage(kept)
    spread = strength_spread(calibration.apply(kept))
    stretch = np.linalg.eigvalsh(_symmetric(calibration.matrix))
    if spread > _WORST_SPREAD or stretch[-1] > 2 * stretch[0] or np.median(strengths) > _EARTH_FIELD_UT[1]:
        raise _disturbed()
    return calibration


def strength_spread(field_ut: Floats) -> float:
    """The standard deviation of the field's strength, as a share of its mean."""
    strengths = np.linalg.norm(field_ut, axis=1)
    return float(strengths.std() / strengths.mean())


def _named(names: list[str], parts: Iterable[tuple[float, ...]]) -> dict[str, float]:
    return {name: round(value, 4) for name, value in zip(names, itertools.chain(*parts), strict=True)}


def _triple(values: tuple[float, ...]) -> str:
    return " ".join(f"{value:.3f}" for value in values)


def _rows(samples: ArrayLike) -> Floats:
    rows = np.asarray(samples, float).reshape(-1, 3)
    return np.asarray(rows[np.isfinite(rows).all(axis=1)])


def _symmetric(upper: ArrayLike) -> Floats:
    matrix = np.zeros((3, 3))
    matrix[_UPPER] = matrix[_UPPER[::-1]] = upper
    return matrix


def _face_readings(accel: Floats) -> dict[str, Floats]:
    """Medians, so that the turns between faces do not count."""
    readings = {}
    for face, direction in FACES.items():
        samples = accel[unit(accel) @ direction > _FACE_COSINE]
        if len(samples) >= _FACE_SAMPLES:
            reading = np.median(samples, axis=0)
            if np.median(np.linalg.norm(samples - reading, axis=1)) < _STILL_M_S2:
                readings[face] = reading
    return readings


def _nearest_direction(vectors: Floats) -> NDArray[np.intp]:
    return np.asarray(np.argmax(vectors @ unit(np.array(list(DIRECTIONS.values()), float)).T, axis=1))


def _require_coverage(field: Floats) -> None:
    if missing := missing_directions(field):
        raise UserError(
            "the compass calibration lacks coverage: point these sides and corners of the board along "
            f"the field (north, and steeply down in the northern hemisphere): {', '.join(missing)}"
        )


def _disturbed() -> UserError:
    return UserError("the compass samples lie on no ellipsoid: move away from iron, magnets and currents")


def _fit_ellipsoid(field: Floats) -> CompassCalibration:
    """Least squares on p^T A p + b^T p = 1, each direction weighing the same however long it was held."""
    middle = np.percentile(field, [2, 98], axis=0).mean(axis=0)
    points = field - middle
    directions = _nearest_direction(points)
    weights = np.bincount(directions)[directions] ** -0.5
    terms = np.hstack([points[:, _UPPER[0]] * points[:, _UPPER[1]] * [1, 1, 1, 2, 2, 2], points])
    solution = np.linalg.lstsq(terms * weights[:, None], weights, rcond=None)[0]
    shape = _symmetric(solution[:6])
    values, vectors = np.linalg.eigh(shape)
    if values[0] <= 0:
        raise _disturbed()
    offset = middle - np.linalg.solve(shape, solution[6:]) / 2
    matrix = vectors * np.sqrt(values / np.prod(values) ** (1 / 3)) @ vectors.T
    return CompassCalibration(tuple(offset.tolist()), tuple(matrix[_UPPER].tolist()))
