"""A flight in a few figures, against the simulator's truth."""

import math
from collections import Counter, defaultdict

import numpy as np
from numpy.typing import NDArray

from viperfly import reports
from viperfly.sim.flight_log import Block, FlightLog

_AIRBORNE_M = 0.1
_RATE_MODE = 2


def wrapped_deg(angle_deg: NDArray[np.float64]) -> NDArray[np.float64]:
    return (angle_deg + 180) % 360 - 180


def rms(values: NDArray[np.float64]) -> float:
    return float(np.sqrt(np.mean(values**2)))


def tilt_deg(log: FlightLog) -> NDArray[np.float64]:
    """From level, whichever way."""
    level = np.cos(np.radians(log["roll"])) * np.cos(np.radians(log["pitch"]))
    return np.asarray(np.degrees(np.arccos(level)))


class Summary:
    """Kept as running totals, so that a flight of any length fits."""

    def __init__(self) -> None:
        self._rows: Counter[str] = Counter()
        self._squares: dict[str, float] = defaultdict(float)
        self._lowest = dict.fromkeys(("alt", "climb", "roll", "pitch"), math.inf)
        self._highest = dict.fromkeys(self._lowest, -math.inf)
        self._ending = ""
        self._reported: dict[str, float] = {}

    def add(self, block: Block) -> None:
        armed = block["armed"] > 0
        flying = armed & (block["alt"] > _AIRBORNE_M)
        levelling = flying & (block["mode"] != _RATE_MODE)
        self._rows.update(armed=int(armed.sum()), flying=int(flying.sum()))
        self._ending = f"ends {'armed' if armed[-1] else 'disarmed'} at {max(block['alt'][-1], 0):.1f} m"
        self._reported |= {column: block[column][-1] for column in reports.among(block)}
        for name in self._lowest:
            self._lowest[name] = min(self._lowest[name], block[name].min())
            self._highest[name] = max(self._highest[name], block[name].max())
        errors = {"alt_est": (block["alt_est"] - block["alt"])[flying]}
        for axis in ("roll", "pitch", "yaw"):
            errors[f"{axis}_est"] = wrapped_deg(block[f"{axis}_est"] - block[axis])[flying]
        for axis in ("roll", "pitch"):
            errors[f"{axis}_sp"] = wrapped_deg(block[f"{axis}_sp"] - block[axis])[levelling]
        for name, error in errors.items():
            self._rows[name] += len(error)
            self._squares[name] += float(np.sum(error**2))

    def describe(self) -> list[str]:
        rows, lowest, highest = self._rows, self._lowest, self._highest
        lines = [
            f"armed for {rows['armed'] / 100:.1f} s, in the air for {rows['flying'] / 100:.1f} s; "
            + self._ending
        ]
        if rows["flying"]:
            lines += [
                f"highest {highest['alt']:.1f} m, fastest sink {max(-lowest['climb'], 0):.1f} m/s, "
                + ", ".join(
                    f"{axis} {lowest[axis]:.0f} to {highest[axis]:.0f} deg" for axis in ("roll", "pitch")
                ),
                f"estimation error in the air, RMS: {self._angles('_est', 'roll', 'pitch', 'yaw')}, "
                f"altitude {self._rms('alt_est'):.2f} m",
            ]
        if rows["roll_sp"]:
            lines.append(f"tracking error, steps included, RMS: {self._angles('_sp', 'roll', 'pitch')}")
        return lines + reports.describe(self._reported)

    def _rms(self, name: str) -> float:
        return math.sqrt(self._squares[name] / self._rows[name])

    def _angles(self, suffix: str, *axes: str) -> str:
        return ", ".join(f"{axis} {self._rms(axis + suffix):.2f} deg" for axis in axes)
