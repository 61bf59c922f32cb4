"""The outer loop: turns tilt and heading errors into body-rate targets.

It compares "up" as the body sees it with where up should be, so no attitude is singular.
"""

from array import array

from control.slots import (
    AIRBORNE,
    ALIGNMENT,
    LEVELLING,
    ONE,
    RATE_PER_RAD_S,
    TARGETS,
    WANTED_PITCH,
    WANTED_ROLL,
    WANTED_YAW_RATE,
)
from fixed_point import absolute, rounded_shift
from viper import Layout, const, inline, ptr32

_STATE = Layout()
_WANTED_X = _STATE.add()  # where up should be, Q14
_WANTED_Y = _STATE.add()
_WANTED_Z = _STATE.add()
_TILT_GAIN = _STATE.add()  # Q8
_HEADING_GAIN = _STATE.add()  # Q16
_HEADING_LIMIT = _STATE.add()
_HEADING_ERROR = _STATE.add()  # rate times ticks
_HEADING = _STATE.add()

# Values of _HEADING.
_STOPPING = const(0)
_HELD = const(1)
_FREE = const(2)

_STOPPED_TURNING = const(RATE_PER_RAD_S // 8)


@inline
def _sine_and_cosine(angle: int) -> "tuple[int, int]":
    """By short series: within 0.003 up to 45 degrees."""
    square = angle * angle >> 14
    return angle - (angle * square >> 14) // 6, ONE - (square >> 1) + (square * square >> 14) // 24


@inline
def aim(state: ptr32, signals: ptr32) -> None:
    """Call when what is wanted has changed."""
    if signals[LEVELLING]:
        sin_roll, cos_roll = _sine_and_cosine(signals[WANTED_ROLL])
        sin_pitch, cos_pitch = _sine_and_cosine(signals[WANTED_PITCH])
        state[_WANTED_X] = -sin_roll * cos_pitch >> 14
        state[_WANTED_Y] = sin_pitch
        state[_WANTED_Z] = cos_roll * cos_pitch >> 14
    else:
        signals[TARGETS] = signals[WANTED_PITCH]
        signals[TARGETS + 1] = signals[WANTED_ROLL]
        signals[TARGETS + 2] = -signals[WANTED_YAW_RATE]
        signals[ALIGNMENT] = ONE
    if signals[WANTED_YAW_RATE] or not (signals[LEVELLING] and signals[AIRBORNE]):
        state[_HEADING] = _FREE
        state[_HEADING_ERROR] = 0
    elif state[_HEADING] == _FREE:
        state[_HEADING] = _STOPPING


@inline
def _turn_rate(state: ptr32, signals: ptr32, rates: ptr32, up: ptr32) -> int:
    """About the vertical. The heading is held by the gyro alone, so that no magnet can turn the craft."""
    if state[_HEADING] != _FREE and up[2] > 0:
        # The heading's rate, at any tilt, is rates . (up + z) / (1 + up_z). Whole counts times Q14.
        turning = rounded_shift(rates[0], 4) * up[0] + rounded_shift(rates[1], 4) * up[1]
        turning = turning // ((ONE + up[2]) >> 4) + rates[2]
        if state[_HEADING] == _HELD:
            error = state[_HEADING_ERROR] - turning
            if absolute(error) < state[_HEADING_LIMIT]:
                state[_HEADING_ERROR] = error
            return (error >> 8) * state[_HEADING_GAIN] >> 8
        if absolute(turning) < _STOPPED_TURNING:
            state[_HEADING] = _HELD  # only now, or it would swing back to where the stick was let go
    return -signals[WANTED_YAW_RATE]


@inline
def hold_attitude(state: ptr32, signals: ptr32, rates: ptr32, up: ptr32) -> None:
    """Call every tick while LEVELLING. `up` is world up in body axes, in Q14."""
    # Wanted up x actual up: the axis to turn about, times the sine of the error.
    error_x = (state[_WANTED_Y] * up[2] - state[_WANTED_Z] * up[1]) >> 14
    error_y = (state[_WANTED_Z] * up[0] - state[_WANTED_X] * up[2]) >> 14
    error_z = (state[_WANTED_X] * up[1] - state[_WANTED_Y] * up[0]) >> 14
    alignment = (state[_WANTED_X] * up[0] + state[_WANTED_Y] * up[1] + state[_WANTED_Z] * up[2]) >> 14
    signals[ALIGNMENT] = alignment
    if alignment < 0:
        # Past 90 degrees the sine shrinks again, to nothing when upside down. Roll out of it.
        error_y += alignment if error_y < 0 else -alignment

    turn_rate = _turn_rate(state, signals, rates, up)
    turn_rate >>= 2
    signals[TARGETS] = (error_x * state[_TILT_GAIN] >> 8) + (turn_rate * up[0] >> 12)
    signals[TARGETS + 1] = (error_y * state[_TILT_GAIN] >> 8) + (turn_rate * up[1] >> 12)
    signals[TARGETS + 2] = (error_z * state[_TILT_GAIN] >> 8) + (turn_rate * up[2] >> 12)


class AngleLoop:
    def __init__(self, rate_hz: int) -> None:
        self.state = array("i", [0] * _STATE.size)
        self.state[_HEADING_LIMIT] = rate_hz * RATE_PER_RAD_S // 2  # half a radian
        self.rate_hz = rate_hz

    def tune(self, tilt_gain_per_s: float, heading_gain_per_s: float) -> None:
        """Both at most 15."""
        self.state[_TILT_GAIN] = round(tilt_gain_per_s * 256 * RATE_PER_RAD_S / ONE)
        self.state[_HEADING_GAIN] = round(heading_gain_per_s * 65536 / self.rate_hz)
