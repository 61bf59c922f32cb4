"""The USB port. It is a console until MAVLink arrives on it, and then a serial line like the radio's."""

from time import ticks_diff, ticks_ms

from pyb import USB_VCP

from viper import const

_CTRL_C = const(b"\x03")
_READ_BYTES = const(128)
_BUFFER_BYTES = const(512)
_PAUSE_MS = const(200)  # never falls within a frame
_STATION_GONE_MS = const(4000)


class Usb:
    def __init__(self) -> None:
        self.has_station = self._within_frames = False
        self._usb = USB_VCP()
        self._unread = b""
        self._framed_ms = ticks_ms()

    def interrupted(self) -> bool:
        """Takes in what has come, up to a Ctrl-C that is no part of a frame: the rest is the REPL's."""
        while self._usb.any():
            data = self._usb.read(_READ_BYTES if self._within_frames else 1) or b""
            if self._within_frames or data in (b"\xfd", b"\xfe"):  # text has neither
                self.has_station = self._within_frames = True
                self._framed_ms = ticks_ms()
                self._unread = (self._unread + data)[-_BUFFER_BYTES:]
                return False
            if data == _CTRL_C:
                return True
        if self.has_station:
            quiet_ms = ticks_diff(ticks_ms(), self._framed_ms)
            self._within_frames &= quiet_ms < _PAUSE_MS
            if quiet_ms > _STATION_GONE_MS:
                self.has_station, self._unread = False, b""
        return False

    def any(self) -> int:
        return len(self._unread)

    def read(self, length: int) -> bytes:
        data, self._unread = self._unread[:length], self._unread[length:]
        return data

    def write(self, data: bytes) -> int:
        """What the computer has no room for is lost: a program that hangs must not hold the craft up."""
        self._usb.send(data, timeout=0)
        return len(data)
