import json

import imufusion
import numpy as np
import pytest

from viperfly import build
from viperfly.bench import baselines, budgets
from viperfly.bench.plain_twin import PaperFilter
from viperfly.cli import main
from viperfly.estimation import twin
from viperfly.estimation.samples import Samples
from viperfly.sim import noise
from viperfly.usb.checks import MODELLED_TICK_US


@pytest.mark.m4
@pytest.mark.parametrize("board", build.board_names())
def test_the_firmware_keeps_every_budget(board, capsys):
    status = main(["bench", "--json", "--board", board])
    figures = json.loads(capsys.readouterr().out)
    assert set(budgets.BUDGETS) <= set(figures)
    assert {name: figures[name] for name in budgets.misses(figures)} == {}
    assert status == 0
    assert figures["tick_us_max"] == pytest.approx(MODELLED_TICK_US, rel=0.02)  # what the doctor quotes
    assert figures["gyro_to_esc_ms_mean"] < 2.8  # out of phase with the pulses, it is up to 3.1
    assert figures["tick_instructions_mean"] < figures["tick_instructions_max"]
    assert figures["ahrs_instructions_mean"] < figures["twin_bytecode_instructions_mean"]


def test_a_figure_on_the_wrong_side_of_its_budget_is_named():
    figures = {"tick_us_max": 751, "heap_free_bytes": 31_999, "flash_bytes": 115_000}
    assert budgets.misses(figures) == ["tick_us_max", "heap_free_bytes"]


@pytest.fixture
def rows():
    """Deg/s, g and the field, wobbling about a tilt."""
    wobble = noise.stream(1, "rows").normal(0, (30, 30, 30, 0.02, 0.02, 0.02, 1, 1, 1), (60, 9))
    return (wobble + np.array([0, 0, 20, 0.1, -0.05, 1, 5, 20, -44])).astype(np.float32)


def last_of_twin(rows):
    rate, accel, field = np.split(rows.astype(float), 3, axis=1)
    truth, scored = np.full((len(rows), 4), np.nan), np.zeros(len(rows), bool)
    samples = Samples(np.arange(len(rows)) / 1000, np.radians(rate), accel, field, truth, scored)
    return twin.paper_filter(samples, 1000)[-1]


def test_the_plain_twin_is_the_float_twin(rows):
    plain = PaperFilter(rows[0, 3:6].tolist(), 1000)
    for row in rows.tolist():
        quaternion = plain.update(np.radians(row[:3]).tolist(), row[3:6], row[6:])
    assert quaternion == pytest.approx(last_of_twin(rows), abs=1e-6)


@pytest.mark.m4
def test_the_baselines_do_the_real_work_on_the_emulator(rows):
    assert baselines.twin_as_bytecode(rows)[1] == pytest.approx(last_of_twin(rows), abs=1e-3)
    fusion = imufusion.Ahrs()
    fusion.set_settings(imufusion.AhrsSettings(1000, imufusion.CONVENTION_ENU, 0.5, 2000, 10, 10, 5))
    fusion.skip_startup()
    for row in rows:
        fusion.update(row[:3], row[3:6], row[6:])
    assert baselines.fusion_in_c(rows)[1] == pytest.approx(fusion.get_quaternion(), abs=1e-4)
