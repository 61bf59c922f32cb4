"""Virtual time, and the interrupts that pre-empt whatever is waiting on it."""

import heapq
import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import NoReturn

US = 1_000
MS = 1_000_000
SECOND = 1_000_000_000
MAIN_PRIORITY = 256  # lower wins


@dataclass(eq=False)
class Interrupt:
    priority: int
    handler: Callable[[], None]
    raised_ns: int = 0


class Clock:
    def __init__(self) -> None:
        self.now_ns = 0
        self.priority = MAIN_PRIORITY  # of what is running
        self.events: list[tuple[int, int, Callable[[], None]]] = []
        self.pending: list[Interrupt] = []
        self.unwinding: type[BaseException] | None = None
        self._order = itertools.count()
        self._interrupted_ns = 0

    def at(self, when_ns: int, action: Callable[[], None]) -> None:
        heapq.heappush(self.events, (when_ns, next(self._order), action))

    def after(self, delay_ns: int, action: Callable[[], None]) -> None:
        self.at(self.now_ns + delay_ns, action)

    def every(self, period_ns: int, action: Callable[[], None]) -> None:
        due_ns, events, order = self.now_ns, self.events, self._order

        def repeat() -> None:
            nonlocal due_ns
            due_ns += period_ns
            heapq.heappush(events, (due_ns, next(order), repeat))
            action()

        self.at(due_ns, repeat)

    def unwind(self, signal: type[BaseException]) -> NoReturn:
        """Raise it, and again from every wait until `unwinding` is cleared: a script may catch anything."""
        self.unwinding = signal
        self.at(self.now_ns, self._unwind_again)
        raise signal

    def _unwind_again(self) -> None:
        if self.unwinding:
            self.unwind(self.unwinding)

    def request(self, interrupt: Interrupt) -> bool:
        """False if it was still pending: the two requests have merged."""
        if interrupt in self.pending:
            return False
        interrupt.raised_ns = self.now_ns
        self.pending.append(interrupt)
        return True

    def wait_until(self, end_ns: int) -> None:
        """Let time pass. An interrupt may carry it beyond `end_ns`."""
        events = self.events
        while True:
            if self.pending:
                self._dispatch()
            if not events:
                break
            when_ns = events[0][0]
            if when_ns > self.now_ns:
                if when_ns > end_ns:
                    break
                self.now_ns = when_ns
            heapq.heappop(events)[2]()
        if end_ns > self.now_ns:
            self.now_ns = end_ns

    def work(self, duration_ns: int) -> None:
        """Spend time on something that makes no progress while it is interrupted."""
        while duration_ns > 0:
            end_ns = self.now_ns + duration_ns
            if not self.pending and self.events and self.events[0][0] > end_ns:  # nothing happens meanwhile
                self.now_ns = end_ns
                return
            before_ns = self._interrupted_ns
            self.wait_until(end_ns)
            duration_ns = end_ns + self._interrupted_ns - before_ns - self.now_ns

    def stall(self, duration_ns: int) -> None:
        """Stop the processor altogether, as a flash operation does. The world goes on."""
        priority, self.priority = self.priority, -1
        self.wait_until(self.now_ns + duration_ns)
        self.priority = priority

    def _dispatch(self) -> None:
        pending = self.pending
        while pending:
            interrupt = pending[0] if len(pending) == 1 else min(pending, key=lambda each: each.priority)
            if interrupt.priority >= self.priority:
                return
            pending.remove(interrupt)
            priority, self.priority = self.priority, interrupt.priority
            started_ns, before_ns = self.now_ns, self._interrupted_ns
            interrupt.handler()
            self._interrupted_ns = before_ns + self.now_ns - started_ns
            self.priority = priority
