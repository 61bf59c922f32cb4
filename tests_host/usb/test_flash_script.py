"""`viperfly flash --script`, and what `flash` and `doctor` make of a board's script."""

import random
import shlex
from pathlib import Path

import pytest
from usb_bench import DISK, Bench, Outcome, files_in, firmware, flash_holding, skip_stalls

from viperfly import build, cli, onboard
from viperfly.scripting import script_file
from viperfly.scripting.script_file import BOARD_FILE, LARGEST_BYTES, compile_text
from viperfly.sim.chip import flash as chip_flash
from viperfly.sim.chip.mcu import HARD_RESET
from viperfly.sim.scenario import Scenario
from viperfly.sim.simulation import Simulation
from viperfly.usb import image_cache, program, repl

SOURCE = "async def fly(craft):\n    craft.say({!r})\n"
LARGE = SOURCE.format(random.Random(1).randbytes(LARGEST_BYTES // 2 - 100).hex())
OLD, NEW = (compile_text(text).stored for text in (SOURCE.format("old"), LARGE))
FOREIGN = OLD[:4] + b"\x02" + OLD[5:]


def flash(bench, *words):
    Path("new.py").write_text(LARGE)
    restarts = bench.world.mcu.resets.count(HARD_RESET)
    outcome = bench.run("flash", *words)
    bench.wait_for_restart(restarts + 1)
    return outcome


def holding(script):
    return firmware(changed={BOARD_FILE: script})


def test_a_mistake_is_reported_before_the_port_is_opened(capsys):
    Path("bad.py").write_text("async def fly(craft):\n    craft.steer()\n    if True print()\n")
    for name, words in ("bad.py", "bad.py:3: SyntaxError"), ("none.py", "cannot read the script none.py"):
        status = cli.main(["flash", "--script", name, "--port", "no-such-port"])
        assert words in Outcome(status, *capsys.readouterr()).refusal()
    with pytest.raises(SystemExit):
        cli.main(["flash", "--script", "bad.py", "--no-script", "--port", "no-such-port"])
    assert "not allowed with" in capsys.readouterr().err


def test_no_part_of_a_script_passes_for_a_whole_one():
    assert script_file.flaw(OLD) is None
    assert {script_file.flaw(OLD[:length]) for length in range(len(OLD))} == {"spoilt"}
    assert script_file.flaw(OLD[:-1] + b"?") == "spoilt"
    assert "format" in script_file.flaw(FOREIGN)


def test_the_image_is_built_again_only_after_an_edit_or_when_its_copy_is_torn(tmp_path, monkeypatch):
    builds = iter([b"first", b"second", b"third"])
    monkeypatch.setattr(build, "program", lambda: next(builds))
    monkeypatch.setattr(onboard, "ROOT", tmp_path)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    image = image_cache.image.__wrapped__  # as in a new command
    assert [image(), image()] == [b"first"] * 2
    Path("firmware").mkdir()
    Path("firmware/parameters.csv").write_text("edited")
    assert [image(), image()] == [b"second"] * 2
    (copy,) = Path("viperfly").iterdir()
    copy.write_bytes(copy.read_bytes()[:-1])
    assert image() == b"third"


@pytest.mark.m4
def test_a_blank_filesystem_takes_the_largest_script_and_keeps_it_until_told_otherwise():
    memory = flash_holding({})  # with the program, which takes the emulator longest
    memory[DISK] = chip_flash.blank()[DISK]
    with Bench(memory) as bench:
        out = flash(bench, "--script", "new.py").success()
        assert "wrote the script new.py" in out and files_in(memory) == holding(NEW)
        (command,) = (line for line in out.splitlines() if line.startswith("  viperfly"))
        assert shlex.split(command) == ["viperfly", "param", "set", "MODE_HIGH", "4", "--port", bench.port]

        assert "keeps its script" in flash(bench, "--erase").success()
        assert files_in(memory) == holding(NEW)
        out = flash(bench, "--no-script").success()
    assert "removed the script" in out and "MODE_HIGH" not in out
    assert files_in(memory) == firmware()


def script_taken_up(memory):
    """What the firmware would run, after a start from this flash."""
    with Simulation(Scenario(30), "m4", flash=memory, logged=False) as simulation:
        skip_stalls(simulation.world)
        while not simulation.console.endswith(">>> ") and not simulation.world.radio.receive():
            simulation.run_for(0.1)
            assert simulation.time_s < 30, simulation.console
        if simulation.console.endswith(">>> ") or "script spoilt" in simulation.console:
            return None
    return files_in(memory).get(BOARD_FILE)


@pytest.mark.m4
def test_a_new_script_is_all_that_is_written_and_a_power_cut_leaves_no_half_of_it():
    memory = flash_holding(holding(OLD), MODE_HIGH=4)
    with Bench(memory) as bench:
        before, cuts = bytes(memory), []
        bench.world.mcu.flash.on_operation = lambda: cuts.append(bytearray(memory))
        out = flash(bench, "--script", "new.py").success()
    assert "files are up to date" in out and "MODE_HIGH" not in out
    assert memory[DISK.stop :] == before[DISK.stop :] and files_in(memory) == holding(NEW)
    assert 0 < len(cuts) <= 16  # erases and writes of sectors: too few to rewrite main.py as well
    assert script_taken_up(memory) == NEW
    assert {script_taken_up(cut) for cut in cuts} <= {None, OLD, NEW}


@pytest.mark.m4
def test_a_script_that_cannot_run_is_warned_of_and_erased_only_with_a_copy():
    memory = flash_holding(holding(FOREIGN), MODE_HIGH=4)
    with Bench(memory) as bench:
        assert "another version's format, and will not run" in flash(bench).success()
        assert files_in(memory) == holding(FOREIGN)
        out = flash(bench, "--erase").success()
    assert "is erased" in out and "set MODE_HIGH 2" in out and files_in(memory) == firmware()
    assert [path.read_bytes() for path in Path("viperfly-backup").glob(f"*/{BOARD_FILE}")] == [FOREIGN]


@pytest.mark.m4
def test_a_script_with_no_room_or_no_change_writes_nothing():
    used_bytes = sum(-(-len(content) // 512) * 512 for content in holding(OLD).values())
    memory = flash_holding(holding(OLD) | {"video.bin": bytes(88 * 1024 - used_bytes)})
    Path("old.py").write_text(SOURCE.format("old"))
    with Bench(memory) as bench:
        before = bytes(memory)
        assert "KB short: remove video.bin" in flash(bench, "--script", "new.py").refusal()
        assert "old.py is up to date" in flash(bench, "--script", "old.py").success()
    assert memory == before


@pytest.mark.m4
def test_the_program_loads_though_an_upload_has_left_the_heap_in_pieces():
    with Bench(flash_holding(firmware())) as bench, repl.connect(bench.port) as board:
        board.run("import sys\nsys.modules['left'] = [bytearray(4000) for _ in range(22)][::2]")
        program.load(board)
        modules = board.value("list(__import__('sys').modules)")
    assert "firmware.script.runner" in modules and "left" not in modules
