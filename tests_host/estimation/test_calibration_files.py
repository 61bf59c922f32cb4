"""`viperfly calibrate` on a recording, and `viperfly replay --calibration`."""

from dataclasses import replace

import numpy as np
import pytest
from estimating import errors, replay_command, save, waved
from test_calibration_fits import OFFSET_M_S2, OFFSET_UT, SCALE, SOFT_IRON, directions, on_faces, through_iron

from viperfly.cli import main
from viperfly.estimation import calibration
from viperfly.ground import parameter_file, saved_calibration


@pytest.fixture(autouse=True)
def _logs(tmp_path, monkeypatch):
    """Each holds one sensor and no time: the accelerometer in g, and the compass on other axes."""
    monkeypatch.chdir(tmp_path)
    for name, header, rows in (
        ("faces.csv", "AccX,AccY,AccZ", on_faces(calibration.FACES) / 9.80665),
        ("counts.csv", "ax,ay,az", on_faces(calibration.FACES) * 1670),
        ("flat.csv", "ax,ay,az,mx,my,mz", np.tile([0, 0, 9.8, 0, 20, -40], (200, 1))),
        ("sphere.csv", "x,y,z", through_iron(directions())[:, [1, 0, 2]] * [1, 1, -1]),
    ):
        np.savetxt(name, rows, "%.5f", ",", header=header, comments="")


def calibrate(words):
    return main(["calibrate", *words.split()])


def test_fits_from_files_gather_in_one_that_replay_applies(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(saved_calibration, "_MOST_SAMPLES", 1000)
    (tmp_path / "mine.param").write_text("RATE_ROLL_P,0.1\n")
    assert calibrate("accel faces.csv --out mine.param") == 0
    assert calibrate("compass sphere.csv --columns mx=x,my=y,mz=z --axes FRD --out mine.param") == 0
    saved = parameter_file.read(tmp_path / "mine.param")
    assert [saved[name] for name in calibration.ACCEL_PARAMETERS] == pytest.approx(
        [*OFFSET_M_S2, *SCALE], abs=0.02
    )
    assert [saved[f"MAG_OFS_{axis}"] for axis in "XYZ"] == pytest.approx(OFFSET_UT, abs=0.1)
    assert saved["RATE_ROLL_P"] == 0.1 and "ACC_CALIBRATED" not in saved  # a file cannot vouch for a craft

    true = waved(6)
    field_ut = np.where(np.arange(600)[:, None] % 2, 0, true.field_ut @ SOFT_IRON + OFFSET_UT)
    log = save(
        tmp_path / "log.csv",
        replace(true, accel_m_s2=true.accel_m_s2 / SCALE + OFFSET_M_S2, field_ut=field_ut),
    )
    raw, corrected = (
        errors(true, replay_command(capsys, log, *options)[2][:, 1:5], 1, 3).max(axis=1)
        for options in ([], ["--calibration", "mine.param"])
    )
    assert (raw > [2, 20]).all() and (corrected < [0.3, 1]).all()


def test_a_compass_that_is_slower_than_the_rows_fits_too(tmp_path, capsys):
    rows = (f"0,,,\n0,{x},{y},{z}\n0\n" for x, y, z in through_iron(directions()))
    (tmp_path / "slow.csv").write_text("t,mx,my,mz\n" + "".join(rows))
    assert calibrate("compass slow.csv") == 0
    printed = capsys.readouterr()
    assert float(printed.out.split("MAG_OFS_X,")[1].split()[0]) == pytest.approx(60, abs=0.1)
    assert not printed.err


def test_without_a_file_to_save_in_it_prints_the_parameters(capsys):
    assert calibrate("accel faces.csv") == 0
    printed = capsys.readouterr().out
    assert "in g (assumed" in printed and "\nACC_OFS_Z,1.1" in printed


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("calibrate accel flat.csv --out kept.param", "lacks these poses"),
        ("calibrate compass flat.csv --out kept.param", "lacks coverage"),
        ("calibrate compass faces.csv --out kept.param", "lacks mx, my, mz"),
        ("calibrate accel counts.csv", "Try: viperfly calibrate accel counts.csv --accel-counts 16384"),
        ("calibrate accel faces.csv --out faces.csv", "is an input"),
        ("calibrate accel faces.csv --out flat.csv", "flat.csv, line 1"),
        ("calibrate accel faces.csv --port somewhere", "a recording or --port"),
        ("calibrate accel --out kept.param", "for a recording"),
        ("calibrate rc faces.csv", "only accel and compass"),
        ("replay flat.csv --calibration kept.param", "holds no calibration"),
        ("replay flat.csv --calibration kept.param --out kept.param", "is an input"),
    ],
)
def test_a_refusal_is_one_line_and_loses_nothing(tmp_path, capsys, words, message):
    (tmp_path / "kept.param").write_text("RATE_ROLL_P,0.1\n")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert main(words.split()) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line and {path: path.read_bytes() for path in tmp_path.iterdir()} == before
