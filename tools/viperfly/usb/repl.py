"""A board at its raw REPL, reached through mpremote."""

import argparse
import ast
import contextlib
import errno
import io
import os
import re
import struct
import time
from collections.abc import Iterator
from typing import Any

import serial
from mpremote.transport import TransportError, TransportExecError
from mpremote.transport_serial import SerialTransport

from viperfly.errors import UserError
from viperfly.ground.port import boards_on_usb

_PATIENCE_S = 20.0
_KNOCK_EVERY_S = 2.0
_POLL_S = 0.05
# Each write that ends inside a block makes the pyboard erase two sectors, so send whole files.
_WRITE_BYTES = 16_384
_RAW_PROMPT = b"raw REPL; CTRL-B to exit\r\n>"
_ARMED_REPLY = b"viperfly is armed"
_ARMED = "the craft is armed, or testing a motor: disarm it, and try again"
# The tick outlives a main loop that has died, and a soft reset would cut it off in flight.
_ASK_WHETHER_STOPPED = (
    b"try:\n s=craft.supervisor.motors_stopped()\nexcept Exception:\n s=True\nprint(s,%d)\x04"
)


class BoardError(UserError):
    """Code sent to the board raised an exception."""


class Board:
    """Paths are relative to the board's working directory."""

    def __init__(self, transport: Any, port: str) -> None:
        self._transport = transport
        self.port = port

    def run(self, code: str) -> str:
        """Returns what it printed."""
        with _board_errors():
            return str(self._transport.exec(code).decode(errors="replace").replace("\r\n", "\n"))

    def rows(self, code: str) -> list[Any]:
        """Each line that the code printed, as a Python value."""
        printed = self.run(code)
        try:
            return [ast.literal_eval(line) for line in printed.splitlines()]
        except (SyntaxError, ValueError):
            raise BoardError("something else on the board is printing: reset it, and try again") from None

    def value(self, expression: str) -> Any:
        return self.rows(f"print(repr(({expression})))")[-1]

    def read_file(self, path: str) -> bytes:
        with _board_errors():
            return bytes(self._transport.fs_readfile(path))

    def write_file(self, path: str, content: bytes) -> None:
        with _board_errors():
            self._transport.fs_writefile(path, content, _WRITE_BYTES)

    def run_until_stopped(self, code: str, stop_after: bytes, times: int) -> str:
        """Send Ctrl-C once the code has printed one byte so many times. Returns all it printed."""
        printed = bytearray()

        def watch(byte: bytes) -> None:
            printed.extend(byte)
            if byte == stop_after and printed.count(byte) == times:
                self._transport.serial.write(b"\x03")
            if printed.endswith(_ARMED_REPLY):
                raise UserError(_ARMED)

        if traceback := self._transport.exec_raw(code, _PATIENCE_S, watch)[1]:
            raise BoardError(_last_lines(traceback.decode(errors="replace")))
        return printed.replace(stop_after, b"").replace(b"\x04", b"").decode(errors="replace")

    def soft_reset(self) -> None:
        """Clears the heap and closes files. boot.py runs again, but not main.py."""
        with contextlib.redirect_stdout(io.StringIO()):  # mpremote prints what it could not follow
            self._transport.enter_raw_repl(soft_reset=True, timeout_overall=_PATIENCE_S)

    def restart(self) -> None:
        self.run("import machine, os, time\nos.sync()")
        self._transport.exec_raw_no_follow("time.sleep_ms(100)\nmachine.reset()")

    def interrupt(self) -> None:
        """Stop whatever is running, unless that may be turning a motor."""
        line = self._transport.serial
        line.timeout = _POLL_S
        heard = self._listen(b"\r\x03\r\x01", (_RAW_PROMPT, _ARMED_REPLY), repeated=True)
        if _ARMED_REPLY in heard:
            raise UserError(_ARMED)
        # Answers to repeated knocks may still be on their way, so wait for one that is unmistakable.
        mark = time.monotonic_ns() % 10**9
        if b"False %d" % mark in self._listen(_ASK_WHETHER_STOPPED % mark, (b" %d\r\n\x04\x04" % mark,)):
            raise UserError(_ARMED)
        line.timeout = _PATIENCE_S

    def _listen(self, request: bytes, endings: tuple[bytes, ...], *, repeated: bool = False) -> bytes:
        line, heard = self._transport.serial, b""
        started_s = knocked_s = time.monotonic()
        line.write(request)
        while not heard.endswith(endings):
            heard = heard[-100:] + line.read(1)
            now_s = time.monotonic()
            if now_s - started_s > _PATIENCE_S:
                raise UserError(
                    "MicroPython does not answer on that port: "
                    "check that it is the board's USB port, not the radio's, and press reset"
                )
            if repeated and now_s - knocked_s > _KNOCK_EVERY_S:
                knocked_s = now_s
                line.write(request)
        return heard


