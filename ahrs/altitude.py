"""Altitude and climb rate: vertical acceleration, kept from drifting by the barometer. Runs at 100 Hz.

A third-order complementary filter, which knows how each sensor lies. The barometer reads metres low in
the rotors' wash near the ground, and is then passed over. The accelerometer reads low under vibration,
and the filter then quickens until it has learnt by how much.
"""

from array import array

from ahrs.slots import (
    ACCEL,
    ALOFT,
    ALTITUDE_MM,
    CLIMB_MM_S,
    DIP_MM,
    FORCE_BIAS_MM_S2,
    FORCE_MM_S2,
    HEIGHT,
    IN_DOUBT,
    LEAVING,
    PARKED,
    STANDING,
    STRUCK,
    UNEXPLAINED_RISE_MM,
    UP,
)
from ahrs.vector import dot
from fixed_point import GRAVITY_MM_S2, absolute, between, clamp, larger, rounded_shift, smaller
from viper import Layout, const, inline, micropython, ptr32

_STATE = Layout()
_FORCE_SUM = _STATE.add()  # upward specific force, accelerometer counts
_SAMPLES = _STATE.add()
_STEP_FORCE_MM_S2 = _STATE.add()  # its mean over the last step
_RAW_FORCE_MM_S2 = _STATE.add()  # and over 0.08 s
_ALTITUDE = _STATE.add()  # mm in Q4
_CLIMB = _STATE.add()  # mm/s in Q8
_BIAS = _STATE.add()  # mm/s^2 in Q12
_USUAL_BIAS = _STATE.add()  # over 20 s, or at rest
_ORIGIN_MM = _STATE.add()  # the barometer's reading at altitude 0
_HAS_ORIGIN = _STATE.add()
_GROUND_MM = _STATE.add()  # where it last stood, or met the wash
_RECENT_ERROR_MM = _STATE.add()  # the barometer less the estimate, over 0.08 s
_WASH_STEPS = _STATE.add()  # left, in which any error is put down to the dip
_HASTE_STEPS = _STATE.add()
_REBOUND = _STATE.add()  # like _CLIMB
_USUAL_LIFT_MM_S2 = _STATE.add()

_STEPS_PER_S = const(100)
# 3w, 3w^2 and w^3 for one step at w = 0.6 rad/s, from an error in mm to the formats above.
_ALTITUDE_GAIN_Q8 = const(74)
_CLIMB_GAIN_Q8 = const(708)
_BIAS_GAIN = const(9)
_HASTE = const(4)  # times w
_ERROR_LIMIT_MM = const(1600)
_BIAS_LIMIT = const(5000 << 12)
_LARGE_BIAS = const(800 << 12)
_DISAGREEING_MM = const(300)
_FAR_APART_MM = const(800)
_NEAR_GROUND_MM = const(1500)
_DEEPEST_WASH_MM = const(6000)
_BOUNCE_MM_S = const(150)
_BLOW_MM_S2 = const(6 * GRAVITY_MM_S2)  # within one step, which no motor can do


@inline
def add_upward_force(state: ptr32, motion: ptr32) -> None:
    """Call with every sample, so that vibration averages out."""
    # The vectors' lengths take 17 and 14 bits; halving one leaves room for the sign.
    force = dot(motion, UP, motion[ACCEL] >> 1, motion[ACCEL + 1] >> 1, motion[ACCEL + 2] >> 1)
    state[_FORCE_SUM] += (force >> 13) + 1  # the shifts round down
    state[_SAMPLES] += 1


