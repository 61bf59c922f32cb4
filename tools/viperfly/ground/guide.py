"""How a calibration or autotune talks to the person: through `viperfly.console`, or on the page."""

import contextlib
import queue
import re
import time
from collections.abc import Callable, Iterator
from typing import Literal, Protocol

from viperfly.errors import UserError

_UNWATCHED_S = 15.0


class Narrator(Protocol):
    def say(self, text: str) -> None: ...

    def progress(self, unit: str) -> contextlib.AbstractContextManager[Callable[[int, int], None]]: ...


class Guide(Narrator, Protocol):
    """`meanwhile` is called over and over until the answer comes, to keep the link served."""

    def ask(self, question: str, meanwhile: Callable[[], None]) -> str: ...

    def confirm(self, question: str, meanwhile: Callable[[], None]) -> None: ...


class Dialogue:
    """The page's guide. The link's thread speaks, and the page reads and answers."""

    def __init__(self, part: str) -> None:
        self.part = part
        self.state: Literal["running", "done", "failed"] = "running"
        self.lines: list[str] = []
        self.button = ""  # its caption, while an answer is awaited
        self.share: float | None = None
        self._answers: queue.SimpleQueue[int] = queue.SimpleQueue()
        self._watched_s = time.monotonic()
        self._cancelled = self._stopping = False

    def say(self, text: str) -> None:
        self.lines.append(re.sub(r"\s+", " ", text).strip().replace("press Enter", "press Continue"))

    def ask(self, question: str, meanwhile: Callable[[], None]) -> str:
        self._wait(question, "Continue", meanwhile)
        return ""

    def confirm(self, question: str, meanwhile: Callable[[], None]) -> None:
        self._wait(question, "Yes", meanwhile)

    @contextlib.contextmanager
    def progress(self, unit: str) -> Iterator[Callable[[int, int], None]]:
        def show(done: int, total: int) -> None:
            self.share = done / total

        try:
            yield show
        finally:
            self.share = None

    def answer(self, lines_seen: int) -> None:
        """It counts only for the question that was on the screen."""
        self._answers.put(lines_seen)

    def watch(self) -> None:
        """Call while a page is open: ESCs must not get full pulses with nobody there."""
        self._watched_s = time.monotonic()

    def cancel(self) -> None:
        self._cancelled = True

    def check(self) -> None:
        """Raises once at most, so that the calibration can then put things back."""
        unwatched = time.monotonic() - self._watched_s > _UNWATCHED_S
        if (self._cancelled or unwatched) and self.state == "running" and not self._stopping:
            self._stopping = True
            raise UserError("stopped" if self._cancelled else "stopped, since the page was closed")

    def fail(self, reason: str) -> None:
        self.say(reason[:1].upper() + reason[1:] + ".")
        self.state = "failed"

    def _wait(self, question: str, button: str, meanwhile: Callable[[], None]) -> None:
        self.say(question)
        self.button = button
        try:
            while self._answers.empty() or self._answers.get() != len(self.lines):
                self.check()
                meanwhile()
        finally:
            self.button = ""
