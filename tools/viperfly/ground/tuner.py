"""What stands behind the page. One thread serves the link; the others look, and ask."""

import contextlib
import functools
import math
import queue
import threading
from collections.abc import Callable, Mapping

from viperfly import onboard
from viperfly.autotune.findings import Findings
from viperfly.errors import UserError
from viperfly.ground import arming, calibrations, keys
from viperfly.ground.edits import Edits
from viperfly.ground.frames import Message, mavlink
from viperfly.ground.greeting import greet, is_paired
from viperfly.ground.guide import Dialogue
from viperfly.ground.link import Link, Refused, is_from_craft
from viperfly.ground.port import Port
from viperfly.ground.readings import Note, Readings
from viperfly.ground.settings import Settings
from viperfly.parameters import SCRIPT_MODE

# The link cannot carry everything fast at once, so it goes to what is on view.
TUNING = {"ATTITUDE": 25, "ATTITUDE_TARGET": 25, "VFR_HUD": 4, "RC_CHANNELS": 1, "SERVO_OUTPUT_RAW": 1}
SETTING_UP = {"ATTITUDE": 5, "ATTITUDE_TARGET": 1, "VFR_HUD": 1, "RC_CHANNELS": 10, "SERVO_OUTPUT_RAW": 10}
SCRIPTING = {"ATTITUDE": 10, "ATTITUDE_TARGET": 1, "VFR_HUD": 4, "RC_CHANNELS": 1, "SERVO_OUTPUT_RAW": 1}

_STALE_S = 2.5
_STREAM_STOPPED_S = 10.0
_REOPEN_S = 1.0
_CHECK_EVERY_S = 1.0
_MODES = onboard.load("firmware.radio.modes").MODES
_AILMENTS = {
    mavlink.MAV_SYS_STATUS_SENSOR_3D_GYRO: "gyro lost",
    mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER: "no RC link",
    mavlink.MAV_SYS_STATUS_SENSOR_BATTERY: "battery low",
    mavlink.MAV_SYS_STATUS_AHRS: "gyro not calibrated",
    mavlink.MAV_SYS_STATUS_SENSOR_3D_MAG: "compass lost",
    mavlink.MAV_SYS_STATUS_SENSOR_ABSOLUTE_PRESSURE: "barometer lost",
}


class _Stopped(BaseException):
    """Breaks off whatever the link's thread is waiting for."""


