import gzip
import re
from dataclasses import fields, replace

import numpy as np
import pytest
from estimating import as_cells, as_text, errors, save, waved

from viperfly.errors import UserError
from viperfly.estimation import quaternion
from viperfly.estimation.samples import Samples
from viperfly.recordings import units
from viperfly.recordings.options import Options
from viperfly.recordings.recording import Recording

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
OTHER_NAMES = {"time": "ms", "gyro": "deg/s", "accel": "g", "mag": "gauss"}
OTHER_UNITS = ["ms", *["°/s"] * 3, *["g"] * 3, *["gauss"] * 3, *[""] * 5]


def read(tmp_path, content, **options):
    path = tmp_path / "log.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return Recording(path, Options(**options))


def assert_same(recording):
    assert recording.rate_hz == pytest.approx(100)
    found = recording.whole()
    for field in fields(Samples):
        np.testing.assert_allclose(getattr(found, field.name), getattr(SAMPLES, field.name), 0, 1e-4)


def with_cell(line, column, cell):
    cells = [list(row) for row in CELLS]
    cells[line - 1][CELLS[0].index(column)] = cell
    return as_text(cells)


def in_ms(spell):
    return as_text([CELLS[0], *([spell(10 * index), *row[1:]] for index, row in enumerate(CELLS[1:]))], ";")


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
    "header repeated": as_text([*CELLS[:300], CELLS[0], *CELLS[300:]]),
    "noise before the header": b"\0\xff\x01ets Jun 8 2016\n" + TEXT.encode(),
    "minus signs": TEXT.replace("-", "\N{MINUS SIGN}"),
    "wide digits": HEADER + "\n" + BODY.translate({digit: digit + 0xFEE0 for digit in b"0123456789"}),
    "negatives in brackets": re.sub(r"-([\d.]+)", r"(\1)", TEXT),
    "trailing minus": re.sub(r"-([\d.]+)", r"\1-", TEXT),
    "thousands commas": in_ms(lambda ms: f"{ms:,}"),
    "thousands spaces": in_ms(lambda ms: f"{ms:,}".replace(",", "\N{NO-BREAK SPACE}")),
    "thousands points": in_ms(lambda ms: f"{ms:,}").translate(str.maketrans(".,", ",.")),
    "units in cells": in_ms(lambda ms: f"{ms} ms"),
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
    given = {kind: units.UNITS[kind][name] for kind, name in OTHER_NAMES.items()}
    assert_same(read(tmp_path, as_text(as_cells(IN_OTHER_UNITS)), units=given))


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
    assert read(tmp_path, as_text([row[:10] for row in cells[:-1]])).rows == 599  # its last row is not cut


