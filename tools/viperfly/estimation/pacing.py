"""Turn rows, which come when they come, into the even ticks that the board's estimator takes."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from viperfly.estimation.quaternion import Floats
from viperfly.estimation.samples import Clock

LONGEST_BRIDGE_S = 2.0  # of a longer dropout, no turning is guessed

_READINGS = 6  # the gyro and the accelerometer
_TICK_RATES_HZ = (49.0, 2040.0)  # the estimator's range, and a clock 2% off
_LEAST_PLAY_ROWS = 0.1  # so that rounded stamps leave an even clock even
_LOST_S = 0.4  # after a longer dropout in real motion, starting afresh errs less than carrying on


class Paced(NamedTuple):
    """`ticks` are the mean readings in each. The rest have an entry for each row."""

    ticks: Floats
    done: NDArray[np.intp]  # how many of the ticks are over at its stamp
    left_over: Floats  # its readings since then, summed in ticks
    lost: NDArray[np.bool_]  # it ends a long dropout


class Pacer:
    """A row's readings hold from the stamp before it to its own. Give it one piece after another.

    `filled` counts the rows that were missing, and `skipped` those that came a whole row early.
    """

    def __init__(self, clock: Clock) -> None:
        slowest_hz, fastest_hz = _TICK_RATES_HZ
        self._clock = clock
        self._ticks_per_row = math.ceil(slowest_hz / clock.rate_hz) / math.ceil(clock.rate_hz / fastest_hz)
        self.tick_rate_hz = clock.rate_hz * self._ticks_per_row
        self._first_s = math.nan
        self._due_rows = 0.0
        self._last: Floats | None = None
        self._phase_ticks = 0.0
        self._left_over = np.zeros(_READINGS)
        self.filled = self.skipped = 0

    def pace(self, t_s: Floats, readings: Floats) -> Paced:
        spans_rows = self._spans_rows(t_s)
        spans_s = spans_rows / self._clock.rate_hz
        dropouts = spans_s > self._clock.dropout_s
        before = np.vstack([readings[:1] if self._last is None else self._last, readings[:-1]])
        self._last = readings[-1:]
        # Over a long span the readings at its two ends are a better guess than the later one alone.
        readings = np.where(
            (dropouts | (self._ticks_per_row > 1))[:, None], (before + readings) / 2, readings
        )
        spans_rows[spans_s > LONGEST_BRIDGE_S] = 1

        # A tick's mean is the rise of the running sum. That begins with what the last piece left over.
        spans = spans_rows * self._ticks_per_row
        ends = np.cumsum([0, self._phase_ticks, *spans]).round(9)
        sums = np.cumsum(np.vstack([np.zeros(_READINGS), self._left_over, readings * spans[:, None]]), axis=0)
        done = ends[2:].astype(np.intp)
        at_ticks = np.column_stack([np.interp(np.arange(done[-1] + 1), ends, column) for column in sums.T])
        left_over = sums[2:] - at_ticks[done]
        self._phase_ticks, self._left_over = ends[-1] - done[-1], left_over[-1]
        return Paced(np.diff(at_ticks, axis=0), done, left_over, dropouts & (spans_s > _LOST_S))

    def _spans_rows(self, t_s: Floats) -> Floats:
        """One for each, while the stamps keep within their jitter of an even clock. Beyond it, they rule."""
        if math.isnan(self._first_s):
            self._first_s = t_s[0]
        play = _LEAST_PLAY_ROWS + 2 * self._clock.jitter_s * self._clock.rate_hz
        spans = []
        for stamp in ((t_s - self._first_s) * self._clock.rate_hz).tolist():
            late = stamp - self._due_rows
            whole = max(round(late), -1) if abs(late) > 0.5 + play else 0
            late -= whole
            span = max(1 + whole + late - max(-play, min(late, play)), 0)
            self._due_rows += span
            self.filled += max(whole, 0)
            self.skipped += whole < 0
            spans.append(span)
        return np.array(spans, float)
