"""Whether the craft does as it is asked: a crash, and oscillation. Runs at 100 Hz.

A craft that is thrown about is far from what is wanted too, but it is always on its way there.
"""

from array import array

from control.slots import (
    ALIGNMENT,
    BORNE_MM_S2,
    BUZZING,
    EXCITED,
    FLYING,
    LEVELLING,
    LIFT_MM_S2,
    ON_GROUND,
    ON_TRIAL,
    ONE,
    OSCILLATING,
    PHASE,
    RATE_PER_RAD_S,
    RATE_SUMS,
    SMOOTH_RATES,
    STIRRING,
    SUMMED,
    SURPLUS_MM_S2,
    TARGETS,
    WANTED_PITCH,
    WANTED_ROLL,
    WANTED_YAW_RATE,
)
from fixed_point import GRAVITY_MM_S2, absolute, larger, opposite
from viper import Layout, const, inline, ptr32

_STATE = Layout()
_USUAL_WANTS = _STATE.add(3)  # WANTED_ROLL and the two after it, over 0.3 s
_CRASH_MS = _STATE.add()
_BEST_ALIGNMENT = _STATE.add()  # since things went wrong
_FASTEST_ASKED = _STATE.add()  # of the rates, lately
_USUAL_RATES = _STATE.add(3)  # over 0.08 s, which takes an oscillation out
_SWING = _STATE.add(3)  # the largest error of each rate, on the side where it last was
_REVERSALS = _STATE.add(3)  # _PER_REVERSAL for each, less 1 a step
_REVERSED_AT = _STATE.add(3)
_TRAVEL_THEN = _STATE.add(3)
_LAST_WANTS = _STATE.add(3)
_STICK_TRAVEL = _STATE.add()  # the most that all their moves can have put on the rates' errors
_STEPS = _STATE.add()

