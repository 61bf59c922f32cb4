"""What the tuning page shows and does. One thread serves the link; the others look, and ask."""

import contextlib
import math
import queue
import threading
from collections import defaultdict, deque
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

from viperfly import onboard, parameters
from viperfly.errors import UserError
from viperfly.ground import telemetry
from viperfly.ground.frames import Message, mavlink, printable
from viperfly.ground.link import Link, Refused, greet, is_from_craft
from viperfly.ground.parameter_file import parse_assignment, spell
from viperfly.ground.port import LinkLost, Port
from viperfly.ground.settings import Settings

HISTORY_S = 10.0
NAMES = [name for name, row in parameters.table().items() if row.change == "flight"]

_RATES_HZ = {"ATTITUDE": 25, "ATTITUDE_TARGET": 25, "VFR_HUD": 2}
_STALE_S = 2.5
_STREAM_STOPPED_S = 10.0
_REOPEN_S = 1.0
_SLOTS = onboard.load("firmware.tick.slots")
_MODES = {
    _SLOTS.ANGLE_MODE: "angle",
    _SLOTS.ALTITUDE_MODE: "altitude hold",
    _SLOTS.RATE_MODE: "rate",
    _SLOTS.FAILSAFE_MODE: "failsafe",
}
_AILMENTS = {
    mavlink.MAV_SYS_STATUS_SENSOR_3D_GYRO: "gyro lost",
    mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER: "no RC link",
    mavlink.MAV_SYS_STATUS_SENSOR_BATTERY: "battery low",
    mavlink.MAV_SYS_STATUS_AHRS: "gyro not calibrated",
    mavlink.MAV_SYS_STATUS_SENSOR_3D_MAG: "compass lost",
    mavlink.MAV_SYS_STATUS_SENSOR_ABSOLUTE_PRESSURE: "barometer lost",
}


class Outcome(NamedTuple):
    state: Literal["sending", "taken", "failed"]
    text: str
    value: float | None = None


class Change(NamedTuple):
    name: str
    old: float
    new: float


class Note(NamedTuple):
    time_s: float
    serious: bool
    text: str


class _Stopped(Exception):
    """Breaks off whatever the link's thread is waiting for."""


