import gzip
import random
from unittest import mock

import numpy as np
import pytest
from ground_bench import bench
from PIL import Image
from pymavlink import mavutil

from simulated_user import SimulatedUser, VirtualPort
from viperfly import cli, flight_plot
from viperfly.errors import UserError
from viperfly.ground import log_file, practice, tlog
from viperfly.ground.frames import mavlink
from viperfly.recordings.recording import Recording
from viperfly.rotation import from_angles, to_body
from viperfly.sim import log_writer
from viperfly.sim.clock import MS, SECOND

LOG = "t,roll,m1,armed\n0.0,-1.5,1000,0\n0.5,2.25,1500,1\n"


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    """A folder with one flight's telemetry and its simulator's log, and when the telemetry begins."""
    folder = tmp_path_factory.mktemp("flight")
    with bench(logged=True) as craft:
        craft.world.clock.every(10 * MS, practice.Pilot(craft).step)
        assert SimulatedUser(craft).run("record", folder / "flight.tlog", "--duration", 11).status == 0
        with log_writer.writing(folder / "flight.csv") as write:
            write(craft.log.take())
    return folder


def test_raw_sensors_replay_to_the_true_attitude(tmp_path):
    path, out = tmp_path / "bench.csv.gz", tmp_path / "out.csv"
    with bench() as craft:
        world, attitude = craft.world, from_angles(30, -20, 30)
        world.clock.at(8 * SECOND, lambda: setattr(world.airframe, "held_at", attitude))
        assert SimulatedUser(craft).run("record", path, "--duration", 6).status == 0
    recording = Recording(path)
    assert (recording.rate_hz, recording.rows) == (pytest.approx(50, rel=0.01), pytest.approx(300, abs=12))
    field_ut = world.compass.soft_iron @ to_body(attitude, (0, 20, -44)) + world.compass.hard_iron_ut
    assert recording.whole().field_ut[-1] == pytest.approx(field_ut, abs=1)
    assert cli.main(["replay", str(path), "--out", str(out)]) == 0
    last = np.genfromtxt(out, delimiter=",", names=True)[-1]
    assert (last["roll"], last["pitch"]) == pytest.approx((30, -20), abs=3)


@pytest.mark.parametrize("ending", ["Ctrl-C", "silence"])
def test_a_recording_cut_short_keeps_its_rows(ending, tmp_path):
    path, read = tmp_path / "bench.csv", VirtualPort.read

    def read_until_cut(port, timeout_s):
        if path.exists() and path.stat().st_size > 5000 and not craft.world.radio.loss_share:
            craft.world.radio.loss_share = 1.0 if ending == "silence" else 1e-9
            if ending == "Ctrl-C":
                raise KeyboardInterrupt
        return read(port, timeout_s)

    with bench() as craft, mock.patch.object(VirtualPort, "read", read_until_cut):
        outcome = SimulatedUser(craft).run("record", path)
    assert (outcome.status, "holds what came before" in outcome.err) == (
        (0, False) if ending == "Ctrl-C" else (1, True)
    )
    assert Recording(path).rows > 50


