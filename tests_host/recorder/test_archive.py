"""The records in flash: their format, which are kept, and power cuts."""

import random

import numpy as np
import pytest
from recorder_bench import PLACE_BYTES, SECTOR, Board, flights, logs_in, record, row

BENCH = record(0, matters=False)


def test_a_record_of_format_1_is_read_as_documented(tmp_path):
    """Every later release must pass this as it is."""
    ((head, columns),) = logs_in(Board(record(7, "Fault: crash")).memory, tmp_path)
    assert (head.number, head.rows, head.reason) == (7, 3, "Fault: crash")
    assert {name: values[1] for name, values in columns.items()} == pytest.approx(
        {"t": 0.01024, "alt_est": 0.07, "roll_est": 0, "pitch_est": 0, "yaw_est": 0}
        | {"roll_rate_est": -114.59, "pitch_rate_est": 57.3, "yaw_rate_est": -28.65}
        | {
            "roll_rate_sp": 11.459,
            "pitch_rate_sp": 5.73,
            "yaw_rate_sp": 17.19,
            "roll_sp": 10,
            "pitch_sp": -20.5,
        }
        | {"stick_roll": 0.1, "stick_pitch": -0.2, "stick_throttle": 0.3, "stick_yaw": -1}
        | {"m1": 1000, "m2": 1250, "m3": 1500, "m4": 2000}
        | {"armed": 1, "airborne": 1, "state": 1, "mode": 1, "phase": 2},
        rel=1e-3,
    )


@pytest.mark.parametrize("written", [621, 700, 1241])
def test_a_full_ring_is_read_in_order_without_the_row_that_may_be_torn(written, tmp_path):
    rows = [b""] * 621
    for count in range(written + 1):  # one more than the header knows of, and the stamps wrap
        rows[count % 621] = row(60_000 + 20 * count, count)
    ((_, columns),) = logs_in(Board(record(1, rows=rows, written=written)).memory, tmp_path)
    assert np.allclose(columns["alt_est"] * 100, range(written - 620, written))
    assert np.allclose(np.diff(columns["t"]), 0.01024)


def test_a_record_of_a_later_format_is_neither_read_nor_written_over():
    later = record(5, version=2)
    board = Board(later)
    assert board.files() == []
    assert board.save(record(0)) is None and board.numbers() == [1]
    assert board.memory[SECTOR].startswith(later)


def test_any_spoilt_byte_hides_that_log_alone():
    board = Board(*flights(2))
    for index in range(SECTOR.start, SECTOR.start + len(record(1))):
        board.memory[index] ^= 0x10
        assert board.numbers() == [2]
        board.memory[index] ^= 0x10


@pytest.mark.parametrize("spares", [2, 1], ids=["as a rule", "while the probe has data"])
def test_the_last_flights_are_kept_among_any_tests_on_the_bench(spares):
    board, flown, choose = Board(), [], random.Random(1)
    for _ in range(40):
        flew = choose.random() < 0.4
        problem = board.save(record(0, matters=flew), spares)
        numbers = board.numbers()
        assert problem is None if flew else problem in (None, "full of flights")
        flown += numbers[-1:] * flew
        assert set(flown[-spares - 1 :]) <= set(numbers) and len(set(flown)) == len(flown)


def test_a_test_on_the_bench_erases_only_its_like():
    full = Board(*flights(6))
    assert full.save(BENCH) == "full of flights" and full.numbers() == [1, 2, 3, 4, 5, 6]
    board = Board(*flights(2))
    assert [board.save(BENCH) for _ in range(5)] == [None] * 5 and board.numbers() == [1, 2, 7]


@pytest.mark.parametrize("stored", [2, 6], ids=["a save", "an erase"])
def test_a_power_cut_at_any_moment_leaves_only_whole_logs_and_all_else_as_it_was(stored):
    board = Board(*flights(stored, rows=1))
    board.memory[SECTOR.stop :] = random.Random(1).randbytes(len(board.memory) - SECTOR.stop)
    before, old_files, moments = bytes(board.memory), board.files(), []
    board.flash.on_operation = lambda: moments.append(bytearray(board.memory))
    assert board.save(record(0, rows=1)) is None
    new_file = board.files()[-1]
    assert len(moments) == (23 if stored == 2 else 1 + 3 * 23)

    rebooted = Board()
    for memory in moments:
        assert (
            memory[: SECTOR.start] == before[: SECTOR.start]
            and memory[SECTOR.stop :] == before[SECTOR.stop :]
        )
        assert memory[SECTOR][-64:] == b"\xff" * 64  # or the program could not be replaced
        rebooted.memory[:] = memory
        files = rebooted.files()
        assert set(files) <= {*old_files, new_file}
        assert stored == 6 or files[:2] == old_files
        assert rebooted.save(record(0, "Next", rows=1)) is None and b"Next" in rebooted.files()[-1]


def test_a_sector_of_garbage_is_erased():
    board = Board(random.Random(1).randbytes(0x20000))
    assert board.files() == []
    assert board.save(BENCH) is None and board.numbers() == [1]


@pytest.mark.parametrize(
    ("address", "content"),
    [(SECTOR.start - 4, b"code"), (SECTOR.start, b"\xd2\xcd\x31")],
    ids=["a large MicroPython", "a ROM filesystem"],
)
def test_a_sector_that_is_in_use_is_left_alone(address, content):
    board = Board()
    board.memory[address : address + len(content)] = content
    before = bytes(board.memory)
    assert board.save(record(0)) == "flash is in use" and board.memory == before


def test_a_place_that_does_not_read_back_is_reported_and_passed_over():
    board = Board()

    def stick_a_bit():
        board.memory[SECTOR.start] = 0

    board.flash.on_operation = stick_a_bit
    assert board.save(record(0)) == "flash failed"
    assert board.save(record(0)) is None and board.memory[SECTOR][PLACE_BYTES:].startswith(b"VFLG")
