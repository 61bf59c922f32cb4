"""The one state machine that decides whether motors may turn. docs/safety.md lists its rules.

DISARMED -> FLYING <-> FAILSAFE     each falls back to DISARMED
DISARMED <-> TESTING                the motor test and ESC calibration
any      -> HALTED                  a software fault; only a reboot leaves it
"""

from array import array
from collections import deque

from ahrs.altitude import AltitudeFilter
from ahrs.attitude import Ahrs
from ahrs.slots import UP
from control.slots import AIRBORNE, ALIGNMENT
from drivers.esc import STOP_US
from firmware.tick.slots import (
    ALTITUDE_MODE,
    ARM_SWITCH,
    ARMED,
    BLIND_US,
    BLIND_WHEN_LOST_US,
    DISARMED,
    ELAPSED_MS,
    FAILSAFE,
    FAILSAFE_CLIMB_MM_S,
    FLYING,
    HALTED,
    HAS_BAROMETER,
    IDLING,
    LINK_STEADY,
    LONGEST_TICK_US,
    LOW_THROTTLE,
    MODE_SWITCH,
    PERIOD_US,
    STATE,
    STICK_THROTTLE,
    TESTING,
)
from viper import Layout, const, inline, micropython, ptr32

_STATE = Layout()
_STATE_MS = _STATE.add()
_IDLE_MS = _STATE.add()
_CRASH_MS = _STATE.add()
_BLIND_DESCENT_MS = _STATE.add()
_SEEN_OFF = _STATE.add()
_TEST_MS = _STATE.add()

_COS_25_DEG = const(14849)  # Q14
_COS_30_DEG = const(14189)
_BLIND_TO_FLY_US = const(280_000)  # so that the last pulse has left within 0.3 s
_LONGEST_IDLE_MS = const(10_000)
_LONGEST_CRASH_MS = const(1500)
_LONGEST_TEST_MS = const(10_000)
_FAILSAFE_HOLD_MS = const(1000)
_FAILSAFE_SINK_MM_S = const(1000)
_A_DAY_MS = const(86_400_000)


@inline
def _time_troubles(state: ptr32, status: ptr32, signals: ptr32) -> None:
    elapsed_ms = status[ELAPSED_MS]
    state[_IDLE_MS] = state[_IDLE_MS] + elapsed_ms if status[IDLING] else 0
    # A tumbling craft passes through level, so being right only slowly pays off being wrong.
    if signals[ALIGNMENT] < (0 if status[IDLING] else _COS_30_DEG):
        state[_CRASH_MS] += elapsed_ms
    elif state[_CRASH_MS] > 0:
        state[_CRASH_MS] -= elapsed_ms >> 1


@inline
def _supervise_flight(supervisor: "Supervisor", state: ptr32, status: ptr32, signals: ptr32) -> None:
    _time_troubles(state, status, signals)
    if not status[ARM_SWITCH]:
        supervisor._enter(DISARMED, "Disarmed")
    elif state[_CRASH_MS] >= _LONGEST_CRASH_MS:
        supervisor._enter(DISARMED, "Fault: crash")
    elif state[_IDLE_MS] >= _LONGEST_IDLE_MS:
        supervisor._enter(DISARMED, "Disarmed: idle")
    elif status[LINK_STEADY]:
        if status[STATE] == FAILSAFE:
            supervisor._enter(FLYING, "RC link is back")
    elif not signals[AIRBORNE]:
        supervisor._enter(DISARMED, "Disarmed: no RC link")
    elif status[STATE] == FLYING:
        supervisor._enter(FAILSAFE, "Failsafe: RC link lost")
    elif state[_STATE_MS] >= _FAILSAFE_HOLD_MS:
        status[FAILSAFE_CLIMB_MM_S] = -_FAILSAFE_SINK_MM_S
        blind_ms = state[_BLIND_DESCENT_MS] + status[ELAPSED_MS]
        state[_BLIND_DESCENT_MS] = 0 if status[HAS_BAROMETER] else blind_ms
        if state[_BLIND_DESCENT_MS] >= int(supervisor.blind_descent_ms):
            supervisor._enter(DISARMED, "Fault: descent timed out")


