import gzip
from dataclasses import fields, replace

import numpy as np
import pytest
from estimating import as_cells, as_text, errors, part, posed, save, waved

from viperfly.errors import UserError
from viperfly.estimation import quaternion
from viperfly.estimation.recording import Recording, Samples
from viperfly.estimation.replay import Replay
from viperfly.sim.summary import rms

SAMPLES = waved(6, rest_s=1)
CELLS = as_cells(SAMPLES)
TEXT = as_text(CELLS)
HEADER, BODY = TEXT.split("\n", 1)
IN_OTHER_UNITS = replace(
    SAMPLES,
    t_s=SAMPLES.t_s * 1000,
    gyro_rad_s=np.degrees(SAMPLES.gyro_rad_s),
    accel_m_s2=SAMPLES.accel_m_s2 / 9.80665,
    field_ut=SAMPLES.field_ut / 100,
)
OTHER_UNITS = ["ms", *["°/s"] * 3, *["g"] * 3, *["gauss"] * 3, *[""] * 5]


def read(tmp_path, content, **options):
    path = tmp_path / "log.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Recording(path, **options)


def assert_same(recording):
    assert recording.rate_hz == pytest.approx(100)
    found = recording.whole()
    for field in fields(Samples):
        np.testing.assert_allclose(getattr(found, field.name), getattr(SAMPLES, field.name), 0, 1e-4)


def with_cell(line, column, cell):
    cells = [list(row) for row in CELLS]
    cells[line - 1][CELLS[0].index(column)] = cell
    return as_text(cells)