FAULTS = {
    "a word": (with_cell(40, "gy", "oops"), "line 40: gy is 'oops', not a number"),
    "empty": (with_cell(40, "az", ""), "line 40: az is empty"),
    "NaN": (with_cell(2, "ax", "NaN"), "line 2: ax is 'NaN'"),
    "infinity": (with_cell(40, "mx", "inf"), "line 40: mx is 'inf'"),
    "a unit in one cell": (with_cell(40, "ax", "0.1 g"), "line 40: ax is '0.1 g'"),
    "underscore": (with_cell(40, "ax", "1_0"), "line 40: ax is '1_0'"),
    "#N/A is no comment": (with_cell(40, "t", "#N/A"), "line 40: t is '#N/A'"),
    "#DIV/0! is no comment": (with_cell(2, "t", "#DIV/0!"), "line 2: t is '#DIV/0!'"),
    "#### is no comment": (with_cell(40, "t", "####"), "line 40: t is '####'"),
    "part of a field": (with_cell(40, "my", ""), "line 40: part of mx, my, mz is empty"),
    "bad truth": (with_cell(40, "qw", "7"), "line 40: qw, qx, qy, qz is not of length 1"),
    "bad score": (with_cell(40, "score", "2"), "line 40: score is neither"),
    "backwards": (with_cell(400, "t", "1.0"), "line 400: time runs backwards"),
    "lines count from the title": ("title\n\n" + with_cell(40, "gy", "x"), "line 42: gy"),
    "cut short": (TEXT + "6.0,0.1,0.2\n" + TEXT[-99:], "line 602: 3 cells"),
    "a word at the very end": (with_cell(601, "score", "oops"), "line 601: score is 'oops'"),
    "unquoted decimal commas": (HEADER + "\n" + BODY.replace(".", ","), "line 2: 30 cells"),
    "column missing": (TEXT.replace("gz", "other"), "the header lacks gz. Its columns are t, gx, gy, other,"),
    "column twice": (TEXT.replace("score", "t"), "could both be t"),
    "two gyros": (TEXT.replace("score", "gyro_x"), "could both be gx.*--columns gx=2,gy=3,gz=4"),
    "unknown unit": (TEXT.replace("gx", "gx (rpm)"), "gives gyro in rpm"),
    "no header": (BODY, "no header row"),
    "no rows": (HEADER, "no rows"),
    "one row": (as_text(CELLS[:2]), "no sample rate"),
    "empty file": ("", "no header row"),
    "binary": (bytes(range(256)) * 20, "no header row"),
    "gzip damaged": (gzip.compress(TEXT.encode())[:-8] + bytes(8), "gzip data is damaged"),
    "too slow": (as_text(CELLS[::20]), "5 rows a second"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_fault_is_named_with_its_line(tmp_path, fault):
    content, message = FAULTS[fault]
    with pytest.raises(UserError, match=message):
        read(tmp_path, content)


KINDS = {"t_s": "time", "gyro_rad_s": "gyro", "accel_m_s2": "accel", "field_ut": "mag"}


@pytest.mark.parametrize("field", KINDS)
def test_a_plainly_wrong_unit_is_named_with_the_right_one(tmp_path, field):
    kind = KINDS[field]
    path = save(tmp_path / "log.csv", replace(SAMPLES, **{field: getattr(IN_OTHER_UNITS, field)}))
    with pytest.raises(UserError, match=f"Give --{kind}-unit {OTHER_NAMES[kind]}$"):
        Recording(path, Options({kind: units.usual(kind)}))


@pytest.mark.parametrize("field", ["t_s", "accel_m_s2", "field_ut"])
def test_the_only_plausible_unit_is_assumed_and_said_to_be(tmp_path, field):
    recording = Recording(
        save(tmp_path / "log.csv", replace(SAMPLES, **{field: getattr(IN_OTHER_UNITS, field)}))
    )
    assert_same(recording)
    assert any(f" in {OTHER_NAMES[KINDS[field]]} (assumed" in text for _, text in recording.describe())


def test_an_accelerometer_with_gravity_taken_out_is_not_taken_for_one_in_g(tmp_path):
    shaken = np.random.default_rng(0).normal(0, 0.6, (600, 3))
    with pytest.raises(UserError, match="where gravity gives"):
        Recording(save(tmp_path / "log.csv", replace(SAMPLES, accel_m_s2=shaken)))


LAST = TEXT.splitlines()[-1]


@pytest.mark.parametrize("ending", ["", "\n", "\0" * 500], ids=["bare", "newline", "zeros"])
def test_a_last_line_cut_anywhere_is_read_or_left_out_with_a_warning(tmp_path, ending):
    opening = as_text(CELLS[:60])
    for length in range(1, len(LAST), 3):
        recording = read(tmp_path, opening + ("0.59" + LAST[4:])[:length] + ending)
        cut = ["the last line, 61, is cut short and is left out"]
        assert (recording.rows, recording.warnings) in ((59, cut), (60, [])), length
        assert recording.rows == 59 or LAST[:length].count(",") >= 6


def test_gzip_that_is_cut_short_gives_its_rows_with_a_warning(tmp_path):
    recording = read(tmp_path, gzip.compress(TEXT.encode())[:9000])
    assert recording.rows > 100 and "cut short" in recording.warnings[0]
    np.testing.assert_allclose(recording.whole().gyro_rad_s, SAMPLES.gyro_rad_s[: recording.rows], 0, 1e-5)
