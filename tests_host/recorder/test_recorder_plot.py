"""The recorder's files on the ground: `viperfly plot`, and files that are not what they should be."""

import gzip
import io
import random

import pytest
from pyulog import ULog
from recorder_bench import file_of, record, row

from viperfly import cli, flight_plot
from viperfly.errors import UserError
from viperfly.ground import recorder_log

ROWS = [row(0), row(20), row(40, state=0), row(1000), row(1020)]


@pytest.fixture(scope="module")
def content():
    return file_of(record(3, "Armed in the air", ROWS))


def test_pyulog_reads_it(content):
    log = ULog(io.BytesIO(content))
    assert not log.file_corruption and log.msg_info_dict["reason"] == "Armed in the air"
    assert log.get_dataset("viperfly").data["timestamp"].tolist() == [0, 10_240, 20_480, 512_000, 522_240]


@pytest.mark.parametrize("name", ["a.ulg", "log_0_UnknownDate.bin", "a.ulg.gz"])
def test_it_is_drawn_with_its_sticks_its_reason_and_its_gap(content, name, tmp_path, monkeypatch):
    figures = []
    monkeypatch.setattr(flight_plot, "save_plot", lambda figure, _path: figures.append(figure))
    (tmp_path / name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    assert recorder_log.is_ours(tmp_path / name) and cli.main(["plot", str(tmp_path / name)]) == 0
    assert figures[0].get_suptitle() == f"{name}: Armed in the air"
    sticks = {line.get_label(): line.get_ydata().tolist() for line in figures[0].axes[-1].lines}
    assert (
        sticks["yaw"] == pytest.approx([-1, -1, -1, float("nan"), -1, -1], nan_ok=True) and len(sticks) == 4
    )


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda content: b"", "no ULog"),
        (lambda content: b"t,roll\n0,1\n", "no ULog"),
        (lambda content: content[:-48], "cut short or damaged (4 of 5 rows)"),
        (lambda content: gzip.compress(content)[:-20], "cut short"),
        (
            lambda content: content[:59] + content[-999:].replace(b"viperfly", b"airspeed") * 3,
            "not from viperfly",
        ),
        (lambda content: content.replace(b"height_cm", b"height_mm"), "no field 'height_cm'"),
    ],
    ids=["empty", "text", "cut", "cut gzip", "foreign", "later"],
)
def test_another_file_gets_one_line(content, change, words, tmp_path, capsys):
    (tmp_path / "a.ulg").write_bytes(change(content))
    assert cli.main(["plot", str(tmp_path / "a.ulg")]) == 1
    said = capsys.readouterr().err
    assert words in said and said.count("\n") == 1 and not (tmp_path / "a.png").exists()


@pytest.mark.filterwarnings("error")
def test_no_cut_passes_and_no_damage_raises_anything_else(content, tmp_path):
    path, choose = tmp_path / "a.ulg", random.Random(1)
    for index in range(0, len(content), 3):
        path.write_bytes(content[:index])
        with pytest.raises(UserError):
            recorder_log.columns(path)
        path.write_bytes(content[:index] + choose.randbytes(1) + content[index + 1 :])
        try:
            assert len(recorder_log.columns(path)["t"]) == len(ROWS)
        except UserError as error:
            assert str(error).isprintable()
