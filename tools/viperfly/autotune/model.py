"""The model of one axis, and its fit to a response."""

import dataclasses
import math
import statistics
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import ndimage, optimize

from viperfly.autotune.response import Complexes, Lines, Response
from viperfly.errors import UserError
from viperfly.estimation.quaternion import Floats

_BAND_HZ = (0.9, 100)
_LOOP_BAND_HZ = (1.5, 15)  # where the gains are decided
_GYRO_RAD_S = 2 * math.pi * 98  # the chip's own low-pass
_MODEL_ERROR = 0.04  # so that no line counts for more than a model can give
_USUAL_DRAG_PER_S = 0.6  # the pattern has nothing slow enough to measure it well
_USUAL_LAG_S = 0.08  # likewise when the motors are very slow; each is held lightly, and yields to clear lines
_MODE_TRIALS_HZ = np.geomspace(15, 100, 60)
_WORTH_A_TERM = 40  # in the sum of squares; noise alone seldom gives 20
_LARGEST_DOUBT = 0.2
_LARGEST_MISFIT = 0.2
_LIMITS = {
    "gain": (1, 50_000),
    "lag_s": (0.003, 0.6),
    "delay_s": (0, 0.05),
    "drag_per_s": (0, 5),
    "lead_s": (0, 1),
    "mode_hz": (10, 120),
    "mode_damping": (0.005, 0.3),
    "mode_share": (-3, 3),
}


class PoorFit(UserError):
    """No gains should be designed from it."""


@dataclass(frozen=True)
class Model:
    """From torque, as a share of full throttle, to the gyro's rate."""

    gain: float  # rad/s^2
    lag_s: float  # of the motors
    delay_s: float
    drag_per_s: float = _USUAL_DRAG_PER_S
    lead_s: float = 0  # in yaw, a rotor that speeds up pushes back at once
    mode_hz: float = 0  # of a resonance of the frame
    mode_damping: float = 0.03
    mode_share: float = 0

    def without_delay(self, s: Any) -> Any:
        """`s` is an array of complex frequencies, or python-control's `s`."""
        body = 1 / (s + self.drag_per_s)
        if self.mode_share:
            mode_rad_s = 2 * math.pi * self.mode_hz
            body = body + self.mode_share * s / (
                s**2 + 2 * self.mode_damping * mode_rad_s * s + mode_rad_s**2
            )
        gyro = 1 / (1 + math.sqrt(2) * s / _GYRO_RAD_S + (s / _GYRO_RAD_S) ** 2)
        return self.gain * (1 + self.lead_s * s) / (1 + self.lag_s * s) * body * gyro

    def at(self, hz: Floats) -> Complexes:
        s = 2j * np.pi * hz
        return np.asarray(self.without_delay(s) * np.exp(-s * self.delay_s))

    def unexplained(self, lines: Lines) -> Complexes:
        return lines.rate - self.at(lines.hz) * lines.torque


@dataclass(frozen=True)
class Fit:
    response: Response
    model: Model
    doubt: float  # what the noise leaves, as a share of the response where the gains are decided


def fit_all(responses: Mapping[str, Response]) -> dict[str, Fit]:
    """Yaw answers faintly, but it has the same motors as the others. Raises PoorFit."""
    fits = {axis: fit(axis, responses[axis]) for axis in ("roll", "pitch")}
    lag_s = statistics.geometric_mean(one.model.lag_s for one in fits.values())
    return fits | {"yaw": fit("yaw", responses["yaw"], lag_s)}


