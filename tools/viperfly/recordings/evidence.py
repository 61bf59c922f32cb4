"""Gather what a recording shows of its sensors' units and axes, a piece at a time."""

import numpy as np

from viperfly.estimation.quaternion import Floats
from viperfly.estimation.samples import Clock, Samples
from viperfly.recordings.trial import Trial, gravity_kept

_STEP_S = 0.04
_SPAN_S, _SHORTEST_SPAN_S = 4.0, 1.0
_ENOUGH_SPANS = 200

_WINDOW_S = 0.5
_WINDOW_ROWS = (8, 1024)
_STILL_M_S2 = 0.1
_NOISY_RAD_S = 0.015  # five to ten times a cheap gyro's noise, and half a good one's in deg/s
_NOISY_RAD_S_PER_M_S2 = 0.5  # shaking a sensor moves its accelerometer more than its gyro
_EVEN_NOISE = 2.5  # from axis to axis; a flight rocks far more than it yaws
_KEPT_AT_REST = 0.9  # of gravity: a bias of 20 deg/s leaves more
_KEPT_IN_FLIGHT = 0.6  # only a long fall leaves less
_FULL_SCALE_RAD_S = 36.0  # 2000 deg/s


class Evidence:
    """Call `add` with each piece, and then `finish`."""

    def __init__(self, clock: Clock, trial: Trial) -> None:
        self.trial = trial
        self.fastest_rad_s = 0.0
        self._accel_sizes = np.zeros(2)  # their sum, and their count
        self._field_sizes = np.zeros(2)  # the same, of logarithms: a magnet must not outweigh the rest
        self._dropout_s = clock.dropout_s
        self._step_rows = max(round(clock.rate_hz * _STEP_S), 1)
        self._step_s = self._step_rows / clock.rate_hz
        self._steps = np.zeros((0, 10))  # each one's duration, and its mean gyro, accelerometer and field
        self._window_rows = int(np.clip(round(clock.rate_hz * _WINDOW_S), *_WINDOW_ROWS))
        self._windows = self._too_fast = self._still = self._noisy = self._spans = self._tumbling = 0

    def add(self, samples: Samples, steps_s: Floats) -> None:
        """`steps_s` has the time since the row before."""
        self.fastest_rad_s = max(self.fastest_rad_s, np.abs(samples.gyro_rad_s).max())
        self._accel_sizes += np.linalg.norm(samples.accel_m_s2, axis=1).sum(), len(steps_s)
        strengths_ut = np.linalg.norm(samples.field_ut[samples.has_field], axis=1)
        self._field_sizes += np.log(strengths_ut).sum(), len(strengths_ut)
        if count := len(steps_s) // self._window_rows:
            rows = slice(count * self._window_rows)
            self._watch(
                *(one[rows].reshape(count, -1, 3) for one in (samples.gyro_rad_s, samples.accel_m_s2))
            )
        if self.trial.spans[0] < _ENOUGH_SPANS:
            self._steps = np.vstack([self._steps, self._as_steps(samples, steps_s)])
        span = round(_SPAN_S / self._step_s)
        while len(self._steps) >= span:
            self._try(self._steps[:span])
            self._steps = self._steps[span // 2 :]  # they overlap, so that no turn falls between two

    def finish(self) -> None:
        if len(self._steps) * self._step_s > _SHORTEST_SPAN_S:
            self._try(self._steps)

    @property
    def usual_accel_m_s2(self) -> float:
        return float(self._accel_sizes[0] / self._accel_sizes[1])

    @property
    def usual_field_ut(self) -> float | None:
        return float(np.exp(self._field_sizes[0] / self._field_sizes[1])) if self._field_sizes[1] else None

    def sign_of_excess(self) -> str | None:
        """That the gyro reads far too much, for when the trial decides nothing."""
        if self._noisy > max(0.7 * self._still, 1):
            return "the gyro shakes while the accelerometer lies still"
        if self._tumbling > self._spans / 4:
            return "unless its axes are wrong, the gyro tumbles while the accelerometer keeps its direction"
        if self._too_fast > self._windows / 100:
            return "the gyro goes on turning at over 2000 deg/s"
        return None

    def _as_steps(self, samples: Samples, steps_s: Floats) -> Floats:
        rows, fresh = np.arange(len(steps_s)), samples.has_field
        field = [
            np.interp(rows, rows[fresh], one[fresh]) if fresh.any() else rows * np.nan
            for one in samples.field_ut.T
        ]
        unbroken_s = np.where(steps_s > self._dropout_s, np.nan, np.nan_to_num(steps_s))
        table = np.column_stack([unbroken_s, samples.gyro_rad_s, samples.accel_m_s2, *field])
        starts = rows[:: self._step_rows]
        steps = np.add.reduceat(table, starts)
        steps[:, 1:] /= np.diff(starts, append=len(rows))[:, None]
        return steps

    def _try(self, steps: Floats) -> None:
        durations_s, gyro, accel, field = np.hsplit(steps, [1, 4, 7])
        if np.isfinite(durations_s).all():
            self.trial.add(gyro * durations_s, accel, field, self._step_s)
            self._spans += 1
            least = _KEPT_AT_REST if accel.std(axis=0).max() < _STILL_M_S2 / 2 else _KEPT_IN_FLIGHT
            self._tumbling += gravity_kept(gyro * durations_s, accel) < least

    def _watch(self, gyro: Floats, accel: Floats) -> None:
        """Windows of rows."""
        still = accel.std(axis=1).max(axis=1) < _STILL_M_S2
        least_rad_s, _, most_rad_s = np.sort(_scatter(gyro), axis=1).T
        loudest_rad_s = np.maximum(_NOISY_RAD_S, _NOISY_RAD_S_PER_M_S2 * _scatter(accel).max(axis=1))
        self._still += np.sum(still)
        self._noisy += np.sum(still & (least_rad_s > np.maximum(loudest_rad_s, most_rad_s / _EVEN_NOISE)))

        self._windows += len(gyro)
        self._too_fast += np.sum(np.abs(gyro.mean(axis=1)).max(axis=1) > _FULL_SCALE_RAD_S)


def _scatter(windows: Floats) -> Floats:
    """Each window's standard deviation about a straight line, which takes out smooth motion."""
    rows = windows.shape[1]
    smooth, _ = np.linalg.qr(np.vander(np.linspace(-1, 1, rows), 2))
    rest = windows - smooth @ (smooth.T @ windows)
    return np.asarray(np.sqrt(np.sum(rest**2, axis=1) / (rows - 2)))
