"""Try every likely reading of a gyro against the accelerometer and the compass.

Read rightly, the gyro carries a frame in which gravity and Earth's field stand still. Each guess carries
one over a few seconds at a time, and is scored by how much they move in it.
"""

import itertools
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from viperfly.estimation.quaternion import GRAVITY_M_S2, Floats, unit
from viperfly.recordings.units import UNITS, Unit

_LEAST_M_S, _LEAST_UT = 0.2, 2.0  # a span that shows less than this has no motion to judge by
_EXACT_M_S, _EXACT_UT = 0.05, 0.7  # and no guess can do better than this
_WEAKEST_G = 0.85  # that an uncalibrated accelerometer shows
_OFFSET_UT = 100.0  # how far iron may have moved the compass's zero
_BIAS_RAD_S = 0.05  # that an uncalibrated gyro may have
_CROSSING = np.cross(np.eye(3), np.eye(3)[:, None])
_GRAVITY, _FIELD = 0, 1
_NO_GYRO, _AS_READ = 0, 1  # the first two guesses
_CLEAR = 2.5  # the lead that decides, as the logarithm of a ratio of squares
_CLEAR_PER_SPAN = 0.6

# Every way to swap and negate three axes, those with the fewest changes first.
_SHUFFLES = sorted(
    (
        np.diag(signs)[:, order]
        for order in itertools.permutations(range(3))
        for signs in itertools.product((1.0, -1.0), repeat=3)
    ),
    key=lambda matrix: (-np.sum(np.diag(matrix) ** 2), -np.trace(matrix)),
)


class Guess(NamedTuple):
    """That the gyro is in `unit`, and that `shuffle` turns its axes into another sensor's."""

    unit: Unit
    shuffle: Floats = _SHUFFLES[0]

    @property
    def is_shuffled(self) -> bool:
        return bool(np.trace(self.shuffle) < 3)


class Trial:
    """By gravity, a guess must clearly beat both the gyro as it is read, and having no gyro at all.

    So nothing is decided on a multirotor's accelerometer, which points along the thrust in any attitude.
    """

    def __init__(self, as_read: Unit, rivals: Iterable[Unit]) -> None:
        self._guesses = [Guess(Unit("none", 0)), Guess(as_read), *map(Guess, rivals)]
        likely = dict.fromkeys([as_read, UNITS["gyro"]["deg/s"]])
        self._guesses += [Guess(one, shuffle) for one in likely for shuffle in _SHUFFLES[1:]]
        self._matrices = np.array([one.shuffle * one.unit.factor / as_read.factor for one in self._guesses])
        self._scores = np.zeros((2, len(self._guesses)))
        self.spans = np.zeros(2, int)

    def add(self, turns_rad: Floats, accel_m_s2: Floats, field_ut: Floats, step_s: float) -> None:
        """A span of even steps, with the mean readings in each. The field may be NaN."""
        accel_m_s2, field_ut = ((one[1:] + one[:-1]) / 2 for one in (accel_m_s2, field_ut))  # at their ends
        unturned = np.broadcast_to(np.eye(3), (len(accel_m_s2), 1, 3, 3))
        moved = [
            _wander_m_s(unturned, accel_m_s2, step_s)[0] > _LEAST_M_S,
            np.linalg.norm(field_ut.std(axis=0)) > _LEAST_UT,
        ]
        if any(moved):
            frames = _frames(np.einsum("gij,nj->ngi", self._matrices, turns_rad[:-1]))
            if moved[_GRAVITY]:
                self._scores[_GRAVITY] += 2 * np.log(_wander_m_s(frames, accel_m_s2, step_s))
            if moved[_FIELD]:
                self._scores[_FIELD] += 2 * np.log(_wander_ut(frames, field_ut, step_s))
            self.spans += moved

    def by_gravity(self) -> Guess | None:
        """Where gravity alone is not sure, it may still side with the compass against the gyro as read."""
        best = self._best(_GRAVITY)
        if self._beats(_GRAVITY, best, _NO_GYRO):
            return self._guesses[best]
        best = self._best(_FIELD)
        return self._guesses[best] if self._beats(_GRAVITY, best, _AS_READ) else None

    def by_field(self) -> Guess | None:
        best = self._best(_FIELD)
        return self._guesses[best] if best != _AS_READ or self._beats(_FIELD, best, _NO_GYRO) else None

    def _lead(self, sensor: int) -> float:
        return _CLEAR + _CLEAR_PER_SPAN * float(self.spans[sensor])

    def _beats(self, sensor: int, one: int, other: int) -> bool:
        return bool(self._scores[sensor, other] - self._scores[sensor, one] > self._lead(sensor))

    def _best(self, sensor: int) -> int:
        """Each step away from the gyro as it is read must be a clear gain."""
        scores = self._scores[sensor]
        lowest = _AS_READ + np.argmin(scores[_AS_READ:])
        plain, *_ = alike = [
            index for index, one in enumerate(self._guesses) if one.unit == self._guesses[lowest].unit
        ]
        # The plainest shuffle that does nearly as well as any: an axis that lay still shows nothing.
        best = next(index for index in alike if scores[index] < scores[lowest] + self._lead(sensor) / 4)
        best = best if self._beats(sensor, best, plain) else plain
        return best if self._beats(sensor, best, _AS_READ) else _AS_READ


