"""Draw a vibration, and step responses."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from viperfly.analysis.notch import Notch
from viperfly.analysis.spectra import ACCEL, GYRO, WINDOW_S
from viperfly.analysis.step_response import StepResponse
from viperfly.analysis.vibration import Vibration

_SENSORS = (("gyro (deg/s/√Hz)", GYRO), ("accelerometer (m/s²/√Hz)", ACCEL))
_FEWEST_FOR_HISTORY = 20  # windows
_RANGE_DB = 40
_COLOURS = {"roll": "tab:blue", "pitch": "tab:orange", "yaw": "tab:green"}


def of_vibration(title: str, vibration: Vibration, notch: Notch | None) -> Figure:
    hz = vibration.windows.hz
    has_history = len(vibration.windows.t_s) >= _FEWEST_FOR_HISTORY
    figure = Figure(figsize=(10, 5.5 + 2.5 * has_history), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = figure.subplots(2 + has_history, sharex=True)
    for panel, (label, sensor) in zip(panels, _SENSORS, strict=False):
        amplitudes = np.sqrt(np.maximum(vibration.density[sensor, 1:], 1e-12))
        panel.semilogy(hz[1:], amplitudes.T, linewidth=1, label=["x", "y", "z"])
        if rotors := vibration.rotors:
            panel.axvline(rotors.hz, color="black", linestyle=":", label=f"rotors, {rotors.hz:.0f} Hz")
        if notch and sensor == GYRO:
            half_hz = notch.hz * notch.width_percent / 200
            panel.axvspan(notch.hz - half_hz, notch.hz + half_hz, color="0.9", label="proposed notch")
        panel.set_ylabel(label)
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        panel.grid(alpha=0.3)
    if has_history:
        _draw_history(panels[2], vibration)
    panels[-1].set(xlabel="frequency (Hz)", xlim=(0, hz[-1]))
    return figure


def _draw_history(panel: Axes, vibration: Vibration) -> None:
    """Rotors wander with the throttle, and a resonance stands still."""
    windows = vibration.windows
    t_s = windows.t_s - windows.t_s[0] + WINDOW_S / 2
    power_db = 10 * np.log10(np.maximum(windows.density[:, GYRO].sum(axis=1), 1e-12))
    top_db = np.percentile(power_db[:, vibration.is_fast], 99.9)
    panel.pcolormesh(windows.hz, t_s, power_db, vmin=top_db - _RANGE_DB, vmax=top_db, rasterized=True)
    hover_s = t_s[vibration.hovering]
    edge = panel.get_yaxis_transform()
    panel.plot(np.full_like(hover_s, 1.01), hover_s, "k.", transform=edge, clip_on=False, label="hovering")
    panel.set_ylabel("time (s)")
    panel.legend(title="gyro's power", loc="upper left", bbox_to_anchor=(1.02, 1), frameon=False)


def of_steps(title: str, responses: Mapping[str, StepResponse]) -> Figure:
    kinds = {loop: "rate" if loop.endswith("_rate") else "angle" for loop in responses}
    shown = sorted(set(kinds.values()))
    figure = Figure(figsize=(10, 1 + 3 * len(shown)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    panels = dict(zip(shown, figure.subplots(len(shown), squeeze=False)[:, 0], strict=True))
    for loop, response in responses.items():
        axis = loop.removesuffix("_rate")
        panels[kinds[loop]].plot(
            response.times_s, response.shares, color=_COLOURS[axis], label=f"{axis}: {response}"
        )
    for kind, panel in panels.items():
        panel.axhline(1, color="black", linewidth=0.8, linestyle="--")
        panel.set(ylabel=f"{kind}, as a share of the step", xlabel="time from the step (s)", xmargin=0)
        panel.legend(loc="lower right")
        panel.grid(alpha=0.3)
    return figure
