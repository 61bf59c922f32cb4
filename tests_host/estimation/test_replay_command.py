import re
import tracemalloc

import numpy as np
import pytest
from estimating import as_cells, as_text, errors, flown, part, posed, save, waved, without_compass

from viperfly.cli import main
from viperfly.estimation import engines, quaternion
from viperfly.estimation.scoring import errors_deg
from viperfly.recordings import readings
from viperfly.sim.summary import rms

SAMPLES = waved(6)


@pytest.fixture
def log(tmp_path):
    return save(tmp_path / "log.csv", SAMPLES)


def run(*words):
    return main([str(word) for word in words])


def replayed(log, *options):
    out = log.with_name("out.csv")
    assert run("replay", log, "--out", out, *options) == 0
    return out.read_text()


def figure(name, capsys):
    return float(re.search(rf"{name} RMSE: ([\d.]+)", capsys.readouterr().out)[1])


def test_errors_are_split_as_broad_splits_them():
    truth = quaternion.from_angles_deg([40, -25, 200])
    tilted, turned = quaternion.from_rotation_vector(np.radians([[3, -4, 0], [0, 0, -7]]))
    assert errors_deg(quaternion.multiply(tilted, truth), truth) == pytest.approx([5, 0], abs=1e-9)
    assert errors_deg(-quaternion.multiply(turned, truth), truth) == pytest.approx([0, 7], abs=1e-9)


def test_it_writes_a_row_for_each_row_and_scores_them(log, capsys):
    header, *lines = replayed(log, "--plot", log.with_name("plot.png")).splitlines()
    rows = np.loadtxt(lines, delimiter=",")
    assert header == "t,qw,qx,qy,qz,roll,pitch,yaw"
    assert rows[:, 0] == pytest.approx(SAMPLES.t_s)
    assert np.abs((rows[:, 5:] - quaternion.angles_deg(SAMPLES.truth) + 180) % 360 - 180).max() < 3
    assert figure("inclination", capsys) == pytest.approx(rms(errors(SAMPLES, rows[:, 1:5])[0]), abs=0.002)
    assert log.with_name("plot.png").read_bytes().startswith(b"\x89PNG")


def test_no_row_depends_on_later_ones_or_on_the_truth(log, tmp_path):
    short = tmp_path / "short.csv"
    short.write_text(as_text([row[:10] for row in as_cells(part(SAMPLES, slice(555)))]))
    assert replayed(log).startswith(replayed(short))


@pytest.mark.m4
@pytest.mark.parametrize("options", [["--filter", "paper"], ["--drag", 0.4]], ids=["paper", "default"])
def test_both_engines_write_the_same_file(log, options):
    assert replayed(log, *options, "--engine", "m4") == replayed(log, *options)


def test_drag_makes_it_a_flight(tmp_path, capsys):
    log = save(tmp_path / "flight.csv", without_compass(flown(12, (3, 0, 0, 0), (4, 20, 0, 0))))
    run("replay", log)
    assert figure("inclination", capsys) > 3
    run("replay", log, "--drag", 0.4)
    assert figure("inclination", capsys) < 0.4


def test_truth_that_is_never_scored_is_mentioned(tmp_path, capsys):
    samples = posed(1)
    samples.scored[:] = False
    run("replay", save(tmp_path / "log.csv", samples))
    assert "nothing is scored" in capsys.readouterr().out


def test_memory_does_not_grow_with_the_length(tmp_path, monkeypatch):
    monkeypatch.setattr(readings, "PIECE_ROWS", 200)
    # The filter's state is one fixed array, and tracing its arithmetic would take most of the time.
    monkeypatch.setattr(engines, "start", lambda *_, **__: lambda rows: rows[:, 2:6])
    peaks = []
    for duration_s in (1, 6, 36):  # the first run imports
        log = save(tmp_path / "log.csv", posed(duration_s))
        tracemalloc.start()
        run("replay", log, "--out", tmp_path / "out.csv")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 3000 * 8 * 4  # half of what the extra output rows alone would take


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--out", "log.csv"], "is an input"),
        (["--out", "."], "is a folder"),
        (["--out", "nowhere/out.csv"], "no folder"),
        (["--plot", "plot.txt"], "no kind of picture"),
        (["--out", "a.png", "--plot", "a.png"], "both"),
        (["--out", "kept.csv", "--gyro-unit", "deg/s"], "--gyro-unit"),
    ],
)
def test_a_refusal_is_one_line_and_loses_nothing(log, monkeypatch, capsys, options, message):
    monkeypatch.chdir(log.parent)
    log.with_name("kept.csv").write_text("earlier work")
    before = {path: path.read_bytes() for path in log.parent.iterdir()}
    assert run("replay", log, *options) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert {path: path.read_bytes() for path in log.parent.iterdir()} == before


def test_compare_scores_every_filter_and_tells_a_flight_from_a_hand(tmp_path, capsys):
    for peer in ("vqf", "imufusion"):
        pytest.importorskip(peer)
    by_hand = posed(6, (3, 0, 0, 40), (4.5, 30, -20, 90), (6, -10, 20, 0), rate_hz=50)
    by_hand.scored[:150] = False  # some peers start facing north
    save(tmp_path / "hand.csv", by_hand)
    (tmp_path / "notes.csv").write_text("not a recording")
    assert run("compare", tmp_path, "--plot", tmp_path / "plot.png") == 0
    printed = capsys.readouterr()
    header, _, hand, _, _, _, heading = (line[2:-2].split(" | ") for line in printed.out.splitlines())
    assert header[1:] == ["viperfly", "paper", "twin", "VQF", "Fusion", "Madgwick", "Mahony", "EKF"]
    assert hand[0] == "hand"
    assert max(map(float, hand[1:] + heading[1:])) < 5  # each peer is wired to the right frame
    assert "notes.csv has no header" in printed.err
    assert (tmp_path / "plot.png").stat().st_size > 1000

    in_flight = flown(9, (3, 0, 0, 0), (4, 20, 0, 0), (7, -20, 10, 0), rate_hz=50)
    save(tmp_path / "quad.csv", without_compass(in_flight))
    assert run("compare", tmp_path, "--filters", "viperfly", "VQF") == 0
    quad, at_board_rate = (line[2:-2].split(" | ") for line in capsys.readouterr().out.splitlines()[3:5])
    assert (quad[0], at_board_rate[0]) == ("quad (flight)", "quad (flight) at 1 kHz")
    assert float(quad[1]) < 0.2 * float(quad[2])


def test_compare_needs_truth(tmp_path, capsys):
    (tmp_path / "log.csv").write_text(as_text([row[:7] for row in as_cells(posed(1))]))
    assert run("compare", tmp_path) == 1
    assert "no recording with truth" in capsys.readouterr().err
