"""The UART."""

from collections.abc import Callable

from viperfly.sim.clock import MS, SECOND, Clock


def take(source: bytearray, buffer: memoryview) -> int:
    count = min(len(source), len(buffer))
    buffer[:count] = source[:count]
    del source[:count]
    return count


class Uart:
    def __init__(self, clock: Clock) -> None:
        self.on_byte: Callable[[int, int], None] = lambda byte, arrival_ns: None  # sent by the board
        self.baud = 0  # 0 while it is off
        self.received = bytearray()
        self.overruns = self.short_writes = 0
        self._clock = clock
        self._capacity = 0
        self._idle_ns = 0
        self._register_full = False

    def set_up(self, baud: int, capacity: int) -> None:
        self.baud, self._capacity = baud, capacity
        self.received.clear()

    def deliver(self, byte: int) -> None:
        """A byte has arrived at the board's RX pin."""
        # While flash stops the processor, nothing empties the chip's one receive register.
        blocked = self._register_full and self._clock.priority < 0
        self._register_full = self._clock.priority < 0
        if len(self.received) < self._capacity and not blocked:
            self.received.append(byte)
        elif self.baud:
            self.overruns += 1

    def read(self, buffer: memoryview) -> int:
        if 0 < len(self.received) < len(buffer):  # it waits for the rest, whatever the timeout
            self._clock.wait_until(self._clock.now_ns + 2 * MS + 13 * SECOND // self.baud)
        return take(self.received, buffer)

    def write(self, data: bytes) -> int:
        """Polled, with room for two bytes: the line goes idle during a long interrupt.

        From 1.27 the port comes back short if such an interrupt outlasts its timeout. On the chip that
        depends on where in the polling the interrupt falls; here it always does.
        """
        clock, byte_ns = self._clock, 10 * SECOND // self.baud
        timeout_ms = 2 * (13_000 // self.baud + 2)
        for count, byte in enumerate(data):
            began_ms = clock.now_ns // MS
            clock.wait_until(self._idle_ns - byte_ns)
            if count and clock.now_ns // MS - began_ms >= timeout_ms:
                self.short_writes += 1
                return count
            self._idle_ns = max(self._idle_ns, clock.now_ns) + byte_ns
            self.on_byte(byte, self._idle_ns)
        clock.wait_until(self._idle_ns)
        return len(data)