_DEG_S = const(RATE_PER_RAD_S * 10 // 573)
_STILL = const(ONE // 6)  # 10 degrees, or 10 deg/s
_COS_30_DEG = const(14189)
_COS_70_DEG = const(5604)
_RUNAWAY_RATE = const(300 * _DEG_S)
_CRASHED_MS = const(1400)
_CRASHED_IF_STRUCK_MS = const(300)
_LARGE_SWING = const(15 * _DEG_S)
_PER_REVERSAL = const(20)  # so that it takes more than 2.5 Hz
_OSCILLATING = const(6 * _PER_REVERSAL)
_TRAVEL_MASK = const((1 << 28) - 1)
_QUICK_STEPS = const(5)  # between reversals: 10 Hz


@inline
def watch_sticks(state: ptr32, signals: ptr32) -> None:
    """Call before the others."""
    stirring = 0
    travel = state[_STICK_TRAVEL]
    for axis in range(3):
        change = signals[WANTED_ROLL + axis] - state[_USUAL_WANTS + axis]
        state[_USUAL_WANTS + axis] += change >> 5
        stirring += absolute(change)
        move = absolute(signals[WANTED_ROLL + axis] - state[_LAST_WANTS + axis])
        state[_LAST_WANTS + axis] = signals[WANTED_ROLL + axis]
        travel += move * (16 if axis < 2 and signals[LEVELLING] else 2)  # ANGLE_P is 15 at most
    state[_STICK_TRAVEL] = travel & _TRAVEL_MASK
    signals[STIRRING] = stirring


@inline
def _cannot_level(state: ptr32, signals: ptr32, up_z: int) -> bool:
    """Far from a tilt that has been wanted for a while, or from any that can be; and getting no nearer."""
    alignment = signals[ALIGNMENT]
    gaining = alignment > state[_BEST_ALIGNMENT] + 64
    if gaining or not state[_CRASH_MS]:
        state[_BEST_ALIGNMENT] = alignment
    far = up_z < _COS_70_DEG or (alignment < _COS_30_DEG and signals[STIRRING] <= _STILL)
    return False if gaining else signals[LEVELLING] > 0 and signals[PHASE] != ON_GROUND and far


@inline
def _spins_away(state: ptr32, signals: ptr32) -> bool:
    """Much faster than it has lately been asked to. Levelling asks for rates only because of a tumble."""
    asked = absolute(signals[WANTED_YAW_RATE])
    if not signals[LEVELLING]:
        asked += absolute(signals[WANTED_ROLL]) + absolute(signals[WANTED_PITCH])
    state[_FASTEST_ASKED] = larger(asked, state[_FASTEST_ASKED] - 3 * _DEG_S)
    turning = 0
    for axis in range(3):
        state[_USUAL_RATES + axis] += (signals[SMOOTH_RATES + axis] - state[_USUAL_RATES + axis]) >> 3
        turning += absolute(state[_USUAL_RATES + axis])
    return turning > state[_FASTEST_ASKED] + _RUNAWAY_RATE and signals[STIRRING] <= _STILL


@inline
def _is_lying(signals: ptr32, up_z: int) -> bool:
    """Over on its side or back, feeling its weight, and held up by something else than the motors."""
    force_mm_s2 = signals[LIFT_MM_S2] + signals[SURPLUS_MM_S2]
    held_up = signals[BORNE_MM_S2] > GRAVITY_MM_S2 // 2 and force_mm_s2 > GRAVITY_MM_S2 // 2
    return up_z < _COS_70_DEG and held_up


@inline
def has_crashed(state: ptr32, signals: ptr32, up_z: int, struck: int, elapsed_ms: int) -> bool:
    lying = _is_lying(signals, up_z)
    stuck = _cannot_level(state, signals, up_z)
    spinning = _spins_away(state, signals)
    # A tumbling craft passes through level, so being right only slowly pays off being wrong.
    change_ms = elapsed_ms if lying or stuck or spinning else -(elapsed_ms >> 1)
    state[_CRASH_MS] = larger(state[_CRASH_MS] + change_ms, 0)
    if struck and signals[BORNE_MM_S2] > GRAVITY_MM_S2 * 3 // 2:  # which no vibration can fake
        return up_z < _COS_70_DEG or state[_CRASH_MS] >= _CRASHED_IF_STRUCK_MS
    return state[_CRASH_MS] >= _CRASHED_MS


@inline
def forget_crash(state: ptr32) -> None:
    state[_CRASH_MS] = 0


@inline
def _count_reversal(state: ptr32, signals: ptr32, axis: int, on_trial: int) -> None:
    """A swing counts only if it is wider than the sticks' moves during it can explain."""
    swing = absolute(state[_SWING + axis])
    steps = state[_STEPS] - state[_REVERSED_AT + axis]
    reversals = larger(state[_REVERSALS + axis] - steps, 0)
    if signals[BORNE_MM_S2] > GRAVITY_MM_S2 // 4:  # it bounces
        reversals = 0
    elif swing < (state[_STICK_TRAVEL] - state[_TRAVEL_THEN + axis]) & _TRAVEL_MASK:
        reversals *= on_trial  # to take a change back needlessly costs little; to soften gains, much
    elif on_trial and steps <= _QUICK_STEPS:
        reversals += 2 * _PER_REVERSAL
    elif swing > _LARGE_SWING:
        reversals += _PER_REVERSAL
    if reversals > _OSCILLATING:
        signals[OSCILLATING] |= (1 | BUZZING if steps <= 2 else 1) << axis
        reversals = 0
    state[_REVERSALS + axis] = reversals
    state[_REVERSED_AT + axis] = state[_STEPS]
    state[_TRAVEL_THEN + axis] = state[_STICK_TRAVEL]
    state[_SWING + axis] = 0


@inline
def _follow_error(state: ptr32, signals: ptr32, axis: int) -> None:
    # A mean, or the rotors' shaking would pass for something slow.
    error = signals[TARGETS + axis] - signals[RATE_SUMS + axis] // signals[SUMMED]
    size = absolute(error)
    on_trial = signals[ON_TRIAL] >> axis & 1
    if size > (8 * _LARGE_SWING if signals[EXCITED] else _LARGE_SWING // 4 if on_trial else _LARGE_SWING):
        if opposite(error, state[_SWING + axis]):
            _count_reversal(state, signals, axis, on_trial)
        if size > absolute(state[_SWING + axis]):
            state[_SWING + axis] = error


@inline
def watch_oscillation(state: ptr32, signals: ptr32) -> None:
    """A rate's error swings from side to side, in flight, and the sticks are not the cause."""
    state[_STEPS] += 1  # enough for 248 days
    axis = 0
    while axis < 3:  # not unrolled, for the flash's sake
        if signals[SUMMED] and signals[PHASE] == FLYING:  # nothing is summed while the gyro is silent
            _follow_error(state, signals, axis)
        signals[RATE_SUMS + axis] = 0
        axis += 1
    signals[SUMMED] = 0


def new_upsets() -> "array[int]":
    return array("i", [0] * _STATE.size)
