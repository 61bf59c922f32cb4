"""Each way of not reaching a board gets one line that says what to do."""

import errno
import os
import socket
from pathlib import Path
from types import SimpleNamespace

import pytest
import serial
from serial.tools import list_ports
from usb_bench import Outcome

from viperfly import cli
from viperfly.usb import repl


@pytest.fixture(params=["flash", "doctor"])
def refusal(request, capsys):
    def run(*words):
        return Outcome(cli.main([request.param, *words]), *capsys.readouterr()).refusal()

    return run


@pytest.fixture
def silent_port():
    master, slave = os.openpty()
    yield os.ttyname(slave)
    os.close(master)
    os.close(slave)


def plug_in(monkeypatch, vendors):
    ports = [SimpleNamespace(device=device, vid=vendor) for device, vendor in vendors.items()]
    monkeypatch.setattr(list_ports, "comports", lambda: ports)


def test_no_board(refusal, monkeypatch):
    plug_in(monkeypatch, {"radio": 0x0403})
    assert "no board found: plug in" in refusal()


def test_two_boards(refusal, monkeypatch):
    plug_in(monkeypatch, {"first": 0xF055, "radio": 0x0403, "second": 0xF055})
    assert "2 boards found: choose with --port first or --port second" in refusal()


def test_the_only_board_is_chosen(refusal, monkeypatch):
    plug_in(monkeypatch, {"radio": 0x0403, "unplugged": 0xF055})
    assert "cannot open unplugged: no such device" in refusal()


def test_a_busy_port(refusal, silent_port):
    with serial.Serial(silent_port, exclusive=True):
        assert "it is busy; close" in refusal("--port", silent_port)


def test_no_permission(refusal, silent_port, monkeypatch):
    def refuse(path, *rest, real=os.open, **options):  # root, who may be running this, is never refused
        if path == silent_port:
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return real(path, *rest, **options)

    monkeypatch.setattr(os, "open", refuse)
    assert "no permission; join the group" in refusal("--port", silent_port)


def test_a_port_with_no_micropython(refusal, silent_port, monkeypatch):
    monkeypatch.setattr(repl, "_PATIENCE_S", 0.2)
    assert "MicroPython does not answer" in refusal("--port", silent_port)


def test_a_file_for_a_port(refusal):
    Path("board.bin").write_bytes(b"kept")
    assert "not a serial device" in refusal("--port", "board.bin")
    assert Path("board.bin").read_bytes() == b"kept"


def test_a_network_port_that_is_closed_or_misspelt(refusal):
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        assert "nothing listens" in refusal("--port", f"tcp:127.0.0.1:{unheard.getsockname()[1]}")
    assert "tcp:127.0.0.1:PORT" in refusal("--port", "tcp:5760")
