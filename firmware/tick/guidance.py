"""The flight modes: turns sticks, or the failsafe's climb rate, into what the loops are asked for.

It also judges whether the craft is in the air. Runs at 100 Hz.
"""

from array import array

from ahrs.altitude import AltitudeFilter
from ahrs.attitude import Ahrs
from ahrs.slots import ACCELERATION_MM_S2, ALTITUDE_MM, CLIMB_MM_S, RATES, UP
from control.altitude_loop import AltitudeLoop, climb_target, engage, hold_climb, learn_hover
from control.angle_loop import AngleLoop, aim
from control.slots import (
    AIRBORNE,
    HOVER,
    LEVELLING,
    ONE,
    RATE_PER_RAD_S,
    THROTTLE,
    WANTED_PITCH,
    WANTED_ROLL,
    WANTED_YAW_RATE,
)
from firmware.tick.slots import (
    ALTITUDE_MODE,
    ARMED,
    FAILSAFE,
    FAILSAFE_CLIMB_MM_S,
    FAILSAFE_MODE,
    FULL_STICK,
    HAS_BAROMETER,
    IDLING,
    LOW_THROTTLE,
    MODE,
    MODE_SWITCH,
    RATE_MODE,
    STATE,
    STICK_PITCH,
    STICK_ROLL,
    STICK_THROTTLE,
    STICK_YAW,
)
from fixed_point import absolute, between, clamp
from viper import Layout, const, inline, micropython, ptr32

_STATE = Layout()
_FULL_TILT = _STATE.add()  # these four are what full stick asks for
_FULL_RATE = _STATE.add()
_FULL_YAW_RATE = _STATE.add()
_FULL_CLIMB_MM_S = _STATE.add()
_WITHHELD = _STATE.add()  # of _HAND_BACK_STEPS: how much of the sticks is still ignored
_HOLDING = _STATE.add()  # the altitude loop has the throttle
_WANTED_MM_S = _STATE.add()
_THROTTLE_STEP = _STATE.add()
_LANDED_STEPS = _STATE.add()

