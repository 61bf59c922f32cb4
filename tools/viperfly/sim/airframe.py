"""The reference quadrotor in the air, on the ground and in the hand.

Mass, size and propellers are from Wang, Zhang and Sun (2015). Everything else is an estimate.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from viperfly.rotation import Quaternion, Vector, from_angles, multiply, to_body, to_world, turned
from viperfly.sim import noise

GRAVITY_M_S2 = 9.80665
MASS_KG = 0.739
INERTIA_KG_M2 = (0.005, 0.005, 0.009)
FULL_THRUST_N = 6.0
FULL_SPEED_RAD_S = 1100.0
MOTOR_LAG_S = 0.06
TORQUE_PER_THRUST_M = 0.016
ROTOR_DRAG_PER_S = 0.3  # at hover; it grows with rotor speed
INFLOW_DAMPING_PER_S = 0.25
BODY_DRAG_KG_M = 0.01
HOVER_SPEED = math.sqrt(MASS_KG * GRAVITY_M_S2 / 4 / FULL_THRUST_N)  # share of full speed
ROTOR_HEIGHT_M = 0.02
_PER_SPEED_KG = MASS_KG / 4 / HOVER_SPEED
_INFLOW_KG_S, _ROTOR_DRAG_KG_S = INFLOW_DAMPING_PER_S * _PER_SPEED_KG, ROTOR_DRAG_PER_S * _PER_SPEED_KG

_ARM_M = 0.330 / 2 / math.sqrt(2)
# Right, forward, and 1 if it turns anticlockwise: front right, rear left, front left, rear right.
ROTORS = ((_ARM_M, _ARM_M, 1), (-_ARM_M, -_ARM_M, 1), (-_ARM_M, _ARM_M, -1), (_ARM_M, -_ARM_M, -1))

_LEG_M = 0.05
_CLEAR_OF_GROUND_M = 0.2
_CORNERS = [(x, y, z) for x, y, _ in ROTORS for z in (-_LEG_M, 0.045)]
_GROUND_N_M, _GROUND_N_S_M, _GRIP_N_S_M, _FRICTION = 1500.0, 10.0, 15.0, 0.8
_CUSHION, _CUSHION_M = 0.15, 0.15  # ground effect: the thrust gained on the ground, and how it fades
_HAND_RAD_S = 2.0
_HEADING_DEG = 30


@dataclass(frozen=True)
class Variation:
    """Factors on the reference airframe, where a load has moved its centre of mass, and its flaws."""

    mass: float = 1.0
    inertia: float = 1.0
    thrust: float = 1.0
    motor_lag: float = 1.0
    vibration: float = 1.0
    offset_right_m: float = 0.0
    offset_forward_m: float = 0.0
    motor_twist_deg: float = 0.0
    resonance_hz: float = 0.0


def steady_throttle(speed: float) -> float:
    """What holds a DC motor at this share of its full speed."""
    return 0.75 * speed + 0.25 * speed * speed


def steady_speed(throttle: float) -> float:
    """The inverse of `steady_throttle`."""
    return math.sqrt(2.25 + 4.0 * throttle) - 1.5


class Airframe:
    """The built-in plant. Another plant replaces `_fly`."""

    def __init__(self, variation: Variation, seed: int) -> None:
        self.variation = variation
        self.mass_kg = MASS_KG * variation.mass
        self.inertia = [value * variation.inertia for value in INERTIA_KG_M2]
        self.thrusts_n = (
            FULL_THRUST_N * variation.thrust * noise.stream(seed, "motors").normal(1, 0.015, 4)
        ).tolist()
        self.rotors = [
            (x - variation.offset_right_m, y - variation.offset_forward_m, spin) for x, y, spin in ROTORS
        ]
        self.position: Vector = (0, 0, 0)  # the height is 0 when it stands on the ground
        self.velocity: Vector = (0, 0, 0)
        self.attitude = from_angles(0, 0, _HEADING_DEG)
        self.rates: Vector = (0, 0, 0)
        self.speeds = [0.0] * 4  # shares of full speed
        self.thrust_g = 0.0  # of the rotors in still air, over the weight
        self.specific_force: Vector = (0, 0, GRAVITY_M_S2)
        self.airflow: Vector = (0, 0, 0)  # the body's velocity through the air, in body axes
        self.held_at: Quaternion | None = None  # a hand turns it to this attitude, and holds it
        self._ground_m = self.mass_kg * GRAVITY_M_S2 / 4 / _GROUND_N_M - _LEG_M
        self._ground_normal: Vector = (0, 0, 1)
        self._twist_m = math.sin(math.radians(variation.motor_twist_deg)) * math.hypot(_ARM_M, _ARM_M)

    def stand_on_slope(self, slope_deg: float) -> None:
        """Right side down. The slope stays beneath the craft wherever it flies, at a height of 0."""
        self.attitude = from_angles(slope_deg, 0, _HEADING_DEG)
        self._ground_normal = to_world(self.attitude, (0, 0, 1))
        self.specific_force = to_body(self.attitude, (0, 0, GRAVITY_M_S2))

    def step(self, duration_s: float, throttles: Sequence[float], wind: Vector, buffet: Vector) -> None:
        """`throttles` run from 0 to 1; `buffet` is a torque from turbulence, in body axes."""
        east, north, up = self.velocity
        self.airflow = to_body(self.attitude, (east - wind[0], north - wind[1], up - wind[2]))
        if self.held_at:
            self._aerodynamics(duration_s, throttles)
            self._follow_hand(duration_s, self.held_at)
        else:
            self._fly(duration_s, throttles, wind, buffet)
        (a, b, c, d), (i, j, k, m) = self.speeds, self.thrusts_n
        self.thrust_g = (i * a * a + j * b * b + k * c * c + m * d * d) / (self.mass_kg * GRAVITY_M_S2)

    def _fly(self, duration_s: float, throttles: Sequence[float], wind: Vector, buffet: Vector) -> None:
        force, torque = self._aerodynamics(duration_s, throttles)
        self._add_twist_and_ground(force, torque)

        east, north, up = self.velocity
        self.specific_force = force[0] / self.mass_kg, force[1] / self.mass_kg, force[2] / self.mass_kg
        x, y, z = to_world(self.attitude, self.specific_force)
        self.velocity = east, north, up = (
            east + x * duration_s,
            north + y * duration_s,
            up + (z - GRAVITY_M_S2) * duration_s,
        )
        x, y, z = self.position
        self.position = x + east * duration_s, y + north * duration_s, z + up * duration_s

        x, y, z = self.rates
        about_x, about_y, about_z = self.inertia
        self.rates = (
            x + (torque[0] + buffet[0] + (about_y - about_z) * y * z) / about_x * duration_s,
            y + (torque[1] + buffet[1] + (about_z - about_x) * z * x) / about_y * duration_s,
            z + (torque[2] + buffet[2] + (about_x - about_y) * x * y) / about_z * duration_s,
        )
        self.attitude = turned(self.attitude, self.rates, duration_s)

    def _aerodynamics(self, duration_s: float, throttles: Sequence[float]) -> tuple[list[float], list[float]]:
        """Advance the rotors. Returns the force and torque of the rotors and the air, in body axes."""
        right, forward, up = self.airflow
        about_x, about_y, about_z = self.rates
        share = 1 - math.exp(-duration_s / (MOTOR_LAG_S * self.variation.motor_lag))
        speeds, thrusts_n = self.speeds, self.thrusts_n
        lift = pitching = rolling = yawing = drag = 0.0
        for index, (x, y, spin) in enumerate(self.rotors):
            speed = speeds[index]
            speeds[index] = speed = speed + (steady_speed(throttles[index]) - speed) * share
            thrust = thrusts_n[index] * speed * speed
            yawing -= spin * thrust * TORQUE_PER_THRUST_M
            thrust -= _INFLOW_KG_S * speed * (up + about_x * y - about_y * x)
            lift += thrust
            pitching += thrust * y
            rolling -= thrust * x
            drag += _ROTOR_DRAG_KG_S * speed
        body_drag = BODY_DRAG_KG_M * math.sqrt(right * right + forward * forward + up * up)
        force = [-(drag + body_drag) * right, -(drag + body_drag) * forward, lift - body_drag * up]
        yawing -= (drag * 2 * _ARM_M**2 + 2e-4 * abs(about_z)) * about_z
        return force, [
            pitching + ROTOR_HEIGHT_M * drag * forward,
            rolling - ROTOR_HEIGHT_M * drag * right,
            yawing,
        ]

    def _add_twist_and_ground(self, force: list[float], torque: list[float]) -> None:
        thrust_n = self.thrust_g * self.mass_kg * GRAVITY_M_S2
        torque[2] += self._twist_m * thrust_n
        height_m = max(self.position[2], 0)
        force[2] += thrust_n * _CUSHION * math.exp(-height_m / _CUSHION_M)
        if height_m <= _CLEAR_OF_GROUND_M:
            self._add_contact(force, torque)

    def _add_contact(self, force: list[float], torque: list[float]) -> None:
        """Each corner that is below the ground is a spring and damper, with friction."""
        normal = self._ground_normal
        up_x, up_y, up_z = to_body(self.attitude, normal)
        east, north, up = self.velocity
        up -= (east * normal[0] + north * normal[1]) / normal[2]  # as if it slid along the slope
        right, forward, up = to_body(self.attitude, (east, north, up))
        about_x, about_y, about_z = self.rates
        centre_depth_m = self._ground_m - self.position[2] * normal[2]
        for x, y, z in _CORNERS:
            depth_m = centre_depth_m - x * up_x - y * up_y - z * up_z
            if depth_m <= 0.0:
                continue
            a, b, c = (
                right + about_y * z - about_z * y,
                forward + about_z * x - about_x * z,
                up + about_x * y - about_y * x,
            )
            rising = a * up_x + b * up_y + c * up_z
            push = _GROUND_N_M * depth_m - _GROUND_N_S_M * rising
            if push <= 0.0:  # the ground cannot pull
                continue
            a, b, c = a - rising * up_x, b - rising * up_y, c - rising * up_z
            grip = min(_GRIP_N_S_M, _FRICTION * push / (math.sqrt(a * a + b * b + c * c) + 1e-9))
            a, b, c = push * up_x - grip * a, push * up_y - grip * b, push * up_z - grip * c
            force[0] += a
            force[1] += b
            force[2] += c
            torque[0] = torque[0] + y * c - z * b
            torque[1] = torque[1] + z * a - x * c
            torque[2] = torque[2] + x * b - y * a

    def _follow_hand(self, duration_s: float, target: Quaternion) -> None:
        w, x, y, z = self.attitude
        w, x, y, z = multiply((w, -x, -y, -z), target)
        gain = math.copysign(min(10, _HAND_RAD_S / (math.hypot(x, y, z) + 1e-9)), w)
        share = duration_s / 0.04  # a hand cannot jerk
        a, b, c = self.rates
        self.rates = a + (x * gain - a) * share, b + (y * gain - b) * share, c + (z * gain - c) * share
        self.attitude = turned(self.attitude, self.rates, duration_s)
        self.velocity = 0, 0, 0
        self.specific_force = to_body(self.attitude, (0, 0, GRAVITY_M_S2))
