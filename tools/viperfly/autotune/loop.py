"""The board's loops round a model of one axis: their margins, their noise and their step."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import interpolate, optimize

from viperfly import onboard
from viperfly.analysis.notch import HIGHEST_SHARE
from viperfly.autotune.model import Fit
from viperfly.autotune.response import Complexes
from viperfly.estimation.quaternion import Floats

control = onboard.library("control")

HZ = np.geomspace(0.1, 120, 400)
STEP_TIMES_S = np.arange(0, 1.5, 0.005)
_TARGET_FILTER_HZ = 25  # as in control/rate_loop.py
_LOWEST_NOTCH_HZ = 40  # as in control/notch.py
_SHAKING_HZ = 30  # slower motion is the gusts', which the motors should answer


class Gains(NamedTuple):
    p: float
    i: float
    d: float
    ff: float
    outer: float  # ANGLE_P, or HEADING_P


@dataclass(frozen=True)
class Margins:
    gain_db: float
    phase_deg: float
    peak_db: float  # of the loop's gain past its phase crossover: a resonance may shift, and take any phase


@dataclass(frozen=True)
class Step:
    shares: Floats  # of the step, at STEP_TIMES_S
    rise_s: float  # from 10 to 90%; infinite if it takes longer than is drawn
    overshoot: float


def all_margins(size: NDArray[np.floating[Any]], phase_deg: Floats) -> tuple[Floats, Floats]:
    """Of a loop's gain at HZ: each gain margin, as a factor, and each phase margin, in degrees.

    As python-control's `stability_margins`, which is far slower: it takes one frequency at a time.
    """
    rad_s, gain = 2 * np.pi * HZ, size * np.exp(1j * phase_deg * math.pi / 180)
    spline, _ = interpolate.splprep([gain.real, gain.imag], w=1 / (abs(gain) + 0.001), u=rad_s, s=0)

    def at(where: Any) -> Any:
        real, imaginary = interpolate.splev(where, spline)
        return real + 1j * imaginary

    def at_zeros(measure: Callable[[Any], Any], counts: Any = True) -> Complexes:
        starts = np.flatnonzero((np.diff(np.sign(measure(sampled))) != 0) & counts)
        zeros = (optimize.brentq(lambda where: measure(at(where)), *rad_s[i : i + 2]) for i in starts)
        return np.array([at(zero) for zero in zeros], complex)

    sampled = at(rad_s)
    opposed = at_zeros(lambda value: np.angle(-value), sampled.real[:-1] <= 0)
    unity = at_zeros(lambda value: np.abs(value) - 1)
    return 1 / abs(opposed), np.angle(unity, deg=True) % 360 - 180


class Loop:
    """`settings` are the craft's parameters, for its filters and its hover throttle."""

    def __init__(self, fit: Fit, settings: Mapping[str, float]) -> None:
        self.fit = fit
        self.throttle = settings["HOVER_THROTTLE"]
        self._settings = settings
        self._tick_s = 1 / settings["LOOP_RATE_HZ"]
        s = control.tf("s")
        delay = control.tf(*control.pade(max(fit.model.delay_s, 1e-4), 2))
        self._plant = control.ss(fit.model.without_delay(s) * delay)

    def gain(self, gains: Gains, hz: Floats = HZ, outer: bool = False) -> Complexes:
        """Broken at the motors. With `outer`, the angle loop is part of it."""
        s = 2j * np.pi * hz
        feedback = self._feedback(gains, s) + outer * self._forward(gains, s) / s
        return np.asarray(self.fit.model.at(hz) * feedback)

    def margins(self, gains: Gains, outer: bool = False) -> Margins:
        gain = self.gain(gains, outer=outer)
        size, phase_deg = abs(gain), np.degrees(np.unwrap(np.angle(gain * 1j))) - 90
        crossover = int(np.argmax(size < 1))
        phase_deg -= 360 * round((phase_deg[np.searchsorted(HZ, 1)] + 150) / 360)
        factors, phases_deg = all_margins(size, phase_deg)
        beyond = np.logical_or.accumulate(phase_deg[crossover:] < -180)
        least_deg = float(min(phases_deg, key=abs, default=180))
        return Margins(
            20 * math.log10(min((one for one in factors if one > 1 or least_deg < 0), default=100)),
            least_deg,
            20 * math.log10(size[crossover:][beyond].max(initial=0.01)),
        )

    def noises(self, gains: Gains) -> tuple[float, float]:
        """Of the motors, and of the D term before its filter: RMS, as shares of full throttle."""
        lines = self.fit.response.between.within(_SHAKING_HZ, math.inf)
        s = 2j * np.pi * lines.hz
        shaking = self.fit.model.unexplained(lines) * math.sqrt(2)  # half of the lines, of a mean of two
        motors, damping = self._feedback(gains, s), gains.d * s * self._gyro_filters(s)
        return float(np.linalg.norm(shaking * motors)), float(np.linalg.norm(shaking * damping))

    def step(self, gains: Gains) -> Step:
        """Of the angle. An unstable one grows without bound."""
        s = control.tf("s")
        rates = control.feedback(self._plant, control.ss(self._feedback(gains, s)))
        angles = control.feedback(control.ss(self._forward(gains, s) / s) * rates)
        shares = np.asarray(control.step_response(angles, STEP_TIMES_S).outputs)
        start_s, end_s = np.interp(
            (0.1, 0.9), np.maximum.accumulate(shares), STEP_TIMES_S, right=np.inf
        ).tolist()
        rise_s = end_s - start_s if math.isfinite(end_s) else math.inf
        return Step(shares, rise_s, max(float(shares.max()) - 1, 0))

    def _feedback(self, gains: Gains, s: Any) -> Any:
        """From the gyro to the torque."""
        return self._terms(gains, gains.d, s) * self._gyro_filters(s)

    def _gyro_filters(self, s: Any) -> Any:
        filters = self._low_pass(self._settings["FILTER_GYRO_HZ"], s)
        if (notch_hz := self._settings["NOTCH_HZ"]) >= _LOWEST_NOTCH_HZ:
            turn = s / (2 * np.pi * min(notch_hz, HIGHEST_SHARE / self._tick_s))
            filters = filters * (turn**2 + 1) / (turn**2 + self._settings["NOTCH_WIDTH"] / 100 * turn + 1)
        return filters

    def _forward(self, gains: Gains, s: Any) -> Any:
        """From the angle's error to the torque."""
        return self._terms(gains, gains.ff, s) * self._low_pass(_TARGET_FILTER_HZ, s) * gains.outer

    def _terms(self, gains: Gains, on_change: float, s: Any) -> Any:
        change = s / (1 + s * self._tick_s / 2) * self._low_pass(self._settings["FILTER_D_HZ"], s)
        return gains.p + gains.i / s + on_change * change

    def _low_pass(self, cutoff_hz: float, s: Any) -> Any:
        """The board's first-order filter, by Tustin's rule."""
        half_tick = s * self._tick_s / 2
        return (1 + half_tick) / (1 + half_tick / math.tanh(math.pi * cutoff_hz * self._tick_s))
