"""The accelerometer, for the altitude filter. Vibration can make it read low, and a blow clips it."""

from ahrs.altitude_slots import (
    BIAS,
    CLIMB,
    FORCE_SUM,
    LARGE_BIAS,
    LAST_LIFT_MM_S2,
    MOST_LIFT_MM_S2,
    RAW_FORCE_MM_S2,
    REBOUND,
    SAMPLES,
    SHORTFALL_MM_S2,
    STEP_FORCE_MM_S2,
    UNMET_LIFT_MM_S2,
    USUAL_LIFT_MM_S2,
)
from ahrs.slots import ACCEL, ALOFT, FORCE_BIAS_MM_S2, FORCE_MM_S2, LEAVING, STRUCK, UP
from ahrs.vector import dot
from fixed_point import GRAVITY_MM_S2, between, clamp, larger, rounded_shift
from viper import const, inline, ptr32

_BLOW_MM_S2 = const(6 * GRAVITY_MM_S2)  # more within one step, which no motor can do
_BLOW_STEPS = const(8)
_FASTEST = const(100_000 << 8)


@inline
def add_upward_force(state: ptr32, motion: ptr32) -> None:
    """Call with every sample, so that vibration averages out."""
    # The vectors' lengths take 17 and 14 bits; halving one leaves room for the sign.
    force = dot(motion, UP, motion[ACCEL] >> 1, motion[ACCEL + 1] >> 1, motion[ACCEL + 2] >> 1)
    state[FORCE_SUM] += (force >> 13) + 1  # the shifts round down
    state[SAMPLES] += 1


@inline
def _watch_motors(state: ptr32, lift_mm_s2: int) -> None:
    state[USUAL_LIFT_MM_S2] += (lift_mm_s2 - state[USUAL_LIFT_MM_S2]) >> 4
    state[MOST_LIFT_MM_S2] = larger(state[MOST_LIFT_MM_S2], lift_mm_s2)
    state[SHORTFALL_MM_S2] += (clamp(lift_mm_s2 - state[FORCE_MM_S2], 3000) - state[SHORTFALL_MM_S2]) >> 5


@inline
def _assumed_force(state: ptr32, footing: int, lift_mm_s2: int) -> int:
    """While the IMU is silent: what has been bearing the craft, be it the ground or its motors."""
    if footing != ALOFT or state[SHORTFALL_MM_S2] <= -GRAVITY_MM_S2 // 5:
        return GRAVITY_MM_S2 - state[FORCE_BIAS_MM_S2]
    unsmoothed_mm_s2 = lift_mm_s2 + 7 * (lift_mm_s2 - state[LAST_LIFT_MM_S2])  # it is a mean over 8 steps
    return unsmoothed_mm_s2 - state[UNMET_LIFT_MM_S2]


@inline
def _end_step(state: ptr32, footing: int, lift_mm_s2: int) -> None:
    if state[SAMPLES]:
        force = (state[FORCE_SUM] << 1) // state[SAMPLES] * (GRAVITY_MM_S2 // 4) >> 10
        state[UNMET_LIFT_MM_S2] = larger(lift_mm_s2 - state[RAW_FORCE_MM_S2], state[FORCE_BIAS_MM_S2])
        if force - state[STEP_FORCE_MM_S2] > _BLOW_MM_S2 and state[CLIMB] < 0:
            state[STRUCK] = _BLOW_STEPS
            state[REBOUND] = (-state[CLIMB] >> 1) - (GRAVITY_MM_S2 * _BLOW_STEPS // 100 << 8)
    else:
        force = _assumed_force(state, footing, lift_mm_s2)
    state[LAST_LIFT_MM_S2] = lift_mm_s2
    state[STEP_FORCE_MM_S2] = force
    state[RAW_FORCE_MM_S2] += rounded_shift(force - state[RAW_FORCE_MM_S2], 3)
    state[FORCE_SUM] = state[SAMPLES] = 0


@inline
def _bias_share(state: ptr32, footing: int, lift_mm_s2: int) -> int:
    """Q8. A bias is put down to vibration, so it fades as the thrust falls below a hover's."""
    share = between((state[RAW_FORCE_MM_S2] << 8) // (GRAVITY_MM_S2 - (state[BIAS] >> 12)) + 8, 0, 256)
    if state[BIAS] <= LARGE_BIAS or footing < LEAVING:
        return share
    # On the ground the force does not show the thrust. Before lift-off the hover is not known either.
    whole_mm_s2 = GRAVITY_MM_S2 if footing == ALOFT else larger(state[MOST_LIFT_MM_S2], 1)
    return between((lift_mm_s2 << 8) // whole_mm_s2, 0, share)


@inline
def integrate_force(state: ptr32, footing: int, lift_mm_s2: int) -> None:
    """Take in a step's samples: set FORCE_MM_S2, and move CLIMB."""
    _watch_motors(state, lift_mm_s2)
    _end_step(state, footing, lift_mm_s2)
    share = _bias_share(state, footing, lift_mm_s2)
    state[FORCE_BIAS_MM_S2] = rounded_shift((state[BIAS] >> 4) * share, 16)
    state[FORCE_MM_S2] = state[RAW_FORCE_MM_S2] + state[FORCE_BIAS_MM_S2]

    acceleration = state[STEP_FORCE_MM_S2] + state[FORCE_BIAS_MM_S2] - GRAVITY_MM_S2
    state[CLIMB] = clamp(state[CLIMB] + (acceleration << 8) // 100, _FASTEST)
    if state[STRUCK]:
        state[STRUCK] -= 1
        # Vibration leaves nothing behind, unlike a blow. After that, a bounce is the safer belief.
        if not state[STRUCK] and state[FORCE_MM_S2] > lift_mm_s2 + GRAVITY_MM_S2 // 2:
            state[CLIMB] = larger(state[CLIMB], state[REBOUND])
