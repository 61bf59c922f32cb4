"""MAVLink's log protocol. The recorder's logs are numbered from 0, oldest first."""

from firmware.radio.mavlink import Request
from firmware.radio.messages import LOG_DATA, LOG_ENTRY
from firmware.radio.port import Port
from firmware.recorder import archive
from firmware.recorder.ulog import Ulog
from firmware.tick.probe import Probe
from firmware.tick.supervisor import Supervisor
from viper import const

_PROBE_ID = const(0xFFFF)  # not listed: the probe's buffer, as it is
_PIECE_BYTES = const(90)


class LogService:
    def __init__(self, port: Port, supervisor: Supervisor, probe: "Probe | None") -> None:
        self.port = port
        self.supervisor = supervisor
        self.probe = probe
        self._log: Ulog | None = None
        self._id = self._next = self._end = 0

    def list_logs(self, request: Request) -> None:
        first, last, _, _ = request.fields
        self.end(request)
        if self._refuses():
            return
        logs = archive.records()
        for log_id in range(first, min(last + 1, len(logs))):
            self.port.send(LOG_ENTRY, (0, Ulog(logs[log_id]).length, log_id, len(logs), len(logs) - 1))
        if not logs:
            self.port.send(LOG_ENTRY, (0, 0, 0, 0, 0))

    def begin_data(self, request: Request) -> None:
        start, count, log_id, _, _ = request.fields
        self._next = self._end = length = 0
        if log_id == _PROBE_ID:
            self._log = None
            length = len(self.probe.buffer) if self.probe and self.probe.has_data else 0
        elif self._refuses():
            return
        else:
            if log_id != self._id or not (start and self._log):  # looking it up is slow
                logs = archive.records()
                self._log = Ulog(logs[log_id]) if log_id < len(logs) else None
            length = self._log.length if self._log else 0
        self._id, self._next, self._end = log_id, start, min(start + count, length)
        if not self.is_sending():
            self.port.send(LOG_DATA, (start, log_id, 0, b""))

    def refuse_erasing(self, _request: Request) -> None:
        """An open link is anyone's, and the recorder makes room by itself."""
        self.port.warn("logs: not erased; new ones replace them")

    def end(self, _request: "Request | None") -> None:
        self._log, self._end = None, 0

    def is_sending(self) -> bool:
        if self._log and self.supervisor.armed():  # the flight's own record may move the others
            self.end(None)
        return self._next < self._end

    def send_next(self) -> None:
        start, self._next = self._next, min(self._next + _PIECE_BYTES, self._end)
        if self._log:
            data = self._log.read(start, self._next)
        else:
            data = bytes(self.probe.buffer[start : self._next])  # type: ignore[union-attr]
        self.port.send(LOG_DATA, (start, self._id, len(data), data))

    def _refuses(self) -> bool:
        if armed := self.supervisor.armed():
            self.port.warn("logs: not while armed")
        return armed