def fit(axis: str, response: Response, known_lag_s: float | None = None) -> Fit:
    lines = response.excited.within(*_BAND_HZ)
    decisive = response.excited.within(*_LOOP_BAND_HZ)
    if not (decisive.torque.all() and decisive.rate.all()):
        raise PoorFit(f"the {axis} axis did not answer at all")
    model = Model(gain=1, lag_s=known_lag_s or _USUAL_LAG_S, delay_s=0.005)
    gain = np.median(abs(decisive.rate / decisive.torque / model.at(decisive.hz)))
    model = dataclasses.replace(model, gain=float(gain))
    free = ["gain", "delay_s", "drag_per_s"] + ["lag_s"] * (not known_lag_s)
    for _ in range(2):  # the noise is what the last model left
        errors = np.hypot(noise(model, response, lines.hz), _MODEL_ERROR * abs(lines.rate))
        model, cost = _refine(model, free, lines, errors)
    for is_lead in (True, False) if axis == "yaw" else (False,):
        term = {"lead_s": 0.05} if is_lead else _likeliest_mode(model, lines, errors)
        richer, richer_cost = _refine(dataclasses.replace(model, **term), [*free, *term], lines, errors)
        if richer_cost < cost - _WORTH_A_TERM:
            model, cost, free = richer, richer_cost, [*free, *term]
    return Fit(response, model, _judge(axis, model, response))


def noise(model: Model, response: Response, hz: Floats) -> Floats:
    """Of the rate's lines, in rad/s."""
    power = ndimage.uniform_filter1d(abs(model.unexplained(response.between)) ** 2, 5, mode="nearest")
    return np.asarray(np.sqrt(np.interp(hz, response.between.hz, np.maximum(power, 0))))


def _refine(start: Model, names: list[str], lines: Lines, errors: Floats) -> tuple[Model, float]:
    def model(values: Floats) -> Model:
        return dataclasses.replace(start, **dict(zip(names, values.tolist(), strict=True)))

    def residuals(values: Floats) -> Floats:
        trial = model(values)
        scaled = trial.unexplained(lines) / errors * math.sqrt(2)
        unusual = trial.drag_per_s / _USUAL_DRAG_PER_S - 1, math.log(trial.lag_s / _USUAL_LAG_S)
        return np.hstack([scaled.real, scaled.imag, 2 * np.array(unusual)])

    lowest, highest = np.transpose([_LIMITS[name] for name in names])
    first = np.clip([getattr(start, name) for name in names], lowest, highest)
    result = optimize.least_squares(
        residuals, first, bounds=(lowest, highest), x_scale="jac", loss="soft_l1", f_scale=2
    )
    return model(result.x), 2 * result.cost


def _likeliest_mode(model: Model, lines: Lines, errors: Floats) -> Mapping[str, float]:
    """A peak is too narrow for the fit to find from afar. At each frequency, its size is a linear fit."""
    left = model.unexplained(lines) / errors
    trials = []
    for hz in _MODE_TRIALS_HZ.tolist():
        shape = left - dataclasses.replace(model, mode_hz=hz, mode_share=1).unexplained(lines) / errors
        share = np.vdot(shape, left).real / np.vdot(shape, shape).real
        trials.append((share * np.vdot(shape, left).real, hz, float(share)))
    _, best_hz, best_share = max(trials)
    return {"mode_hz": best_hz, "mode_damping": model.mode_damping, "mode_share": best_share}


def _judge(axis: str, model: Model, response: Response) -> float:
    """Returns the doubt."""
    lines = response.excited.within(*_LOOP_BAND_HZ)
    expected = abs(model.at(lines.hz) * lines.torque)
    noises = noise(model, response, lines.hz) / expected
    weights = 1 / (noises**2 + _MODEL_ERROR**2)
    doubt = math.sqrt(3 / weights.sum())  # the lines share three unknowns: gain, lag and delay
    if doubt > _LARGEST_DOUBT:
        raise PoorFit(
            f"the {axis} axis's answer is lost in noise, and is sure only to {doubt:.0%}: "
            "wait for less wind, and check the mounting with `viperfly analyse`"
        )
    past_noise = abs(model.unexplained(lines) / expected) ** 2 - noises**2
    misfit = math.sqrt(max(np.average(past_noise, weights=weights), 0))
    if misfit > _LARGEST_MISFIT + doubt:
        raise PoorFit(
            f"the model misses the {axis} axis's answer by {misfit:.0%}: "
            "look for a loose board, battery or arm, or a motor that stutters"
        )
    for name, what in ("lag_s", "the motors' lag"), ("delay_s", "the delay"):
        if getattr(model, name) > 0.95 * _LIMITS[name][1]:
            raise PoorFit(
                f"in {axis}, {what} is {getattr(model, name) * 1000:.0f} ms or more: check the ESCs"
            )
    return doubt
