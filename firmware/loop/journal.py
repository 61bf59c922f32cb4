"""Messages for people."""

from collections import deque

import machine

from drivers import backup
from viper import const

# MAVLink's severities.
_CRITICAL = const(2)
WARNING = const(4)
_INFO = const(6)


class Journal:
    """Prints each message on USB, and keeps it in `unsent` for the radio."""

    def __init__(self) -> None:
        self.unsent: deque[tuple[int, str]] = deque((), 8)
        self.last_fault = ""  # outlives a reset
        if machine.reset_cause() == machine.WDT_RESET:
            self.fault("watchdog reset")
        elif backup.read():
            self.last_fault = backup.read()
            self.warn("last fault: " + self.last_fault)

    def inform(self, text: str) -> None:
        self._post(_INFO, text)

    def warn(self, text: str) -> None:
        self._post(WARNING, text)

    def fault(self, text: str) -> None:
        self.last_fault = text
        backup.write(text)
        self._post(_CRITICAL, "Fault: " + text)

    def _post(self, severity: int, text: str) -> None:
        self.unsent.append((severity, text))
        print(text)