@inline
def _take_force(state: ptr32, estimate: ptr32, lift_mm_s2: int) -> None:
    force = lift_mm_s2 - estimate[FORCE_BIAS_MM_S2]  # the best guess while the IMU is silent
    if state[_SAMPLES]:
        force = (state[_FORCE_SUM] << 1) // state[_SAMPLES] * (GRAVITY_MM_S2 // 4) >> 10
        if force - state[_STEP_FORCE_MM_S2] > _BLOW_MM_S2 and estimate[CLIMB_MM_S] < 0:
            estimate[STRUCK] = 8
            state[_REBOUND] = -state[_CLIMB] >> 1
    state[_STEP_FORCE_MM_S2] = force
    state[_FORCE_SUM] = state[_SAMPLES] = 0
    state[_RAW_FORCE_MM_S2] += rounded_shift(state[_STEP_FORCE_MM_S2] - state[_RAW_FORCE_MM_S2], 3)
    # The bias is put down to vibration, so it fades with the thrust.
    share = between((state[_RAW_FORCE_MM_S2] << 8) // (GRAVITY_MM_S2 - (state[_BIAS] >> 12)) + 8, 0, 256)
    estimate[FORCE_BIAS_MM_S2] = rounded_shift((state[_BIAS] >> 4) * share, 16)
    estimate[FORCE_MM_S2] = state[_RAW_FORCE_MM_S2] + estimate[FORCE_BIAS_MM_S2]


@inline
def _predict(state: ptr32, estimate: ptr32) -> None:
    acceleration = state[_STEP_FORCE_MM_S2] + estimate[FORCE_BIAS_MM_S2] - GRAVITY_MM_S2
    state[_CLIMB] = clamp(state[_CLIMB] + (acceleration << 8) // _STEPS_PER_S, 100_000 << 8)
    if estimate[STRUCK]:  # the accelerometer clips and misses most of a blow; better believe in a bounce
        estimate[STRUCK] -= 1
        if not estimate[STRUCK]:
            state[_CLIMB] = larger(state[_CLIMB], state[_REBOUND] - (800 << 8))


@inline
def _compare(state: ptr32, estimate: ptr32, has_barometer: int, barometer_mm: int) -> int:
    """The barometer less the estimate, or 0 without one."""
    if not state[_HAS_ORIGIN]:  # join it up, so that its return makes no jump
        state[_ORIGIN_MM] = barometer_mm - estimate[ALTITUDE_MM]
        estimate[DIP_MM] = 0
    elif not has_barometer and state[_BIAS] < _LARGE_BIAS:  # from now on it must be right for long
        state[_BIAS] = state[_USUAL_BIAS]
    state[_HAS_ORIGIN] = has_barometer
    error_mm = (
        barometer_mm + estimate[DIP_MM] - state[_ORIGIN_MM] - estimate[ALTITUDE_MM] if has_barometer else 0
    )
    state[_RECENT_ERROR_MM] += rounded_shift(error_mm - state[_RECENT_ERROR_MM], 3)
    return error_mm


@inline
def _watch_for_wash(state: ptr32, estimate: ptr32, surplus_mm_s2: int) -> None:
    """A dip near the ground is the wash, unless the motors too say that the accelerometer reads high."""
    error_mm = state[_RECENT_ERROR_MM]
    dips = error_mm < -_DISAGREEING_MM and not (state[_BIAS] > _LARGE_BIAS and surplus_mm_s2 > 1500)
    sudden = error_mm < estimate[UNEXPLAINED_RISE_MM] - 200
    if dips and sudden and not estimate[DIP_MM] and absolute(estimate[CLIMB_MM_S] + 2000) < 2000:
        state[_GROUND_MM] = estimate[ALTITUDE_MM] - _NEAR_GROUND_MM // 2  # it is coming down somewhere else
    near_ground = absolute(estimate[ALTITUDE_MM] - state[_GROUND_MM]) < _NEAR_GROUND_MM
    if (dips and near_ground) or (error_mm > _DISAGREEING_MM // 2 and estimate[DIP_MM] > 0):
        state[_WASH_STEPS] = 30
    elif not near_ground:  # so it was no wash, and the height is lower
        mistaken_mm = smaller(estimate[DIP_MM], 10)
        estimate[DIP_MM] -= mistaken_mm
        state[_ALTITUDE] -= mistaken_mm << 4


@inline
def _take_out_dip(state: ptr32, estimate: ptr32, error_mm: int, deepest_mm: int) -> int:
    """Returns the error that the dip cannot explain."""
    dip_mm = between(estimate[DIP_MM] - state[_RECENT_ERROR_MM], 0, deepest_mm)
    state[_RECENT_ERROR_MM] += dip_mm - estimate[DIP_MM]
    estimate[DIP_MM] = dip_mm
    return error_mm if state[_RECENT_ERROR_MM] else 0


@inline
def _stand(state: ptr32, estimate: ptr32, error_mm: int) -> None:
    """At rest, the accelerometer shows its own bias."""
    bias = GRAVITY_MM_S2 - state[_RAW_FORCE_MM_S2]
    if absolute(bias) < GRAVITY_MM_S2 // 8:
        state[_BIAS] += ((bias << 12) - state[_BIAS]) >> 5
    state[_USUAL_BIAS] = state[_BIAS]
    state[_ALTITUDE] += error_mm >> 2
    state[_CLIMB] = state[_HASTE_STEPS] = 0
    state[_GROUND_MM] = estimate[ALTITUDE_MM]


@inline
def _leave(state: ptr32, lift_mm_s2: int) -> None:
    """Until the thrust falls again, the craft cannot sink: what looks like that is bias."""
    sinking = -state[_CLIMB] - (_BOUNCE_MM_S << 8)
    if sinking > 0 and lift_mm_s2 > state[_USUAL_LIFT_MM_S2] * 15 >> 4:
        state[_BIAS] = clamp(state[_BIAS] + (sinking << 4), _BIAS_LIMIT)
        state[_CLIMB] += sinking >> 2
    state[_CLIMB] -= state[_CLIMB] >> 9


@inline
def _correct(state: ptr32, estimate: ptr32, error_mm: int) -> None:
    """Never in haste where the wash may reach, since there the barometer moves five times as far."""
    shaken = state[_BIAS] > _LARGE_BIAS
    apart_mm = estimate[UNEXPLAINED_RISE_MM]
    above_ground_mm = estimate[ALTITUDE_MM] + state[_RECENT_ERROR_MM] - estimate[DIP_MM] - state[_GROUND_MM]
    if apart_mm > _DISAGREEING_MM or apart_mm < (-_DISAGREEING_MM if shaken else -_FAR_APART_MM):
        state[_HASTE_STEPS] = 2 * _STEPS_PER_S
    haste = _HASTE if state[_HASTE_STEPS] else 1 + int(shaken)
    if above_ground_mm < _NEAR_GROUND_MM // 2 and above_ground_mm > -_DEEPEST_WASH_MM:
        haste = 1
    state[_HASTE_STEPS] = larger(state[_HASTE_STEPS] - 1, 0)
    estimate[IN_DOUBT] = int(absolute(apart_mm) > _DISAGREEING_MM // 2 or estimate[DIP_MM] > _DISAGREEING_MM)
    sunk_mm = state[_GROUND_MM] - _DISAGREEING_MM - estimate[ALTITUDE_MM]
    washed = estimate[DIP_MM] > _FAR_APART_MM or (shaken and absolute(above_ground_mm + 2500) < 2500)
    if sunk_mm > 0 and washed:  # so the ground is still there
        error_mm = sunk_mm
        haste = _HASTE
    state[_ALTITUDE] += clamp(error_mm, _DEEPEST_WASH_MM) * haste * _ALTITUDE_GAIN_Q8 >> 8
    error_mm = clamp(error_mm * haste, _ERROR_LIMIT_MM)  # an error that has piled up says little of the rest
    state[_CLIMB] += error_mm * haste * _CLIMB_GAIN_Q8 >> 8
    state[_BIAS] = clamp(state[_BIAS] + error_mm * haste * haste * _BIAS_GAIN, _BIAS_LIMIT)
    state[_USUAL_BIAS] += rounded_shift(state[_BIAS] - state[_USUAL_BIAS], 11)


@inline
def _follow_hint(state: ptr32, hint_mm_s: int) -> None:
    """With no barometer. The hint is rough, so it takes 10 s to move the climb rate and 30 s the bias."""
    state[_CLIMB] += hint_mm_s >> 2
    state[_USUAL_BIAS] = state[_BIAS] = clamp(state[_BIAS] + rounded_shift(hint_mm_s, 3), _BIAS_LIMIT)


@inline
def update_altitude(
    state: ptr32,
    estimate: ptr32,
    has_barometer: int,
    barometer_mm: int,
    footing: int,
    lift_mm_s2: int,
    hint_mm_s: int,
) -> None:
    """The barometer may have any origin. The lift is the upward force that the motors should give.

    The hint is by how much other evidence puts the climb rate higher.
    """
    estimate[IN_DOUBT] = 0
    state[_USUAL_LIFT_MM_S2] += (lift_mm_s2 - state[_USUAL_LIFT_MM_S2]) >> 4
    surplus_mm_s2 = estimate[FORCE_MM_S2] - lift_mm_s2
    _take_force(state, estimate, lift_mm_s2 if footing == ALOFT else GRAVITY_MM_S2)
    _predict(state, estimate)

    error_mm = _compare(state, estimate, has_barometer, barometer_mm)
    if footing == ALOFT:
        state[_WASH_STEPS] = larger(state[_WASH_STEPS] - 1, 0)
        _watch_for_wash(state, estimate, surplus_mm_s2)
    else:
        state[_WASH_STEPS] = 0 if footing == PARKED else 30
    if state[_WASH_STEPS]:
        deepest_mm = 700 + (lift_mm_s2 >> 1) if footing == STANDING else _DEEPEST_WASH_MM
        error_mm = _take_out_dip(state, estimate, error_mm, deepest_mm)
    elif footing == PARKED:
        estimate[DIP_MM] = 0
    estimate[UNEXPLAINED_RISE_MM] += rounded_shift(error_mm - estimate[UNEXPLAINED_RISE_MM], 5)

    if footing == ALOFT:
        if has_barometer:
            _correct(state, estimate, error_mm)
        else:
            _follow_hint(state, hint_mm_s)
        state[_ALTITUDE] += state[_CLIMB] // (16 * _STEPS_PER_S)
    elif footing == LEAVING:
        _leave(state, lift_mm_s2)
    else:
        _stand(state, estimate, error_mm)
    estimate[ALTITUDE_MM] = state[_ALTITUDE] >> 4
    estimate[CLIMB_MM_S] = state[_CLIMB] >> 8


class AltitudeFilter:
    def __init__(self) -> None:
        self.state = array("i", [0] * _STATE.size)
        self.estimate = array("i", [0] * HEIGHT.size)
        self.state[_STEP_FORCE_MM_S2] = self.state[_RAW_FORCE_MM_S2] = self.estimate[FORCE_MM_S2] = (
            GRAVITY_MM_S2
        )

    @micropython.viper
    def zero(self) -> None:
        """Call the present altitude 0."""
        state = ptr32(self.state)
        estimate = ptr32(self.estimate)
        state[_ORIGIN_MM] += estimate[ALTITUDE_MM] + state[_RECENT_ERROR_MM] - estimate[DIP_MM]
        state[_ALTITUDE] = state[_GROUND_MM] = state[_RECENT_ERROR_MM] = 0
        estimate[ALTITUDE_MM] = estimate[DIP_MM] = estimate[UNEXPLAINED_RISE_MM] = 0
