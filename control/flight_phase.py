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
_LOWEST_THROTTLE = _STATE.add()  # since the evidence for a landing began
_MOST_LIFT_MM_S2 = _STATE.add()  # in this phase

_FALLING_MM_S2 = const(GRAVITY_MM_S2 * 7 // 10)
_WELL_BORNE_MM_S2 = const(GRAVITY_MM_S2 // 4)
_IDLE_THROTTLE = const(ONE // 20)  # no craft hovers below three times this
_NUDGE = const(ONE // 32)
_RISING_MM_S = const(200)
_RISEN_MM = const(600)


@inline
def is_falling(force_mm_s2: int) -> bool:
    return force_mm_s2 < _FALLING_MM_S2


@inline
def _after(state: ptr32, evidence: bool, steps: int) -> bool:
    """Whether it has held for so long."""
    state[_STEPS] = state[_STEPS] + 1 if evidence else 0
    return state[_STEPS] >= steps


@inline
def _watch_throttle(state: ptr32, signals: ptr32) -> None:
    """The lift lags, so the throttle may be up again by the time that a landing is believed."""
    landing = state[_STEPS] > 0 or signals[PHASE] == LANDED
    throttle = signals[THROTTLE]
    state[_LOWEST_THROTTLE] = smaller(state[_LOWEST_THROTTLE], throttle) if landing else throttle


@inline
def _from_taking_off(state: ptr32, signals: ptr32, rising: bool) -> int:
    state[_MOST_LIFT_MM_S2] = larger(state[_MOST_LIFT_MM_S2], signals[LIFT_MM_S2])
    given_up = signals[THROTTLE] < _IDLE_THROTTLE or signals[LIFT_MM_S2] < state[_MOST_LIFT_MM_S2] >> 1
    if _after(state, given_up, 30):
        return LANDED
    return FLYING if rising and not given_up else TAKING_OFF


@inline
def _from_maybe_landed(state: ptr32, signals: ptr32) -> int:
    mostly_borne = signals[BORNE_MM_S2] > _WELL_BORNE_MM_S2 and signals[LIFT_MM_S2] < GRAVITY_MM_S2 // 2
    if _after(state, mostly_borne, 30):
        return LANDED
    return MAYBE_LANDED if signals[BORNE_MM_S2] > _WELL_BORNE_MM_S2 // 2 else FLYING


@inline
def _from_landed(state: ptr32, throttle: int) -> int:
    if _after(state, throttle < _IDLE_THROTTLE, 40):
        return ON_GROUND
    return TAKING_OFF if throttle > larger(state[_LOWEST_THROTTLE] + _NUDGE, _IDLE_THROTTLE) else LANDED


@inline
def _next_phase(state: ptr32, signals: ptr32, falling: bool, rising: bool) -> int:
    phase = signals[PHASE]
    if phase == ON_GROUND:
        return ON_GROUND if signals[THROTTLE] < _IDLE_THROTTLE else TAKING_OFF
    if falling:
        state[_STEPS] = 0
        return FLYING
    if phase == TAKING_OFF:
        return _from_taking_off(state, signals, rising)
    if phase == MAYBE_LANDED:
        return _from_maybe_landed(state, signals)
    if phase == LANDED:
        return _from_landed(state, signals[THROTTLE])
    landing = _after(state, signals[BORNE_MM_S2] > _WELL_BORNE_MM_S2, 25)
    return MAYBE_LANDED if landing else FLYING


@inline
def judge_phase(
    state: ptr32, signals: ptr32, may_fly: int, force_mm_s2: int, climb_mm_s: int, risen_mm: int
) -> None:
    """Unless it `may_fly`, its motors have stopped for good."""
    # The air bears a sinking craft too. Allow for more drag than most have.
    signals[BORNE_MM_S2] = signals[SURPLUS_MM_S2] + (smaller(climb_mm_s, 0) * 5 >> 3)
    _watch_throttle(state, signals)
    phase = ON_GROUND
    if may_fly:
        rising = climb_mm_s > _RISING_MM_S or risen_mm > _RISEN_MM
        phase = _next_phase(state, signals, is_falling(force_mm_s2), rising)
    if phase != signals[PHASE]:
        state[_STEPS] = state[_MOST_LIFT_MM_S2] = signals[FREE] = 0
        signals[PHASE] = phase
        signals[AIRBORNE] = int(phase >= FLYING and phase < LANDED)

    # A take-off is believed on little evidence. Trimming against the ground does harm, so that needs more.
    jolted = absolute(force_mm_s2 - GRAVITY_MM_S2) > GRAVITY_MM_S2 // 8
    if phase == FLYING and (jolted or absolute(climb_mm_s) > 2 * _RISING_MM_S or risen_mm > _RISEN_MM):
        signals[FREE] = 1


def new_phase() -> "array[int]":
    return array("i", [0] * _STATE.size)
