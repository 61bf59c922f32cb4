"""A script's reports in the simulator's log, summary and plot, and in a .tlog."""

import contextlib
import csv
import gzip
import io
import math
import os
from types import SimpleNamespace

import numpy as np
import pytest

from flying import TAKE_OFF, sticks, table
from viperfly import cli, flight_plot, reports, thinning
from viperfly.analysis import flight_logs
from viperfly.ground import log_file, tlog
from viperfly.ground.frames import mavlink
from viperfly.sim import log_writer
from viperfly.sim.flight_log import COLUMNS

SCRIPT = r"""
async def fly(craft):
    for name, value in ODD:
        craft.report(name, value)
    while craft.time_s < 0.8:
        craft.report("time_s", craft.time_s)
        await craft.wait(0)
    craft.report("result", 0.1)
    for number in range(30):
        craft.report("n%d" % number, number)
        await craft.wait(0.03)

ODD = ("", 1), ("a,b", 2e-9), ("a$b", 3e38), ("höhenööö", float("nan")), ("\x1b[2J\n", -float("inf"))
"""
LAST = {"unnamed": 1, "a_b": 2e-9, "a_b_2": 3e38, "höhenöö": math.nan, "__2J_": -math.inf}
NAMES = [*LAST, "time_s", "result", *(f"n{number}" for number in range(25))]
STARTED_S = 4.7


def run(*words):
    """What it printed, and the figure that it would have saved."""
    out, err, figures = io.StringIO(), io.StringIO(), []
    with (
        pytest.MonkeyPatch.context() as patch,
        contextlib.redirect_stdout(out),
        contextlib.redirect_stderr(err),
    ):
        patch.setattr(flight_plot, "save_plot", lambda figure, _path: figures.append(figure))
        assert cli.main(list(map(str, words))) == 0
    return SimpleNamespace(out=out.getvalue(), err=err.getvalue(), panels=figures[0].axes)


def last_values(panels):
    return {panel.get_ylabel(): panel.get_legend().get_texts()[0].get_text() for panel in panels}


def green_s(panel):
    times_s = np.concatenate([path.vertices[:, 0] for path in panel.collections[-1].get_paths()])
    return times_s.min(), times_s.max()


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    """Over a paired link. Some names come in the log's first block, and some later."""
    folder = tmp_path_factory.mktemp("flight")
    (folder / "odd.py").write_text(SCRIPT, "utf-8")
    (folder / "short.toml").write_text(
        "duration = 7\n"
        + TAKE_OFF
        + sticks(STARTED_S, throttle=1500, mode=2000)
        + table("hardware", link_key="ab" * 32)
        + table("parameters", MODE_HIGH=4, LOOP_RATE_HZ=250)
    )
    log = folder / "log.csv.gz"
    flown = run(
        "sim", folder / "short.toml", "--script", folder / "odd.py", "--log", log, "--plot", folder / "f.png"
    )
    header, *rows = csv.reader(gzip.decompress(log.read_bytes()).decode().splitlines())
    flown.log, flown.columns = log, dict(zip(header, np.array(rows, float).T, strict=True))
    return flown


def test_each_name_is_a_column_after_the_released_ones(flight):
    assert list(flight.columns) == [*COLUMNS, *(f"report_{name}" for name in NAMES)]
    assert {name: flight.columns[f"report_{name}"][-1] for name in LAST} == pytest.approx(LAST, nan_ok=True)
    assert sorted(path.name for path in flight.log.parent.iterdir()) == ["log.csv.gz", "odd.py", "short.toml"]


def test_a_report_is_nan_until_it_is_sent_and_then_held(flight):
    time_s, result = flight.columns["t"], flight.columns["report_result"]
    since_s = time_s - time_s[flight.columns["mode"] == 4][0]
    assert np.isnan(result[since_s < 0.8]).all() and (result[since_s > 0.95] == 0.1).all()
    running = (since_s > 0.3) & (since_s < 0.8)
    assert flight.columns["report_time_s"][running] == pytest.approx(since_s[running], abs=0.1)


def test_the_summary_has_the_last_values_and_says_what_is_left_out(flight):
    assert flight.out.splitlines()[-1].startswith(
        "last reported: unnamed 1, a_b 2e-09, a_b_2 3e+38, höhenöö nan"
    )
    assert ", result 0.1, " in flight.out
    columns, panels = flight.err.splitlines()
    assert "beyond 32 names are left out, starting with n25" in columns and "first 8 of 32" in panels


