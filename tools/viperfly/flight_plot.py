"""Draw a flight from named columns, as in a flight log. Panels whose columns are absent are left out."""

import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import NDArray

from viperfly import reports
from viperfly.estimation.output import save_plot
from viperfly.parameters import SCRIPT_MODE

_STYLES = {
    "": ("true", "black", "-"),
    "_est": ("estimated", "tab:blue", "-"),
    "_sp": ("wanted", "tab:orange", "--"),
}
_ANGLES = {"roll": "roll (deg)", "pitch": "pitch (deg)", "yaw": "heading (deg)"}
_RATES = {f"{axis}_rate": f"{axis} rate (deg/s)" for axis in _ANGLES}
_PANELS = {**_ANGLES, **_RATES, "alt": "altitude (m)"}
_MOTORS = ("m1", "m2", "m3", "m4")
_STICKS = ("stick_roll", "stick_pitch", "stick_throttle", "stick_yaw")
_GROUPS = {"motors (us)": _MOTORS, "sticks (-1 to 1)": _STICKS}
COLUMNS = (*(name + suffix for name in _PANELS for suffix in _STYLES), *_MOTORS, "armed")
MOST_REPORTS = 8


def panels(columns: Mapping[str, NDArray[np.float64]]) -> list[str]:
    """A rate earns a panel only beside its setpoint."""
    names = [
        name
        for name in _PANELS
        if any(name + suffix in columns for suffix in (["_sp"] if name in _RATES else _STYLES))
    ]
    names += [label for label, group in _GROUPS.items() if any(name in columns for name in group)]
    return names + reports.among(columns)[:MOST_REPORTS]


def draw(columns: Mapping[str, NDArray[np.float64]], title: str, path: Path) -> None:
    time_s = columns["t"]
    names = panels(columns)
    shades = _shades(columns)
    figure = Figure(figsize=(10, 0.8 + 1.8 * len(names)), layout="constrained")
    figure.suptitle(title, parse_math=False)
    axes = figure.subplots(len(names), sharex=True, squeeze=False)[:, 0]
    for panel, name in zip(axes, names, strict=True):
        for suffix, (label, colour, dashes) in _STYLES.items():
            if name in _PANELS and name + suffix in columns:
                values = columns[name + suffix]
                # No line across the wrap. A sample with one on either side would vanish, so it is a dot.
                wraps = np.flatnonzero(abs(np.diff(values)) > (180 if name in _ANGLES else np.inf)) + 1
                line = np.insert(time_s, wraps, time_s[wraps]), np.insert(values, wraps, np.nan)
                panel.plot(*line, dashes, color=colour, linewidth=1, label=label)
                panel.plot(time_s[wraps], values[wraps], ".", color=colour, markersize=1)
        for member in filter(columns.__contains__, _GROUPS.get(name, ())):
            if member in _MOTORS:
                pulses_us = np.where(columns[member] > 0, columns[member], np.nan)
                panel.plot(time_s, pulses_us, linewidth=0.6, label=member)
            else:
                panel.plot(time_s, columns[member], linewidth=1, label=member.removeprefix("stick_"))
        if name.startswith(reports.PREFIX):
            _draw_report(panel, time_s, columns[name])
        panel.set_ylabel(_PANELS.get(name, name.removeprefix(reports.PREFIX)))
        for _, colour, rows in shades:
            panel.fill_between(time_s, 0, 1, where=rows, color=colour, transform=panel.get_xaxis_transform())
        panel.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        panel.grid(alpha=0.3)
    axes[-1].set_xlabel("; ".join(["time (s)", *(meaning for meaning, _, _ in shades)]))
    save_plot(figure, path)
    if (count := len(reports.among(columns))) > MOST_REPORTS:
        print(f"warning: {path} shows only the first {MOST_REPORTS} of {count} reports", file=sys.stderr)


def _shades(columns: Mapping[str, NDArray[np.float64]]) -> list[tuple[str, str, Any]]:
    """The meaning, the colour and the rows of each."""
    shades = [("grey while disarmed", "0.92", columns["armed"] < 1)] if "armed" in columns else []
    # A .tlog has a flag instead, since the numbers of its modes depend on a parameter.
    steered = columns["mode"] == SCRIPT_MODE if "mode" in columns else columns.get("scripted", 0) == 1
    return [*shades, ("green while the script steers", "#e2f4dc", steered)] if np.any(steered) else shades


def _draw_report(panel: Axes, time_s: NDArray[np.float64], values: NDArray[np.float64]) -> None:
    label = f"last {reports.spell(values[-1])}"
    known = np.isfinite(values)
    line = np.where(known, values, np.nan)
    panel.plot(time_s, line, drawstyle="steps-post", color="tab:purple", linewidth=1, label=label)
    begins = known & ~np.append(False, known[:-1])  # a value in the last row alone makes no line
    panel.plot(time_s[begins], values[begins], ".", color="tab:purple")
