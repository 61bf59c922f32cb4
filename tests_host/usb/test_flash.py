"""`viperfly flash`, through the real mpremote, to real MicroPython on a pseudo-terminal."""

import itertools
import signal
from pathlib import Path

import pytest
from usb_bench import (
    DISK,
    PROGRAM,
    SCRIPTS,
    Bench,
    files_in,
    finish,
    firmware,
    flash_holding,
    holds_the_program,
    older,
    older_program,
    started,
)

from released import release_1_board
from viperfly.sim.chip.flash import MEMORY
from viperfly.sim.chip.mcu import HARD_RESET, SOFT_RESET, WATCHDOG_RESET
from viperfly.sim.hardware import Hardware
from viperfly.sim.scenario import Event, Scenario
from viperfly.sim.simulation import Simulation
from viperfly.sim.world import PARAMETER_FLASH

pytestmark = pytest.mark.m4
A_FEW = ("boot.py", "loader.mpy")


def test_every_file_of_a_running_tuned_board_is_replaced_and_the_tune_stays():
    memory = flash_holding(older(*firmware()), older_program(), RATE_ROLL_P=0.11)
    tune = memory[PARAMETER_FLASH:]
    with Bench(memory) as bench:
        bench.wait_for_firmware()
        out = bench.run("flash", "--board", "pyboard_v11").success()
        bench.wait_for_restart()
        bench.wait_for_firmware()
    count = len(firmware())
    assert f"wrote the program and {count} of {count} files" in out
    assert files_in(memory) == firmware() and holds_the_program(memory)
    assert memory[PARAMETER_FLASH:] == tune
    assert b"no stored parameters" not in bench.console
    assert bench.world.mcu.resets == [SOFT_RESET, HARD_RESET]


def test_an_upload_may_outlast_the_watchdogs_longest_timeout():
    memory = release_1_board()
    with Bench(memory) as bench:
        bench.wait_for_firmware()
        bench.run("flash").success()
        bench.wait_for_restart()
        bench.wait_for_firmware()
    assert bench.simulation.time_s > 32 * 1.9
    assert bench.world.mcu.resets == [SOFT_RESET, HARD_RESET]
    assert [path.name for path in Path("viperfly-backup").glob("*/*")] == ["main.py"]


@pytest.mark.parametrize(("offset", "content"), [(-4, b"code"), (0, b"\xd2\xcd\x31")])
def test_flash_that_micropython_uses_is_not_written_to(offset, content):
    memory = flash_holding({"main.py": b"# mine"}, b"")
    memory[PROGRAM.start + offset : PROGRAM.start + offset + len(content)] = content
    with Bench(memory) as bench:
        before = bytes(memory)
        assert "something else uses flash sector 9" in bench.run("flash", "--erase").refusal()
    assert memory == before


def test_a_program_that_does_not_read_back_is_reported_and_does_not_start():
    memory = flash_holding(firmware(), older_program())
    with Bench(memory) as bench:
        flash = bench.world.mcu.flash
        program, worn = flash.program, MEMORY[PROGRAM.start + 5000]
        flash.program = lambda address, data: address == worn or program(address, data)
        assert "does not read back" in bench.run("flash").refusal()
    assert not sends_any_pulse(memory)


def test_a_save_at_the_repl_leaves_the_watchdog_relaxed_for_a_file_write():
    with Bench(flash_holding(firmware())) as bench:
        bench.wait_for_firmware()
        code = "craft.settings.set(b'ANGLE_P', 5); print(craft.settings.save()); open('notes', 'w').close()"
        with started("connect", bench.port, "resume", "exec", code, program=SCRIPTS / "mpremote") as process:
            assert finish(process).out.strip() == "True"
        bench.wait(1)
    assert bench.world.mcu.resets == []


def test_a_board_that_is_up_to_date_keeps_its_board_file_and_is_not_written_to():
    memory = flash_holding(firmware("paper"))
    with Bench(memory, Hardware(board="paper")) as bench:
        before = bytes(memory)
        out = bench.run("flash").success()
    assert "board file paper" in out and "up to date" in out
    assert memory == before


