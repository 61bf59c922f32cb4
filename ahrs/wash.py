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
    SURE_DIP_MM,
)
from fixed_point import GRAVITY_MM_S2, absolute, between, larger, rounded_shift, smaller
from viper import const, inline, ptr32

_REACH_MM = const(750)  # above the ground
_DEEPEST_MM = const(6000)
_WASH_STEPS = const(30)


@inline
def _is_within(state: ptr32, distance_mm: int) -> bool:
    """Of the ground, by the estimate."""
    return absolute(state[ALTITUDE_MM] - state[GROUND_MM]) < distance_mm


@inline
def _is_landing(state: ptr32) -> bool:
    return state[CLIMB_MM_S] < -150 and state[CLIMB_MM_S] > -4000


@inline
def _dips(state: ptr32) -> bool:
    """Whether the barometer reads low in a way that the wash could explain."""
    if state[RECENT_ERROR_MM] >= -DISAGREEING_MM:
        return False
    if state[DIP_MM] > SURE_DIP_MM:
        return True
    # Vibration that stops leaves a bias that is too large, and then the motors side with the barometer.
    overdone = state[BIAS] > LARGE_BIAS and state[SHORTFALL_MM_S2] < -1000
    if overdone and state[ALTITUDE_MM] > state[STOOD_MM] + _REACH_MM:
        return False
    return state[CLIMB_MM_S] < 500  # nothing climbs into the wash


@inline
def _find_ground(state: ptr32, dips: bool) -> None:
    """It is where the craft stood, unless a sudden dip in a steady descent shows it elsewhere."""
    if not (state[DIP_MM] or state[WASH_STEPS]):
        state[GROUND_MM] = state[STOOD_MM]
    sudden = state[DIP_MM] < SURE_DIP_MM and state[RECENT_ERROR_MM] < state[USUAL_ERROR_MM] - 200
    steady = _is_landing(state) and state[USUAL_LIFT_MM_S2] < GRAVITY_MM_S2 * 3 // 2
    if dips and sudden and steady and not _is_within(state, 2 * _REACH_MM):
        state[GROUND_MM] = state[ALTITUDE_MM] - _REACH_MM
    elif state[DIP_MM] == _DEEPEST_MM:  # no wash is so deep, so the ground is further down
        state[GROUND_MM] = state[STOOD_MM] = state[ALTITUDE_MM] - 4 * _DEEPEST_MM


@inline
def _watch_for_wash(state: ptr32) -> None:
    dips = _dips(state)
    _find_ground(state, dips)
    near_ground = _is_within(state, 2 * _REACH_MM)
    entering = (dips and near_ground) or (_is_landing(state) and _is_within(state, _REACH_MM * 4 // 3))
    leaving = state[DIP_MM] > 0 and state[RECENT_ERROR_MM] > DISAGREEING_MM // 2
    state[WASH_STEPS] = _WASH_STEPS if entering or leaving else larger(state[WASH_STEPS] - 1, 0)
    if not (near_ground or leaving):  # so what is left of a dip was no wash, and the craft is lower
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
def _join_up(state: ptr32, barometer_mm: int, footing: int) -> None:
    """So that a barometer's return makes no jump. It may return in the wash."""
    dip_mm = state[ORIGIN_MM] + state[ALTITUDE_MM] - barometer_mm
    state[DIP_MM] = dip_mm if footing >= LEAVING and dip_mm > 0 and dip_mm < _DEEPEST_MM else 0
    state[ORIGIN_MM] = barometer_mm + state[DIP_MM] - state[ALTITUDE_MM]
    state[HAS_ORIGIN] = 1


@inline
def barometer_error(state: ptr32, barometer_mm: int, footing: int, lift_mm_s2: int) -> int:
    """How far above the estimate it reads, wash aside."""
    if not state[HAS_ORIGIN]:
        _join_up(state, barometer_mm, footing)
    error_mm = barometer_mm + state[DIP_MM] - state[ORIGIN_MM] - state[ALTITUDE_MM]
    state[RECENT_ERROR_MM] += rounded_shift(error_mm - state[RECENT_ERROR_MM], 3)

    if footing == ALOFT:
        _watch_for_wash(state)
    else:
        state[WASH_STEPS] = _WASH_STEPS
    if state[WASH_STEPS]:
        deepest_mm = _DEEPEST_MM if footing >= LEAVING else SURE_DIP_MM + (lift_mm_s2 >> 1)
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
    """The barometer puts it at the ground; and so does the estimate, unless that is being pulled lower."""
    reading_mm = _reading_above_ground_mm(state)
    pulled_down = state[RECENT_ERROR_MM] < 0 and reading_mm > -_DEEPEST_MM
    return reading_mm < _REACH_MM and (state[ABOVE_GROUND_MM] > -DISAGREEING_MM or pulled_down)


@inline
def below_ground_mm(state: ptr32) -> int:
    """How far the estimate has sunk through the ground that it stood on, where the wash shows that ground.

    Beside an accelerometer that has been wrong, any reading below the ground is taken for the wash.
    """
    reading_mm = _reading_above_ground_mm(state)
    reads_below = reading_mm < 0 and reading_mm > -_DEEPEST_MM
    washed = state[DIP_MM] > SURE_DIP_MM or (reads_below and state[BIAS] > LARGE_BIAS)
    may_sink = state[SHORTFALL_MM_S2] <= -1000  # on too little thrust, as down a hillside
    if may_sink or not washed or state[GROUND_MM] != state[STOOD_MM]:
        return 0
    return -DISAGREEING_MM - state[ABOVE_GROUND_MM]
