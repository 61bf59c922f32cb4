"""The reference airframe flown on RotorPy's physics (Folk, Paulos and Kumar, 2023).

RotorPy integrates the body, the motors and the air. It has no ground, no twisted motors and no turbulent
torque, so those are added after each of its steps.
"""

import math
from collections.abc import Sequence

import numpy as np
from rotorpy.vehicles.hummingbird_params import quad_params as hummingbird
from rotorpy.vehicles.multirotor import Multirotor
from rotorpy.wind.default_winds import SinusoidWind

from viperfly.rotation import Vector, to_body, to_world
from viperfly.sim import airframe, noise, weather
from viperfly.sim.airframe import FULL_SPEED_RAD_S, GRAVITY_M_S2, Airframe, Variation

# Its Hummingbird has 8-inch propellers too, so these coefficients are used as they come.
_AERODYNAMICS = ("c_Dx", "c_Dy", "c_Dz", "k_d", "k_z", "k_h", "k_flap")
_GUST_BANDS_HZ = ((0.03, 0.1), (0.1, 0.3), (0.3, 1.0))
_GUST_VARIANCE_SHARES = (0.5, 0.3, 0.2)


class RotorPyAirframe(Airframe):
    def __init__(self, variation: Variation, seed: int) -> None:
        super().__init__(variation, seed)
        thrust_coefficient = airframe.FULL_THRUST_N * variation.thrust / FULL_SPEED_RAD_S**2
        self._vehicle = Multirotor(
            {name: hummingbird[name] for name in _AERODYNAMICS}
            | dict(zip(("Ixx", "Iyy", "Izz", "Ixy", "Ixz", "Iyz"), (*self.inertia, 0, 0, 0), strict=True))
            | {
                "mass": self.mass_kg,
                "num_rotors": 4,
                "rotor_pos": {
                    index: np.array([x, y, airframe.ROTOR_HEIGHT_M])
                    for index, (x, y, _) in enumerate(self.rotors)
                },
                "rotor_directions": np.array([-spin for _, _, spin in self.rotors]),  # of the reaction
                "k_eta": thrust_coefficient,
                "k_m": thrust_coefficient * airframe.TORQUE_PER_THRUST_M,
                "tau_m": airframe.MOTOR_LAG_S * variation.motor_lag,
                "rotor_speed_min": 0,
                "rotor_speed_max": math.inf,
            }
        )
        # It has one coefficient for all rotors, so a weaker motor becomes a slower one.
        self._full_speeds_rad_s = np.sqrt(np.array(self.thrusts_n) / thrust_coefficient)

    def _fly(self, duration_s: float, throttles: Sequence[float], wind: Vector, buffet: Vector) -> None:
        force, torque = [0.0, 0.0, 0.0], list(buffet)
        self._add_twist_and_ground(force, torque)
        w, x, y, z = self.attitude
        before = {
            "x": self.position,
            "v": self.velocity,
            "q": (x, y, z, w),
            "w": self.rates,
            "wind": wind,
            "rotor_speeds": self._full_speeds_rad_s * self.speeds,
        }
        wanted_rad_s = self._full_speeds_rad_s * [airframe.steady_speed(throttle) for throttle in throttles]
        self._vehicle.integrator_kwargs = {"method": "RK23", "first_step": duration_s}
        after = self._vehicle.step(before, {"cmd_motor_speeds": wanted_rad_s}, duration_s)

        velocity = after["v"] + np.array(to_world(self.attitude, force)) / self.mass_kg * duration_s
        acceleration = (velocity - self.velocity) / duration_s + (0, 0, GRAVITY_M_S2)
        self.specific_force = to_body(self.attitude, acceleration.tolist())
        x, y, z, w = after["q"].tolist()
        self.attitude = w, x, y, z
        self.position = tuple(after["x"].tolist())
        self.velocity = tuple(velocity.tolist())
        self.rates = tuple((after["w"] + np.array(torque) / self.inertia * duration_s).tolist())
        self.speeds = (after["rotor_speeds"] / self._full_speeds_rad_s).tolist()


class RotorPyWeather(weather.Weather):
    """Gusts of the built-in strength, from RotorPy's sinusoidal wind: its Dryden model needs PyTorch."""

    def __init__(self, seed: int) -> None:
        super().__init__(seed)
        random = noise.stream(seed, "sinusoids")
        self._time_s = 0.0
        self._waves = [
            SinusoidWind(
                np.array(weather.GUST_SIGMAS_M_S) * math.sqrt(2 * share),
                random.uniform(*band_hz, 3),
                random.uniform(0, 100, 3),
            )
            for band_hz, share in zip(_GUST_BANDS_HZ, _GUST_VARIANCE_SHARES, strict=True)
        ]

    def _gust_m_s(self, duration_s: float) -> Sequence[float]:
        self._time_s += duration_s
        gust: list[float] = np.sum([wave.update(self._time_s, None) for wave in self._waves], axis=0).tolist()
        return gust
