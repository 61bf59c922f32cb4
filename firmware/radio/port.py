"""The radio's serial port: whole messages in and out, and an account of what the air can carry."""

from time import ticks_ms

from machine import UART

from firmware.loop.journal import WARNING
from firmware.radio.mavlink import Request, decode, encode
from firmware.radio.messages import STATUSTEXT, Message
from firmware.tick.slots import TICKS_MASK
from viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_FASTEST_BAUD = const(57600)  # a faster serial port does not make the air any faster
_HALF_DUPLEX_BAUD = const(19200)
_BYTE_COST = const(22_000)  # in thousandths of a bit: ten bits a byte, on 45% of the line
_BURST = const(200 * _BYTE_COST)
_CYCLE_MS = const(730)  # out of step with retries every half or whole second
_TALKING_MS = const(330)  # of each cycle; a half-duplex radio is deaf while it sends
_BUFFER_BYTES = const(255)
_READ_BYTES = const(96)  # more than the longest request


class Port:
    def __init__(self, uart_number: int, baud: int) -> None:
        self.half_duplex = baud <= _HALF_DUPLEX_BAUD
        self.now_ms = 0  # never wraps
        self.sequence = 0
        self._uart = UART(uart_number, baud, rxbuf=_BUFFER_BYTES)
        self._baud = min(baud, _FASTEST_BAUD)
        self._credit = 0
        self._unread = b""  # taken from the UART, and not yet understood

    def keep_time(self) -> None:
        elapsed_ms = (ticks_ms() - self.now_ms) & TICKS_MASK  # type: ignore[operator]
        self.now_ms += elapsed_ms
        self._credit = min(self._credit + elapsed_ms * self._baud, _BURST)

    def has_turn(self) -> bool:
        return not self.half_duplex or self.now_ms % _CYCLE_MS < _TALKING_MS

    def has_room_to_answer(self) -> bool:
        """Texts and replies may overdraw the credit."""
        return self._credit >= -_BURST

    def has_room_to_stream(self) -> bool:
        return self._credit >= 0

    def receive(self) -> "Request | None":
        waiting = min(self._uart.any(), _READ_BYTES - len(self._unread))  # asking for more would wait
        request, self._unread = decode(self._unread + ((waiting and self._uart.read(waiting)) or b""))
        return request

    def send(self, message: Message, fields: "Sequence[Any]") -> None:
        frame = encode(message, fields, self.sequence)
        self.sequence = (self.sequence + 1) & 0xFF
        self._credit -= len(frame) * _BYTE_COST
        while frame:  # a long tick can outlast the write's timeout, which then comes back short
            frame = frame[self._uart.write(frame) or 0 :]

    def say(self, severity: int, text: str) -> None:
        self.send(STATUSTEXT, (severity, text.encode()))

    def warn(self, text: str) -> None:
        self.say(WARNING, text)
