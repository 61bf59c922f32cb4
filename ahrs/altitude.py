"""Altitude and climb rate: vertical acceleration, kept from drifting by the barometer. Runs at 100 Hz.

A third-order complementary filter with all three poles at 0.6 rad/s. Where the barometer keeps
disagreeing, it quickens fourfold until it has learnt the accelerometer's bias.
"""

from array import array

from ahrs.altitude_slots import (
    ALTITUDE,
    BIAS,
    CLIMB,
    DISAGREEING_MM,
    GROUND_MM,
    HAS_ORIGIN,
    HASTE_STEPS,
    LARGE_BIAS,
    MOST_LIFT_MM_S2,
    ORIGIN_MM,
    RAW_FORCE_MM_S2,
    RECENT_ERROR_MM,
    SHORTFALL_MM_S2,
    STATE,
    STEP_FORCE_MM_S2,
    STOOD_MM,
    STOOD_STEPS,
    TRUST_MM,
    USUAL_BIAS,
    USUAL_ERROR_MM,
    USUAL_LIFT_MM_S2,
)
from ahrs.slots import (
    ABOVE_GROUND_MM,
    ALOFT,
    ALTITUDE_MM,
    CLIMB_MM_S,
    DIP_MM,
    FORCE_MM_S2,
    HEIGHT,
    IN_DOUBT,
    LEAVING,
)
from ahrs.upward_force import integrate_force, take_force
from ahrs.wash import barometer_error, below_ground_mm, forget_barometer, wash_may_reach
from fixed_point import GRAVITY_MM_S2, absolute, clamp, larger, rounded_shift, smaller
from viper import const, inline, micropython, ptr32

_STEPS_PER_S = const(100)
# 3w, 3w^2 and w^3 for one step, from an error in mm to the formats of ALTITUDE, CLIMB and BIAS.
_ALTITUDE_GAIN_Q8 = const(74)
_CLIMB_GAIN_Q8 = const(708)
_BIAS_GAIN = const(9)
_HASTE = const(4)  # times w
_ERROR_LIMIT_MM = const(1600)
_BIAS_LIMIT = const(5000 << 12)
_FAR_APART_MM = const(1500)
_MISSING_MM_S2 = const(1200)  # of the force that the motors should give
_SETTLING_STEPS = const(60)
_DISTRUST_MM = const(-600)
_BOUNCE = const(150 << 8)


