"""The byte stream to the craft: a radio's serial port, the board's USB, or a TCP connection."""

import argparse
import math
import os
import re
import select
import socket
import time
from typing import Protocol

import serial
from serial.tools import list_ports

from viperfly.errors import UserError

DEFAULT_BAUD = 57600
_PATIENCE_S = 5.0
_MICROPYTHON_VENDOR = 0xF055
_KNOCK_EVERY_S = 1.0
# A ground station's heartbeat, with no byte that a REPL or release 1 would take as an order.
KNOCK = bytes.fromhex("fd06000010ffbe000000000000000608e83b")


class LinkLost(UserError):
    """The craft cannot be reached."""


class Port(Protocol):
    """It brings its own clock, so that a simulated one can run in virtual time."""

    name: str

    def now_s(self) -> float: ...

    def read(self, timeout_s: float) -> bytes:
        """What has arrived, as soon as anything has; empty after the timeout."""

    def write(self, data: bytes) -> None: ...

    def close(self) -> None: ...


class _SerialPort:
    _POLL_S = 0.02  # changing a port's timeout sets the whole line up again, so it stays fixed

    def __init__(self, name: str, baud: int) -> None:
        self.name = name
        self._serial = serial.Serial(
            name, baud, timeout=self._POLL_S, write_timeout=_PATIENCE_S, exclusive=True
        )

    def now_s(self) -> float:
        return time.monotonic()

    def read(self, timeout_s: float) -> bytes:
        end_s = self.now_s() + timeout_s
        while True:
            data = bytes(self._serial.read(self._serial.in_waiting or 1))
            if data or self.now_s() >= end_s:
                return data

    def write(self, data: bytes) -> None:
        self._serial.write(data)

    def close(self) -> None:
        self._serial.close()


class _UsbPort(_SerialPort):
    """The board speaks MAVLink there only while it is spoken to."""

    _knocked_s = -math.inf

    def read(self, timeout_s: float) -> bytes:
        if self.now_s() - self._knocked_s >= _KNOCK_EVERY_S:
            self._knocked_s = self.now_s()
            self.write(KNOCK)
        return super().read(timeout_s)


class _TcpPort:
    def __init__(self, name: str, host: str, number: int) -> None:
        self.name = name
        self._socket = socket.create_connection((host, number), _PATIENCE_S)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def now_s(self) -> float:
        return time.monotonic()

    def read(self, timeout_s: float) -> bytes:
        if not select.select([self._socket], [], [], timeout_s)[0]:
            return b""
        if not (data := self._socket.recv(65536)):
            raise ConnectionError("the other end closed it")
        return data

    def write(self, data: bytes) -> None:
        self._socket.sendall(data)

    def close(self) -> None:
        self._socket.close()


def add_arguments(parser: argparse.ArgumentParser, *, repeated: bool = False) -> None:
    """`repeated` is for a subcommand, whose defaults must not hide what was given before it."""
    parser.add_argument(
        "--port",
        default=argparse.SUPPRESS if repeated else None,
        help="the ground radio's serial device, the board's USB, or tcp:127.0.0.1:PORT",
    )
    parser.add_argument(
        "--baud",
        type=int,
        default=argparse.SUPPRESS if repeated else DEFAULT_BAUD,
        help=f"of the serial device (default {DEFAULT_BAUD})",
    )


def open_port(name: str | None, baud: int) -> Port:
    if not name:
        raise UserError(
            f"give --port: the radio's serial device, the board's USB, or tcp:127.0.0.1:PORT{_devices_seen()}"
        )
    if not 300 <= baud <= 4_000_000:
        raise UserError(f"--baud {baud} is no serial speed: SiK radios use 57600, and the HC-12 9600")
    if re.match("(tcp|udp)[a-z]*:", name, re.IGNORECASE):
        return _open_tcp(name)
    try:
        return (_UsbPort if _may_be_a_board(name) else _SerialPort)(name, baud)
    except (OSError, ValueError) as error:
        raise LinkLost(f"cannot open {name}: {_serial_trouble(error)}") from None


def boards_on_usb() -> list[str]:
    return sorted(str(port.device) for port in list_ports.comports() if port.vid == _MICROPYTHON_VENDOR)


def _may_be_a_board(name: str) -> bool:
    """An emulated one is on a pseudo-terminal."""
    device = os.path.realpath(name)
    is_pseudo_terminal = re.fullmatch(r"/dev/(pts/|ttys)[0-9]+", device)
    return bool(is_pseudo_terminal or {name.lower(), device.lower()} & set(map(str.lower, boards_on_usb())))


def _open_tcp(name: str) -> Port:
    address = re.fullmatch(r"tcp:([\w.-]+):([0-9]{1,5})", name, re.IGNORECASE)
    if not address or not 0 < int(address[2]) < 65536:
        raise UserError(f"--port {name}: write a network port as tcp:127.0.0.1:5760")
    try:
        return _TcpPort(name, address[1], int(address[2]))
    except ConnectionRefusedError:
        raise LinkLost(f"nothing listens at {name}: start `viperfly sim --serve {address[2]}`") from None
    except (OSError, UnicodeError) as error:
        raise LinkLost(f"cannot connect to {name}: {error}") from None


def _serial_trouble(error: Exception) -> str:
    cause = error.__context__
    if isinstance(cause, FileNotFoundError):
        return f"no such device{_devices_seen()}"
    if isinstance(cause, PermissionError):
        return "permission denied; on Linux, join the dialout group"
    if isinstance(cause, BlockingIOError):
        return "another program is using it"
    if isinstance(cause, OSError) and cause.errno:
        return os.strerror(cause.errno)
    return "it is not a serial device" if "configure port" in str(error) else str(error)


def _devices_seen() -> str:
    devices = sorted(port.device for port in list_ports.comports() if port.vid)
    return f" (USB serial devices here: {', '.join(devices)})" if devices else ""
