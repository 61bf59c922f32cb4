"""Find gravity by low-passing the accelerometer in the gyro-stabilised level frame.

There, motion averages out and gravity does not (the idea of VQF; Laidig and Seel, 2023). The
second-order low-pass is written with a velocity as its inner state. On the ground that is pulled
to zero; in flight, to the airspeed that rotor drag reveals.
"""

from ahrs.attitude_slots import (
    AGE,
    AIRBORNE,
    BIAS,
    BIAS_HASTE,
    CALIBRATED,
    DELAYED_X,
    DELAYED_Y,
    DRAG_BLOCKS,
    GRAVITY,
    GRAVITY_MEMORY,
    JOINING_BLOCK,
    LAST_DRAG_BLOCKS,
    LEVEL_X,
    LEVEL_Y,
    LOST_TURN,
    MEAN_ACCEL,
    MEAN_FORCE,
    MEAN_SATURATED,
    OLDEST,
    USUAL_DRIFT,
    USUAL_ERROR,
    VELOCITY,
)
from ahrs.slots import RATES, UP
from ahrs.vector import dot, load, rough_length
from fixed_point import larger, magnitude, rounded_shift, saturate, smaller
from viper import const, inline, micropython, ptr32

# Memories are blocks in Q5.
_GROUND_MEMORY = const(56 << 5)  # 2.25 s
_SHORTEST_HOVER_MEMORY = const(6 << 5)  # 0.24 s
_EARNED_HOVER_MEMORY = const(64 << 5)  # and 2.56 s more for a gyro that does not drift
_RETURN = const(16)  # 0.5 s each second
_LONGEST_BLOCKS = const(250)  # 10 s
_GUSTY_MEMORY = const(375 << 5)  # half as much again, which holds it at the longest for a while
_FASTEST = const(1 << 28)  # 50 m/s
_SETTLED = const(75)  # 3 s
_FIRST_AIRSPEED_BLOCKS = const(12)  # 0.5 s
_YOUTH = const(25_000)  # the AGE that suits a lost turn, times that turn: 1 s for 10 degrees
_YOUNGEST = const(60)  # younger, it would follow vibration
_LARGEST_DRIFT = const(2900)  # 2 deg/s
_STILL_DEG_S = const(10)  # drift counts as if the craft turned this much faster,
_FAST_DEG_S = const(64)  # up to this
_LARGEST_BIAS = const(328 << 16)  # 20 deg/s


@inline
def _integrate_force(state: ptr32) -> None:
    for axis in range(3):
        velocity = state[VELOCITY + axis] + (state[MEAN_FORCE + axis] << 4) - state[GRAVITY + axis]
        state[VELOCITY + axis] = saturate(velocity, _FASTEST)


@inline
def _airspeed(state: ptr32, drag_blocks: int) -> "tuple[int, int, int]":
    """To the right, forward, and roughly in all, as 2^-14 of a velocity: specific force = -k * airspeed."""
    right = rounded_shift(-state[MEAN_ACCEL] * drag_blocks, 8)
    forward = rounded_shift(-state[MEAN_ACCEL + 1] * drag_blocks, 8)
    speed = magnitude(right) + magnitude(forward)
    if speed > _FASTEST >> 14:  # a blow, not drag
        right = forward = 0
    return right, forward, speed


@inline
def _velocity_error(state: ptr32, drag_blocks: int, right: int, forward: int) -> "tuple[int, int]":
    """Along the level frame's x and y."""
    error_x = state[VELOCITY]
    error_y = state[VELOCITY + 1]
    if drag_blocks:
        # Drag says nothing of the speed along the thrust axis, so that part is left as it is.
        x, y, z = load(state, VELOCITY, 14)
        along_thrust = (state[LEVEL_X + 2] * x + state[LEVEL_Y + 2] * y + state[UP + 2] * z) >> 14
        error_x -= dot(state, LEVEL_X, right, forward, along_thrust)
        error_y -= dot(state, LEVEL_Y, right, forward, along_thrust)
    return error_x, error_y


@inline
def _join_reference(state: ptr32, drag_blocks: int, error_x: int, error_y: int) -> "tuple[int, int]":
    """A new reference is no acceleration. Drag's is a mean, since one jolt at lift-off looks like a gale."""
    if drag_blocks != state[LAST_DRAG_BLOCKS]:
        state[LAST_DRAG_BLOCKS] = drag_blocks
        state[JOINING_BLOCK] = 1
    block = state[JOINING_BLOCK]
    if not block:
        return error_x, error_y
    state[VELOCITY] -= error_x // block
    state[VELOCITY + 1] -= error_y // block
    state[JOINING_BLOCK] = block + 1 if drag_blocks and block < _FIRST_AIRSPEED_BLOCKS else 0
    return 0, 0


@inline
def _gust(state: ptr32, axis: int, error: int) -> int:
    """A gust changes the error suddenly. A wrong tilt only lets it grow, and must not count as one."""
    surprise = (error >> 13) - state[USUAL_ERROR + axis]
    state[USUAL_ERROR + axis] += surprise >> 2
    return magnitude(surprise) >> 4


@inline
def _flight_memory(state: ptr32, speed: int, gust: int) -> int:
    """A gyro that has been drifting is trusted for less long.

    Drag misleads by a wrong k and by wind: add 0.2 s for each m/s of airspeed, and 2 s a (m/s)^2 of gust.
    """
    drift = state[USUAL_DRIFT] >> 9  # 16 halves what is earned: 0.6 deg/s when still, 0.09 in fast turns
    hover = _SHORTEST_HOVER_MEMORY + (_EARNED_HOVER_MEMORY << 8) // (256 + drift * drift)
    memory = hover + (speed >> 1) + gust * gust
    longest = _GUSTY_MEMORY // (1 + state[BIAS_HASTE])  # a drifting gyro cannot be trusted for long
    return larger(smaller(memory, longest), state[GRAVITY_MEMORY] - _RETURN)


