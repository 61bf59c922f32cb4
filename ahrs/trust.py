"""When the barometer may overrule the accelerometer, for the altitude filter. The motors are a third witness.

Vibration makes an accelerometer read low, and a craft that believes it flies away. But a real barometer
wanders by a metre, and a craft that follows that closely is thrown up and down.
"""

from ahrs.altitude_slots import (
    BIAS,
    DISAGREEING_MM,
    HASTE_STEPS,
    LARGE_BIAS,
    RECENT_ERROR_MM,
    SHORTFALL_MM_S2,
    TRUST_MM,
    USUAL_BIAS,
    USUAL_ERROR_MM,
    USUAL_LIFT_MM_S2,
)
from ahrs.slots import CLIMB_MM_S, IN_DOUBT
from fixed_point import GRAVITY_MM_S2, larger, smaller
from viper import const, inline, ptr32

MOST_HASTE = const(4)
_FAR_APART_MM = const(1500)
_MISSING_MM_S2 = const(1200)
_BRAKING_MM_S2 = const(GRAVITY_MM_S2 * 3 // 2)
_DISTRUST_MM = const(-600)
_TRUST_PER_STEP_MM = const(4)  # so that it begins after 1.5 s, and is whole after 4.5 s


@inline
def forget_trust(state: ptr32) -> None:
    state[TRUST_MM] = _DISTRUST_MM
    state[HASTE_STEPS] = 0


@inline
def _earn_trust(state: ptr32, in_wash: bool) -> None:
    """It is earned while the barometer agrees, and lost when the motors do not."""
    if state[BIAS] > LARGE_BIAS or state[SHORTFALL_MM_S2] > _MISSING_MM_S2:
        state[TRUST_MM] = _DISTRUST_MM
    elif not (state[IN_DOUBT] or in_wash):
        state[TRUST_MM] = smaller(state[TRUST_MM] + _TRUST_PER_STEP_MM, _FAR_APART_MM - DISAGREEING_MM)


@inline
def choose_haste(state: ptr32, in_wash: bool) -> int:
    """How many times as fast as usual to follow the barometer."""
    _earn_trust(state, in_wash)
    shaken = state[BIAS] > LARGE_BIAS
    error_mm = larger(state[USUAL_ERROR_MM], state[RECENT_ERROR_MM] - 200)
    lowest_mm = -DISAGREEING_MM if shaken else -_FAR_APART_MM
    highest_mm = DISAGREEING_MM + larger(state[TRUST_MM], 0)
    if state[SHORTFALL_MM_S2] > _MISSING_MM_S2 and state[CLIMB_MM_S] < 1000:  # too slow for it to be drag
        highest_mm = DISAGREEING_MM // 2
    if error_mm < lowest_mm or error_mm > highest_mm:
        state[HASTE_STEPS] = 200
    elif state[HASTE_STEPS]:
        state[HASTE_STEPS] -= 1
        if not (state[HASTE_STEPS] or shaken):  # it was a false alarm
            state[BIAS] = state[USUAL_BIAS]
    if in_wash:  # there the barometer moves five times as far as the craft
        return 1
    if error_mm < 0 and state[USUAL_LIFT_MM_S2] > _BRAKING_MM_S2:  # it lags, and so goes on falling
        return 1
    return MOST_HASTE if state[HASTE_STEPS] else 1 + int(shaken)
