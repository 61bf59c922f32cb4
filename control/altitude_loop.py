"""Throttle from a wanted climb rate. Runs at 100 Hz."""

from array import array

from control.slots import HOVER, ONE, SURPLUS_MM_S2
from fixed_point import absolute, between, clamp, larger, opposite, smaller
from viper import Layout, const, inline, ptr32

_STATE = Layout()
_ALTITUDE_GAIN = _STATE.add()  # Q8
_CLIMB_P = _STATE.add()  # throttle in Q22 for 1 mm/s
_CLIMB_I = _STATE.add()  # likewise, in a second
_INTEGRAL = _STATE.add()  # Q22
_RAMPED_MM_S = _STATE.add()  # the wanted climb rate, with its steps taken out
_TARGET_MM = _STATE.add()

_STEPS_PER_S = const(100)
_RAMP_STEP_MM_S = const(30)  # 3 m/s^2
_CORRECTION_LIMIT_MM_S = const(1000)
_ERROR_LIMIT_MM_S = const(4000)
_BRAKING_MM_S = const(500)
_LOWEST = const(ONE // 25 << 8)
_HIGHEST = const(ONE << 8)
_THREE_QUARTER_THRUST = const(220)  # Q8, of the hover throttle


@inline
def _tilt_factor(up_z: int) -> int:
    """Q14: what holding height at this tilt asks of the throttle. It fades out towards 90 degrees."""
    return larger(up_z * 3, 0) if up_z < ONE // 2 else ONE + (ONE * ONE // up_z - ONE) * 10 // 17


@inline
def engage(state: ptr32, throttle: int, altitude_mm: int, climb_mm_s: int) -> None:
    """Call as the loop takes over, with the throttle to start from."""
    state[_INTEGRAL] = throttle << 8
    state[_RAMPED_MM_S] = clamp(climb_mm_s, _CORRECTION_LIMIT_MM_S)
    state[_TARGET_MM] = altitude_mm


@inline
def climb_target(state: ptr32, wanted_mm_s: int, altitude_mm: int, climb_mm_s: int, may_hold: bool) -> int:
    """The wanted climb rate, ramped. At zero, and if it `may_hold`, the rate that holds the height."""
    ramped_mm_s = state[_RAMPED_MM_S]
    state[_RAMPED_MM_S] += clamp(wanted_mm_s - ramped_mm_s, _RAMP_STEP_MM_S)
    if ramped_mm_s or not may_hold:
        state[_TARGET_MM] = altitude_mm + (climb_mm_s >> 2)  # about where it could stop
        return ramped_mm_s
    if absolute(climb_mm_s) > 2 * _CORRECTION_LIMIT_MM_S:  # still braking
        state[_TARGET_MM] = altitude_mm
    error_mm = (state[_TARGET_MM] - altitude_mm) >> 2  # leaves room for kilometres
    return clamp(error_mm * state[_ALTITUDE_GAIN] >> 6, _CORRECTION_LIMIT_MM_S)


@inline
def _lowest_throttle(signals: ptr32, climb_mm_s: int) -> int:
    """Q22. It leaves about 3/4 g, so that no false reading drops the craft; less to stop a fast climb."""
    share = between(2500 - climb_mm_s, 0, 1500) * _THREE_QUARTER_THRUST // 1500
    share -= larger(signals[SURPLUS_MM_S2], 0) // 50  # what the ground or the air bears, the motors need not
    return larger(signals[HOVER] * share - _LOWEST // 4, _LOWEST)


@inline
def hold_climb(state: ptr32, target_mm_s: int, climb_mm_s: int, signals: ptr32, up_z: int) -> int:
    """The throttle."""
    error_mm_s = clamp(target_mm_s - climb_mm_s, _ERROR_LIMIT_MM_S)
    hover = signals[HOVER]
    lowest = _lowest_throttle(signals, climb_mm_s)
    throttle = state[_INTEGRAL] + error_mm_s * state[_CLIMB_P]
    if throttle > _HIGHEST:
        error_mm_s = smaller(error_mm_s, 0)
    elif throttle < lowest:
        error_mm_s = larger(error_mm_s, 0)
    # Learning from hard braking would make it overshoot once it has stopped, and so the hover steadies it.
    state[_INTEGRAL] += clamp(error_mm_s, _BRAKING_MM_S) * state[_CLIMB_I] // _STEPS_PER_S
    if absolute(error_mm_s) > _BRAKING_MM_S and opposite(error_mm_s, state[_INTEGRAL] - (hover << 8)):
        state[_INTEGRAL] += ((hover << 8) - state[_INTEGRAL]) >> 6
    throttle = (between(throttle, lowest, _HIGHEST) >> 8) * _tilt_factor(up_z) >> 14
    return smaller(throttle, _HIGHEST >> 8)


class AltitudeLoop:
    def __init__(self) -> None:
        self.state = array("i", [0] * _STATE.size)

    def tune(self, altitude_gain_per_s: float, climb_p_s_m: float, climb_i_per_m: float) -> None:
        """The climb gains are shares of full throttle, at most 1."""
        per_mm = (ONE << 8) / 1000
        self.state[_ALTITUDE_GAIN] = round(altitude_gain_per_s * 256)
        self.state[_CLIMB_P] = round(climb_p_s_m * per_mm)
        self.state[_CLIMB_I] = round(climb_i_per_m * per_mm)
