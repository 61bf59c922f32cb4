"""Hears a script's reports on the wire from the board to its radio, before the air can lose any."""

from viperfly.ground import frames
from viperfly.reports import Reports
from viperfly.sim.chip.uart import Uart


class ReportTap:
    def __init__(self, uart: Uart, reports: Reports) -> None:
        self._reports = reports
        self._unread = bytearray()
        self._to_radio, uart.on_byte = uart.on_byte, self._hear

    def read(self) -> None:
        """The frames that have been sent whole since the last call."""
        for offset, message in list(frames.scan(self._unread)):
            if message is None:
                del self._unread[:offset]
            else:
                self._reports.add(message)

    def _hear(self, byte: int, arrival_ns: int) -> None:
        self._unread.append(byte)
        self._to_radio(byte, arrival_ns)
