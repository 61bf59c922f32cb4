"""Runs the tasks that may allocate or wait, until Ctrl-C. An error in one costs only its turn."""

from time import sleep_ms, ticks_add, ticks_diff, ticks_ms

from firmware.loop.journal import Journal
from firmware.loop.usb import Usb
from firmware.tick.supervisor import Supervisor
from viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Callable

_PAUSE_MS = const(5)
_SLOW_PERIOD_MS = const(50)
_QUIET_AFTER_ERROR_MS = const(5000)


class MainLoop:
    """A task returns True to have the fast ones run again without a pause."""

    def __init__(self, supervisor: Supervisor, journal: Journal) -> None:
        self.fast_tasks: list[Callable[[], object]] = [self._poll_usb]
        self.slow_tasks: list[Callable[[], object]] = []  # about 20 times a second
        self.supervisor = supervisor
        self.journal = journal
        self.usb = Usb()
        self._running = True
        self._error_ms = ticks_add(ticks_ms(), -_QUIET_AFTER_ERROR_MS)

    def run(self) -> None:
        slow_ms = ticks_ms()
        busy = False
        while self._running:
            if not busy:
                sleep_ms(_PAUSE_MS)
            tasks, busy = self.fast_tasks, False
            if ticks_diff(ticks_ms(), slow_ms) >= _SLOW_PERIOD_MS:
                slow_ms = ticks_ms()
                tasks = self.slow_tasks + tasks
            for task in tasks:
                try:
                    if self._running and task():
                        busy = True
                except Exception as error:
                    self.report(error)

    def _poll_usb(self) -> None:
        """Ctrl-C is read as data, so that it can be ignored while motors may turn."""
        supervisor = self.supervisor
        if self.usb.interrupted():
            supervisor.veto = "stopped by USB"  # first, so that it cannot arm after the check
            self._running = not supervisor.motors_stopped()
            if self._running:
                print("viperfly is armed: Ctrl-C ignored")

    def report(self, error: Exception) -> None:
        if not 0 <= ticks_diff(ticks_ms(), self._error_ms) < _QUIET_AFTER_ERROR_MS:
            self._error_ms = ticks_ms()
            try:
                self.journal.fault("main loop: " + type(error).__name__)
            except MemoryError:
                pass
