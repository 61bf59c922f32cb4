"""Stability margins, measured in flight through the real firmware.

A sum of sines is added between the ESCs and the motors. What the motors get, over what was added, is the
sensitivity 1 / (1 + L), and L holds everything: airframe, sensor filter, bus, tick, PWM and ESC.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from viperfly import parameters
from viperfly.quality.plans import HOVERING_S, Rig
from viperfly.rotation import Vector
from viperfly.sim import noise
from viperfly.sim.scenario import Event

# Front right, rear left, front left, rear right.
_PATTERNS = {"roll": (-1, 1, 1, -1), "pitch": (1, -1, 1, -1), "yaw": (1, 1, -1, -1)}
_PERIOD_STEPS = 4000  # of about a millisecond
_CYCLES = np.array([1, 2, 3, 5, 7, 11, 15, 19, 25, 33, 43, 57, 73, 95, 123, 159, 205, 265])
_AMPLITUDE = 0.01  # of full throttle, each
_SETTLING_STEPS = 2000
_PERIODS = 2


@dataclass(frozen=True)
class Margins:
    gain_db: float
    phase_deg: float
    crossover_hz: float

    def passes(self) -> bool:
        return self.gain_db >= 6 and self.phase_deg >= 40

    def __str__(self) -> str:
        return f"margins {self.gain_db:.1f} dB, {self.phase_deg:.1f} deg at {self.crossover_hz:.1f} Hz"


def loop_gain(rig: Rig, axis: str, rate_mode: bool) -> tuple[NDArray[np.float64], NDArray[np.complex128]]:
    """Frequencies in Hz, and L at each. Outside rate mode L includes the angle loop."""
    steps = _SETTLING_STEPS + _PERIODS * _PERIOD_STEPS
    phases = noise.stream(rig.seed, "sines").uniform(0, 2 * math.pi, len(_CYCLES))
    angles = 2 * math.pi * np.outer(np.arange(steps), _CYCLES) / _PERIOD_STEPS
    gain = parameters.find(f"RATE_{axis.upper()}_P")
    softness = min(rig.parameters.get(gain.name, gain.default) / gain.default, 1)  # or it would turn over
    added = softness * _AMPLITUDE * np.sin(angles + phases).sum(axis=1)
    pattern = _PATTERNS[axis]
    received: list[float] = []

    with rig.after_take_off(60, [Event(HOVERING_S - 1, {"throttle": 2000})]) as simulation:
        simulation.run_until(HOVERING_S)
        simulation.schedule(Event(HOVERING_S, {"throttle": 1500}))
        simulation.run_for(2)
        if rate_mode:
            hover_us = 1000 + 1000 * simulation.log["throttle"][-50:].mean()
            simulation.schedule(Event(simulation.time_s, {"mode": 2000, "throttle": hover_us + 15}))
        airframe = simulation.world.airframe
        undisturbed = airframe.step

        def disturbed(duration_s: float, throttles: Sequence[float], wind: Vector, buffet: Vector) -> None:
            extra = float(added[len(received) % steps])
            throttles = [throttle + extra * sign for throttle, sign in zip(throttles, pattern, strict=True)]
            received.append(float(np.dot(throttles, pattern)) / 4)
            undisturbed(duration_s, throttles, wind, buffet)

        airframe.step = disturbed  # type: ignore[method-assign]
        step_s = simulation.world.imu.period_ns / 1e9
        simulation.run_for((steps + 2) * step_s)
        if simulation.log["alt"][simulation.log["t"] > HOVERING_S].min() < 0.3:
            raise RuntimeError("it touched the ground during the measurement")

    def spectrum(signal: Sequence[float] | NDArray[np.float64]) -> NDArray[np.complex128]:
        return np.asarray(np.fft.rfft(signal[_SETTLING_STEPS:steps])[_CYCLES * _PERIODS], complex)

    return _CYCLES / (_PERIOD_STEPS * step_s), spectrum(added) / spectrum(received) - 1


def margins_of(frequencies_hz: NDArray[np.float64], gain: NDArray[np.complex128]) -> Margins:
    """From the highest crossover up. With no phase crossover in the band, its top gives a lower bound."""
    size_db = 20 * np.log10(np.abs(gain))
    first = int(np.flatnonzero(size_db > 0)[-1])
    size_db, octaves = size_db[first:], np.log2(frequencies_hz[first:])
    lead_deg = np.degrees(np.unwrap(np.angle(-gain[first:])))  # over -180 degrees
    crossover = np.interp(0, size_db[1::-1], octaves[1::-1])
    phase_crossover = np.interp(0, -np.minimum.accumulate(lead_deg), octaves)
    return Margins(
        -float(np.interp(phase_crossover, octaves, size_db)),
        float(np.interp(crossover, octaves, lead_deg)),
        float(2**crossover),
    )


def measure(rig: Rig, axis: str, rate_mode: bool = True) -> Margins:
    return margins_of(*loop_gain(rig, axis, rate_mode))