def gravity_kept(turns_rad: Floats, accel_m_s2: Floats) -> float:
    """The share of gravity that is left when the gyro carries the frame, of what is left when none does."""
    carried = np.einsum("ngij,nj->i", _frames(turns_rad[:, None]), accel_m_s2) / len(accel_m_s2)
    steady_m_s2 = min(float(np.linalg.norm(accel_m_s2.mean(axis=0))), GRAVITY_M_S2)
    return float(np.linalg.norm(carried)) / steady_m_s2 if steady_m_s2 > _WEAKEST_G * GRAVITY_M_S2 else 1.0


def _crossing(vectors: Floats) -> Floats:
    """The matrices that take the cross product with these."""
    return np.asarray(np.tensordot(vectors, _CROSSING, 1))


def _frames(turns_rad: Floats) -> Floats:
    """From steps by guesses of rotation vectors, the matrices from the body to where it began."""
    angles = np.linalg.norm(turns_rad, axis=-1)[..., None, None]
    crossing = _crossing(unit(turns_rad))
    steps = np.eye(3) + np.sin(angles) * crossing + (1 - np.cos(angles)) * (crossing @ crossing)  # Rodrigues
    return np.array(list(itertools.accumulate(steps, np.matmul)))


def _drifts(frames: Floats, vectors: Floats, step_s: float) -> Floats:
    """How a bias on each of the gyro's axes would have moved these vectors, since the span's middle."""
    turned_rad = np.cumsum(frames, axis=0) * (step_s * _BIAS_RAD_S)
    return np.asarray(_crossing(vectors) @ (turned_rad - turned_rad.mean(axis=0)))


def _wander_m_s(frames: Floats, accel_m_s2: Floats, step_s: float) -> Floats:
    """The RMS speed that is left once a steady gravity is taken out. A hand's or a vehicle's is small."""
    forces = np.einsum("ngij,nj->ngi", frames, accel_m_s2)
    mean = forces.mean(axis=0)
    # A frame that spins wildly averages gravity away, and must not gain by that.
    gravity = unit(mean) * np.maximum(np.linalg.norm(mean, axis=1, keepdims=True), _WEAKEST_G * GRAVITY_M_S2)
    speeds = np.cumsum((forces - gravity) * step_s, axis=0)
    return _unexplained(speeds, np.cumsum(_drifts(frames, gravity, step_s) * step_s, axis=0), _EXACT_M_S)


def _wander_ut(frames: Floats, field_ut: Floats, step_s: float) -> Floats:
    fields = np.einsum("ngij,nj->ngi", frames, field_ut)
    excuses = np.concatenate([frames * _OFFSET_UT, _drifts(frames, fields.mean(axis=0), step_s)], axis=-1)
    return _unexplained(fields, excuses, _EXACT_UT)


def _unexplained(moves: Floats, excuses: Floats, exact: float) -> Floats:
    """Each guess's RMS move, less what the sensors' own faults excuse. Those come at their usual sizes."""
    moves, excuses = (
        np.moveaxis(one - one.mean(axis=0), 1, 0).reshape(one.shape[1], 3 * len(one), -1) / np.sqrt(len(one))
        for one in (moves, excuses)
    )
    across = np.swapaxes(excuses, 1, 2)
    products = across @ moves
    faults = np.linalg.solve(across @ excuses + np.eye(excuses.shape[-1]) * exact**2, products)
    return np.asarray(
        np.sqrt(np.sum(moves**2, axis=(1, 2)) - np.sum(products * faults, axis=(1, 2)) + exact**2)
    )
