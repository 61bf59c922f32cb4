import gzip

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from viperfly import parameters
from viperfly.errors import UserError
from viperfly.ground import parameter_file

VALUES = {"RATE_ROLL_P": 0.01, "MAG_OFS_X": -4.5, "ESC_IDLE_US": 1080}
PLAIN = "RATE_ROLL_P,0.01\nMAG_OFS_X,-4.5\nESC_IDLE_US,1080\n"
SPELLINGS = {
    "Mission Planner": ("#NOTE: 3S\n" + PLAIN).replace("\n", "\r\n").encode(),
    "MAVProxy": b"RATE_ROLL_P      0.010000\nMAG_OFS_X        -4.500000\nESC_IDLE_US      1080.000000\n",
    "QGroundControl": b"# Vehicle 1\n1\t1\tRATE_ROLL_P\t0.009999999776482582\t9\n"
    b"1\t1\tMAG_OFS_X\t-4.5\t9\n1\t1\tESC_IDLE_US\t1080\t9\n",
    "tabs": PLAIN.replace(",", "\t").encode(),
    "typed": b"\n rate_roll_p = 1e-2  # soft\nMag_Ofs_X: -4.5 // iron\n\nESC_IDLE_US , +1080",
    "byte-order mark": PLAIN.encode("utf-8-sig"),
    "UTF-16": PLAIN.encode("utf-16"),
    "UTF-16 with no mark": PLAIN.encode("utf-16-be"),
    "old Mac": PLAIN.replace("\n", "\r").encode(),
    "code page": ("# r\xe9glage\n" + PLAIN).encode("cp1252"),
    "spreadsheet": "sep=;\nName;Value\nRATE_ROLL_P;0,01;\nMAG_OFS_X;\u22124,5\n;;\nESC_IDLE_US;1080".encode(),
    "quoted": b'"RATE_ROLL_P","0,01"\n"MAG_OFS_X","-4.5"\n"ESC_IDLE_US","1080"\n',
    "title and notes": ("My quad\nName,Value,Note\n" + PLAIN.replace("\n", ',"soft, for now"\n')).encode(),
    "other columns": b"Value,Default,Parameter\n0.01,1,RATE_ROLL_P\n-4.5,0,MAG_OFS_X\n1080,1100,ESC_IDLE_US",
    "quoted, with a header": b'name,value\nRATE_ROLL_P,"0,01"\nMAG_OFS_X,"-4,5"\nESC_IDLE_US,1080,\n',
    "fenced, with a row of no units": f"```csv\nNAME,VALUE\n-,-\n{PLAIN}```\n".encode(),
    "repeated": (PLAIN * 2).encode(),
    "gzip": gzip.compress(PLAIN.encode()),
}


@pytest.mark.parametrize("kind", SPELLINGS)
def test_reads_files_as_people_save_them(kind, tmp_path):
    (path := tmp_path / "tune.param").write_bytes(SPELLINGS[kind])
    assert parameter_file.read(path) == VALUES


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("RATE_ROL_I,0.1", "did you mean RATE_ROLL_I"),
        ("ANGLE_P,99", "from 1 to 15"),
        ("ANGLE_P,1e300", "from 1 to 15"),
        ("ANGLE_P,nan", "needs a number"),
        ("ANGLE_P,1_0", "needs a number"),
        ("ANGLE_P", "needs a number"),
        ("ANGLE_P,7,5", "more than NAME,VALUE"),
        ("ANGLE_P 7 5", "needs a number"),
        ("MAG_OFS_Y;1,250", "1250 or 1.250"),
        ("MOTOR_FR,1.5", "whole number"),
        ("RATE_ROLL_P,0.02", "already given as 0.01"),
        pytest.param("ANGLE_P," + "9" * 5000, r"not '9{20}\.\.\.9{20}'$", id="long number"),
        pytest.param("A" * 5000 + ",1", r"named A{20}\.\.\.A{20}$", id="long name"),
        ("#REF!,0.02", "expected NAME,VALUE"),
    ],
)
def test_a_bad_line_is_named(line, cause, tmp_path):
    (path := tmp_path / "tune.param").write_text(PLAIN + line)
    with pytest.raises(UserError, match=f"line 4: .*{cause}"):
        parameter_file.read(path)


@pytest.mark.parametrize(
    "text",
    ["name,value,note\nANGLE_P,7,5", "ANGLE_P,7\nname,value\nMAG_OFS_X,1", "name,default,value\nANGLE_P,7"],
    ids=["decimal comma", "value above it", "short row"],
)
def test_a_header_never_leads_to_a_wrong_value(text):
    with pytest.raises(UserError, match="line 2"):
        parameter_file.parse(text.encode(), "tune.csv")


@pytest.mark.parametrize("content", [b"", b"# nothing\n", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", b"\x1f\x8b\x08"])
def test_a_file_with_no_parameters_is_refused(content, tmp_path):
    (path := tmp_path / "tune.param").write_bytes(content)
    with pytest.raises(UserError, match=r"tune\.param"):
        parameter_file.read(path)


@pytest.mark.parametrize("end", ["lowest", "default", "highest"])
def test_what_the_craft_holds_can_be_saved_and_loaded(end, tmp_path):
    values = {name: getattr(row, end) for name, row in parameters.table().items()}
    parameter_file.write(tmp_path / "all", {name: float(np.float32(one)) for name, one in values.items()})
    assert parameter_file.read(tmp_path / "all") == values


@given(st.floats(width=32, allow_nan=False, allow_infinity=False))
def test_spelling_loses_no_bit(value):
    assert np.float32(parameter_file.spell(value)) == value
