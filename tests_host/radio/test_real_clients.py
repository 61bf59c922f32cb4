"""pymavlink and MAVProxy, as they come from PyPI, against `viperfly sim --serve` on the loopback address."""

import contextlib
import hashlib
import math
import os
import re
import subprocess
import sys
import threading
import time
from pathlib import Path

import pytest
from pymavlink import mavutil

from running_craft import PATIENCE_S, held, served
from viperfly import parameters
from viperfly.sim.hardware import Hardware
from viperfly.sim.scenario import Scenario
from viperfly.sim.simulation import Simulation

PASSPHRASE = "a-long-phrase-for-the-tests"
KEY = hashlib.sha256(PASSPHRASE.encode()).digest()
MAVPROXY = Path(sys.prefix) / "mavproxy"
# Its own, less `terrain`, which fetches maps from the internet, and a few that have no bearing.
MODULES = "log,signing,wp,rally,fence,ftp,param,relay,tuneopt,arm,mode,calibration,rc,misc,cmdlong,battery"


@contextlib.contextmanager
def craft(key=None, **stored):
    """Gives the simulation, and its address."""
    hardware = Hardware(link_key=key.hex() if key else "")
    plan = Scenario(math.inf, hardware=hardware, parameters={"LOOP_RATE_HZ": 250} | stored)
    with Simulation(plan, logged=False) as simulation:
        simulation.run_until(2.5)
        with served(simulation) as port:
            yield simulation, f"tcp:127.0.0.1:{port}"


def wait(simulation, duration_s):
    end_s = simulation.time_s + duration_s
    while simulation.time_s < end_s:
        time.sleep(0.02)


@pytest.fixture
def pymavlink(monkeypatch):
    monkeypatch.setenv("MAVLINK20", "1")
    for name in "mavlink", "current_dialect":
        monkeypatch.setattr(mavutil, name, getattr(mavutil, name))
    mavutil.set_dialect("common")

    def connect(address, key):
        client = mavutil.mavlink_connection(address)
        if key:
            client.setup_signing(key)
        return contextlib.closing(client)

    return connect


@pytest.mark.parametrize("key", [None, KEY], ids=["open", "paired"])
def test_pymavlink_has_every_parameter_within_4_s_and_sets_one(pymavlink, key):
    with craft(key) as (simulation, address), pymavlink(address, key) as client:
        connected_s = simulation.time_s
        assert client.wait_heartbeat(timeout=PATIENCE_S)
        client.param_fetch_all()
        names = [
            client.recv_match(type="PARAM_VALUE", blocking=True, timeout=PATIENCE_S).param_id
            for _ in parameters.table()
        ]
        taken_s = simulation.time_s - connected_s
        print(f"pymavlink, {'paired' if key else 'open'}: {taken_s:.1f} s")
        assert names == list(parameters.table()) and taken_s < 4
        client.param_set_send("ANGLE_P", 5.5)
        assert client.recv_match(type="PARAM_VALUE", blocking=True, timeout=PATIENCE_S).param_value == 5.5
        assert client.mav.signing.badsig_count == 0


@pytest.mark.parametrize("key", [None, KEY[::-1]], ids=["no key", "wrong key"])
def test_pymavlink_without_the_key_changes_nothing(pymavlink, key):
    with craft(KEY) as (simulation, address), pymavlink(address, key) as client:
        client.mav.param_set_send(1, 1, b"ANGLE_P", 2, 9)
        client.mav.param_request_list_send(1, 1)
        wait(simulation, 1.5)
        heard = {message.get_type() for message in iter(client.recv_msg, None)}
        assert held(simulation)["ANGLE_P"] == 7 and "PARAM_VALUE" not in heard
        assert ("HEARTBEAT" in heard) == (key is None)  # signing hides nothing


