"""Ports and frames: real sockets and a pseudo-terminal, in real time."""

import contextlib
import os
import random
import select
import socket
import sys
import threading
from unittest import mock

import pytest
from ground_bench import bench

from running_craft import held, served
from simulated_user import SimulatedUser
from viperfly import cli
from viperfly.errors import printable
from viperfly.ground import frames, link
from viperfly.ground.frames import mavlink


def frame(number):
    return mavlink.MAVLink_attitude_message(number, 1, 2, 3, 4, 5, 6).pack(mavlink.MAVLink(None, 1, 1))


@contextlib.contextmanager
def serial_cable(port):
    """A pseudo-terminal whose other end is the served radio. Gives its device."""
    import tty

    master, slave = os.openpty()
    tty.setraw(slave)
    stop = threading.Event()

    def carry(radio):
        while not stop.is_set():
            ready = select.select([master, radio], [], [], 0.05)[0]
            if master in ready:
                radio.sendall(os.read(master, 4096))
            if radio in ready:
                os.write(master, radio.recv(4096))

    with socket.create_connection(("127.0.0.1", port)) as radio:
        thread = threading.Thread(target=carry, args=[radio])
        thread.start()
        try:
            yield os.ttyname(slave)
        finally:
            stop.set()
            thread.join()
            os.close(master)
            os.close(slave)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_serial_port_and_tcp_reach_the_same_craft(capsys, monkeypatch):
    monkeypatch.setattr(link, "SILENCE_S", 60)  # a busy machine can hold the simulator up
    with bench() as craft:
        with served(craft) as port:
            with serial_cable(port) as device:
                assert cli.main(["param", "--port", device, "set", "ANGLE_P", "5", "--baud", "57600"]) == 0
            assert cli.main(["param", "get", "ANGLE_P", "--port", f"tcp:127.0.0.1:{port}"]) == 0
        assert held(craft)["ANGLE_P"] == 5
    assert capsys.readouterr().out == "ANGLE_P: 7 -> 5\n5\n"


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "give --port"),
        ("--port {folder}/ttyUSB0", "no such device"),
        ("--port {folder}/file", "not a serial device"),
        ("--port {folder}/file --baud 0", "no serial speed"),
        ("--port tcp:5760", "tcp:127.0.0.1:5760"),
        ("--port tcp:127.0.0.1:70000", "tcp:127.0.0.1:5760"),
        ("--port tcp:127.0.0.1:{deaf}", "nothing listens"),
    ],
)
def test_a_bad_port_gets_one_line(options, cause, tmp_path, capsys):
    (tmp_path / "file").touch()
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        assert (
            cli.main(["param", "list", *options.format(folder=tmp_path, deaf=deaf.getsockname()[1]).split()])
            == 1
        )
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line


def test_a_server_that_hangs_up_gets_one_line(capsys):
    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=lambda: server.accept()[0].close()).start()
        assert cli.main(["param", "list", "--port", f"tcp:127.0.0.1:{server.getsockname()[1]}"]) == 1
    assert "lost the connection" in capsys.readouterr().err


@pytest.mark.parametrize(("heard", "advice"), [(b"", "is the craft powered"), (b"\xf8\x80", "--baud")])
def test_nothing_is_sent_until_a_craft_is_heard(heard, advice):
    with bench() as craft, mock.patch.object(link, "SILENCE_S", 1.0):
        radio = craft.world.radio
        radio.receive, radio.send = lambda: heard, mock.Mock()
        assert advice in SimulatedUser(craft).run("param", "set", "ANGLE_P", "5").err
    radio.send.assert_not_called()


def test_damage_costs_only_the_damaged_frames():
    generator = random.Random(2)
    data = b""
    for number in range(300):
        cut = frame(9999)[: generator.randrange(1, 38)]
        data += frame(number) + generator.choice([cut, generator.randbytes(30), b"\xfd\xff\0\0"])
    unparsed, found = bytearray(), []
    for start in range(0, len(data), 7):
        unparsed += data[start : start + 7]
        *whole, (used, _) = frames.scan(unparsed)
        found += [message.time_boot_ms for _, message in whole]
        del unparsed[:used]
        assert len(unparsed) < 300
    assert found == list(range(300))


def test_text_from_the_link_cannot_steer_a_terminal():
    assert printable("low\x1b[2J\r battery") == "low?[2J? battery"
