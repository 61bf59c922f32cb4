"""What the user sees before agreeing: the measured response, the fit, and old and new margins and steps."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from viperfly.autotune.design import GROUPS
from viperfly.autotune.loop import STEP_TIMES_S, Loop, Margins, Step
from viperfly.autotune.model import Fit, noise
from viperfly.autotune.proposal import Proposal
from viperfly.autotune.response import Complexes
from viperfly.estimation.quaternion import Floats
from viperfly.ground.parameter_file import spell

_COLOURS = {"old": "tab:orange", "new": "tab:blue"}
_SHOWN_HZ = (0.4, 100)


@dataclass(frozen=True)
class _Forecast:
    margins: Margins
    step: Step

    def __str__(self) -> str:
        margins, step = self.margins, self.step
        if min(margins.gain_db, margins.phase_deg) <= 0 or step.overshoot > 2:
            return "unstable"
        stepping = f"rise {step.rise_s:.2f} s, overshoot {step.overshoot:.0%}"
        if np.isinf(step.rise_s):
            stepping = f"not there after {STEP_TIMES_S[-1]:.1f} s"
        return f"{margins.gain_db:.0f} dB, {margins.phase_deg:.0f} deg; {stepping}"


def _forecasts(proposal: Proposal) -> Iterator[tuple[str, Fit, dict[str, _Forecast]]]:
    old = proposal.measured.values
    for group in GROUPS:
        for axis in group.axes:
            forecasts = {}
            for age, values in ("old", old), ("new", old | proposal.values):
                loop, gains = Loop(proposal.fits[axis], values), group.gains(axis, values)
                forecasts[age] = _Forecast(loop.margins(gains), loop.step(gains))
            yield axis, proposal.fits[axis], forecasts


def _describe(fit: Fit) -> str:
    model = fit.model
    text = f"gain {model.gain:.0f}/s², lag {model.lag_s * 1000:.0f} ms, delay {model.delay_s * 1000:.1f} ms"
    text += f", lead {model.lead_s * 1000:.0f} ms" * bool(model.lead_s)
    return text + f", resonance at {model.mode_hz:.0f} Hz" * bool(model.mode_share)


def as_text(proposal: Proposal) -> str:
    lines = []
    for axis, fit, forecasts in _forecasts(proposal):
        lines.append(f"{axis:6}{_describe(fit)}; sure to {fit.doubt:.0%}")
        lines += [f"      {age}: {forecast}" for age, forecast in forecasts.items()]
    old = proposal.measured.values
    lines += [f"{name:14}{spell(old[name]):>10} -> {spell(new)}" for name, new in proposal.changes.items()]
    return "\n".join(lines + ["The present gains already meet every goal."] * (not proposal.changes))


def draw(proposal: Proposal) -> Figure:
    figure = Figure(figsize=(13, 8), layout="constrained")
    for panels, (axis, fit, forecasts) in zip(figure.subplots(3, 3).T, _forecasts(proposal), strict=True):
        size, phase, step = panels
        size.set_title(f"{axis}\n{_describe(fit)}", fontsize=9)
        _draw_response(size, phase, fit)
        for age, forecast in forecasts.items():
            step.plot(STEP_TIMES_S, forecast.step.shares, color=_COLOURS[age], label=f"{age}: {forecast}")
        step.set(xlabel="time (s)", ylabel="modelled step in angle", ylim=(-0.5, 1.7))
        step.legend(loc="lower right", fontsize=8)
        for panel in panels:
            panel.grid(alpha=0.3)
    return figure


def _draw_response(size: Axes, phase: Axes, fit: Fit) -> None:
    lines = fit.response.excited.within(*_SHOWN_HZ)
    hz = np.geomspace(*_SHOWN_HZ, 600)
    measured, fitted = lines.rate / lines.torque, fit.model.at(hz)
    is_clear = abs(fit.model.at(lines.hz) * lines.torque) > noise(fit.model, fit.response, lines.hz)
    for chosen, colour, label in (~is_clear, "0.85", "lost in noise"), (is_clear, "tab:green", "measured"):
        size.loglog(lines.hz[chosen], abs(measured[chosen]), ".", color=colour, markersize=3, label=label)
        phase.semilogx(lines.hz[chosen], _lag_deg(measured[chosen]), ".", color=colour, markersize=3)
    size.loglog(hz, abs(fitted), color="black", linewidth=1, label="fit")
    phase.semilogx(hz, _lag_deg(fitted), ".", color="black", markersize=1)  # no line across the wrap
    size.set(ylabel="rad/s for full throttle")
    size.legend(loc="lower left", fontsize=8)
    phase.set(xlabel="frequency (Hz)", ylabel="phase (deg)", ylim=(-360, 0), yticks=range(-360, 1, 90))


def _lag_deg(gain: Complexes) -> Floats:
    return np.asarray(-(-np.degrees(np.angle(gain)) % 360))