class Supervisor:
    """The tick calls `update` at 100 Hz. The main loop sets `veto`, and may ask for tests."""

    def __init__(
        self, status: "array[int]", signals: "array[int]", ahrs: Ahrs, altitude: AltitudeFilter
    ) -> None:
        self.veto: str | None = None  # the main loop's reason not to arm
        self.refusal: str | None = "starting"  # why it would not arm now; fits a line of the display
        self.events: deque[str] = deque((), 8)  # constant texts, for the main loop to report
        self.error: Exception | None = None  # what halted it
        self.pulses_us = array("i", [STOP_US] * 4)  # what the ESCs get unless ARMED
        self.blind_descent_ms = 0
        self.state = array("i", [0] * _STATE.size)
        self.status = status
        self.signals = signals
        self.ahrs = ahrs
        self.altitude = altitude
        self._test: tuple[array[int], int] | None = None
        self._enter(DISARMED, None)

    def armed(self) -> bool:
        return bool(self.status[ARMED])

    def motors_stopped(self) -> bool:
        return not self._test and self.status[STATE] in (DISARMED, HALTED)

    def request_test(self, pulses_us: "array[int]", duration_ms: int) -> bool:
        """Ask for fixed pulses, for 10 s at most; a new request replaces the last. False if refused."""
        if self.status[STATE] not in (DISARMED, TESTING) or self.status[ARM_SWITCH]:
            return False
        self._test = pulses_us, min(duration_ms, _LONGEST_TEST_MS)
        return True

    def halt(self, error: Exception) -> None:
        self.error = error
        self._enter(HALTED, "Fault: tick failed")
        self.refusal = "tick failed"
        self._test = None

    def watch_gyro(self) -> None:
        """For every tick with BLIND_US. A failing bus makes ticks too few to wait for `update`."""
        status = self.status
        if status[ARMED] and status[BLIND_US] >= _BLIND_TO_FLY_US:
            self._enter(DISARMED, "Fault: gyro lost")

    @micropython.viper
    def update(self) -> None:
        state = ptr32(self.state)
        status = ptr32(self.status)
        if state[_STATE_MS] < _A_DAY_MS:
            state[_STATE_MS] += status[ELAPSED_MS]
        # Only a change seen over a good link counts: not a switch left on at power-up, or in a dropout.
        switched_on = status[ARM_SWITCH] & state[_SEEN_OFF]
        state[_SEEN_OFF] = status[LINK_STEADY] & (status[ARM_SWITCH] ^ 1)

        if status[ARMED]:
            _supervise_flight(self, state, status, ptr32(self.signals))
        elif status[STATE] == TESTING:
            if status[ARM_SWITCH] or (state[_STATE_MS] >= state[_TEST_MS] and not self._test):
                self._enter(DISARMED, "Motor test over")
        elif status[STATE] == DISARMED:
            self.refusal = refusal = self._find_refusal(status)
            if switched_on and refusal:
                self.events.append(refusal)
            elif switched_on:
                self.altitude.zero()
                self._enter(FLYING, "Armed")
            elif status[ARM_SWITCH] and not refusal:
                self.refusal = "arm switch is on"
        if self._test:
            self._start_test()

    @micropython.viper
    def _find_refusal(self, status: ptr32) -> "str | None":
        if status[BLIND_US] > BLIND_WHEN_LOST_US:
            return "no gyro"
        if self.veto:
            return self.veto
        if not self.ahrs.gyro_calibrated():
            return "gyro: keep still"
        if status[LONGEST_TICK_US] > status[PERIOD_US]:
            return "tick too slow"
        if ptr32(self.ahrs.motion)[UP + 2] < _COS_25_DEG:
            return "not level"
        if not status[LINK_STEADY]:
            return "no RC link"
        if status[STICK_THROTTLE] >= LOW_THROTTLE:
            return "throttle not low"
        if status[MODE_SWITCH] == ALTITUDE_MODE and not status[HAS_BAROMETER]:
            return "no barometer"
        return None

    def _start_test(self) -> None:
        test, self._test = self._test, None
        status = self.status
        if test and status[STATE] in (DISARMED, TESTING) and not status[ARM_SWITCH]:
            self._enter(TESTING, "Motor test" if status[STATE] == DISARMED else None)
            pulses_us, self.state[_TEST_MS] = test
            for output in range(4):
                self.pulses_us[output] = pulses_us[output]

    def _enter(self, state: int, event: "str | None") -> None:
        status = self.status
        for output in range(4):
            self.pulses_us[output] = STOP_US
        timers = self.state
        timers[_STATE_MS] = timers[_IDLE_MS] = timers[_CRASH_MS] = timers[_BLIND_DESCENT_MS] = 0
        status[STATE] = state
        status[ARMED] = state in (FLYING, FAILSAFE)
        status[FAILSAFE_CLIMB_MM_S] = 0
        if event:
            self.events.append(event)