_HOLD_BAND = const(100)  # of throttle stick, round the centre
_HAND_BACK_STEPS = const(50)
_STEPS_TO_LAND = const(50)
_NEARLY_LEVEL = const(ONE * 85 // 100)
_CALM_RATE = const(RATE_PER_RAD_S // 2 >> 6)


@inline
def _choose_mode(state: ptr32, status: ptr32) -> None:
    if status[STATE] == FAILSAFE:
        status[MODE] = FAILSAFE_MODE
        state[_WITHHELD] = _HAND_BACK_STEPS
    else:
        status[MODE] = status[MODE_SWITCH]
        if state[_WITHHELD]:  # after a failsafe the sticks come back over half a second
            state[_WITHHELD] -= 1


@inline
def _asked(stick: int, full: int, share: int) -> int:
    return stick * (full * share // _HAND_BACK_STEPS) // FULL_STICK  # 720 deg/s takes 18 bits, and a stick 10


@inline
def _steer(state: ptr32, status: ptr32, signals: ptr32) -> None:
    share = (_HAND_BACK_STEPS - state[_WITHHELD]) * status[ARMED]
    signals[LEVELLING] = int(status[MODE] != RATE_MODE)
    full = state[_FULL_TILT] if signals[LEVELLING] else state[_FULL_RATE]
    signals[WANTED_ROLL] = _asked(status[STICK_ROLL], full, share)
    signals[WANTED_PITCH] = -_asked(status[STICK_PITCH], full, share)
    signals[WANTED_YAW_RATE] = _asked(status[STICK_YAW], state[_FULL_YAW_RATE], share)


@inline
def _read_throttle_stick(state: ptr32, status: ptr32, signals: ptr32) -> "tuple[int, int]":
    """Whether the altitude loop is to have the throttle, and the throttle if not."""
    stick = status[STICK_THROTTLE]
    if status[MODE] == ALTITUDE_MODE:
        stick -= clamp(stick, _HOLD_BAND)
        state[_WANTED_MM_S] = stick * state[_FULL_CLIMB_MM_S] // (FULL_STICK - _HOLD_BAND)
        status[IDLING] = int(stick <= 0 and signals[AIRBORNE] == 0)
        return 1 - status[IDLING], 0
    state[_WANTED_MM_S] = status[FAILSAFE_CLIMB_MM_S]
    status[IDLING] = int(stick < LOW_THROTTLE and signals[AIRBORNE] == 0)
    return int(status[MODE] == FAILSAFE_MODE), (stick + FULL_STICK) * ONE // (2 * FULL_STICK)


@inline
def _hold_altitude(state: ptr32, status: ptr32, loop: ptr32, height: ptr32, up_z: int) -> int:
    """The throttle. With no barometer it holds only the climb rate, and never descends on more than hover."""
    if not state[_HOLDING]:
        engage(loop, height[CLIMB_MM_S])
    may_hold = status[HAS_BAROMETER] > 0 and state[_HOLDING] > 0
    target_mm_s = climb_target(loop, state[_WANTED_MM_S], height[ALTITUDE_MM], height[CLIMB_MM_S], may_hold)
    above_hover = status[HAS_BAROMETER] > 0 or state[_WANTED_MM_S] >= 0
    return hold_climb(loop, target_mm_s - height[CLIMB_MM_S], up_z, above_hover)


@inline
def _set_throttle(state: ptr32, status: ptr32, signals: ptr32, holding: int, throttle: int) -> None:
    """Where the throttle changes hands, the step between the two fades out in about a second."""
    step = state[_THROTTLE_STEP]
    if holding != state[_HOLDING]:
        step = signals[THROTTLE] - throttle
        if step < 0 and status[MODE] == FAILSAFE_MODE:  # it may be falling
            step = 0
    state[_THROTTLE_STEP] = step = (step * 31 >> 5) + int(step < 0)
    signals[THROTTLE] = between(throttle + step, 0, ONE)
    state[_HOLDING] = holding


@inline
def _lifting(signals: ptr32) -> bool:
    return signals[THROTTLE] > signals[HOVER] * 7 >> 3


@inline
def _coming_down(state: ptr32, status: ptr32) -> bool:
    return state[_WANTED_MM_S] < 0 if state[_HOLDING] else status[STICK_THROTTLE] < LOW_THROTTLE


@inline
def _seems_landed(state: ptr32, status: ptr32, signals: ptr32, motion: ptr32, height: ptr32) -> bool:
    """So little throttle would drop it: only the ground explains standing still."""
    cut = state[_HOLDING] == 0 or signals[THROTTLE] < signals[HOVER] * 5 >> 3
    rate_x = motion[RATES] >> 6
    rate_y = motion[RATES + 1] >> 6
    calm = rate_x * rate_x + rate_y * rate_y < _CALM_RATE * _CALM_RATE
    still = height[ACCELERATION_MM_S2] > -1000 and height[CLIMB_MM_S] > (
        -500 if status[HAS_BAROMETER] else -2000
    )
    return _coming_down(state, status) and cut and calm and still


@inline
def _judge_flight(state: ptr32, status: ptr32, signals: ptr32, motion: ptr32, height: ptr32) -> bool:
    """Decide AIRBORNE. True if this moment shows the hover throttle."""
    if not signals[AIRBORNE]:
        # The climb catches a craft so light that it leaves on less throttle than expected.
        signals[AIRBORNE] = int(_lifting(signals) or (height[CLIMB_MM_S] > 400 and status[IDLING] == 0))
        state[_LANDED_STEPS] = 0
        return False
    if _seems_landed(state, status, signals, motion, height):
        state[_LANDED_STEPS] += 1
        signals[AIRBORNE] = int(state[_LANDED_STEPS] < _STEPS_TO_LAND)
        return False
    state[_LANDED_STEPS] = 0

    # Standing on the ground at part throttle must not pass for a hover.
    aloft = _lifting(signals) or (status[HAS_BAROMETER] > 0 and height[ALTITUDE_MM] > 1000)
    steady = absolute(height[CLIMB_MM_S]) < 1000 and motion[UP + 2] > _NEARLY_LEVEL
    return False if _coming_down(state, status) else aloft and steady


class Guidance:
    def __init__(
        self,
        status: "array[int]",
        signals: "array[int]",
        ahrs: Ahrs,
        altitude: AltitudeFilter,
        altitude_loop: AltitudeLoop,
        angle_loop: AngleLoop,
    ) -> None:
        self.state = array("i", [0] * _STATE.size)
        self.status = status
        self.signals = signals
        self.motion = ahrs.motion
        self.set_airborne = ahrs.set_airborne
        self._height = altitude.estimate
        self.altitude_loop = altitude_loop.state
        self.angle_loop = angle_loop.state

    def tune(self, tilt_deg: float, rate_deg_s: float, yaw_rate_deg_s: float, climb_m_s: float) -> None:
        """What full stick asks for."""
        per_deg_s = RATE_PER_RAD_S / 57.296
        self.state[_FULL_TILT] = round(tilt_deg * ONE / 57.296)
        self.state[_FULL_RATE] = round(rate_deg_s * per_deg_s)
        self.state[_FULL_YAW_RATE] = round(yaw_rate_deg_s * per_deg_s)
        self.state[_FULL_CLIMB_MM_S] = round(climb_m_s * 1000)

    @micropython.viper
    def update(self) -> None:
        state = ptr32(self.state)
        status = ptr32(self.status)
        signals = ptr32(self.signals)
        was_airborne = signals[AIRBORNE]
        _choose_mode(state, status)
        _steer(state, status, signals)
        if status[ARMED]:
            motion = ptr32(self.motion)
            height = ptr32(self._height)
            altitude_loop = ptr32(self.altitude_loop)
            holding, throttle = _read_throttle_stick(state, status, signals)
            if holding:
                throttle = _hold_altitude(state, status, altitude_loop, height, motion[UP + 2])
            _set_throttle(state, status, signals, holding, throttle)
            if _judge_flight(state, status, signals, motion, height):
                learn_hover(altitude_loop, signals, height[ACCELERATION_MM_S2], motion[UP + 2])
        else:
            signals[THROTTLE] = signals[AIRBORNE] = state[_HOLDING] = state[_THROTTLE_STEP] = 0
            status[IDLING] = 1
        aim(ptr32(self.angle_loop), signals)
        if signals[AIRBORNE] != was_airborne:
            self.set_airborne(signals[AIRBORNE] > 0)
