"""Whether a flight script may steer. Only the pilot starts it, and any doubt ends it. Runs at 100 Hz."""

from control.slots import FREE
from firmware.tick.slots import (
    ELAPSED_MS,
    FAILSAFE,
    HAS_BAROMETER,
    HOLD_BAND,
    MODE_SWITCH,
    PILOTED,
    SCRIPT,
    SCRIPT_DISARMED,
    SCRIPT_FAILSAFE,
    SCRIPT_GROUNDED,
    SCRIPT_LONGEST_SILENCE_MS,
    SCRIPT_MODE,
    SCRIPT_NO_BAROMETER,
    SCRIPT_READY,
    SCRIPT_RUNNING,
    SCRIPT_SILENT_MS,
    SCRIPT_STALLED,
    SCRIPT_STICK_MOVED,
    SCRIPT_SWITCHED_OFF,
    SCRIPT_WANTED,
    STATE,
    STICK_PITCH,
    STICK_ROLL,
    STICK_THROTTLE,
    STICK_YAW,
)
from fixed_point import absolute, larger
from viper import const, inline, ptr32

_CENTRE_BAND = const(50)  # of the sticks that have a spring


@inline
def _verdict(status: ptr32, signals: ptr32, has_touched: int) -> int:
    if status[STATE] != PILOTED:
        return SCRIPT_FAILSAFE if status[STATE] == FAILSAFE else SCRIPT_DISARMED
    if has_touched or not signals[FREE]:  # or it could take off
        return SCRIPT_GROUNDED
    if not status[HAS_BAROMETER]:
        return SCRIPT_NO_BAROMETER
    tilt = larger(absolute(status[STICK_ROLL]), absolute(status[STICK_PITCH]))
    if (
        larger(tilt, absolute(status[STICK_YAW])) > _CENTRE_BAND
        or absolute(status[STICK_THROTTLE]) > HOLD_BAND
    ):
        return SCRIPT_STICK_MOVED
    return SCRIPT_RUNNING if status[SCRIPT_SILENT_MS] < SCRIPT_LONGEST_SILENCE_MS else SCRIPT_STALLED


@inline
def watch_script(status: ptr32, signals: ptr32, has_touched: int) -> None:
    """Each move of the switch is good for one try. It waits, briefly, while the last run is cleared away."""
    if status[MODE_SWITCH] != SCRIPT_MODE:
        status[SCRIPT_WANTED] = 1
        status[SCRIPT_SILENT_MS] = 0
        if status[SCRIPT] == SCRIPT_RUNNING:
            status[SCRIPT] = SCRIPT_SWITCHED_OFF
        return
    if status[SCRIPT_SILENT_MS] < SCRIPT_LONGEST_SILENCE_MS:
        status[SCRIPT_SILENT_MS] += status[ELAPSED_MS]
    else:
        status[SCRIPT_WANTED] = 0
    if status[SCRIPT] == SCRIPT_RUNNING or (status[SCRIPT] == SCRIPT_READY and status[SCRIPT_WANTED]):
        status[SCRIPT_WANTED] = 0
        verdict = _verdict(status, signals, has_touched)
        status[SCRIPT] = verdict