def add_port_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--port", help="the board's USB serial device (default: the only board plugged in)")


@contextlib.contextmanager
def connect(port: str | None) -> Iterator[Board]:
    """The board, stopped and with a clear heap. It is restarted afterwards, however the work ends."""
    name = port or _find_port()
    transport = _open(name)
    board = Board(transport, name)
    lost = (TransportError, serial.SerialException, struct.error)
    try:
        board.interrupt()
        try:
            board.soft_reset()
            yield board
        except lost:
            raise
        except BaseException:
            with contextlib.suppress(UserError, OSError, *lost):
                board.interrupt()
                board.soft_reset()
                board.restart()
            raise
        board.restart()
    except (*lost, OSError) as error:
        if isinstance(error, OSError) and error.filename:  # a file on this machine
            raise
        raise UserError(f"lost the board on {name}: check the cable, and run this again") from None
    finally:
        with contextlib.suppress(OSError):  # a real board's port vanishes as it resets
            transport.serial.close()


@contextlib.contextmanager
def _board_errors() -> Iterator[None]:
    try:
        yield
    except TransportExecError as error:
        raise BoardError(_last_lines(error.error_output)) from None
    except OSError as error:
        if not isinstance(error.__context__, TransportExecError):
            raise
        raise BoardError(_last_lines(error.__context__.error_output)) from None


def _last_lines(traceback: str) -> str:
    *places, cause = (line.strip() for line in traceback.strip().splitlines())
    place = f" ({places[-1].lower()})" if places and "<stdin>" not in places[-1] else ""
    return f"the board raised {cause.rstrip(':')}{place}"


def _find_port() -> str:
    boards = boards_on_usb()
    if not boards:
        raise UserError(
            "no board found: plug in one that has MicroPython, with a cable that carries data, or give --port"
        )
    if len(boards) > 1:
        raise UserError(f"{len(boards)} boards found: choose with --port {' or --port '.join(boards)}")
    return boards[0]


def _open(name: str) -> Any:
    if address := re.fullmatch(r"tcp:((127\.0\.0\.1|localhost):[0-9]{1,5})", name):
        device = f"socket://{address[1]}"
    elif name.startswith("tcp:") or "://" in name:
        raise UserError(f"--port {name}: give a serial device, or tcp:127.0.0.1:PORT")
    else:
        device = os.path.realpath(name) if os.path.exists(name) else name  # mpremote knows a pty by its path
    try:
        serial.serial_for_url(device, exclusive=True).close()  # mpremote does not say why it fails
        return SerialTransport(device, timeout=_PATIENCE_S)
    except (OSError, ValueError, TransportError) as error:
        raise UserError(f"cannot open {name}: {_remedy(error)}") from None


def _remedy(error: Exception) -> str:
    number = getattr(error, "errno", None) or getattr(error.__context__, "errno", None)
    if number == errno.ENOENT:
        return "no such device; plug the board in, or leave out --port to have it found"
    if number in (errno.EACCES, errno.EPERM):
        return "no permission; join the group that owns it (usually dialout), and log in again"
    if number in (errno.EBUSY, errno.EAGAIN):
        return "it is busy; close the terminal, mpremote or editor that is using it"
    if number == errno.ECONNREFUSED:
        return "nothing listens there"
    return "it is not a serial device that can be opened"
