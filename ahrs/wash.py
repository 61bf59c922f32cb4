"""The barometer, for the altitude filter. Near the ground the rotors' wash makes it read metres low."""

from ahrs.altitude_slots import (
    ALTITUDE,
    BIAS,
    DISAGREEING_MM,
    GROUND_MM,
    HAS_ORIGIN,
    LARGE_BIAS,
    ORIGIN_MM,
    RECENT_ERROR_MM,
    SHORTFALL_MM_S2,
    STOOD_MM,
    USUAL_ERROR_MM,
    USUAL_LIFT_MM_S2,
    WASH_STEPS,
)
from ahrs.slots import (
    ABOVE_GROUND_MM,
    ALOFT,
    ALTITUDE_MM,
    CLIMB_MM_S,
    DIP_MM,
    LEAVING,
    STANDING,
)
from fixed_point import GRAVITY_MM_S2, absolute, between, larger, rounded_shift, smaller
from viper import const, inline, ptr32

_REACH_MM = const(750)  # above the ground
_DEEPEST_MM = const(6000)
_SURE_DIP_MM = const(800)
_FASTEST_LANDING_MM_S = const(4000)


@inline
def _watch_for_wash(state: ptr32) -> None:
    """A dip near the ground is the wash, unless the motors too say that the accelerometer reads high."""
    error_mm = state[RECENT_ERROR_MM]
    reads_high = (
        state[BIAS] > LARGE_BIAS
        and state[SHORTFALL_MM_S2] < -1000
        and state[DIP_MM] < _SURE_DIP_MM
        and state[ALTITUDE_MM] > state[STOOD_MM] + _REACH_MM
    )
    may_enter = state[CLIMB_MM_S] < 500 or state[DIP_MM] > _SURE_DIP_MM
    dips = False if reads_high else may_enter and error_mm < -DISAGREEING_MM
    landing = state[CLIMB_MM_S] < -150 and state[CLIMB_MM_S] > -_FASTEST_LANDING_MM_S
    steady = state[USUAL_LIFT_MM_S2] < GRAVITY_MM_S2 * 3 // 2
    if not (state[DIP_MM] or state[WASH_STEPS]):
        state[GROUND_MM] = state[STOOD_MM]
    near_ground = absolute(state[ALTITUDE_MM] - state[GROUND_MM]) < 2 * _REACH_MM
    sudden = state[DIP_MM] < _SURE_DIP_MM and error_mm < state[USUAL_ERROR_MM] - 200
    if dips and landing and steady and sudden and not near_ground:
        state[GROUND_MM] = state[ALTITUDE_MM] - _REACH_MM  # so sudden a dip finds ground at any height
        near_ground = True
    elif state[DIP_MM] == _DEEPEST_MM:  # no wash is so deep, so the ground is further down
        state[GROUND_MM] = state[STOOD_MM] = state[ALTITUDE_MM] - 4 * _DEEPEST_MM

    state[WASH_STEPS] = larger(state[WASH_STEPS] - 1, 0)
    entering = landing and absolute(state[ALTITUDE_MM] - state[GROUND_MM]) < 1000
    if entering or (dips and near_ground) or (state[DIP_MM] and error_mm > DISAGREEING_MM // 2):
        state[WASH_STEPS] = 30
    elif not near_ground:  # so it was no wash, and the craft is lower
        mistaken_mm = smaller(state[DIP_MM], 10)
        state[DIP_MM] -= mistaken_mm
        state[ALTITUDE] -= mistaken_mm << 4


@inline
def _take_out_dip(state: ptr32, error_mm: int, deepest_mm: int) -> int:
    """Returns the error, or 0 if the dip explains it."""
    dip_mm = between(state[DIP_MM] - state[RECENT_ERROR_MM], 0, deepest_mm)
    state[RECENT_ERROR_MM] += dip_mm - state[DIP_MM]
    state[DIP_MM] = dip_mm
    return error_mm if state[RECENT_ERROR_MM] else 0


@inline
def barometer_error(state: ptr32, barometer_mm: int, footing: int, lift_mm_s2: int) -> int:
    """How far above the estimate it reads, wash aside."""
    if not state[HAS_ORIGIN]:  # join it up, so that its return makes no jump
        state[HAS_ORIGIN] = 1
        dip_mm = state[ORIGIN_MM] + state[ALTITUDE_MM] - barometer_mm
        state[DIP_MM] = dip_mm if dip_mm > 0 and dip_mm < _DEEPEST_MM else 0
        state[ORIGIN_MM] = barometer_mm + state[DIP_MM] - state[ALTITUDE_MM]
    error_mm = barometer_mm + state[DIP_MM] - state[ORIGIN_MM] - state[ALTITUDE_MM]
    state[RECENT_ERROR_MM] += rounded_shift(error_mm - state[RECENT_ERROR_MM], 3)

    if footing == ALOFT:
        _watch_for_wash(state)
    else:
        state[WASH_STEPS] = 30
    if state[WASH_STEPS]:
        deepest_mm = _DEEPEST_MM if footing >= LEAVING else _SURE_DIP_MM + (lift_mm_s2 >> 1)
        error_mm = _take_out_dip(state, error_mm, deepest_mm if footing >= STANDING else 0)
    state[USUAL_ERROR_MM] += rounded_shift(error_mm - state[USUAL_ERROR_MM], 5)
    return error_mm


@inline
def forget_barometer(state: ptr32) -> None:
    state[HAS_ORIGIN] = state[DIP_MM] = state[RECENT_ERROR_MM] = state[USUAL_ERROR_MM] = 0


@inline
def _reading_above_ground_mm(state: ptr32) -> int:
    return state[ALTITUDE_MM] + state[RECENT_ERROR_MM] - state[DIP_MM] - state[GROUND_MM]


@inline
def wash_may_reach(state: ptr32) -> bool:
    """The barometer and the estimate both put it at the ground."""
    return _reading_above_ground_mm(state) < _REACH_MM and (
        state[ABOVE_GROUND_MM] > -DISAGREEING_MM
        or (state[RECENT_ERROR_MM] < 0 and _reading_above_ground_mm(state) > -_DEEPEST_MM)
    )


@inline
def below_ground_mm(state: ptr32) -> int:
    """How far the estimate has sunk through a ground that the wash shows, on thrust that would hold it up.

    Beside an accelerometer that has been wrong, any reading below the ground is taken for the wash.
    """
    reads_below = _reading_above_ground_mm(state) < 0 and _reading_above_ground_mm(state) > -_DEEPEST_MM
    washed = state[DIP_MM] > _SURE_DIP_MM or (reads_below and state[BIAS] > LARGE_BIAS)
    return (
        -DISAGREEING_MM - state[ABOVE_GROUND_MM]
        if washed and state[GROUND_MM] == state[STOOD_MM] and state[SHORTFALL_MM_S2] > -1000
        else 0
    )