@inline
def _stand(state: ptr32, error_mm: int) -> None:
    """At rest, the accelerometer shows its own bias."""
    bias = GRAVITY_MM_S2 - state[RAW_FORCE_MM_S2]
    state[STOOD_STEPS] = smaller(state[STOOD_STEPS] + 1, _SETTLING_STEPS)
    if state[BIAS] > LARGE_BIAS or (
        state[STOOD_STEPS] == _SETTLING_STEPS and absolute(bias) < GRAVITY_MM_S2 // 8
    ):
        state[BIAS] += ((clamp(bias, GRAVITY_MM_S2 // 8) << 12) - state[BIAS]) >> 5
    state[USUAL_BIAS] = state[BIAS]
    state[ALTITUDE] += error_mm >> 2
    state[CLIMB] = state[HASTE_STEPS] = 0
    state[TRUST_MM] = _DISTRUST_MM
    state[GROUND_MM] = state[STOOD_MM] = state[ALTITUDE_MM]
    state[MOST_LIFT_MM_S2] = 0


@inline
def _leave(state: ptr32, error_mm: int, lift_mm_s2: int) -> None:
    """Until the thrust falls again, the craft cannot sink: what looks like that is bias."""
    sinking = -state[CLIMB] - _BOUNCE
    if sinking > 0:
        state[CLIMB] += sinking >> 2
        if lift_mm_s2 > state[MOST_LIFT_MM_S2] * 7 >> 3:
            state[BIAS] = clamp(state[BIAS] + (smaller(sinking, 80 << 8) << 4), _BIAS_LIMIT)
    state[CLIMB] -= state[CLIMB] >> 9  # or a long wait would add up to a lift-off
    state[ALTITUDE] += error_mm >> 1


@inline
def _judge_accelerometer(state: ptr32) -> None:
    """It earns trust while the barometer agrees with it, and loses it when the motors do not."""
    if state[BIAS] > LARGE_BIAS or state[SHORTFALL_MM_S2] > _MISSING_MM_S2:
        state[TRUST_MM] = _DISTRUST_MM
    elif not (state[IN_DOUBT] or wash_may_reach(state)):
        state[TRUST_MM] = smaller(state[TRUST_MM] + 4, _FAR_APART_MM - DISAGREEING_MM)


@inline
def _choose_haste(state: ptr32) -> int:
    """Vibration makes an accelerometer read low, so a climb that only the barometer sees is the urgent error."""
    shaken = state[BIAS] > LARGE_BIAS
    error_mm = larger(state[USUAL_ERROR_MM], state[RECENT_ERROR_MM] - 200)
    if error_mm > DISAGREEING_MM + larger(state[TRUST_MM], 0) or error_mm < (
        -DISAGREEING_MM if shaken else -_FAR_APART_MM
    ):
        state[HASTE_STEPS] = 2 * _STEPS_PER_S
    elif state[HASTE_STEPS]:
        state[HASTE_STEPS] -= 1
        if not state[HASTE_STEPS] and not shaken:  # a false alarm: some barometers wander by a metre
            state[BIAS] = state[USUAL_BIAS]
    if wash_may_reach(state):  # there the barometer moves five times as far as the craft
        return 1
    return _HASTE if state[HASTE_STEPS] else 1 + int(shaken)


@inline
def _correct(state: ptr32, error_mm: int) -> None:
    _judge_accelerometer(state)
    haste = _choose_haste(state)
    sunk_mm = below_ground_mm(state)
    if sunk_mm > 0:
        error_mm = larger(error_mm, sunk_mm)
        haste = _HASTE
    state[ALTITUDE] += clamp(error_mm, 4 * _ERROR_LIMIT_MM) * haste * _ALTITUDE_GAIN_Q8 >> 8
    error_mm = clamp(error_mm * haste, _ERROR_LIMIT_MM)  # an error that has piled up says little of the rest
    state[CLIMB] += error_mm * haste * _CLIMB_GAIN_Q8 >> 8
    if sunk_mm <= 0 or state[TRUST_MM] <= 0:
        state[BIAS] = clamp(state[BIAS] + error_mm * haste * haste * _BIAS_GAIN, _BIAS_LIMIT)
    state[USUAL_BIAS] += rounded_shift(state[BIAS] - state[USUAL_BIAS], 11)


@inline
def _follow_hint(state: ptr32, hint_mm_s: int) -> None:
    """With no barometer. The hint is rough, so it takes 10 s to move the climb rate and 30 s the bias."""
    state[CLIMB] += hint_mm_s >> 2
    state[USUAL_BIAS] = clamp(state[USUAL_BIAS] + rounded_shift(hint_mm_s, 3), _BIAS_LIMIT)
    if state[BIAS] < LARGE_BIAS:  # it must now be right for long
        state[BIAS] = state[USUAL_BIAS]


@inline
def update_altitude(
    state: ptr32, has_barometer: int, barometer_mm: int, footing: int, lift_mm_s2: int, hint_mm_s: int
) -> None:
    """The barometer may have any origin. The lift is the upward force that the motors should give.

    The hint is by how much other evidence puts the climb rate higher.
    """
    state[USUAL_LIFT_MM_S2] += (lift_mm_s2 - state[USUAL_LIFT_MM_S2]) >> 4
    state[SHORTFALL_MM_S2] += (clamp(lift_mm_s2 - state[FORCE_MM_S2], 3000) - state[SHORTFALL_MM_S2]) >> 5
    state[MOST_LIFT_MM_S2] = larger(state[MOST_LIFT_MM_S2], lift_mm_s2)
    leaving_mm_s2 = (
        lift_mm_s2 * 7680 // larger(state[MOST_LIFT_MM_S2], 1) if footing == LEAVING else GRAVITY_MM_S2
    )
    take_force(state, lift_mm_s2 if footing == ALOFT else leaving_mm_s2, footing == ALOFT)
    integrate_force(state)

    error_mm = 0
    if has_barometer > 1:
        error_mm = barometer_error(state, barometer_mm, footing, lift_mm_s2)
    elif state[HAS_ORIGIN] and not has_barometer:
        forget_barometer(state)

    if footing == ALOFT:
        state[STOOD_STEPS] = 0
        if has_barometer:
            _correct(state, error_mm)
        else:
            _follow_hint(state, hint_mm_s)
        state[ALTITUDE] += state[CLIMB] // (16 * _STEPS_PER_S)
    elif footing == LEAVING:
        _leave(state, error_mm, lift_mm_s2)
    else:
        _stand(state, error_mm)
    state[ALTITUDE_MM] = state[ALTITUDE] >> 4
    state[ABOVE_GROUND_MM] = state[ALTITUDE_MM] - state[GROUND_MM]
    state[CLIMB_MM_S] = state[CLIMB] >> 8
    state[IN_DOUBT] = int(2 * absolute(state[USUAL_ERROR_MM]) + state[DIP_MM] > DISAGREEING_MM)


class AltitudeFilter:
    """`estimate` holds the results, laid out as HEIGHT."""

    def __init__(self) -> None:
        self.state = state = array("i", [0] * STATE.size)
        self.estimate = memoryview(state)[: HEIGHT.size]
        state[STEP_FORCE_MM_S2] = state[RAW_FORCE_MM_S2] = GRAVITY_MM_S2

    @micropython.viper
    def zero(self) -> None:
        """Call the present altitude 0, and the ground."""
        state = ptr32(self.state)
        state[ORIGIN_MM] += state[ALTITUDE_MM] + state[RECENT_ERROR_MM] - state[DIP_MM]
        state[ALTITUDE] = state[ALTITUDE_MM] = state[GROUND_MM] = state[STOOD_MM] = 0
        state[RECENT_ERROR_MM] = state[USUAL_ERROR_MM] = state[DIP_MM] = 0
