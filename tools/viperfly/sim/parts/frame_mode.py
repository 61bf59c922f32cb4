"""A lightly damped mode of the frame, which rocks the IMU about the pitch and roll axes. An estimate."""

import cmath
import math

from viperfly.sim.airframe import Airframe

_DAMPING_RATIO = 0.03
_TORQUE_SHARE = 0.5  # the mode's acceleration for a torque, over the rigid body's
_SHAKE_SHARE = 0.3  # likewise for the rotors' rocking: fivefold at the resonance


class FrameMode:
    def __init__(self, airframe: Airframe, step_s: float) -> None:
        self._airframe = airframe
        self._step_s = step_s
        self._rad_s = 2 * math.pi * airframe.variation.resonance_hz
        self._turn = cmath.exp(complex(-_DAMPING_RATIO, 1) * self._rad_s * step_s)
        self._phasors = [0j, 0j]  # the real part is the rate of flexing

    def step(self, rocking_x_rad_s: float, rocking_y_rad_s: float) -> tuple[float, float]:
        """What the flexing adds to the rates about x and y."""
        airframe = self._airframe
        pitching = rolling = 0.0
        for (x, y, _), full_n, speed in zip(
            airframe.rotors, airframe.thrusts_n, airframe.speeds, strict=True
        ):
            pitching += full_n * speed * speed * y
            rolling -= full_n * speed * speed * x
        for axis, (torque, rocking) in enumerate(((pitching, rocking_x_rad_s), (rolling, rocking_y_rad_s))):
            push = _TORQUE_SHARE * torque / airframe.inertia[axis] + _SHAKE_SHARE * self._rad_s * rocking
            kick = push * self._step_s / 2  # half before and half after, so a steady push leaves no rate
            self._phasors[axis] = (self._phasors[axis] + kick) * self._turn + kick
        return self._phasors[0].real, self._phasors[1].real
