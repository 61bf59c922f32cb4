"""Throttle from a wanted climb rate, and the hover throttle that it leans on. Runs at 100 Hz."""

from array import array

from control.slots import HOVER, ONE, THROTTLE
from fixed_point import between, clamp, larger, smaller
from viper import Layout, const, inline, ptr32

_STATE = Layout()
_ALTITUDE_GAIN = _STATE.add()  # Q8
_CLIMB_P = _STATE.add()  # throttle in Q22 for 1 mm/s
_CLIMB_I = _STATE.add()  # likewise, in a second
_FINE_HOVER = _STATE.add()  # Q22
_INTEGRAL = _STATE.add()  # Q22
_RAMPED_MM_S = _STATE.add()  # the wanted climb rate, with its steps taken out
_TARGET_MM = _STATE.add()

_STEPS_PER_S = const(100)
_RAMP_STEP_MM_S = const(30)  # 3 m/s^2
_CORRECTION_LIMIT_MM_S = const(1000)
_ERROR_LIMIT_MM_S = const(4000)
_BRAKING_MM_S = const(500)
_LOWEST = const(ONE // 20 << 8)
_HIGHEST = const(ONE * 9 // 10 << 8)  # leaves the mixer some room
# A propeller's thrust grows about as throttle to the power 1.7.
_ACCELERATION_PER_HOVER_MM_S2 = const(9807 * 17 // 10)
_ACCELERATION_LIMIT_MM_S2 = const(5000)
_LEARNING_STEPS = const(150)


@inline
def _tilt_factor(up_z: int) -> int:
    """Q14: what holding height at this tilt asks of the throttle. It fades out towards 90 degrees."""
    return larger(up_z * 3, 0) if up_z < ONE // 2 else ONE + (ONE * ONE // up_z - ONE) * 10 // 17


@inline
def learn_hover(state: ptr32, signals: ptr32, acceleration_mm_s2: int, up_z: int) -> None:
    """Only in steady, near-level flight."""
    level = (signals[THROTTLE] << 14) // _tilt_factor(up_z)
    excess = level * clamp(acceleration_mm_s2, _ACCELERATION_LIMIT_MM_S2) // _ACCELERATION_PER_HOVER_MM_S2
    steady = (level - excess) << 8
    if steady < _HIGHEST:
        state[_FINE_HOVER] += (steady - state[_FINE_HOVER]) // _LEARNING_STEPS
    signals[HOVER] = state[_FINE_HOVER] >> 8


@inline
def engage(state: ptr32, climb_mm_s: int) -> None:
    """Call as the loop takes the throttle over."""
    state[_INTEGRAL] = state[_FINE_HOVER]
    state[_RAMPED_MM_S] = clamp(climb_mm_s, _CORRECTION_LIMIT_MM_S)


@inline
def climb_target(state: ptr32, wanted_mm_s: int, altitude_mm: int, climb_mm_s: int, may_hold: bool) -> int:
    """The wanted climb rate, ramped. At zero, and if it `may_hold`, the rate that holds the height."""
    ramped_mm_s = state[_RAMPED_MM_S]
    state[_RAMPED_MM_S] += clamp(wanted_mm_s - ramped_mm_s, _RAMP_STEP_MM_S)
    if ramped_mm_s or not may_hold:
        state[_TARGET_MM] = altitude_mm + (climb_mm_s >> 2)  # about where it could stop
        return ramped_mm_s
    error_mm = (state[_TARGET_MM] - altitude_mm) >> 2  # leaves room for kilometres
    return clamp(error_mm * state[_ALTITUDE_GAIN] >> 6, _CORRECTION_LIMIT_MM_S)


@inline
def hold_climb(state: ptr32, error_mm_s: int, up_z: int, above_hover: bool) -> int:
    """The throttle, for the climb rate's error. It passes the hover throttle only if `above_hover`."""
    error_mm_s = clamp(error_mm_s, _ERROR_LIMIT_MM_S)
    throttle = state[_INTEGRAL] + error_mm_s * state[_CLIMB_P]
    highest = _HIGHEST if above_hover else state[_FINE_HOVER]
    if throttle > highest:
        error_mm_s = smaller(error_mm_s, 0)
    elif throttle < _LOWEST:
        error_mm_s = larger(error_mm_s, 0)
    # Learning from hard braking would make it drop once it has stopped.
    state[_INTEGRAL] += larger(error_mm_s, -_BRAKING_MM_S) * state[_CLIMB_I] // _STEPS_PER_S
    throttle = (between(throttle, _LOWEST, highest) >> 8) * _tilt_factor(up_z) >> 14
    return smaller(throttle, _HIGHEST >> 8)


class AltitudeLoop:
    def __init__(self, signals: "array[int]") -> None:
        self.state = array("i", [0] * _STATE.size)
        self.signals = signals

    def tune(self, altitude_gain_per_s: float, climb_p_s_m: float, climb_i_per_m: float) -> None:
        """The climb gains are shares of full throttle, at most 1."""
        per_mm = (ONE << 8) / 1000
        self.state[_ALTITUDE_GAIN] = round(altitude_gain_per_s * 256)
        self.state[_CLIMB_P] = round(climb_p_s_m * per_mm)
        self.state[_CLIMB_I] = round(climb_i_per_m * per_mm)

    def assume_hover(self, throttle: float) -> None:
        self.signals[HOVER] = int(throttle * ONE)
        self.state[_FINE_HOVER] = self.signals[HOVER] << 8
