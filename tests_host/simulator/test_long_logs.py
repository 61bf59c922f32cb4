"""Logs are written and drawn a piece at a time, and come out as if they had been held whole."""

import gzip
import io
import itertools
import signal
import tracemalloc

import numpy as np
import pytest

from released import RELEASE_1, unzipped
from viperfly import flight_plot, text_file, thinning
from viperfly.cli import main
from viperfly.commands import sim
from viperfly.ground import tlog
from viperfly.ground.frames import mavlink
from viperfly.sim import scenario
from viperfly.sim.flight_log import COLUMNS, FlightLog
from viperfly.sim.simulation import Simulation
from viperfly.sim.summary import Summary, rms, wrapped_deg

EARLIER = "an earlier log"


@pytest.fixture
def log(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "day.toml").write_text("duration = 86400")
    (tmp_path / "log.csv").write_text(EARLIER)
    return tmp_path / "log.csv"


def at_each_block(monkeypatch, action):
    take = FlightLog.take
    monkeypatch.setattr(sim, "_BLOCK_S", 0.25)
    monkeypatch.setattr(FlightLog, "take", lambda log: (action(log), take(log))[1])


def test_a_streamed_flight_gives_the_log_and_the_summary_of_the_whole(tmp_path, monkeypatch, capsys):
    name, held = str(RELEASE_1 / "scenario.toml"), []
    with Simulation(scenario.load(name)) as simulation:
        whole = simulation.run().take()
    at_each_block(monkeypatch, lambda log: held.append(len(log["t"])))
    assert main(["sim", name, "--log", str(tmp_path / "log.csv.gz")]) == 0
    assert max(held) <= 31

    text = gzip.decompress((tmp_path / "log.csv.gz").read_bytes())
    assert text.splitlines()[:2] == unzipped("flight.csv").splitlines()[:2]
    written = np.genfromtxt(io.BytesIO(text), delimiter=",", names=True)
    assert all(written[column] == pytest.approx(whole[column], abs=0.00051) for column in COLUMNS)

    printed, summary = capsys.readouterr().out, Summary()
    summary.add(whole)
    assert printed.splitlines()[-4:] == summary.describe() and printed.count("Armed") == 1
    error_deg = rms(wrapped_deg(whole["yaw_est"] - whole["yaw"])[whole["alt"] > 0.1])
    assert f"yaw {error_deg:.2f} deg" in printed and f"highest {whole['alt'].max():.1f} m" in printed


def test_ctrl_c_keeps_what_was_flown(log, monkeypatch, capsys):
    at_each_block(monkeypatch, lambda _: signal.raise_signal(signal.SIGINT))
    assert main(["sim", "day.toml", "--log", "log.csv"]) == 130
    assert np.genfromtxt(log, delimiter=",", names=True)["t"][-1] == pytest.approx(0.3, abs=0.011)
    assert "ends disarmed" in capsys.readouterr().out


@pytest.mark.parametrize("words", [[], ["--serve", "70000"]], ids=["fails", "refused"])
def test_a_run_that_goes_wrong_leaves_the_earlier_log(words, log, monkeypatch):
    def fill_the_disk(flown):
        if flown["t"][-1] > 0.5:
            raise OSError("No space left on device")

    at_each_block(monkeypatch, fill_the_disk)
    assert main(["sim", "day.toml", "--log", "log.csv", *words]) == 1
    assert log.read_text() == EARLIER and len(list(log.parent.iterdir())) == 2


def test_console_lines_are_taken_once_and_whole():
    with Simulation(scenario.Scenario(1)) as simulation:
        simulation.world.mcu.usb.write(b"one\r\ntw")
        assert simulation.take_console_lines() == ["one"]
        simulation.world.mcu.usb.write(b"o\r\n")
        assert (simulation.take_console_lines(), simulation.console) == (["two"], "")


