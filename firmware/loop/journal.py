"""Messages for people."""

from collections import deque

import machine

from drivers import backup
from viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    Outbox = deque[tuple[int, str] | bytes]  # a severity and a text, or a parameter's name

# MAVLink's severities.
_CRITICAL = const(2)
WARNING = const(4)
INFO = const(6)

_OUTBOX_LENGTH = const(16)  # the guard may change twelve gains at once


class Journal:
    """Prints each message on USB, and keeps it in each link's outbox."""

    def __init__(self) -> None:
        self.for_radio: Outbox = deque((), _OUTBOX_LENGTH)
        self.for_usb: Outbox | None = None
        self.last_fault = ""  # outlives a reset
        self.faults = 0  # since the reset, and its own
        if machine.reset_cause() == machine.WDT_RESET:
            self.fault("watchdog reset")
        elif backup.read():
            self.last_fault = backup.read()
            self.warn("last fault: " + self.last_fault)

    def open_for_usb(self) -> "Outbox":
        self.for_usb = deque((), _OUTBOX_LENGTH)
        return self.for_usb

    def inform(self, text: str) -> None:
        self._post(INFO, text)

    def warn(self, text: str) -> None:
        self._post(WARNING, text)

    def fault(self, text: str) -> None:
        self.last_fault = text
        self.faults += 1
        backup.write(text)
        self._post(_CRITICAL, "Fault: " + text)

    def announce(self, name: bytes) -> None:
        """Have the links send a parameter that the craft has changed by itself."""
        self._send(name)

    def _post(self, severity: int, text: str) -> None:
        self._send((severity, text))
        print(text)

    def _send(self, news: "tuple[int, str] | bytes") -> None:
        self.for_radio.append(news)
        if self.for_usb is not None:
            self.for_usb.append(news)
