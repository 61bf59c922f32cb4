"""Altitude and climb rate: vertical acceleration, kept from drifting by the barometer.

A third-order complementary filter with all three poles at 0.6 rad/s.
"""

from array import array

from ahrs.slots import ACCEL, ACCELERATION_MM_S2, ALTITUDE_MM, CLIMB_MM_S, HEIGHT, UP
from ahrs.vector import dot
from fixed_point import absolute, clamp
from viper import Layout, const, inline, micropython, ptr32

_STATE = Layout()
_FORCE_SUM = _STATE.add()  # upward specific force, accelerometer counts
_SAMPLES = _STATE.add()
_ALTITUDE = _STATE.add()  # mm in Q4
_CLIMB = _STATE.add()  # mm/s in Q8
_BIAS = _STATE.add()  # mm/s^2 in Q12
_ORIGIN_MM = _STATE.add()  # the barometer's reading at altitude 0
_HAS_ORIGIN = _STATE.add()

_STEPS_PER_S = const(100)
_GRAVITY_MM_S2 = const(9808)
# 3w, 3w^2 and w^3 for one step, from an error in mm to the formats above.
_ALTITUDE_GAIN_Q8 = const(74)
_CLIMB_GAIN_Q8 = const(708)
_BIAS_GAIN = const(9)
_ERROR_LIMIT_MM = const(5000)
_BIAS_LIMIT = const(2000 << 12)
_FORGETTING_STEPS = const(800)


@inline
def add_upward_force(state: ptr32, motion: ptr32) -> None:
    """Call with every sample, so that vibration averages out."""
    # The vectors' lengths take 17 and 14 bits; halving one leaves room for the sign.
    force = dot(motion, UP, motion[ACCEL] >> 1, motion[ACCEL + 1] >> 1, motion[ACCEL + 2] >> 1)
    state[_FORCE_SUM] += (force >> 13) + 1  # the shifts round down
    state[_SAMPLES] += 1


@inline
def _take_acceleration(state: ptr32) -> int:
    """The mean since the last step, in mm/s^2."""
    if not state[_SAMPLES]:
        return 0
    force = (state[_FORCE_SUM] << 1) // state[_SAMPLES] * (_GRAVITY_MM_S2 // 4) >> 10
    state[_FORCE_SUM] = state[_SAMPLES] = 0
    return force - _GRAVITY_MM_S2 + (state[_BIAS] >> 12)


@inline
def update_altitude(
    state: ptr32, estimate: ptr32, has_barometer: int, barometer_mm: int, resting: int
) -> None:
    """Call at 100 Hz. The barometer may have any origin. Without one, `resting` stands in for it."""
    acceleration = _take_acceleration(state)
    climb = state[_CLIMB] + (acceleration << 8) // _STEPS_PER_S

    error_mm = 0
    if has_barometer:
        if not state[_HAS_ORIGIN]:  # join it up, so that its return makes no jump
            state[_ORIGIN_MM] = barometer_mm - estimate[ALTITUDE_MM]
        error_mm = barometer_mm - state[_ORIGIN_MM] - estimate[ALTITUDE_MM]
    elif resting:
        error_mm = -estimate[ALTITUDE_MM]
    else:
        climb -= climb // _FORGETTING_STEPS
    state[_HAS_ORIGIN] = has_barometer
    error_mm = clamp(error_mm, _ERROR_LIMIT_MM)

    bias = state[_BIAS] + error_mm * _BIAS_GAIN
    if absolute(bias) < _BIAS_LIMIT:
        state[_BIAS] = bias
    state[_CLIMB] = climb = climb + (error_mm * _CLIMB_GAIN_Q8 >> 8)
    state[_ALTITUDE] += climb // (16 * _STEPS_PER_S) + (error_mm * _ALTITUDE_GAIN_Q8 >> 8)
    estimate[ALTITUDE_MM] = state[_ALTITUDE] >> 4
    estimate[CLIMB_MM_S] = climb >> 8
    estimate[ACCELERATION_MM_S2] = (7 * estimate[ACCELERATION_MM_S2] + acceleration) >> 3


class AltitudeFilter:
    def __init__(self) -> None:
        self.state = array("i", [0] * _STATE.size)
        self.estimate = array("i", [0] * HEIGHT.size)

    @micropython.viper
    def zero(self) -> None:
        """Call the present altitude 0."""
        state = ptr32(self.state)
        estimate = ptr32(self.estimate)
        state[_ORIGIN_MM] += estimate[ALTITUDE_MM]
        state[_ALTITUDE] = estimate[ALTITUDE_MM] = 0
