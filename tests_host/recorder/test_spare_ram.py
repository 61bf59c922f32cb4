"""On real MicroPython: the recorder and a pyboard's filesystem never use the core-coupled RAM at once."""

import pytest
from recorder_bench import SLOW_TICK, craft_with, logs_in

from viperfly.sim.chip.flash import DISK_BYTES, DISK_START
from viperfly.sim.chip.mcu import HARD_RESET, SOFT_RESET

pytestmark = pytest.mark.m4
DISK = slice(DISK_START, DISK_START + DISK_BYTES)


def wait_for(simulation, text):
    end_s = simulation.time_s + 10
    while text not in simulation.console:
        assert simulation.time_s < end_s, simulation.console
        simulation.run_for(0.05)
    simulation.world.mcu.usb.printed.clear()


def answer(simulation, typed, text):
    simulation.world.mcu.usb.type(typed)
    wait_for(simulation, text)


def arm_briefly(simulation):
    sticks, end_s = simulation.world.receiver.sticks, simulation.time_s + 10
    while simulation.engine.peek("craft.supervisor.refusal"):
        assert simulation.time_s < end_s
        simulation.run_for(0.1)
    sticks["arm"] = 2000
    wait_for(simulation, "Armed")
    simulation.run_for(0.2)
    sticks["arm"] = 1000
    wait_for(simulation, "Disarmed")


def test_files_written_after_ctrl_c_outlast_a_soft_reset_and_a_reset_in_mid_write(tmp_path):
    with craft_with(parts=(SLOW_TICK,), engine="m4") as simulation:
        mcu = simulation.world.mcu
        flash, sticks = mcu.flash, simulation.world.receiver.sticks

        def reasons():
            return [head.reason for head, _ in logs_in(flash.memory, tmp_path)]

        arm_briefly(simulation)
        answer(simulation, b"\x03", ">>> ")  # before the save was due
        assert reasons() == ["Disarmed"]

        answer(simulation, b"f = open('note', 'w'); f.write('dear ' * 20); f.close(); 6 * 7\r", "42")
        cache, sticks["arm"] = bytes(flash.core_ram), 2000
        simulation.run_for(0.2)
        sticks["arm"] = 1000
        answer(simulation, b"\x04", "no recorder after a soft reset")
        arm_briefly(simulation)
        simulation.run_for(0.2)
        assert flash.core_ram == cache and reasons() == ["Disarmed"]

        answer(simulation, b"\x03", ">>> ")
        disk = flash.memory[DISK]
        assert b"dear " * 20 in disk
        mcu.usb.type(
            b"import machine, pyb; pyb.Flash(start=0).writeblocks(20, bytes(512)); machine.reset()\r"
        )
        simulation.run_for(1.5)
        arm_briefly(simulation)
        simulation.run_for(0.4)
        assert mcu.resets == [SOFT_RESET, HARD_RESET] and flash.core_ram != cache
        assert flash.memory[DISK] == disk and reasons() == ["Disarmed"] * 2
