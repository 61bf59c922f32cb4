"""The USB serial port."""

from viperfly.sim.chip.uart import take
from viperfly.sim.clock import MS, Clock

_BUFFER_BYTES = 1024
_WAIT_FOR_ROOM_NS = 500 * MS
_MODES = ("VCP", "MSC", "VCP+MSC", "VCP+HID", "VCP+MSC+HID")
_DEFAULT_MODE = "VCP+MSC"


class Usb:
    def __init__(self, clock: Clock) -> None:
        self.printed = bytearray()  # by the board; the reader may clear it
        self.typed = bytearray()
        self.host_stalled = False  # a program holds the port open, and reads nothing
        self._clock = clock
        self._unread_bytes = 0
        self.reset()

    def reset(self) -> None:
        self.mode = ""  # until it is started
        self.typed.clear()
        self.interrupt_byte = 3
        self.interrupted = False

    def start(self, mode: str = _DEFAULT_MODE) -> None:
        """Only the first call after a hard reset counts."""
        if mode not in _MODES:
            raise ValueError("bad USB mode")
        self.mode = self.mode or mode

    def type(self, data: bytes) -> None:
        """There is no flow control: what does not fit is lost."""
        for byte in data:
            if byte == self.interrupt_byte:
                self.interrupted = True
            elif len(self.typed) < _BUFFER_BYTES - 1:
                self.typed.append(byte)

    def read(self, buffer: memoryview) -> int:
        return take(self.typed, buffer)

    def send(self, data: bytes, timeout_ms: int) -> int:
        """Unlike `write`, it gives up when the buffer stays full."""
        room_bytes = max(_BUFFER_BYTES - self._unread_bytes, 0) if self.host_stalled else len(data)
        if room_bytes < len(data):
            self._clock.wait_until(self._clock.now_ns + timeout_ms * MS)
        return self.write(data[:room_bytes])

    def write(self, data: bytes) -> int:
        self._unread_bytes = self._unread_bytes + len(data) if self.host_stalled else 0
        for _ in range(min(self._unread_bytes - _BUFFER_BYTES, len(data))):
            if self.host_stalled:
                self._clock.wait_until(self._clock.now_ns + _WAIT_FOR_ROOM_NS)
        self.printed += data
        return len(data)