@inline
def _low_pass(state: ptr32, axis: int, error: int, blocks: int, drag_blocks: int) -> int:
    """Returns how far gravity has drifted. The damping ratio is 1 in flight and 0.75 on the ground."""
    pull = error // blocks
    state[VELOCITY + axis] -= pull + (pull if drag_blocks else pull >> 1)
    drift = pull // blocks
    state[GRAVITY + axis] += drift
    return drift


@inline
def _delay(state: ptr32, delayed: int, present: int) -> None:
    state[delayed] += ((state[present] - state[delayed]) << 4) // state[GRAVITY_MEMORY]


@inline
def _learn_bias(state: ptr32, drift_x: int, drift_y: int, drag_blocks: int) -> None:
    """Gravity that drifts in the level frame is gyro bias: follow it over 10 s, or 40 s with rotor drag.

    On the ground a bias that rest has measured only creeps, and 20 s lets less of a hand's motion into it.
    """
    for axis in range(3):  # the drift shows late, so the axes that it is blamed on are delayed to match
        _delay(state, DELAYED_X + axis, LEVEL_X + axis)
        _delay(state, DELAYED_Y + axis, LEVEL_Y + axis)
    if state[AGE] > _SETTLED:
        shift = 14 + int(state[CALIBRATED] > state[AIRBORNE])
        for axis in range(3):
            turn = state[DELAYED_X + axis] * drift_y - state[DELAYED_Y + axis] * drift_x
            step = (3 * turn >> 16) * (1 + state[BIAS_HASTE]) if drag_blocks else 3 * turn >> shift
            bias = state[BIAS + axis] - step
            if magnitude(bias) < _LARGEST_BIAS:
                state[BIAS + axis] = bias


@inline
def _rough_deg_s(state: ptr32) -> int:
    return rough_length(state[RATES], state[RATES + 1], state[RATES + 2]) >> 8


@inline
def _measure_drift(state: ptr32, drift: int, speed: int, drag_blocks: int) -> None:
    """Wind and a wrong k look like drift too. It counts more in turns, where gyros err; less at speed."""
    weight = smaller(_STILL_DEG_S + _rough_deg_s(state), _FAST_DEG_S) if drag_blocks else 0
    weight >>= smaller(speed >> 10, 7)  # halved for each 3 m/s
    state[USUAL_DRIFT] += (drift * weight - state[USUAL_DRIFT]) >> 7


@inline
def miss_turn(state: ptr32, duration_ms: int) -> None:
    """For time without a gyro, in which nothing held the craft: it may have turned much faster than now."""
    state[LOST_TURN] = smaller(state[LOST_TURN] + (_rough_deg_s(state) + 10) * duration_ms // 5, 18_000)


@inline
def _grow_younger(state: ptr32) -> None:
    """A young filter finds gravity quickly. A gyro's scale is off by some 0.5%, which adds up in flips."""
    if state[AIRBORNE] and state[UP + 2] < 0:  # for half of each
        state[LOST_TURN] += _rough_deg_s(state) // 25
    if state[LOST_TURN] > 50:
        age = state[AGE] * _YOUTH // (_YOUTH + state[AGE] * state[LOST_TURN])
        state[AGE] = larger(age, smaller(state[AGE], _YOUNGEST))
        state[LOST_TURN] = 0


@micropython.viper
def smooth_gravity(state: ptr32) -> None:
    """Take in a block, and move GRAVITY and BIAS."""
    age = state[AGE]
    # A saturated gyro has lost an unknown angle: the longer it lasted, the more is forgotten.
    state[AGE] = (age << 3) // (8 + state[MEAN_SATURATED]) + int(age < OLDEST)
    if not age:  # this block was summed before the frame was level
        state[GRAVITY_MEMORY] = _GROUND_MEMORY
        return

    _grow_younger(state)
    drag_blocks = state[DRAG_BLOCKS] * state[AIRBORNE]
    _integrate_force(state)
    right, forward, speed = _airspeed(state, drag_blocks)
    error_x, error_y = _velocity_error(state, drag_blocks, right, forward)
    error_x, error_y = _join_reference(state, drag_blocks, error_x, error_y)
    gust_x = _gust(state, 0, error_x)
    gust_y = _gust(state, 1, error_y)
    if drag_blocks:
        state[GRAVITY_MEMORY] = _flight_memory(state, speed, gust_x + gust_y)
    else:
        state[GRAVITY_MEMORY] = _GROUND_MEMORY

    # A young filter remembers 0.4 of its age, which makes it a straight-line fit to the velocity.
    longest = smaller(2 + state[AGE] * 2 // 5, _LONGEST_BLOCKS)
    blocks = smaller(state[GRAVITY_MEMORY] >> 5, longest)
    drift_x = _low_pass(state, 0, error_x, blocks, drag_blocks)
    drift_y = _low_pass(state, 1, error_y, blocks, drag_blocks)
    # The vertical is always slow: a dive must not shorten gravity, or the tilt would grow touchy.
    _low_pass(state, 2, state[VELOCITY + 2], longest, drag_blocks)
    drift_x = saturate(drift_x, _LARGEST_DRIFT)
    drift_y = saturate(drift_y, _LARGEST_DRIFT)
    _learn_bias(state, drift_x, drift_y, drag_blocks)
    _measure_drift(state, magnitude(drift_x) + magnitude(drift_y), speed, drag_blocks)
