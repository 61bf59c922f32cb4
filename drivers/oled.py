"""A 128 x 64 OLED as eight lines of text. Page mode suits both the SSD1306 and the SH1106."""

from framebuf import MONO_VLSB, FrameBuffer
from machine import I2C

from drivers.bus import answers
from viper import const

_COMMANDS = const(0x00)
_PIXELS = const(0x40)
_WIDTH = const(128)
_PIECE = const(4)  # bytes: with its header, shorter on the wire than a compass read
_FAILURES_WHEN_LOST = const(5)
_OFF = const(b"\xae")
_ON = const(b"\xaf")
# Off; start line 0; mirrored columns; 64 rows; mirrored rows; no offset; row wiring; charge pump on.
_SET_UP = const(b"\xae\x40\xa1\xa8\x3f\xc8\xd3\x00\xda\x12\x8d\x14")


class Oled:
    """Holds one line at a time. Bus errors raise OSError."""

    def __init__(self, i2c: I2C, sh1106: bool) -> None:
        self.i2c = i2c
        self._address = 0x3C if answers(i2c, 0x3C) else 0x3D
        i2c.writeto_mem(self._address, _COMMANDS, _SET_UP)
        self._line = bytearray(_WIDTH)
        self._canvas = FrameBuffer(self._line, _WIDTH, 8, MONO_VLSB)
        self._cursor = bytearray((0xB0, 2 if sh1106 else 0, 0x10))  # page, then the column's two nibbles
        self._piece = bytearray(_PIECE)
        self._sent = _WIDTH
        self._failures = 0
        self.lit = False

    def lost(self) -> bool:
        """Then stop trying, rather than spend time on it for ever."""
        return self._failures >= _FAILURES_WHEN_LOST

    def busy(self) -> bool:
        return self._sent < _WIDTH

    def draw(self, row: int, text: str) -> None:
        """Prepare a line for sending. Only when not busy."""
        self._canvas.fill(0)
        self._canvas.text(text, 0, 0, 1)
        self._cursor[0] = 0xB0 + row
        self._sent = -1

    def send_line(self) -> None:
        """Send the prepared line at once, which takes 3 ms."""
        self._write(_COMMANDS, self._cursor)
        self._write(_PIXELS, self._line)
        self._sent = _WIDTH

    def send_piece(self) -> None:
        """Send a little of the prepared line, without allocating."""
        start = self._sent
        if start < 0:
            self._write(_COMMANDS, self._cursor)
            self._sent = 0
        elif start < _WIDTH:
            for index in range(_PIECE):
                self._piece[index] = self._line[start + index]
            self._write(_PIXELS, self._piece)
            self._sent = start + _PIECE

    def light(self, on: bool) -> None:
        self._write(_COMMANDS, _ON if on else _OFF)
        self.lit = on

    def _write(self, kind: int, data: "bytes | bytearray") -> None:
        self._failures += 1  # unless it returns: a `try` would have MicroPython ask the heap for this frame
        self.i2c.writeto_mem(self._address, kind, data)
        self._failures = 0
