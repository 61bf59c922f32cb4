"""A flight in a few figures, against the simulator's truth."""

import numpy as np
from numpy.typing import NDArray

from viperfly.sim.flight_log import FlightLog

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


def describe(log: FlightLog) -> list[str]:
    armed = log["armed"] > 0
    flying = armed & (log["alt"] > _AIRBORNE_M)
    lines = [
        f"armed for {armed.sum() / 100:.1f} s, in the air for {flying.sum() / 100:.1f} s; "
        f"ends {'armed' if armed[-1] else 'disarmed'} at {max(log['alt'][-1], 0):.1f} m"
    ]
    if not flying.any():
        return lines

    def error(first: str, second: str, rows: NDArray[np.bool_]) -> float:
        return rms(wrapped_deg(log[first] - log[second])[rows])

    lines += [
        f"highest {log['alt'].max():.1f} m, fastest sink {max(-log['climb'].min(), 0):.1f} m/s, "
        + ", ".join(
            f"{axis} {log[axis].min():.0f} to {log[axis].max():.0f} deg" for axis in ("roll", "pitch")
        ),
        "estimation error in the air, RMS: "
        + ", ".join(
            f"{axis} {error(f'{axis}_est', axis, flying):.2f} deg" for axis in ("roll", "pitch", "yaw")
        )
        + f", altitude {rms((log['alt_est'] - log['alt'])[flying]):.2f} m",
    ]
    levelling = flying & (log["mode"] != _RATE_MODE)
    if levelling.any():
        lines.append(
            "tracking error, steps included, RMS: "
            + ", ".join(
                f"{axis} {error(f'{axis}_sp', axis, levelling):.2f} deg" for axis in ("roll", "pitch")
            )
        )
    return lines
