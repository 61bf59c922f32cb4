"""A power cut at any step of `viperfly flash` leaves a whole program, or none and a way back."""

import itertools
import zlib

import pytest
from usb_bench import (
    DISK,
    PROGRAM,
    Bench,
    files_in,
    firmware,
    flash_holding,
    holds_the_program,
    older_program,
    skip_stalls,
)

from released import release_1_board
from viperfly import build
from viperfly.bench.probes import tap
from viperfly.sim.scenario import Scenario
from viperfly.sim.simulation import Simulation
from viperfly.sim.world import PARAMETER_FLASH

pytestmark = pytest.mark.m4
WORDS = len(build.program()) // 4
CUT_WORDS = {*range(6), *range(0, WORDS, 2500), *range(WORDS - 3, WORDS)}  # the rest are no different


def upload_with_cuts(memory):
    """What it printed, and the flash as a cut would leave it: between steps, and halfway through each."""
    cuts, words = [], itertools.count(-1)  # the erase comes first
    with Bench(memory) as bench:
        bench.wait_for_firmware()
        disk, program = memory[DISK], memory[PROGRAM]

        def note():
            nonlocal disk, program
            in_program = memory[DISK] == disk and memory[PROGRAM] != program
            disk, program = memory[DISK], memory[PROGRAM]
            if not in_program or (word := next(words)) < 1 or word in CUT_WORDS:
                cuts.append(zlib.compress(memory, 1))

        bench.world.mcu.flash.on_operation = note
        tap(bench.world.mcu.flash, "_erase", lambda _sector: cuts.append(zlib.compress(memory, 1)))
        out = bench.run("flash").success()
    return out, [bytearray(zlib.decompress(cut)) for cut in cuts]


def starts(memory):
    """Else it must have sent no pulse, and come to the REPL."""
    with Simulation(Scenario(30), "m4", flash=bytearray(memory), logged=False) as simulation:
        skip_stalls(simulation.world)
        while not simulation.console.endswith(">>> "):
            simulation.run_for(0.25)
            assert simulation.time_s < 30, simulation.console
            if any(esc.highest_us for esc in simulation.world.escs):
                return True
    return False


def flash_again(memory):
    with Bench(memory) as bench:
        outcome = bench.run("flash", "--board", "pyboard_v11")
        if outcome.status:
            assert "--erase" in outcome.refusal()
            bench.wait_for_restart()
            bench.run("flash", "--erase", "--board", "pyboard_v11").success()
    assert holds_the_program(memory) and files_in(memory).items() >= firmware().items()


def test_a_new_program_touches_no_file_and_starts_only_when_whole():
    memory = flash_holding(firmware(), older_program())
    disk, older, tune = memory[DISK], memory[PROGRAM], memory[PARAMETER_FLASH:]
    out, cuts = upload_with_cuts(memory)
    assert "wrote the program and 0 of 4 files" in out and len(cuts) > 15
    assert holds_the_program(memory) and starts(memory)
    for cut in cuts:
        assert (cut[DISK], cut[PARAMETER_FLASH:]) == (disk, tune)
        assert starts(cut) == (cut[PROGRAM] == older or holds_the_program(cut))
    flash_again(cuts[len(cuts) // 2])


def test_release_1_is_upgraded_with_its_tune_and_never_starts_half_done():
    memory = release_1_board()
    tune, old_files = memory[PARAMETER_FLASH:], files_in(memory)
    out, cuts = upload_with_cuts(memory)
    assert "board file pyboard_v11" in out and len(cuts) > 100
    assert files_in(memory) == firmware() and holds_the_program(memory) and starts(memory)
    for cut in [*cuts, memory]:
        assert cut[PARAMETER_FLASH:] == tune
        if starts(cut):
            assert files_in(cut) == old_files or (files_in(cut) == firmware() and holds_the_program(cut))
    for cut in cuts[7], cuts[-9]:
        flash_again(cut)
        assert cut[PARAMETER_FLASH:] == tune
