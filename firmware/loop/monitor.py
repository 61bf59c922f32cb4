"""The craft's health: reports what happens, and gives the supervisor the main loop's reasons not to arm."""

from drivers.oled import Oled
from firmware.loop.altimeter import Altimeter
from firmware.loop.battery import Battery
from firmware.loop.journal import Journal
from firmware.loop.shaking import Shaking
from firmware.tick.sensors import Sensors
from firmware.tick.slots import MODE_SWITCH, NO_SCRIPT, SCRIPT, SCRIPT_MODE
from firmware.tick.supervisor import Supervisor
from viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

_SETTLED_POLLS = const(20)
_FAULT = const("Fault: ")


class Monitor:
    def __init__(
        self,
        supervisor: Supervisor,
        sensors: Sensors,
        altimeter: Altimeter,
        battery: Battery,
        shaking: Shaking,
        oled: "Oled | None",
        settings_veto: "Callable[[], str | None]",
        journal: Journal,
    ) -> None:
        self.warnings: list[str] = []  # what is wrong but does not stop a flight, the worst first
        self.last_event = ""  # of the supervisor's, refusals aside
        self.supervisor = supervisor
        self.sensors = sensors
        self.altimeter = altimeter
        self.battery = battery
        self.shaking = shaking
        self.oled = oled
        self.settings_veto = settings_veto
        self.journal = journal
        self._polls = 0

    def poll(self) -> None:
        """About 20 times a second."""
        while self.supervisor.events:
            self._report(self.supervisor.events.popleft())
        self.battery.poll()
        self.shaking.poll()
        self.supervisor.veto = self.settings_veto() or ("battery low" if self.battery.low else None)
        if self._polls < _SETTLED_POLLS:  # the sensors' first samples are still to come
            self._polls += 1
            return
        warnings = self._find_warnings()
        for warning in warnings:
            if warning not in self.warnings:
                self.journal.warn(warning)
        self.warnings = warnings

    def worst_news(self) -> str:
        return self.warnings[0] if self.warnings else self.journal.last_fault

    def _report(self, event: str) -> None:
        journal, error = self.journal, self.supervisor.error
        if event[0].isupper():
            self.last_event = event
        if event.startswith(_FAULT):
            journal.fault(event[len(_FAULT) :] + (": " + type(error).__name__ if error else ""))
        elif event[0].islower():  # the reasons are the display's, and so have no heading
            journal.warn("Arming refused: " + event)
        elif "RC link" in event or "battery" in event:
            journal.warn(event)
        else:
            journal.inform(event)

    def _find_warnings(self) -> "list[str]":
        status = self.supervisor.status
        warnings = (
            "battery low" if self.battery.low else None,
            "oscillation" if self.shaking.oscillation else None,
            "high vibration" if self.shaking.vibration else None,
            self.altimeter.warning(),
            "compass lost" if self.sensors.compass_lost() else None,
            "display lost" if self.oled and self.oled.lost() else None,
            "no script" if status[MODE_SWITCH] == SCRIPT_MODE and status[SCRIPT] == NO_SCRIPT else None,
        )
        return [warning for warning in warnings if warning]