def test_the_plot_has_the_reports_and_shows_when_the_script_steered(flight):
    assert list(last_values(flight.panels[5:])) == NAMES[:8]
    assert last_values(flight.panels)["result"] == "last 0.1"
    steered_s = flight.columns["t"][flight.columns["mode"] == 4]
    assert green_s(flight.panels[0]) == pytest.approx(steered_s[[0, -1]])


def test_plot_and_analyse_read_the_log(flight):
    again = run("plot", flight.log)
    assert last_values(again.panels) == last_values(flight.panels)
    assert again.out.splitlines()[0] == flight.out.splitlines()[-1]
    assert green_s(again.panels[0]) == pytest.approx(green_s(flight.panels[0]))
    assert sum(len(block["t"]) for block in flight_logs.blocks(flight.log)) == len(flight.columns["t"])


def test_a_script_that_reports_nothing_leaves_the_log_as_it_is_without_one(flight, tmp_path):
    for name, has_script in ("with.csv", True), ("without.csv", False):
        with log_writer.writing(tmp_path / name, has_script) as write:
            write({column: flight.columns[column] for column in COLUMNS})
    assert (tmp_path / "with.csv").read_bytes() == (tmp_path / "without.csv").read_bytes()


def test_a_pipe_gets_the_reports_too(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    row = dict.fromkeys(COLUMNS, np.zeros(1))
    with open(os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)) as reader:
        with log_writer.writing(pipe, has_script=True) as write:
            write(row)
            write(row | {"report_x": np.array([7.0])})
        assert [line.split(",")[len(COLUMNS) :] for line in reader] == [["report_x\n"], ["nan\n"], ["7\n"]]


def test_reports_are_read_as_a_spreadsheet_saves_them(tmp_path):
    (path := tmp_path / "log.csv").write_text(
        "t;roll;mode;report_Kp;report_kp\n0;1;angle;;#NAME?\n1;1;4;0,5;2E-09\n"
    )
    (block,) = log_file.blocks(path, flight_plot.COLUMNS, with_script=True)
    for name, last in {"mode": 4, "report_Kp": 0.5, "report_kp": 2e-9}.items():
        assert block[name] == pytest.approx([math.nan, last], nan_ok=True)


def test_a_value_in_the_last_row_of_a_thinned_log_is_drawn(tmp_path, monkeypatch):
    monkeypatch.setattr(thinning, "_MOST_ROWS", 100)
    monkeypatch.setattr(thinning, "_MOST_SPANS", 10)
    rows = [f"{row},0,{row % 7},nan\n" for row in range(999)]
    (path := tmp_path / "log.csv").write_text(
        "".join(["t,roll,report_saw,report_end\n", *rows, "999,0,2.5,8\n"])
    )
    panels = run("plot", path).panels
    assert last_values(panels[1:]) == {"saw": "last 2.5", "end": "last 8"}
    assert [line.get_xydata().tolist() for line in panels[2].lines if line.get_marker() == "."] == [
        [[999, 8]]
    ]


def test_a_tlog_holds_each_report_from_when_it_was_made(tmp_path, monkeypatch):
    def entry(time_s, message):
        message.pack(mavlink.MAVLink(None, 1, 1))
        return tlog.entry(1.7e9 + time_s, message)

    entries = []
    for tenth in range(200):
        time_s, flags = tenth / 10, mavlink.MAV_MODE_FLAG_AUTO_ENABLED * (30 <= tenth < 80)
        entries.append(entry(time_s, mavlink.MAVLink_attitude_message(100 * tenth, 0, 0, 0, 0, 0, 0)))
        entries.append(entry(time_s, mavlink.MAVLink_heartbeat_message(2, 0, flags, 20, 4, 3)))
        if tenth in (40, 70):  # it has waited for a slow link
            made = mavlink.MAVLink_named_value_float_message(100 * tenth - 2500, b"x\xff", tenth)
            entries.append(entry(time_s, made))
    (path := tmp_path / "flight.tlog").write_bytes(b"".join(entries))
    monkeypatch.setattr(tlog, "_BATCH_MESSAGES", 190)
    drawn = run("plot", path)
    time_s, values = drawn.panels[-1].lines[0].get_data()
    assert np.isnan(values[time_s < 1.45]).all() and (values[time_s > 4.55] == 70).all()
    assert (values[(time_s > 1.55) & (time_s < 4.45)] == 40).all()
    assert "last reported: x 70" in drawn.out and green_s(drawn.panels[0]) == pytest.approx((3, 8), abs=0.11)


@pytest.mark.parametrize(
    ("value", "text"), [(-0.0, "0"), (123456, "123456"), (1 / 3, "0.33333"), (1e9, "1e+09")]
)
def test_values_are_spelt_briefly(value, text):
    assert reports.spell(value) == text