SAVED = {
    "plain": TEXT,
    "gzip": gzip.compress(TEXT.encode()),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "UTF-16 with no mark": TEXT.encode("utf-16-be"),
    "CRLF": TEXT.replace("\n", "\r\n"),
    "CR": TEXT.replace("\n", "\r"),
    "no last newline": TEXT.rstrip(),
    "semicolons and decimal commas": as_text(CELLS, ";").replace(".", ","),
    "quoted decimal commas": as_text([[f'"{cell}"'.replace(".", ",") for cell in row] for row in CELLS]),
    "tabs": as_text(CELLS, "\t"),
    "spaces": as_text(CELLS, "  "),
    "columns reversed": as_text([row[::-1] for row in CELLS]),
    "capitals": TEXT.upper(),
    "long names": HEADER.replace("t,gx", "Time,Gyro X").replace("ay", "accel_y") + "\n" + BODY,
    "other columns": as_text([["note", *CELLS[0]]] + [["ok", *row] for row in CELLS[1:]]),
    "title in a code page": ("Prüfstand, 25 °C\n\n" + TEXT).encode("cp1252"),
    "blank rows": TEXT.replace("\n", "\n\n,,,\n"),
    "comments": "# " + HEADER + "\n# still\n#TAKE OFF\n" + BODY + "# 600 rows\n",
    "Markdown fence": f"```csv\n{TEXT}```\n",
    "minus signs": TEXT.replace("-", "\N{MINUS SIGN}"),
    "row of no units": as_text([CELLS[0], ["-"] * 15, *CELLS[1:]]),
    "row of units": as_text([CELLS[0], OTHER_UNITS, *as_cells(IN_OTHER_UNITS)[1:]]),
    "units in brackets": as_text(
        [
            [f"{name} ({unit})" if unit else name for name, unit in zip(CELLS[0], OTHER_UNITS, strict=True)],
            *as_cells(IN_OTHER_UNITS)[1:],
        ]
    ),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_recording_reads_the_same_however_it_was_saved(tmp_path, form):
    assert_same(read(tmp_path, SAVED[form]))


def test_units_can_be_given(tmp_path):
    units = {"time": "ms", "gyro": "deg/s", "accel": "g", "mag": "gauss"}
    assert_same(read(tmp_path, as_text(as_cells(IN_OTHER_UNITS)), units=units))


def test_other_axes_turn_the_readings_and_the_truth(tmp_path):
    def forward_right_down(vectors):
        return vectors[:, [1, 0, 2]] * [1, 1, -1]

    turned = Samples(
        SAMPLES.t_s,
        *map(forward_right_down, (SAMPLES.gyro_rad_s, SAMPLES.accel_m_s2, SAMPLES.field_ut)),
        quaternion.multiply(SAMPLES.truth, np.array([0, 1, 1, 0]) / np.sqrt(2)),
        SAMPLES.scored,
    )
    found = read(tmp_path, as_text(as_cells(turned)), axes="frd").whole()
    assert found.gyro_rad_s == pytest.approx(SAMPLES.gyro_rad_s, abs=1e-5)
    assert found.field_ut == pytest.approx(SAMPLES.field_ut, abs=1e-5)
    assert errors(SAMPLES, found.truth).max() < 0.001


@pytest.mark.parametrize("axes", ["FRU", "RF", "RRU", "XYZ"])
def test_axes_must_be_right_handed(tmp_path, axes):
    with pytest.raises(UserError, match="not a right-handed set"):
        read(tmp_path, TEXT, axes=axes)


def test_a_slower_compass_leaves_empty_cells(tmp_path):
    cells = [
        [*row[:7], *([""] * 3 if index % 4 else row[7:10]), *row[10:]] for index, row in enumerate(CELLS)
    ]
    assert read(tmp_path, as_text(cells)).whole().has_field.tolist() == [False, False, False, True] * 150


FAULTS = {
    "a word": (with_cell(40, "gy", "oops"), "line 40: gy is 'oops', not a number"),
    "empty": (with_cell(40, "az", ""), "line 40: az is empty"),
    "NaN": (with_cell(2, "ax", "NaN"), "line 2: ax is 'NaN'"),
    "infinity": (with_cell(40, "mx", "inf"), "line 40: mx is 'inf'"),
    "underscore": (with_cell(40, "ax", "1_0"), "line 40: ax is '1_0'"),
    "#N/A is no comment": (with_cell(40, "t", "#N/A"), "line 40: t is '#N/A'"),
    "#DIV/0! is no comment": (with_cell(2, "t", "#DIV/0!"), "line 2: t is '#DIV/0!'"),
    "#### is no comment": (with_cell(40, "t", "####"), "line 40: t is '####'"),
    "part of a field": (with_cell(40, "my", ""), "line 40: part of mx, my, mz is empty"),
    "bad truth": (with_cell(40, "qw", "7"), "line 40: qw, qx, qy, qz is not of length 1"),
    "bad score": (with_cell(40, "score", "2"), "line 40: score is neither"),
    "backwards": (with_cell(400, "t", "1.0"), "line 400: time runs backwards"),
    "gap": (as_text(CELLS[:400] + CELLS[450:]), "line 401: a gap of 0.51 s"),
    "early gap": (as_text(CELLS[:20] + CELLS[120:]), "line 21: a gap of 1.01 s"),
    "lines count from the title": ("title\n\n" + with_cell(40, "gy", "x"), "line 42: gy"),
    "cut short": (TEXT + "6.0,0.1,0.2", "line 602: 3 cells"),
    "unquoted decimal commas": (HEADER + "\n" + BODY.replace(".", ","), "line 2: 30 cells"),
    "column missing": (TEXT.replace("gz", "other"), "line 1: the header lacks gz"),
    "column twice": (TEXT.replace("score", "T"), "line 1: the column t appears twice"),
    "unknown unit": (TEXT.replace("gx", "gx (rpm)"), "gives gyro in rpm"),
    "no header": (BODY, "no header row"),
    "no rows": (HEADER, "no rows"),
    "one row": (as_text(CELLS[:2]), "no sample rate"),
    "empty file": ("", "no header row"),
    "binary": (bytes(range(256)) * 20, "no header row"),
    "gzip cut short": (gzip.compress(TEXT.encode())[:9000], "cut short"),
    "too slow": (as_text(CELLS[::4]), "25 rows a second"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_with_its_line(tmp_path, fault):
    content, message = FAULTS[fault]
    with pytest.raises(UserError, match=message):
        read(tmp_path, content)


@pytest.mark.parametrize(
    ("field", "flag"), [("t_s", "time"), ("gyro_rad_s", "gyro"), ("accel_m_s2", "accel"), ("field_ut", "mag")]
)
def test_a_plainly_wrong_unit_is_named(tmp_path, field, flag):
    wrong = replace(SAMPLES, **{field: getattr(IN_OTHER_UNITS, field)})
    with pytest.raises(UserError, match=f"--{flag}-unit"):
        Recording(save(tmp_path / "log.csv", wrong))


@pytest.mark.parametrize(
    "samples",
    [posed(4), part(posed(9, (1, 0, 0, 0), (9, 40, 20, 0)), slice(150, None))],
    ids=["still", "slow"],
)
def test_degrees_are_noticed_in_gentle_motion_too(tmp_path, samples):
    with pytest.raises(UserError, match="--gyro-unit"):
        Recording(save(tmp_path / "log.csv", replace(samples, gyro_rad_s=np.degrees(samples.gyro_rad_s))))


def replayed(tmp_path, samples):
    recording = Recording(save(tmp_path / "log.csv", samples))
    replay = Replay(recording.rate_hz, jitter_s=recording.jitter_s)
    return replay, replay.run(recording.whole())


def test_jittered_stamps_change_nothing(tmp_path):
    even = waved(12)
    jittered = replace(even, t_s=1.7e9 + even.t_s + np.random.default_rng(0).uniform(-0.004, 0.004, 1200))
    replay, attitudes = replayed(tmp_path, jittered)
    assert (replay.filled, replay.skipped) == (0, 0)
    assert errors(replace(even, truth=replayed(tmp_path, even)[1]), attitudes).max() < 0.2


def test_lost_rows_are_filled_in(tmp_path):
    samples = part(waved(12), np.arange(1200) % 23 != 5)
    replay, attitudes = replayed(tmp_path, samples)
    assert replay.filled == 1200 - len(samples.t_s)
    assert rms(errors(samples, attitudes, 3)) < 1
