"""The accelerometer, for the altitude filter. Vibration can make it read low, and a blow clips it."""

from ahrs.altitude_slots import (
    BIAS,
    CLIMB,
    FORCE_SUM,
    LARGE_BIAS,
    RAW_FORCE_MM_S2,
    REBOUND,
    SAMPLES,
    SHORTFALL_MM_S2,
    STEP_FORCE_MM_S2,
)
from ahrs.slots import ACCEL, FORCE_BIAS_MM_S2, FORCE_MM_S2, STRUCK, UP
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
def take_force(state: ptr32, lift_mm_s2: int, aloft: bool) -> None:
    """End a step. The lift, or the ground, stands in for an IMU that was silent."""
    force = (GRAVITY_MM_S2 if state[SHORTFALL_MM_S2] < -2000 or not aloft else lift_mm_s2) - state[
        FORCE_BIAS_MM_S2
    ]
    if state[SAMPLES]:
        force = (state[FORCE_SUM] << 1) // state[SAMPLES] * (GRAVITY_MM_S2 // 4) >> 10
        if force - state[STEP_FORCE_MM_S2] > _BLOW_MM_S2 and state[CLIMB] < 0:
            state[STRUCK] = _BLOW_STEPS
            state[REBOUND] = (-state[CLIMB] >> 1) - (GRAVITY_MM_S2 * _BLOW_STEPS // 100 << 8)
    state[STEP_FORCE_MM_S2] = force
    state[FORCE_SUM] = state[SAMPLES] = 0
    state[RAW_FORCE_MM_S2] += rounded_shift(force - state[RAW_FORCE_MM_S2], 3)

    # The bias is put down to vibration, so it fades as the thrust falls below a hover's.
    share = between((state[RAW_FORCE_MM_S2] << 8) // (GRAVITY_MM_S2 - (state[BIAS] >> 12)) + 8, 0, 256)
    if state[BIAS] > LARGE_BIAS:
        share = between(lift_mm_s2 // 30, 0, share)
    state[FORCE_BIAS_MM_S2] = rounded_shift((state[BIAS] >> 4) * share, 16)
    state[FORCE_MM_S2] = state[RAW_FORCE_MM_S2] + state[FORCE_BIAS_MM_S2]


@inline
def integrate_force(state: ptr32) -> None:
    acceleration = state[STEP_FORCE_MM_S2] + state[FORCE_BIAS_MM_S2] - GRAVITY_MM_S2
    state[CLIMB] = clamp(state[CLIMB] + (acceleration << 8) // 100, _FASTEST)
    if state[STRUCK]:
        state[STRUCK] -= 1
        if not state[STRUCK]:  # to believe in a bounce is safer than to believe in a fall that has ended
            state[CLIMB] = larger(state[CLIMB], state[REBOUND])