class Tuner:
    """`reopen` gives a new port when the old one breaks, as when a radio's USB plug is knocked."""

    link: Link
    settings: Settings
    _in_step: bool
    _target_s: float
    _checked_s: float

    def __init__(self, link: Link, reopen: Callable[[], Port]) -> None:
        self.edits = Edits(self)
        self.readings = Readings()
        self.rates_hz = TUNING  # the page sets it
        self.verdict: arming.Verdict | None = None
        self.dialogue: Dialogue | None = None  # of the latest calibration or autotune
        self.findings: Findings | None = None
        self.is_open = False
        self.restart_script: Callable[[], None] | None = None  # only a simulated pilot can be asked to
        self.first_values: dict[str, float] = {}
        self._reopen = reopen
        self._requests: queue.Queue[Callable[[], None]] = queue.Queue()
        self._stop = threading.Event()
        self._broken_off = False
        self._streamed: Mapping[str, float] = {}
        self._start_s = link.now_s()
        self._attach(link)

    def run(self) -> None:
        """Until `stop`."""
        with contextlib.suppress(_Stopped):
            while not self._stop.is_set():
                self.step()
        self.link.listeners.remove(self._hear)
        if self.connected:
            self.link.restore_streams()
        self.link.port.close()

    def stop(self) -> None:
        self._stop.set()

    def step(self) -> None:
        now_s = self.link.now_s()
        try:
            if not self._requests.empty():
                self._requests.get()()
            elif not self._in_step or now_s - self._target_s > _STREAM_STOPPED_S:
                self._catch_up()
            elif self._streamed is not self.rates_hz:
                self._request_streams()
            elif self.rates_hz is SETTING_UP and now_s - self._checked_s > _CHECK_EVERY_S:
                self.verdict, self._checked_s = arming.ask(self.link), self.link.now_s()
            else:
                self.link.listen(0.05)
        except UserError:
            self._in_step = False
            self._reconnect()

    def request(self, deed: Callable[[], None]) -> None:
        """Have the link's thread do it."""
        self._requests.put(deed)

    def calibrate(self, part: str) -> None:
        if self.ready:
            self.dialogue = Dialogue(part)
            self.request(functools.partial(self._calibrate, self.dialogue))

    def autotune(self) -> None:
        if self.ready:
            self.findings = None
            self.calibrate("autotune")

    def reboot(self) -> None:
        if self.ready:
            self.request(self._reboot)

    def note(self, complaint: str) -> None:
        self.readings.notes.append(Note(self.time_s, True, complaint))

    def value(self, name: str) -> float | None:
        return self.settings.values.get(name)

    @property
    def connected(self) -> bool:
        return self.link.now_s() - self.link.heard_s < _STALE_S

    @property
    def job(self) -> str:
        """The latest dialogue's part."""
        return self.dialogue.part if self.dialogue else ""

    @property
    def doing(self) -> str:
        return "autotuning" if self.job == "autotune" else "calibrating"

    @property
    def calibrating(self) -> bool:
        """Or autotuning."""
        return bool(self.dialogue and self.dialogue.state == "running")

    @property
    def ready(self) -> bool:
        """The craft is heard, its values are known, and a change would be sent at once."""
        return self.connected and self._in_step and not self.calibrating

    @property
    def has_script(self) -> bool:
        """As far as the ground can tell."""
        return bool(
            self.restart_script or self.value("MODE_HIGH") == SCRIPT_MODE or self.readings.reports()[0]
        )

    @property
    def time_s(self) -> float:
        return self.link.now_s() - self._start_s

    def mode(self) -> str:
        heartbeat = self.link.latest["HEARTBEAT"]
        # Release 1 flags a custom mode with its own numbers, and lacks the parameter.
        is_flagged = heartbeat.base_mode & mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
        if is_flagged and not self.first_values:
            return "unknown mode"
        is_ardu = is_flagged and self.value("MAV_ARDU_MODES") is not None
        for number, (name, ardu_number, *_) in enumerate(_MODES):
            if heartbeat.custom_mode == (ardu_number if is_ardu else number):
                return str(name.decode().lower())
        return "unknown mode"

    def warnings(self) -> list[str]:
        if not self.connected:
            return ["no link"]
        state = self.link.latest["HEARTBEAT"].system_status
        found = {mavlink.MAV_STATE_CRITICAL: ["failsafe"], mavlink.MAV_STATE_EMERGENCY: ["halted"]}.get(
            state, []
        )
        if status := self.link.latest.get("SYS_STATUS"):
            ailing = status.onboard_control_sensors_present & ~status.onboard_control_sensors_health
            found += [text for bit, text in _AILMENTS.items() if ailing & bit]
        return found

    def changed(self) -> Mapping[str, float]:
        now = {name: self.value(name) for name in self.first_values}
        return {name: one for name, one in now.items() if one is not None and one != self.first_values[name]}

    def _attach(self, link: Link) -> None:
        self.settings = Settings(link)
        self.readings.forget_quality()
        self._in_step = False
        self._target_s = link.now_s()
        self._checked_s = -math.inf
        self._boot_ms = 0
        self.link = link
        link.listeners.append(self._hear)

    def _catch_up(self) -> None:
        """At first, and after a reboot or a dropout, when the craft may hold other values."""
        self._in_step = False
        self.is_open = not is_paired(self.link)
        self.first_values = self.settings.fetch_all() | self.first_values
        self._request_streams()
        self._in_step = True

    def _request_streams(self) -> None:
        self._streamed, self.verdict = self.rates_hz, None
        self.link.request_streams(self._streamed)
        self._target_s = self.link.now_s()

    def _reconnect(self) -> None:
        self.link.port.close()
        while not self._requests.empty():
            self._requests.get()
        self.edits.give_up()
        if self.dialogue and self.calibrating:
            self.dialogue.fail("the link was lost")
        while not self._stop.wait(_REOPEN_S):
            with contextlib.suppress(UserError), contextlib.ExitStack() as cleanup:
                stream = cleanup.enter_context(contextlib.closing(self._reopen()))
                link = greet(stream, keys.held())
                if link.key or not self.link.key:  # or a forger need only jam the craft for a while
                    self._attach(link)
                    cleanup.pop_all()
                    return

    def _calibrate(self, dialogue: Dialogue) -> None:
        self._streamed, self.verdict = {}, None
        try:
            self.link.restore_streams()
            if dialogue.part == "autotune":
                self._autotune(dialogue)
            else:
                calibrations.calibrate(dialogue.part, self.link, dialogue)
            dialogue.state = "done"
        except UserError as error:
            dialogue.fail(str(error))
        self._request_streams()

    def _autotune(self, dialogue: Dialogue) -> None:
        from viperfly.autotune import tuning  # seconds of importing, which most visits need not wait for

        before: dict[str, float] = {}

        def show(findings: Findings) -> None:
            before.update(self.settings.values)  # only now: Undo must not bring back gains that oscillated
            self.findings = findings

        try:
            tuning.tune(self.link, self.settings, dialogue, show)
        finally:
            self.edits.remember([name for name in before if self.value(name) != before[name]], before)

    def _reboot(self) -> None:
        try:
            self.link.command("reboot", mavlink.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1)
        except Refused as refusal:
            self.note(str(refusal))

    def _hear(self, message: Message) -> None:
        if self._stop.is_set() and not self._broken_off:
            self._broken_off = True  # once, so that what is half done can be put back
            raise _Stopped
        if not is_from_craft(message):
            return
        self.readings.add(message, self.time_s)
        if message.get_type() == "ATTITUDE":
            self._in_step &= message.time_boot_ms >= self._boot_ms
            self._boot_ms = message.time_boot_ms
        elif message.get_type() == "ATTITUDE_TARGET":
            self._target_s = self.link.now_s()
        if self.dialogue and self._streamed == {}:
            self.dialogue.check()
