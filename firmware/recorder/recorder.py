"""Decides which seconds are kept, and has them written once the motors have stopped."""

from drivers.watchdog import Watchdog
from firmware.loop.flash_work import may_write_flash
from firmware.loop.monitor import Monitor
from firmware.recorder import archive, record
from firmware.tick.probe import Probe

_TROUBLES = ("Failsafe", "Armed in")  # how the supervisor's events begin; the second was disarmed in the air


class Recorder:
    """`ring` is the black box's. `aside` holds the first trouble that a flight goes on after."""

    def __init__(
        self, ring: bytearray, aside: bytearray, probe: Probe, monitor: Monitor, watchdog: Watchdog
    ) -> None:
        self.ring = ring
        self.aside = aside
        self.probe = probe
        self.monitor = monitor
        self.watchdog = watchdog
        self._faults = 0  # of the journal's, those that can be no record's reason
        self._is_due = False
        if not record.written(ring):  # rows that are there already are of a flight that a reset cut short
            self._clear()

    def poll(self) -> None:
        """About 20 times a second, after the monitor."""
        monitor = self.monitor
        if not monitor.supervisor.motors_stopped():
            self._is_due = False
            is_trouble = monitor.journal.faults != self._faults or monitor.last_event[:8] in _TROUBLES
            if is_trouble and not record.written(self.aside):
                self.aside[:] = self.ring
                record.give_reason(self.aside, self._reason())
        elif self._is_due:
            self.save()
        else:  # a turn later, when the monitor has heard why they stopped, and the ground too
            self._is_due = record.written(self.ring) > 0
        if not self._is_due:
            self._faults = monitor.journal.faults

    def save(self) -> None:
        monitor, ring, aside = self.monitor, self.ring, self.aside
        if not (record.written(ring) and may_write_flash(monitor.supervisor, "saving the log")):
            return
        record.give_reason(ring, self._reason())
        spares = [] if self.probe.has_data else [self.probe.buffer]
        self.watchdog.relax()
        try:
            problem = record.written(aside) and archive.save(aside, spares[:])
            problem = archive.save(ring, spares + [aside]) or problem
        finally:  # even if it fails: trying for ever would ground the craft
            self._clear()
            self.watchdog.tighten()
        if problem:
            monitor.journal.warn("log NOT saved: " + problem)

    def _reason(self) -> str:
        journal = self.monitor.journal
        if journal.faults != self._faults:
            return "Fault: " + journal.last_fault
        return self.monitor.last_event or "Reset"

    def _clear(self) -> None:
        record.clear(self.ring)
        record.clear(self.aside)
        self._is_due = False
