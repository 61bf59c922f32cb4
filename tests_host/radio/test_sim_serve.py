"""`viperfly sim --serve`, with real clients over TCP on the loopback address."""

import contextlib
import csv
import math
import queue
import signal
import socket
import subprocess
import sys
import time

import pytest
from pymavlink import mavutil

from running_craft import PATIENCE_S, served
from viperfly import cli, parameters
from viperfly.rotation import from_angles
from viperfly.sim.scenario import Scenario
from viperfly.sim.simulation import Simulation

HELD_DEG = (20, -10, 250)  # right side down, nose down, facing west-south-west


@contextlib.contextmanager
def tilted_craft(speed=1.0):
    with Simulation(Scenario(math.inf), logged=False) as simulation:
        simulation.world.airframe.held_at = from_angles(*HELD_DEG)
        simulation.run_until(4)
        with served(simulation, speed=speed) as port:
            yield port


@contextlib.contextmanager
def connected(port):
    with contextlib.closing(mavutil.mavlink_connection(f"tcp:127.0.0.1:{port}")) as client:
        assert client.wait_heartbeat(timeout=PATIENCE_S)
        yield client


def expect(client, kind):
    message = client.recv_match(type=kind, blocking=True, timeout=PATIENCE_S)
    assert message
    return message


@pytest.fixture(autouse=True)
def _keep_pymavlinks_version(monkeypatch):
    monkeypatch.setattr(mavutil, "mavlink", mavutil.mavlink)  # a client that hears version 2 switches it


def test_pymavlink_lists_sets_and_sees_the_attitude():
    with tilted_craft(speed=3) as port, connected(port) as client:
        attitude = expect(client, "ATTITUDE")
        seen_deg = [math.degrees(angle) for angle in (attitude.roll, attitude.pitch, attitude.yaw)]
        assert seen_deg == pytest.approx([20, -10, -110], abs=4)
        client.param_fetch_all()
        assert [expect(client, "PARAM_VALUE").param_id for _ in parameters.table()] == list(
            parameters.table()
        )
        client.param_set_send("ANGLE_P", 5.5)
        assert expect(client, "PARAM_VALUE").param_value == 5.5


def test_mavsdk_lists_sets_and_sees_the_attitude():
    mavsdk = pytest.importorskip("mavsdk")
    from mavsdk.plugins.param import Param
    from mavsdk.plugins.telemetry import Telemetry

    def patiently(action):
        """Its timeouts are short and in real time, and a busy machine slows the simulator."""
        for _ in range(20):
            with contextlib.suppress(mavsdk.MavsdkError):
                if (result := action()) != []:
                    return result
        return action()

    configuration = mavsdk.Configuration.create_with_component_type(mavsdk.ComponentType.GROUND_STATION)
    with tilted_craft() as port, mavsdk.Mavsdk(configuration) as client:
        client.add_any_connection(f"tcpout://127.0.0.1:{port}")
        craft = client.first_autopilot(PATIENCE_S)
        param, angles = Param(craft), queue.Queue()
        telemetry = Telemetry(craft)
        telemetry.subscribe_attitude_euler(lambda angle, _: angles.put(angle))
        seen = angles.get(timeout=PATIENCE_S)
        assert [seen.roll_deg, seen.pitch_deg, seen.yaw_deg] == pytest.approx([20, -10, -110], abs=4)
        listed = patiently(lambda: param.get_all_params().float_params)
        assert {entry.name for entry in listed} == set(parameters.table())
        patiently(lambda: param.set_param_float("ANGLE_P", 5.5))
        assert patiently(lambda: param.get_param_float("ANGLE_P")) == 5.5


def test_clients_come_and_go_and_one_that_hangs_holds_nobody_up():
    with tilted_craft(speed=math.inf) as port, socket.create_connection(("127.0.0.1", port)):
        with socket.create_connection(("127.0.0.1", port)) as rude:
            rude.sendall(b"\xfd\x17\0\0\0\xff\xbe\x17\0\0cut")
            assert rude.recv(1)
        with connected(port) as first, connected(port) as second:
            first.param_set_send("ANGLE_P", 5.5)
            assert expect(second, "PARAM_VALUE").param_value == 5.5
        with connected(port) as third:
            third.param_fetch_one("ANGLE_P")
            assert expect(third, "PARAM_VALUE").param_value == 5.5


def test_it_runs_no_faster_than_real_time_and_ends_with_its_scenario(tmp_path, capsys):
    (tmp_path / "short.toml").write_text("duration = 1.0")
    started_s = time.monotonic()
    assert cli.main(["sim", str(tmp_path / "short.toml"), "--serve", "0"]) == 0
    assert time.monotonic() - started_s > 0.99
    assert "short.toml: 1 s on the host engine" in capsys.readouterr().out


def test_with_no_scenario_it_waits_on_the_ground_until_interrupted(tmp_path):
    start = "import sys; from viperfly.cli import main; sys.exit(main())"
    words = [sys.executable, "-c", start, "sim", "--serve", "0", "--set", "ANGLE_P=4", "--log", "log.csv"]
    with subprocess.Popen(words, cwd=tmp_path, text=True, stdout=subprocess.PIPE) as process:
        try:
            address = process.stdout.readline().split()[2].rstrip(";")
            assert address.startswith("tcp:127.0.0.1:")
            with connected(address.rpartition(":")[2]) as client:
                client.param_fetch_one("ANGLE_P")
                assert expect(client, "PARAM_VALUE").param_value == 4
            process.send_signal(signal.SIGINT)
            assert process.wait(PATIENCE_S) == 0
        finally:
            process.kill()
    with (tmp_path / "log.csv").open() as file:
        assert {row["armed"] for row in csv.DictReader(file)} == {"0"}


def test_a_port_that_cannot_be_used_is_one_clear_line(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        for number, words in [(port, f"cannot listen on port {port}"), (70000, "from 0 to 65535")]:
            assert cli.main(["sim", "--serve", str(number)]) == 1
            (line,) = capsys.readouterr().err.splitlines()
            assert words in line
