"""Decides which seconds are kept, and has them written once the motors have stopped."""

from drivers.spare_ram import PART_BYTES
from drivers.watchdog import Watchdog
from firmware.loop.flash_work import may_write_flash
from firmware.loop.monitor import Monitor
from firmware.recorder import archive, record
from firmware.tick.probe import Probe
from firmware.tick.slots import FAILSAFE, STATE


class Recorder:
    """`ring` is the black box's. `aside` holds the first fault that a flight goes on after."""

    def __init__(
        self, ring: bytearray, aside: bytearray, probe: Probe, monitor: Monitor, watchdog: Watchdog
    ) -> None:
        self.ring = ring
        self.aside = aside
        self.probe = probe
        self.monitor = monitor
        self.watchdog = watchdog
        self._faults = monitor.journal.faults
        self._is_due = False
        # Rows that are there already are of a flight that a reset cut short.
        self._ending = "Reset: " + monitor.journal.last_fault if self._faults else "Reset"
        if not record.written(ring):
            self._ending = ""
            record.clear(ring)
            record.clear(aside)

    def poll(self) -> None:
        """About 20 times a second, after the monitor."""
        if not self.monitor.supervisor.motors_stopped():
            self._is_due = False
            self._keep_first_fault()
        elif self._is_due:
            self.save()
        else:  # a turn later, when the monitor has heard why they stopped, and the ground too
            self._is_due = bool(record.written(self.ring))
        self._faults = self.monitor.journal.faults

    def save(self) -> None:
        monitor, ring, aside = self.monitor, self.ring, self.aside
        if not (record.written(ring) and may_write_flash(monitor.supervisor, "saving the log")):
            return
        record.give_reason(ring, self._ending or monitor.last_event)
        spares = [] if self.probe.has_data else [self.probe.buffer]
        self.watchdog.relax()
        try:
            problem = archive.save(aside, spares) if record.written(aside) else None
            problem = archive.save(ring, spares + [aside]) or problem
        finally:  # even if it fails: trying for ever would ground the craft
            record.clear(ring)
            record.clear(aside)
            self._ending, self._is_due = "", False
            self.watchdog.tighten()
        if problem:
            monitor.journal.warn("log NOT saved: " + problem)

    def _keep_first_fault(self) -> None:
        monitor, status = self.monitor, self.monitor.supervisor.status
        has_fault = monitor.journal.faults != self._faults
        if (has_fault or status[STATE] == FAILSAFE) and not record.written(self.aside):
            self.aside[:PART_BYTES] = self.ring
            reason = "Fault: " + monitor.journal.last_fault if has_fault else monitor.last_event
            record.give_reason(self.aside, reason)
