"""Attitude errors as the BROAD benchmark defines them (Laidig and others, 2021)."""

import math

import numpy as np

from viperfly.estimation.quaternion import Floats, conjugate, multiply
from viperfly.estimation.samples import Samples


def errors_deg(estimate: Floats, truth: Floats) -> Floats:
    """Rows of inclination error and heading error. Neither quaternion needs unit length."""
    w, x, y, z = np.moveaxis(multiply(estimate, conjugate(truth)), -1, 0)
    halves = [np.arctan2(np.hypot(x, y), np.hypot(w, z)), np.arctan2(np.abs(z), np.abs(w))]
    return np.asarray(2 * np.degrees(np.stack(halves, axis=-1)))


class Score:
    """RMS errors over the scored rows, gathered a piece at a time. NaN where there is nothing to score."""

    def __init__(self) -> None:
        self.rows = 0
        self.has_truth = False
        self._squares = np.zeros(2)
        self._has_compass = False

    def add(self, samples: Samples, estimate: Floats) -> "Score":
        self.rows += int(samples.scored.sum())
        self.has_truth |= bool(np.isfinite(samples.truth).any())
        self._squares += np.sum(errors_deg(estimate, samples.truth)[samples.scored] ** 2, axis=0)
        self._has_compass |= bool(samples.has_field.any())
        return self

    @property
    def inclination_deg(self) -> float:
        return math.sqrt(self._squares[0] / self.rows) if self.rows else math.nan

    @property
    def heading_deg(self) -> float:
        return math.sqrt(self._squares[1] / self.rows) if self.rows and self._has_compass else math.nan
