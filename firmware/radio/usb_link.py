"""A second link, on USB. It exists only while a station talks there, and so costs a flight no heap."""

from collections import deque

from firmware.loop.journal import Journal
from firmware.loop.usb import Usb
from firmware.radio.link import Link
from firmware.radio.port import FASTEST_BAUD, Port
from viper import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable

    from firmware.loop.journal import Outbox


class UsbLink:
    """Whoever holds the cable has the REPL too, so nothing is signed here."""

    def __init__(self, usb: Usb, journal: Journal, make_link: "Callable[[Port, Outbox], Link]") -> None:
        self.usb = usb
        self.journal = journal
        self.make_link = make_link
        self._link: Link | None = None

    def poll(self) -> bool:
        if not self.usb.has_station:
            self._link = self.journal.for_usb = None
            return False
        if not self._link:
            self.journal.for_usb = deque((), 8)
            self._link = self.make_link(Port(self.usb, FASTEST_BAUD, None), self.journal.for_usb)
        return self._link.poll()