class Tuner:
    """`reopen` gives a new port when the old one breaks, as when a radio's USB plug is knocked."""

    link: Link
    _in_step: bool
    _target_s: float

    def __init__(self, link: Link, reopen: Callable[[], Port]) -> None:
        self.outcomes: dict[str, Outcome] = {}
        self.history: list[Change] = []  # what the craft took, and has not been undone
        self.notes: deque[Note] = deque(maxlen=50)
        self.first_values: dict[str, float] = {}
        self.sampled_s = 0.0  # the time of the newest sample, by the craft's clock
        self._reopen = reopen
        self._requests: queue.Queue[Callable[[], None]] = queue.Queue()
        self._wanted: dict[str, float] = {}
        self._series: dict[str, deque[tuple[float, float]]] = defaultdict(lambda: deque(maxlen=1000))
        self._stop = threading.Event()
        self._lock = threading.Lock()
        self._start_s = link.now_s()
        self._attach(link)

    def run(self) -> None:
        """Until `stop`."""
        while not self._stop.is_set():
            with contextlib.suppress(_Stopped):
                self.step()
        self.link.listeners.remove(self._hear)
        if self.connected:
            self.link.restore_streams()
        self.link.port.close()

    def stop(self) -> None:
        self._stop.set()

    def step(self) -> None:
        try:
            if not self._requests.empty():
                self._requests.get()()
            elif not self._in_step or self.link.now_s() - self._target_s > _STREAM_STOPPED_S:
                self._catch_up()
            else:
                self.link.listen(0.05)
        except UserError:
            self._in_step = False
            self._reconnect()

    def change(self, name: str, text: str) -> None:
        try:
            _, value = parse_assignment(name, text.strip())
        except UserError as error:
            self.outcomes[name] = Outcome("failed", str(error).removeprefix(name).lstrip(": "))
        else:
            self._ask(name, value)

    def nudge(self, name: str, direction: int) -> None:
        """By a tenth, since gains act by ratio; from zero, by a hundredth of the range."""
        row, value = parameters.find(name), self._wanted.get(name, self.value(name))
        if value is not None:
            moved = value * 1.1**direction if value else direction * (row.highest - row.lowest) / 100
            self.change(name, f"{min(max(moved, row.lowest), row.highest):.3g}")

    def undo(self) -> None:
        if self.ready:
            self._requests.put(self._undo_last)

    def undo_all(self) -> None:
        for _ in self.history:
            self.undo()

    def value(self, name: str) -> float | None:
        return self._settings.values.get(name)

    @property
    def connected(self) -> bool:
        return self.link.now_s() - self.link.heard_s < _STALE_S

    @property
    def ready(self) -> bool:
        """The craft is heard, and its values are known."""
        return self.connected and self._in_step

    @property
    def time_s(self) -> float:
        return self.link.now_s() - self._start_s

    def series(self, name: str) -> list[tuple[float, float]]:
        with self._lock:
            return [point for point in self._series[name] if point[0] > self.sampled_s - HISTORY_S - 1]

    def newest(self, name: str) -> float:
        with self._lock:
            return self._series[name][-1][1] if self._series[name] else math.nan

    def quality(self) -> tuple[float, float]:
        with self._lock:
            return self._quality.measure(self.link.now_s())

    def mode(self) -> str:
        return _MODES.get(self.link.latest["HEARTBEAT"].custom_mode, "unknown mode")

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
        self._settings = Settings(link)
        self._quality = telemetry.LinkQuality()
        self._in_step = False
        self._target_s = link.now_s()
        self._boot_ms = 0
        self.link = link
        link.listeners.append(self._hear)

    def _catch_up(self) -> None:
        """At first, and after a reboot or a dropout, when the craft may hold other values."""
        self._in_step = False
        values = self._settings.fetch_all()
        self.first_values = {name: values[name] for name in NAMES if name in values} | self.first_values
        self.link.request_streams(_RATES_HZ)
        self._target_s = self.link.now_s()
        self._in_step = True

    def _reconnect(self) -> None:
        self.link.port.close()
        while not self._requests.empty():  # a gain must not change long after it was asked for
            self._requests.get()
        for name in list(self._wanted):
            self._settle(name, self._wanted[name], Outcome("failed", "not sent: no link"))
        while not self._stop.wait(_REOPEN_S):
            with contextlib.suppress(UserError), contextlib.ExitStack() as cleanup:
                stream = cleanup.enter_context(contextlib.closing(self._reopen()))
                self._attach(greet(stream))
                cleanup.pop_all()
                return

    def _ask(self, name: str, value: float) -> None:
        if not self.ready:
            self.outcomes[name] = Outcome("failed", "not sent: no link")
            return
        with self._lock:
            self._wanted[name] = value
            self.outcomes[name] = Outcome("sending", f"sending {spell(value)}")
        self._requests.put(lambda: self._send(name, value))

    def _settle(self, name: str, value: float, outcome: Outcome) -> None:
        with self._lock:
            if self._wanted.get(name, value) == value:  # else a newer request is still under way
                self._wanted.pop(name, None)
                self.outcomes[name] = outcome

    def _send(self, name: str, value: float) -> None:
        if self._wanted.get(name) != value:  # overtaken by a later click
            return
        old = self._settings.values[name]
        try:
            self._set(name, value)
        except LinkLost:
            self.history.append(Change(name, old, value))  # it may have arrived, so it can be undone
            raise
        if self.value(name) != old:
            self.history.append(Change(name, old, value))

    def _undo_last(self) -> None:
        if self.history and self._set(self.history[-1].name, self.history[-1].old):
            self.history.pop()

    def _set(self, name: str, value: float) -> bool:
        try:
            self._settings.set(name, value)
        except Refused as refusal:
            self._settle(name, value, Outcome("failed", "refused: " + str(refusal).split(": ", 1)[1]))
            return False
        except LinkLost:
            self._settle(name, value, Outcome("failed", f"{spell(value)} was not confirmed"))
            raise
        self._settle(name, value, Outcome("taken", f"craft took {spell(value)}", value))
        return True

    def _hear(self, message: Message) -> None:
        if self._stop.is_set():
            raise _Stopped
        if not is_from_craft(message):
            return
        with self._lock:
            self._quality.add(message, self.link.now_s())
            if values := telemetry.attitude_values(message):
                if message.time_boot_ms / 1000 < self.sampled_s:  # it has rebooted
                    self._series.clear()
                self.sampled_s = message.time_boot_ms / 1000
                for name, value in values.items():
                    self._series[name].append((self.sampled_s, value))
        if message.get_type() == "ATTITUDE":
            self._in_step &= message.time_boot_ms >= self._boot_ms
            self._boot_ms = message.time_boot_ms
        elif message.get_type() == "ATTITUDE_TARGET":
            self._target_s = self.link.now_s()
        elif message.get_type() == "STATUSTEXT":
            serious = message.severity <= mavlink.MAV_SEVERITY_WARNING
            self.notes.append(Note(self.time_s, serious, printable(message.text)))