@pytest.fixture
def small_pictures(monkeypatch):
    monkeypatch.setattr(thinning, "_MOST_ROWS", 400)
    monkeypatch.setattr(thinning, "_MOST_SPANS", 50)


def test_thinning_keeps_spikes_gaps_and_a_turn_across_north(small_pictures):
    time_s = np.arange(20_000) / 100
    roll, yaw = np.sin(time_s), np.sin(time_s * 9) % 360
    roll[[1234, 15_000]], roll[5000:7000], yaw[9000] = (40, -30), np.nan, 90
    thinned = thinning.Thinned()
    for rows in np.split(np.arange(20_000), 200):
        thinned.add({"t": time_s[rows], "roll": roll[rows]} | ({"yaw": yaw[rows]} if rows[0] else {}))
    t, roll, yaw = thinned.columns.values()
    assert len(t) <= 400 and (t[0], t[-1]) == (0, 199.99) and 90 in yaw
    assert (np.nanmax(roll), np.nanmin(roll)) == (40, -30)
    assert [t[np.nanargmax(roll)], t[np.nanargmin(roll)]] == pytest.approx([12.34, 150], abs=4)
    assert np.isnan(roll[(t > 54) & (t < 66)]).all() and np.isfinite(roll[(t < 46) | (t > 74)]).all()


def attitudes(count, start_s=1.7e9):
    sender = mavlink.MAVLink(None, 1, 1)
    for row in range(count):
        message = mavlink.MAVLink_attitude_message(row * 50, 0.5, 0, 0, 0, 0, 0)
        message.pack(sender)
        yield tlog.entry(start_s + row / 20, message)


def flight_rows(count):
    return [b"t,roll_est\n", *(b"%.2f,28.648\n" % (row / 20) for row in range(count))]


@pytest.mark.parametrize(("name", "rows"), [("log.csv", flight_rows), ("log.tlog", attitudes)])
def test_plot_needs_no_more_memory_for_a_longer_log(name, rows, small_pictures, tmp_path, monkeypatch):
    drawn, peaks = {}, []
    monkeypatch.setattr(flight_plot, "draw", lambda columns, *_: drawn.update(columns))
    monkeypatch.setattr(text_file, "_CHUNK_BYTES", 1000)
    monkeypatch.setattr("viperfly.ground.log_file._BLOCK_ROWS", 200)
    monkeypatch.setattr(tlog, "_BATCH_MESSAGES", 200)
    for count in (10, 600, 6000):  # the first run imports
        (tmp_path / name).write_bytes(b"".join(rows(count)))
        tracemalloc.start()
        assert main(["plot", str(tmp_path / name)]) == 0
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.5 * peaks[1]
    assert drawn["t"][-1] == pytest.approx(299.95) and drawn["roll_est"] == pytest.approx(28.648, abs=0.001)


@pytest.mark.parametrize("size", [7, 1000])
def test_a_tlog_read_in_pieces_gives_the_same_messages(size, monkeypatch):
    content = unzipped("flight.tlog")
    whole = tlog.messages(content)
    monkeypatch.setattr(tlog, "_BATCH_MESSAGES", 50)
    batches = tlog.batches(content[start : start + size] for start in range(0, len(content), size))
    assert list(itertools.chain.from_iterable(batches)) == whole


def test_a_tlog_runs_on_when_the_stations_clock_is_set():
    log = tlog.messages(b"".join([*attitudes(10, start_s=60), *attitudes(30)]))
    assert len(log) == 40 and log[-1][0] == pytest.approx(1.9, abs=0.1)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_text_read_in_pieces_gives_the_same_lines(encoding, tmp_path, monkeypatch):
    (path := tmp_path / "text").write_bytes("a°\r\nb\r\r\n\rc\n\n\N{MINUS SIGN}1\r".encode(encoding))
    for size in range(3, 9):
        monkeypatch.setattr(text_file, "_CHUNK_BYTES", size)
        assert text_file.read_lines(path) == ["a°", "b", "", "c", "", "-1", ""]
