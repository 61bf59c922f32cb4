"""Whether the craft flies, from one fact: only the ground keeps the force at 1 g when the thrust falls.

ON_GROUND -> TAKING_OFF -> FLYING -> MAYBE_LANDED -> LANDED -> ON_GROUND

A fall leads straight back to FLYING from every phase but ON_GROUND. That one is reached only by standing
at idle, so no wrong hover estimate can fake it. Runs at 100 Hz.
"""

from array import array

from control.slots import (
    AIRBORNE,
    BORNE_MM_S2,
    FLYING,
    FREE,
    LANDED,
    LIFT_MM_S2,
    MAYBE_LANDED,
    ON_GROUND,
    ONE,
    PHASE,
    SURPLUS_MM_S2,
    TAKING_OFF,
    THROTTLE,
)
from fixed_point import GRAVITY_MM_S2, absolute, larger, smaller
from viper import Layout, const, inline, ptr32

_STATE = Layout()
_STEPS = _STATE.add()  # for which the evidence for the next phase has held
_LOWEST_THROTTLE = _STATE.add()  # in this phase
_MOST_LIFT_MM_S2 = _STATE.add()  # likewise

_FALLING_MM_S2 = const(GRAVITY_MM_S2 * 7 // 10)
_IDLE_THROTTLE = const(ONE // 20)  # no craft hovers below three times this
_NUDGE = const(ONE // 32)
_RISING_MM_S = const(200)
_RISEN_MM = const(600)


@inline
def is_falling(force_mm_s2: int) -> bool:
    return force_mm_s2 < _FALLING_MM_S2


@inline
def _enter(state: ptr32, signals: ptr32, phase: int) -> None:
    state[_STEPS] = 0
    state[_LOWEST_THROTTLE] = signals[THROTTLE]
    state[_MOST_LIFT_MM_S2] = 0
    signals[PHASE] = phase
    signals[FREE] = 0
    signals[AIRBORNE] = int(phase >= FLYING and phase < LANDED)


@inline
def _enter_after(state: ptr32, signals: ptr32, phase: int, evidence: bool, steps: int) -> None:
    state[_STEPS] = state[_STEPS] + 1 if evidence else 0
    if state[_STEPS] >= steps:
        _enter(state, signals, phase)


@inline
def put_on_ground(state: ptr32, signals: ptr32) -> None:
    """For a craft whose motors have stopped for good."""
    _enter(state, signals, ON_GROUND)


@inline
def judge_phase(state: ptr32, signals: ptr32, force_mm_s2: int, climb_mm_s: int, risen_mm: int) -> None:
    """`risen_mm` is by the barometer."""
    # The air bears a sinking craft too. Allow for more drag than most have.
    signals[BORNE_MM_S2] = signals[SURPLUS_MM_S2] + smaller(climb_mm_s, 0) * 5 // 8
    borne = signals[BORNE_MM_S2] > GRAVITY_MM_S2 // 4
    idle = signals[THROTTLE] < _IDLE_THROTTLE
    phase = signals[PHASE]

    if phase == ON_GROUND:
        _enter_after(state, signals, TAKING_OFF, signals[THROTTLE] >= _IDLE_THROTTLE, 1)
    elif is_falling(force_mm_s2):
        _enter(state, signals, FLYING)
    elif phase == TAKING_OFF:
        state[_MOST_LIFT_MM_S2] = larger(state[_MOST_LIFT_MM_S2], signals[LIFT_MM_S2])
        given_up = idle or signals[LIFT_MM_S2] < state[_MOST_LIFT_MM_S2] >> 1
        if not given_up and (climb_mm_s > _RISING_MM_S or risen_mm > _RISEN_MM):
            _enter(state, signals, FLYING)
        else:
            _enter_after(state, signals, LANDED, given_up, 30)
    elif phase == FLYING:
        _enter_after(state, signals, MAYBE_LANDED, borne, 25)
    elif phase == MAYBE_LANDED:
        if signals[BORNE_MM_S2] < GRAVITY_MM_S2 // 8:
            _enter(state, signals, FLYING)
        else:
            _enter_after(state, signals, LANDED, borne and signals[LIFT_MM_S2] < GRAVITY_MM_S2 // 2, 30)
    elif signals[THROTTLE] > state[_LOWEST_THROTTLE] + _NUDGE and not idle:
        _enter(state, signals, TAKING_OFF)
    else:
        state[_LOWEST_THROTTLE] = smaller(state[_LOWEST_THROTTLE], signals[THROTTLE])
        _enter_after(state, signals, ON_GROUND, idle, 40)


@inline
def judge_freedom(signals: ptr32, force_mm_s2: int, climb_mm_s: int, altitude_mm: int) -> None:
    """A take-off is believed on little evidence. Trimming against the ground does harm, so it needs more."""
    lively = (
        absolute(force_mm_s2 - GRAVITY_MM_S2) > GRAVITY_MM_S2 // 8 or absolute(climb_mm_s) > 2 * _RISING_MM_S
    )
    if signals[PHASE] == FLYING and (lively or altitude_mm > _RISEN_MM):
        signals[FREE] = 1


def new_phase() -> "array[int]":
    return array("i", [0] * _STATE.size)
