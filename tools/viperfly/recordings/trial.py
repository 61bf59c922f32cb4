"""Try every likely reading of a gyro against the accelerometer and the compass.

Read rightly, the gyro carries a frame in which gravity and Earth's field stand still. Each guess carries
one over a few seconds at a time, and is scored by how much they move in it.
"""

import itertools
from typing import NamedTuple

import numpy as np

from viperfly.estimation.quaternion import GRAVITY_M_S2, Floats, unit
from viperfly.recordings import units
from viperfly.recordings.units import UNITS, Unit

_LEAST_M_S, _LEAST_UT = 0.2, 2.0  # a span that shows less than this has no motion to judge by
_EXACT_M_S, _EXACT_UT = 0.05, 0.7  # and no guess can do better than this
_WEAKEST_G = 0.85  # that an uncalibrated accelerometer shows
_OFFSET_UT = 100.0  # how far iron may have moved the compass's zero
_NO_GYRO, _AS_READ = 0, 1  # the first two guesses
_CLEAR = 2.5  # the lead that decides, as the logarithm of a ratio of squares
_CLEAR_PER_SPAN = 0.6

# Per deg/s, in the usual ranges of InvenSense's and Bosch's chips, and then of ST's.
_GYRO_COUNTS = (131, 65.5, 32.8, 16.4, 114.3, 57.1, 28.6, 14.3)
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
    """A guess wins only if it clearly beats both the gyro as it is read, and having no gyro at all.

    So nothing is decided on a multirotor's accelerometer, which points along the thrust in any attitude.
    """

    def __init__(self, as_read: Unit) -> None:
        others = [one for one in UNITS["gyro"].values() if one != as_read]
        others += [units.counts("gyro", count) for count in _GYRO_COUNTS]
        others += [
            Unit(f"{share:g} times {as_read.name}", share * as_read.factor) for share in (0.25, 0.5, 2, 4)
        ]
        self._guesses = [Guess(Unit("none", 0)), Guess(as_read), *map(Guess, others)]
        likely = dict.fromkeys([as_read, UNITS["gyro"]["deg/s"]])
        self._guesses += [Guess(one, shuffle) for one in likely for shuffle in _SHUFFLES[1:]]
        self._matrices = np.array([one.shuffle * one.unit.factor / as_read.factor for one in self._guesses])
        self._scores = np.zeros((2, len(self._guesses)))  # by gravity, and by the field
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
            if moved[0]:
                self._scores[0] += np.log(_wander_m_s(frames, accel_m_s2, step_s) ** 2 + _EXACT_M_S**2)
            if moved[1]:
                self._scores[1] += np.log(_wander_ut(frames, field_ut) ** 2 + _EXACT_UT**2)
            self.spans += moved

    def by_gravity(self) -> Guess | None:
        """Where gravity alone is not sure, it may still side with the compass against the gyro's axes."""
        scores, lead = self._scores[0], self._lead(0)
        best = self._winner(0) or self._winner(1)
        return (
            self._guesses[best]
            if self._winner(0) or (best and scores[_AS_READ] - scores[best] > lead)
            else None
        )

    def by_field(self) -> Guess | None:
        return self._guesses[best] if (best := self._winner(1)) else None

    def _lead(self, sensor: int) -> float:
        return _CLEAR + _CLEAR_PER_SPAN * float(self.spans[sensor])

    def _winner(self, sensor: int) -> int:
        scores, lead = self._scores[sensor], self._lead(sensor)
        best_unit = self._guesses[np.argmin(scores)].unit
        # The plainest shuffle that does nearly as well as the best: an axis that lay still shows nothing.
        close = np.flatnonzero(scores < scores.min() + lead / 4)
        best = next(int(index) for index in close if self._guesses[index].unit == best_unit)
        if scores[_AS_READ] - scores[best] < lead:
            best = _AS_READ
        return best if scores[_NO_GYRO] - scores[best] > lead else _NO_GYRO


def scatters_gravity(turns_rad: Floats, accel_m_s2: Floats) -> bool:
    """Whether the gyro tumbles a steady accelerometer until it shows as little as in a fall."""
    carried = np.einsum("ngij,nj->i", _frames(turns_rad[:, None]), accel_m_s2) / len(accel_m_s2)
    return bool(np.linalg.norm(carried) < 0.6 * GRAVITY_M_S2 < 0.75 * np.linalg.norm(accel_m_s2.mean(axis=0)))


def _frames(turns_rad: Floats) -> Floats:
    """From steps by guesses of rotation vectors, the matrices from the body to where it began."""
    angles = np.linalg.norm(turns_rad, axis=-1)[..., None, None]
    crossing = np.cross(np.eye(3), unit(turns_rad)[..., None, :])
    steps = np.eye(3) + np.sin(angles) * crossing + (1 - np.cos(angles)) * (crossing @ crossing)  # Rodrigues
    return np.array(list(itertools.accumulate(steps, np.matmul)))


def _wander_m_s(frames: Floats, accel_m_s2: Floats, step_s: float) -> Floats:
    """The RMS speed that is left once a steady gravity is taken out. A hand's or a vehicle's is small."""
    forces = np.einsum("ngij,nj->ngi", frames, accel_m_s2)
    mean = forces.mean(axis=0)
    # A frame that spins wildly averages gravity away, and must not gain by that.
    gravity = unit(mean) * np.maximum(np.linalg.norm(mean, axis=1, keepdims=True), _WEAKEST_G * GRAVITY_M_S2)
    return np.asarray(np.linalg.norm(np.cumsum((forces - gravity) * step_s, axis=0).std(axis=0), axis=1))


def _wander_ut(frames: Floats, field_ut: Floats) -> Floats:
    """The RMS change of the field, once the offset that suits each guess best is taken out."""
    fields = np.einsum("ngij,nj->ngi", frames, field_ut)
    fields, frames = fields - fields.mean(axis=0), frames - frames.mean(axis=0)
    squares = (
        np.einsum("ngij,ngik->gjk", frames, frames) / len(frames) + np.eye(3) * (_EXACT_UT / _OFFSET_UT) ** 2
    )
    products = np.einsum("ngij,ngi->gj", frames, fields) / len(frames)
    explained = np.sum(products * np.linalg.solve(squares, products[..., None])[..., 0], axis=1)
    return np.asarray(np.sqrt(np.maximum(np.sum(fields.var(axis=0), axis=1) - explained, 0)))