def test_a_link_too_slow_for_raw_sensors_is_refused(tmp_path):
    with bench({"RADIO_BAUD": 9600}) as craft:
        assert "record a .tlog" in SimulatedUser(craft).run("record", tmp_path / "slow.csv").err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("record old.csv", "exists"),
        ("record new.txt", "end the name"),
        ("record new.csv --duration nan", "more than 0"),
        ("plot old.csv --out old.csv", "no kind of picture"),
        ("plot old.png", "is an input"),
        ("plot old.tlog", "holds no attitude"),
        ("plot missing.csv", "No such file"),
        ("plot .", "is a folder"),
    ],
)
def test_mistakes_get_one_line_and_harm_no_file(words, cause, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("old.csv", "old.png", "old.tlog"):
        (tmp_path / name).write_text(LOG)
    assert cli.main(words.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.read_text() for path in tmp_path.iterdir()] == [LOG] * 3


def test_pymavlink_reads_the_tlog(flight):
    reader = mavutil.mavlogfile(str(flight / "flight.tlog"))
    messages = list(iter(reader.recv_msg, None))
    reader.close()
    assert "BAD_DATA" not in {message.get_type() for message in messages}
    assert len(messages) == len(tlog.messages((flight / "flight.tlog").read_bytes())) > 400
    assert messages[-1]._timestamp - messages[0]._timestamp == pytest.approx(11, abs=0.5)


def test_the_tlog_tells_the_same_flight_as_the_simulator(flight):
    log = tlog.messages((flight / "flight.tlog").read_bytes())
    heard, truth = tlog.columns(log), np.genfromtxt(flight / "flight.csv", delimiter=",", names=True)
    arrival_s, first = next((time_s, one) for time_s, one in log if hasattr(one, "time_boot_ms"))
    times_s = heard["t"] - arrival_s + first.time_boot_ms / 1000
    for name in ("roll_est", "pitch_est", "roll_sp", "pitch_sp", "yaw_est"):
        assert np.nanpercentile(abs(heard[name] - np.interp(times_s, truth["t"], truth[name])), 80) < 1, name
    assert min(np.ptp(truth["roll_sp"]), np.ptp(truth["pitch_sp"])) > 25
    assert np.nanmax(heard["m1"]) > 1400
    assert set(heard["armed"][np.isfinite(heard["armed"])]) == {0, 1}


@pytest.mark.parametrize(("name", "panels"), [("flight.csv", 5), ("flight.tlog", 8)])
def test_plot_draws_a_panel_for_each_quantity(flight, name, panels, capsys):
    assert cli.main(["plot", str(flight / name)]) == 0
    with Image.open(flight / "flight.png") as picture:
        assert picture.height == pytest.approx(80 + 180 * panels, abs=1)
    assert ("Armed" in capsys.readouterr().out) == name.endswith(".tlog")


def test_a_damaged_tlog_loses_only_what_is_damaged(flight):
    content, generator = bytearray((flight / "flight.tlog").read_bytes()), random.Random(3)
    whole = tlog.messages(bytes(content))
    for _ in range(40):
        content[generator.randrange(len(content))] = generator.randrange(256)
    damaged = tlog.messages(bytes(content[17:-5]))
    assert len(whole) - 43 <= len(damaged) < len(whole)
    assert np.ptp(tlog.columns(damaged)["t"]) == pytest.approx(11, abs=2.5)  # a small error in a stamp passes


def test_a_tlog_runs_on_through_a_reboot_and_ignores_other_systems():
    def entry(time_s, boot_ms, roll_deg, system=1):
        message = mavlink.MAVLink_attitude_message(boot_ms, np.radians(roll_deg), 0, 0, 0, 0, 0)
        message.pack(mavlink.MAVLink(None, system, 1), force_mavlink1=time_s == 1)
        return tlog.entry(1.7e9 + time_s, message)

    content = entry(0, 9000, 1) + entry(1, 10_000, 2) + entry(1.5, 0, 50, system=2) + entry(2, 0, 3)
    columns = tlog.columns(tlog.messages(content))
    assert [*columns["t"], *columns["roll_est"]] == pytest.approx([0, 1, 2, 1, 2, 3])


@pytest.mark.parametrize(
    "content",
    [
        LOG.encode("utf-16"),
        b"```\nt,roll,m1,armed\ns,deg,us,-\n0,(1.5),1 000,0\n0.5,2.25,1 500,1\n```\n",
        gzip.compress(LOG.encode("utf-8-sig")),
        LOG.replace(",", ";").replace(".", ",").replace("1500", "1.500").replace("\n", "\r\n").encode(),
        b'Flight 3\n\nT (s),Roll (deg),M1,Armed,\n0,-1.5,"1,000",FALSE\n,,,\n# up\n.5,2.25,"1,500",TRUE,\n',
    ],
)
def test_reads_flight_logs_as_people_save_them(content, tmp_path):
    (path := tmp_path / "log.csv").write_bytes(content)
    columns = {name: list(column) for name, column in log_file.read(path, flight_plot.COLUMNS).items()}
    assert columns == {"t": [0, 0.5], "roll": [-1.5, 2.25], "m1": [1000, 1500], "armed": [0, 1]}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (LOG + "1.0,2", "line 4: 2 cells"),
        (LOG + "0.2,2,1000,1", "line 4: time runs backwards"),
        (LOG + "1.0,inf,1000,1", "line 4: roll is 'inf'"),
        (LOG + "#DIV/0!,2,1000,1", "line 4: t is '#DIV/0!'"),
        ("t,roll,roll\n0,1,2\n1,1,2", "roll appears twice"),
        ("t,gx,gy,gz,ax,ay,az\n", "viperfly replay"),
        ("", "no flight log"),
    ],
)
def test_a_bad_flight_log_is_refused_with_the_cause(text, cause, tmp_path):
    (path := tmp_path / "log.csv").write_text(text)
    with pytest.raises(UserError, match=cause):
        log_file.read(path, flight_plot.COLUMNS)