def test_files_that_would_hide_ours_are_copied_and_removed_and_others_are_left():
    strays = {"board.py": b"print('mine')", "loader/retired.mpy": b"M", "notes.txt": b"maiden"}
    memory = flash_holding(firmware(changed=strays))
    with Bench(memory) as bench:
        assert "wrote 1 of" in bench.run("flash").success()
    assert files_in(memory) == firmware(changed={"notes.txt": b"maiden"})
    assert [path.read_bytes() for path in Path("viperfly-backup").glob("*/board.py")] == [b"print('mine')"]


def test_an_armed_craft_is_refused_and_stays_armed():
    memory = flash_holding(older(*A_FEW))
    disk = memory[DISK]
    bench = Bench(memory)
    bench.simulation.schedule(Event(2.6, {"arm": 2000}))
    bench.simulation.schedule(Event(2.7, {"throttle": 1250}))
    with bench:
        bench.wait(2.8)
        assert "armed" in bench.run("flash").refusal()
        bench.wait(0.2)
        assert min(esc.pulse_us for esc in bench.world.escs) > 1000
    assert bench.world.mcu.resets == []
    assert memory[DISK] == disk


def sends_any_pulse(memory):
    with Simulation(Scenario(1.5), "m4", flash=memory, logged=False) as simulation:
        simulation.run()
        return any(esc.highest_us for esc in simulation.world.escs)


def interrupt_upload(bench, stop):
    signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job hands down that it is ignored
    with started("flash", "--port", bench.port) as process:
        operations = itertools.count()  # erasing or programming a sector
        bench.world.mcu.flash.on_operation = lambda: next(operations) == 6 and process.send_signal(stop)
        return finish(process)


def test_an_upload_that_is_killed_and_then_interrupted_starts_nothing_and_can_be_finished():
    memory = flash_holding(older(*A_FEW))
    with Bench(memory) as bench:
        bench.wait_for_firmware()
        assert interrupt_upload(bench, signal.SIGKILL).status == -signal.SIGKILL
        bench.wait(6)  # for the port's cache to be written back
        with bench.paused:
            left = bytearray(memory)
        assert "main.py" not in files_in(left)
        assert not sends_any_pulse(left)

        assert interrupt_upload(bench, signal.SIGINT).err == "viperfly: interrupted\n"
        bench.run("flash").success()
    assert files_in(memory) == firmware()
    assert WATCHDOG_RESET not in bench.world.mcu.resets


def test_a_power_cut_in_an_upload_leaves_a_board_that_starts_nothing_and_can_be_erased():
    memory = release_1_board()
    with Bench(memory) as bench:
        # At the worst moment: while the sector that lists a folder's files is half erased.
        bench.world.mcu.flash.on_operation = lambda: b"TICK    MPY" in memory or bench.cut_power()
        assert "lost the board" in bench.run("flash").refusal()
    assert not sends_any_pulse(memory)
    tune = memory[PARAMETER_FLASH:]
    with Bench(memory) as bench:
        assert "damaged: give both --erase and --board" in bench.run("flash").refusal()
        bench.run("flash", "--erase", "--board", "pyboard_v11").success()
    assert files_in(memory) == firmware()
    assert memory[PARAMETER_FLASH:] == tune


def test_a_full_filesystem_is_refused_untouched_and_mpremote_makes_room():
    files = firmware(changed={"loader.mpy": None})
    used_bytes = sum(-(-len(content) // 512) * 512 for content in files.values())
    memory = flash_holding(files | {"video.bin": bytes(88 * 1024 - used_bytes)})
    disk = memory[DISK]
    with Bench(memory) as bench:
        assert "KB short: remove video.bin" in bench.run("flash").refusal()
        assert memory[DISK] == disk
        bench.wait_for_restart()
        with started("connect", bench.port, "rm", "video.bin", program=SCRIPTS / "mpremote") as process:
            assert "rm :video.bin" in finish(process).out
        bench.run("flash").success()
    assert files_in(memory) == firmware()


def test_a_board_file_that_is_not_built_in_is_never_swapped_for_a_guess():
    with Bench(flash_holding(older("board.mpy"))) as bench:
        assert "name it with --board" in bench.run("flash").refusal()
