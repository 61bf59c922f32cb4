"""A script's texts and reports wait here for the radio, so that no flood of them crowds out a warning."""

from array import array
from collections import deque
from time import ticks_ms

from firmware.loop.journal import Journal
from firmware.radio.messages import NAMED_VALUE_FLOAT
from firmware.radio.port import Port
from firmware.tick.slots import TICKS_MASK
from viper import const

_MOST_TEXTS = const(8)  # half of the journal's outbox
_MOST_REPORTS = const(16)
_NAME_BYTES = const(10)
TEXT_LENGTH = const(50)


class Bulletin:
    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        self._texts: deque[str] = deque((), _MOST_TEXTS)
        self._names: list[bytes] = []  # of the reports, in the order of their turns
        self._reports: dict[bytes, tuple[int, float]] = {}
        self._sent_text = False

    def say(self, text: str) -> None:
        self._texts.append(text[:TEXT_LENGTH])

    def report(self, name: str, value: float) -> None:
        """It takes the place of one by that name that is still waiting."""
        field, single = name.encode()[:_NAME_BYTES], array("f", [value])[0]
        is_new = field not in self._names
        if is_new and len(self._names) == _MOST_REPORTS:
            return
        self._reports[field] = ticks_ms(), single  # type: ignore[assignment]
        if is_new:  # last, so that a full heap leaves no name without its report
            self._names.append(field)

    def send_next(self, port: Port) -> bool:
        """Texts and reports take turns. False if nothing waits."""
        self._sent_text = bool(self._texts) and not (self._sent_text and self._names)
        if self._sent_text:
            self.journal.inform(self._texts.popleft())
        elif self._names:
            name = self._names.pop(0)
            made_ms, value = self._reports.pop(name)
            port.send(NAMED_VALUE_FLOAT, (port.now_ms - ((port.now_ms - made_ms) & TICKS_MASK), value, name))
        else:
            return False
        return True

    def flush_texts(self) -> None:
        while self._texts:
            self.journal.inform(self._texts.popleft())
