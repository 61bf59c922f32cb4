"""A loop's step response, from its target and its measurement in ordinary flight.

The impulse response is fitted by least squares, with a prior that it is smooth and dies away. The same
sums say how well the flight has pinned it down.
"""

from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import linalg, ndimage

from viperfly.estimation.quaternion import Floats

RATE_HZ = 100
LENGTH_S = 1.5
TIMES_S = np.arange(round(LENGTH_S * RATE_HZ)) / RATE_HZ

_TAPS = len(TIMES_S)
# A craft may ring for longer than that. Its target and measurement just before then stand for the rest.
_OLDER_LAGS = _TAPS + np.arange(0, 25, 4)
_REACH = int(_OLDER_LAGS[-1]) + 1
_MOST_ROWS = 20_000
_FEWEST_ROWS = _TAPS // 2
_WHITENING = 0.9  # gusts and drift are slow, so the fit is mostly to changes
_PRIOR_SIZE, _PRIOR_SMOOTH_S = 0.1, 0.04
_PRIOR_FADINGS_S = (
    0.12,
    0.2,
    0.4,
    0.8,
)  # the flight chooses: one that is too long would fit ripples to noise
_ROWS_A_VOTE = 3  # in that choice. In the simulator 1 lets ripples through, and 10 hides true ringing
_ALIKE_ROWS = 10
_LEAST_NOISE = 0.02  # share of the target's changes: no craft is more linear than that
_SPARSE_NOISE = 0.15  # between sparse samples the moment of a flick is unknown, which looks like noise
_MOST_DOUBT = 0.07  # of the step: one standard deviation, on average
_LEAST_EXPLAINED = 0.7


class Unknown(Exception):
    """The log does not show this response. The message says why."""


@dataclass(frozen=True)
class StepResponse:
    shares: Floats  # of the step

    @property
    def times_s(self) -> Floats:
        return TIMES_S[: len(self.shares)]

    @property
    def rise_s(self) -> float:
        """From 10 to 90% of the step. Infinite if it does not get there."""
        highest = np.maximum.accumulate(self.shares)
        if highest[-1] < 0.9:
            return np.inf
        return float(np.ptp(np.interp((0.1, 0.9), highest, self.times_s)))

    @property
    def overshoot(self) -> float:
        return max(float(self.shares.max()) - 1, 0)

    def __str__(self) -> str:
        if self.rise_s == np.inf:
            return f"reaches only {self.shares.max():.0%} in {len(self.shares) / RATE_HZ:g} s"
        return f"rises in {self.rise_s:.2f} s, overshoots {self.overshoot:.0%}"


class Fit:
    """It keeps the latest rows that follow a move of the stick. In the others there are only gusts."""

    def __init__(self) -> None:
        self._history = np.full((3, _REACH), np.nan)
        self._parts: deque[tuple[Floats, Floats]] = deque()
        self._rows = 0

    def add(self, target: Floats, measured: Floats, moves: Floats) -> None:
        """At RATE_HZ, with NaN where the loop was not flying. `moves` is 1 where the stick moved."""
        rows = np.hstack([self._history, [target, measured, moves]])
        self._history = rows[:, -_REACH:]
        whitened = rows[:2, 1:] - _WHITENING * rows[:2, :-1]
        targets, measurements = sliding_window_view(whitened, _REACH, axis=1)[:, :, ::-1]  # by row and lag
        past = np.hstack([targets[:, :_TAPS], targets[:, _OLDER_LAGS], measurements[:, _OLDER_LAGS]])
        results = measurements[:, 0]
        has_moved = sliding_window_view(rows[2, 1:] == 1, _REACH).any(axis=1)
        if (useful := has_moved & np.isfinite(past.sum(axis=1) + results)).any():
            self._parts.append((past[useful], results[useful]))
            self._rows += int(useful.sum())
        while self._parts and self._rows - len(self._parts[0][1]) >= _MOST_ROWS:
            self._rows -= len(self._parts.popleft()[1])

    def solve(self, length_s: float, is_sparse: bool) -> StepResponse:
        """Its first `length_s`, of LENGTH_S at most. Raises Unknown."""
        if self._rows < _FEWEST_ROWS:
            raise Unknown("the stick hardly moved in flight")
        past, results = (np.concatenate(parts) for parts in zip(*self._parts, strict=True))
        least_variance = (_SPARSE_NOISE if is_sparse else _LEAST_NOISE) ** 2 * float(np.mean(past**2))
        trials = [_regress(past, results, _prior(fading_s), least_variance) for fading_s in _PRIOR_FADINGS_S]
        best = min(trials, key=lambda trial: trial.surprise)
        if _slow_power(results - past @ best.weights) >= (1 - _LEAST_EXPLAINED) * _slow_power(results):
            raise Unknown("gusts, the ground or a fault moved the craft more than the stick did")
        # The doubt is taken under the loosest prior, so that only the flight can lessen it.
        summing = np.tri(round(length_s * RATE_HZ), past.shape[1])
        if np.sqrt(np.abs(np.diag(summing @ trials[-1].covariance @ summing.T))).mean() > _MOST_DOUBT:
            raise Unknown("the stick moved too seldom or too gently")
        return StepResponse(summing @ best.weights)


class _Trial(NamedTuple):
    weights: Floats
    covariance: Floats
    surprise: float  # the misfit, and the price of the prior's freedom


def _regress(past: Floats, results: Floats, prior: Floats, least_variance: float) -> _Trial:
    """The noise is measured by the misfit, so the two are found in turns."""
    spread = prior @ (past.T @ past)
    variance = least_variance
    for _ in range(3):
        gain = np.eye(len(prior)) + spread / variance
        covariance = linalg.solve(gain, prior)
        weights = covariance @ (past.T @ results) / variance
        misfit = results - past @ weights
        # Neighbouring errors are alike and do not average out, so they mislead as larger ones would.
        variance = max(_ALIKE_ROWS * _slow_power(misfit), float(np.mean(misfit**2)), least_variance)
    surprise = len(results) / _ROWS_A_VOTE * np.log(variance) + np.linalg.slogdet(gain)[1]
    return _Trial(weights, covariance, surprise)


def _prior(fading_s: float) -> Floats:
    sizes = _PRIOR_SIZE * np.exp(-TIMES_S / fading_s)
    apart = np.abs(TIMES_S - TIMES_S[:, None]) / _PRIOR_SMOOTH_S
    older = np.eye(2 * len(_OLDER_LAGS)) * sizes[-1] / _PRIOR_SIZE
    return np.asarray(linalg.block_diag(np.outer(sizes, sizes) * (1 + apart) * np.exp(-apart), older))


def _slow_power(values: Floats) -> float:
    return float(np.mean(ndimage.uniform_filter1d(values, _ALIKE_ROWS) ** 2))
