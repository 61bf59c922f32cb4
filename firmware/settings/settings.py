"""Changes parameters safely, has them handed out, and saves them."""

from time import ticks_diff, ticks_ms

from drivers.watchdog import Watchdog
from firmware.loop.flash_work import may_write_flash
from firmware.loop.journal import Journal
from firmware.settings import store
from firmware.settings.pairing import Pairing
from firmware.settings.parameters import Parameters
from firmware.settings.restore import Restore
from firmware.settings.tuning import Tuning
from firmware.tick.supervisor import Supervisor
from viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

CALIBRATED = const(b"ACC_CALIBRATED")
_QUIET_BEFORE_SAVE_MS = const(1000)  # changes tend to come in bursts
_EASING_STEPS = const(20)  # a second
_SAVING = const("saving settings")


class Settings:
    before_change_in_flight: "Callable[[bytes], None]"  # the guard's

    def __init__(
        self,
        parameters: Parameters,
        tuning: Tuning,
        supervisor: Supervisor,
        watchdog: Watchdog,
        journal: Journal,
    ) -> None:
        self.parameters = parameters
        self.pairing = Pairing()
        self.restore = Restore()
        if not self.pairing.is_sound():
            journal.warn("link key spoilt: run viperfly pair")
        self.unsaved = False
        self.tuning = tuning
        self.supervisor = supervisor
        self.watchdog = watchdog
        self.journal = journal
        self._problem: str | None = None
        self._changed_ms = ticks_ms()
        self._eased: dict[bytes, float] = {}  # what the loops have, while they lag behind a change
        self._steps = 0
        self._overridden: dict[bytes, float] = {}  # setting one of these, even as it is, has it saved
        self._set_up()

    def veto(self) -> "str | None":
        """Why the settings do not allow arming."""
        return _SAVING if self.unsaved else self._problem

    def set(self, name: bytes, value: float, restored: bool = False) -> "str | None":
        """Returns the reason if the change is refused."""
        parameters = self.parameters
        objection = parameters.objection(name, value)
        if objection or (value == parameters[name] and name not in self._overridden):
            return objection
        self.supervisor.veto = _SAVING  # first, so that it cannot arm between the check and the change
        in_flight, armed = parameters.changes_in_flight(name), self.supervisor.armed()
        if armed and not in_flight:
            return "not while armed"

        if armed and not name.startswith(b"SCRIPT_"):  # a script reads its own, and easing would slow it
            self.before_change_in_flight(name)
            self._eased.setdefault(name, parameters[name])
            self._steps = _EASING_STEPS
        parameters[name] = value
        self.unsaved = True
        self._changed_ms = ticks_ms()
        if name.startswith(b"IMU_AXIS_"):  # both calibrations were made in the old axes
            self.tuning.forget_gyro_bias()
            if parameters[CALIBRATED] and not restored:
                parameters[CALIBRATED] = 0
                self.journal.warn("ACC_CALIBRATED cleared: the IMU's axes changed")
                self.journal.announce(CALIBRATED)
        if parameters.needs_reboot(name):
            self.journal.inform("reboot to apply the change")
        if not in_flight:
            self._set_up()
        elif not armed:
            self.tuning.tune(self._present_value)
        return None

    def override(self, values: "dict[bytes, float]") -> None:
        """Gains that must hold at once. They are saved only along with some other change."""
        self._overridden.update(values)
        for name, value in values.items():
            self.parameters[name] = value
            self._eased.pop(name, None)
            self.journal.announce(name)
        self.tuning.tune(self._present_value)

    def reset(self) -> None:
        """Only on the ground."""
        baud = self.parameters[b"RADIO_BAUD"]
        self.parameters.reset()
        self.parameters[b"RADIO_BAUD"] = baud  # or the link would be lost
        self.unsaved = True
        self._set_up()
        self.tuning.forget_gyro_bias()  # the IMU's axes may have changed

    def poll(self) -> None:
        """About 20 times a second."""
        if self._eased:
            self._ease()
        self.restore.poll()
        if not self.supervisor.motors_stopped():
            self._changed_ms = ticks_ms()
        elif not 0 <= ticks_diff(ticks_ms(), self._changed_ms) < _QUIET_BEFORE_SAVE_MS:
            self.unsaved |= self.pairing.wants_room  # which a new slot brings
            self.pairing.wants_room = False
            self.save()

    def save(self, force: bool = False) -> bool:
        """Write what is unsaved, unless a motor may be turning. True if it did. `force`: see the store."""
        if not (self.unsaved and may_write_flash(self.supervisor, _SAVING)):
            return False
        self._overridden.clear()
        self.unsaved = False  # even if it fails: trying for ever would ground the craft
        self.watchdog.relax()
        try:
            problem = store.save(self.parameters, force, self.pairing.record())
        finally:
            self.watchdog.tighten()
        if problem:
            self.journal.warn("parameters NOT saved: " + problem)
        else:
            self.pairing.read()
        return not problem

    def _ease(self) -> None:
        """All at once, a gain or a stick's scale would step whatever it multiplies."""
        eased = self._eased
        for name in eased:
            eased[name] += (self.parameters[name] - eased[name]) / self._steps
        self._steps -= 1
        if not self._steps:
            eased.clear()
        self.tuning.tune(self._present_value)

    def _present_value(self, name: bytes) -> float:
        return self._eased[name] if name in self._eased else self.parameters[name]

    def _set_up(self) -> None:
        self.tuning.tune(self._present_value)
        self._problem = "set-up failed"  # stays if the next line raises
        self._problem = self.tuning.set_up(self.parameters)
