"""The flight modes: turns the sticks, or a script, into what the loops are asked for. Runs at 100 Hz."""

from array import array

from ahrs.altitude import AltitudeFilter
from ahrs.attitude import Ahrs
from ahrs.slots import UP
from control.altitude_loop import AltitudeLoop
from control.angle_loop import AngleLoop, aim
from control.mixer import share_out
from control.notch import AT_HOVER, Notch, follow_throttle
from control.slots import LEVELLING, ONE, RATE_PER_RAD_S, WANTED_PITCH, WANTED_ROLL, WANTED_YAW_RATE
from firmware.tick.script_switch import watch_script
from firmware.tick.slots import (
    ALTITUDE_MODE,
    ARMED,
    FAILSAFE,
    FAILSAFE_MODE,
    FULL_STICK,
    LINK_STEADY,
    MODE,
    MODE_SWITCH,
    RATE_MODE,
    SCRIPT,
    SCRIPT_MODE,
    SCRIPT_PITCH,
    SCRIPT_ROLL,
    SCRIPT_RUNNING,
    SCRIPT_YAW_RATE,
    STATE,
    STICK_PITCH,
    STICK_ROLL,
    STICK_YAW,
)
from firmware.tick.throttle import close_throttle, has_touched, new_throttle, set_throttle
from fixed_point import clamp
from viper import Layout, const, inline, micropython, ptr32

_STATE = Layout()
_FULL_TILT = _STATE.add()  # these four are what full stick asks for
_FULL_RATE = _STATE.add()
_FULL_YAW_RATE = _STATE.add()
_FULL_CLIMB_MM_S = _STATE.add()
_WITHHELD = _STATE.add()  # of _HAND_BACK_STEPS: how much of the sticks is still ignored

_HAND_BACK_STEPS = const(50)


@inline
def _choose_mode(state: ptr32, status: ptr32) -> None:
    mode = FAILSAFE_MODE if status[STATE] == FAILSAFE else status[MODE_SWITCH]
    status[MODE] = ALTITUDE_MODE if mode == SCRIPT_MODE and status[SCRIPT] != SCRIPT_RUNNING else mode
    if status[STATE] == FAILSAFE and not status[LINK_STEADY]:
        state[_WITHHELD] = _HAND_BACK_STEPS
    elif state[_WITHHELD]:  # after a lost link the sticks come back over half a second
        state[_WITHHELD] -= 1


@inline
def _asked(stick: int, full: int, share: int) -> int:
    return stick * (full * share // _HAND_BACK_STEPS) // FULL_STICK  # 720 deg/s takes 18 bits, and a stick 10


@inline
def _follow_sticks(state: ptr32, status: ptr32, signals: ptr32) -> None:
    share = (_HAND_BACK_STEPS - state[_WITHHELD]) * status[ARMED]
    signals[LEVELLING] = int(status[MODE] != RATE_MODE)
    full = state[_FULL_TILT] if signals[LEVELLING] else state[_FULL_RATE]
    signals[WANTED_ROLL] = _asked(status[STICK_ROLL], full, share)
    signals[WANTED_PITCH] = -_asked(status[STICK_PITCH], full, share)
    signals[WANTED_YAW_RATE] = _asked(status[STICK_YAW], state[_FULL_YAW_RATE], share)


@inline
def _follow_script(state: ptr32, status: ptr32, signals: ptr32) -> None:
    signals[LEVELLING] = 1
    signals[WANTED_ROLL] = clamp(status[SCRIPT_ROLL], state[_FULL_TILT])
    signals[WANTED_PITCH] = clamp(status[SCRIPT_PITCH], state[_FULL_TILT])
    signals[WANTED_YAW_RATE] = clamp(status[SCRIPT_YAW_RATE], state[_FULL_YAW_RATE])


class Guidance:
    def __init__(
        self,
        status: "array[int]",
        signals: "array[int]",
        ahrs: Ahrs,
        altitude: AltitudeFilter,
        altitude_loop: AltitudeLoop,
        angle_loop: AngleLoop,
        notch: Notch,
    ) -> None:
        self.state = array("i", [0] * _STATE.size)
        self.status = status
        self.signals = signals
        self.motion = ahrs.motion
        self.throttle = new_throttle()
        self._height = altitude.estimate
        self.altitude_loop = altitude_loop.state
        self.angle_loop = angle_loop.state
        self.notch = notch.state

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
        throttle = ptr32(self.throttle)
        watch_script(status, signals, has_touched(throttle))
        _choose_mode(state, status)
        if status[MODE] == SCRIPT_MODE:
            _follow_script(state, status, signals)
        else:
            _follow_sticks(state, status, signals)
        if status[ARMED]:
            set_throttle(
                throttle,
                status,
                signals,
                ptr32(self.altitude_loop),
                ptr32(self._height),
                ptr32(self.motion)[UP + 2],
                state[_FULL_CLIMB_MM_S],
            )
        else:
            close_throttle(throttle, signals)
        share_out(signals)
        aim(ptr32(self.angle_loop), signals)
        notch = ptr32(self.notch)
        if notch[AT_HOVER]:
            follow_throttle(notch, signals)