class MavProxy:
    def __init__(self, process):
        self.process = process
        self.said = ""
        self._seen = 0
        threading.Thread(target=self._read, daemon=True).start()

    def _read(self):
        for line in self.process.stdout:
            self.said += line

    def expect(self, pattern):
        end_s = time.monotonic() + PATIENCE_S
        while not (found := re.compile(pattern).search(self.said, self._seen)):
            assert time.monotonic() < end_s and self.process.poll() is None, self.said
            time.sleep(0.02)
        self._seen = found.end()
        return found

    def type(self, line, reply):
        print(line, file=self.process.stdin, flush=True)
        return self.expect(reply)


@pytest.fixture
def mavproxy(tmp_path):
    if not MAVPROXY.is_dir():
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs MAVProxy, which `make test` installs")

    @contextlib.contextmanager
    def start(address, passphrase=None):
        if passphrase:
            (tmp_path / ".mavproxy").mkdir()
            (tmp_path / ".mavproxy" / "signing.keys").write_text(f"{address} {passphrase}\n")
        words = [
            sys.executable,
            "-u",
            "-m",
            "MAVProxy.mavproxy",
            "--master",
            address,
            "--default-modules",
            MODULES,
        ]
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "stderr": subprocess.STDOUT}
        environment = os.environ | {"HOME": str(tmp_path), "PYTHONPATH": str(MAVPROXY)}
        with subprocess.Popen(words, cwd=tmp_path, env=environment, text=True, **pipes) as process:
            try:
                yield MavProxy(process)
            finally:
                process.kill()

    return start


@pytest.mark.parametrize("paired", [False, True], ids=["open", "paired"])
def test_mavproxy_has_every_parameter_within_4_s_and_shows_the_craft_truly(mavproxy, paired):
    with (
        craft(KEY if paired else None, BATT_DIVIDER=11, MAV_ARDU_MODES=paired) as (simulation, address),
        mavproxy(address, PASSPHRASE if paired else None) as station,
    ):
        station.expect("Waiting for heartbeat")
        connected_s = simulation.time_s
        station.expect(f"Received {len(parameters.table())} parameters")
        taken_s = simulation.time_s - connected_s
        print(f"MAVProxy, {'paired' if paired else 'open'}: {taken_s:.1f} s")
        assert taken_s < 4

        sticks = simulation.world.receiver.sticks
        sticks.update(mode=1500, arm=2000)
        station.expect("ARMED")
        sticks.update(throttle=2000)
        wait(simulation, 3)
        sticks.update(throttle=1500)
        print("param set ANGLE_P 6", file=station.process.stdin, flush=True)
        wait(simulation, 2)
        assert held(simulation)["ANGLE_P"] == 6
        altitude_m = float(station.type("alt", r"Altitude: +(\S+)")[1])
        assert altitude_m > 2 and altitude_m == pytest.approx(simulation.world.airframe.position[2], abs=0.6)
        print("set numcells 3", file=station.process.stdin, flush=True)
        wait(simulation, 3)
        assert 3.3 < float(station.type("bat", r"(\S+) V/cell")[1]) < 4.2

    named = set(re.findall(r"Mode ([A-Z_]+)\n", station.said))
    assert named == ({"STABILIZE", "ALT_HOLD"} if paired else set())
    for falsehood in "fence breach", "Arming checks disabled", "No battery information", "Traceback":
        assert falsehood not in station.said


def test_a_backup_restored_from_mavproxy_leaves_the_craft_able_to_arm(mavproxy):
    own_axes = {"IMU_AXIS_FORWARD": 2, "IMU_AXIS_UP": 3}
    with craft(**own_axes) as (simulation, address), mavproxy(address) as station:
        assert simulation.world.wiring["IMU_AXES"] == (2, 3)
        station.expect(r"Received \d+ parameters")
        station.type("param save backup.parm", "Saved .* to backup.parm")
        station.type("param set IMU_AXIS_FORWARD 1", "ACC_CALIBRATED cleared: the IMU's axes changed")
        station.type("param show ACC_CALIBRATED", r"ACC_CALIBRATED +0")
        station.type("param load backup.parm", r"Loaded \d+ parameters .*changed 2")
        wait(simulation, 4)
        simulation.world.receiver.sticks["arm"] = 2000
        station.expect("AP: Armed")
