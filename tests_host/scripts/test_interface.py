"""What a script's `craft` gives and takes, against the simulator's truth."""

import ast
import re

import numpy as np
import pytest
from radio_station import of
from scripting import SCRIPT_MODE, START, SWITCH_S, as_fly, compiled, sticks, watching

from viperfly import build, onboard
from viperfly.ground import recorder_log
from viperfly.scripting.script_file import BOARD_FILE
from viperfly.sim.chip import flash as chip_flash
from viperfly.sim.world import PARAMETER_FLASH, parameter_record
from viperfly.stm32 import pin_number


def members(path, name):
    tree = ast.parse((onboard.ROOT / path).read_text())
    body = next(node.body for node in tree.body if getattr(node, "name", "") == name)
    return {
        node.name: (type(node), ast.unparse(node.args), [*map(ast.unparse, node.decorator_list)])
        for node in body
        if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) and not node.name.startswith("_")
    }


def test_editors_the_board_and_the_manual_know_the_same_craft():
    declared = members("tools/viperfly/script.py", "Craft")
    assert declared == members("firmware/script/interface.py", "ScriptCraft")
    manual = (onboard.ROOT / "docs" / "scripts.md").read_text()
    assert [name for name in declared if not re.search(rf"`(await )?craft\.{name}\b", manual)] == []


def test_it_is_steered_and_senses_with_the_logs_signs(engine):
    script = as_fly(
        """
        craft.steer(roll_deg=12, pitch_deg=-8, yaw_rate_deg_s=30, climb_m_s=0.7)
        await craft.wait(1.5)
        values = (craft.time_s, craft.roll_deg, craft.pitch_deg, craft.heading_deg, craft.altitude_m,
                  craft.climb_m_s, craft.battery_v, craft.rates_deg_s[2]) + craft.sticks
        print(values, all(type(value) is float for value in values), craft.channel_us(5), sep=";")
        for roll_deg, pitch_deg in (30, -8), (30, -30):
            craft.steer(roll_deg, pitch_deg)
            await craft.wait(0.12)
            print(craft.rates_deg_s)
            await craft.wait(0.5)
        craft.steer()
        await craft.wait(0.6)
        total = [0, 0, 0]
        for _ in range(20):
            total = [so_far + now / 20 for so_far, now in zip(total, craft.accel_m_s2)]
            await craft.wait()
        print(total)
        """
    )
    with watching(script, [*START, sticks(6, roll=1525)], engine, BATT_DIVIDER=11) as ground:
        ground.until(9.5)
        flight, lines = ground.flight, ground.simulation.console.splitlines()
    first, rolling, pitching, accel = lines[lines.index("Script started") + 1 :][:4]
    values, all_floats, mode_us = map(ast.literal_eval, first.split(";"))
    time_s, *sensed, battery_v, yaw_rate = values[:8]
    now_s = flight.first(flight["mode"] == SCRIPT_MODE) + time_s
    true = [flight[name, now_s:][0] for name in ("roll", "pitch", "yaw", "alt", "climb")]
    assert time_s == pytest.approx(1.5, abs=0.05) and all_floats and mode_us == pytest.approx(2000, abs=5)
    assert true[:2] == pytest.approx([12, -8], abs=1.5) and true[4] == pytest.approx(0.7, abs=0.2)
    assert sensed[:3] == pytest.approx(true[:3], abs=3) and sensed[3:] == pytest.approx(true[3:], abs=0.3)
    assert yaw_rate == pytest.approx(30, abs=8) and 10 < battery_v < 13
    assert values[8:] == pytest.approx((0.03, 0, 0, 0), abs=0.012)
    assert ast.literal_eval(rolling)[0] > 50 and ast.literal_eval(pitching)[1] < -50
    right, forward, up = ast.literal_eval(accel)
    assert right < -0.3 and forward < -0.3 and up == pytest.approx(9.8, abs=1)  # drag, against its drift


def test_each_value_is_limited_to_what_full_stick_asks():
    script = as_fly("for sign in 1, -1:\n    craft.steer(*[sign * 500] * 4)\n    await craft.wait(1.5)")
    with watching(script, STICK_TILT=10, STICK_YAW_RATE=40, STICK_CLIMB=0.6) as ground:
        ground.until(8.6)
        flight = ground.flight
    for sign, span in (1, slice(6.7, 7)), (-1, slice(8.2, 8.5)):
        for column in "roll_sp", "pitch_sp":
            assert flight[column, span] == pytest.approx(10 * sign, abs=0.01)
        assert flight["yaw_rate", span].mean() == pytest.approx(40 * sign, abs=5)
        assert flight["climb", span].mean() == pytest.approx(0.6 * sign, abs=0.2)


@pytest.mark.parametrize("faults", [[], ["radio-flood"]], ids=["quiet", "flooded"])
def test_steps_come_at_50_hz_or_more(engine, faults):
    script = as_fly(
        """
        steps = 0
        while craft.time_s < 1.5:
            craft.steer(roll_deg=-0.1 * craft.roll_deg)
            steps += 1
            await craft.wait(0)
        print("steps", steps)
        """
    )
    with watching(script, [*START, *({"t": 5, "fault": name} for name in faults)], engine) as ground:
        ground.simulation.run_until(7.3)
        rate_hz = int(re.search(r"steps (\d+)", ground.simulation.console)[1]) / 1.5
    print(f"{rate_hz:.0f} steps a second on {engine}, {faults}")
    assert rate_hz >= 50


@pytest.mark.m4
def test_tuning_it_does_not_slow_it():
    script = as_fly(
        """
        while not craft.parameter(1):
            await craft.wait(0)
        start_s = craft.time_s
        for _ in range(50):
            await craft.wait(0)
        craft.report("took_s", craft.time_s - start_s)
        """
    )
    with watching(script, engine="m4") as ground:
        ground.until(5.7)
        ground.set("SCRIPT_1", 1)
        ground.until(6.9)
    assert ground.reports("took_s")[0] < 0.8


def test_its_parameters_outlast_a_reboot_and_the_recorder_knows_its_mode(tmp_path):
    script = as_fly("craft.say(craft.parameter(6))\nawait craft.wait(100)")
    with watching(script, [*START, sticks(6.5, arm=1000)]) as ground:
        ground.until(5)
        assert ground.set("SCRIPT_6", -2.5) == -2.5
        ground.until(16)
        assert "-2.5" in ground.texts()
        memory = ground.world.mcu.flash.memory
        importer = ground.simulation.engine.importer()
        kept = importer.load("firmware.recorder.archive").records()[0]
        ulog = importer.load("firmware.recorder.ulog").Ulog(kept)
        (tmp_path / "log.ulg").write_bytes(ulog.read(0, ulog.length))
    rows = recorder_log.columns(tmp_path / "log.ulg")
    scripted = rows["mode"] == SCRIPT_MODE
    assert scripted.sum() == pytest.approx(100, abs=5) and set(rows["state"][scripted]) == {1}
    with watching(script, flash=memory) as ground:
        ground.until(1)
        assert ground.get("SCRIPT_6") == -2.5


class Rangefinder:
    """Answers at 0x29 with the number of its register, doubled."""

    def answers(self, address):
        return address == 0x29

    def write(self, data):
        self.register = data[0] if data else 0

    def read(self, length):
        return bytes([2 * self.register] * length)


def test_it_has_the_spare_bus_and_pins_and_no_others(engine):
    script = "from machine import ADC, Pin\n" + as_fly(
        """
        bus = craft.i2c()
        craft.say((bus.scan(), bus.readfrom_mem(0x29, 21, 1)[0]))
        craft.pin("C5").init(Pin.OUT, value=1)
        craft.say(ADC(craft.pin("C1")).read_u16() // 1000)
        for name in "A0", "X1", "B6", "B11", "C6", "B8", "B12", "C0", "Q7":
            try:
                craft.pin(name)
                craft.say("took " + name)
            except ValueError:
                pass
        bus.readfrom(0x30, 1)
        """
    )
    with watching(script, engine=engine) as ground:
        mcu = ground.world.mcu
        mcu.buses[2].devices.append(Rangefinder())
        mcu.voltages[pin_number("C1")] = lambda: 1.65
        ground.until(6.2)
    assert ground.script_texts() == ["Script started", "([41, 60], 42)", "32", "Script line 13: OSError: 19"]
    assert mcu.pins[pin_number("C5")].level == 1


def test_the_sensors_bus_is_never_lent():
    with watching(as_fly("craft.i2c()"), document={"hardware": {"board": "paper"}}) as ground:
        ground.until(6)
    assert ground.script_texts()[1] == "Script line 2: OSError: no spare I2C bus"


def test_a_report_has_the_time_at_which_it_was_made_and_the_latest_value():
    script = as_fly(
        "craft.report('a_long_name_indeed', 1)\ncraft.report('a_long_name', 2)\ncraft.say('é' * 60)"
    )
    with watching(script) as ground:
        ground.until(6)
    (report,) = of("NAMED_VALUE_FLOAT", ground.heard)
    assert (report.name, report.value) == ("a_long_nam", 2)
    assert report.time_boot_ms / 1000 == pytest.approx(SWITCH_S + 0.06, abs=0.05)


def test_a_reset_within_a_step_is_not_the_scripts_to_catch():
    script = "import machine\n" + as_fly("try:\n    machine.reset()\nexcept:\n    await craft.wait(100)")
    with watching(script, resets=1) as ground:
        ground.until(7)
    assert np.all(ground.flight["pulses", 6:] == 1000)


@pytest.mark.m4
@pytest.mark.parametrize("offset", [4, 9, 40], ids=["version", "checksum", "code"])
def test_a_spoilt_file_is_not_run_and_the_craft_still_arms(offset):
    stored = bytearray(compiled(as_fly("craft.say('a text that is long enough')")).stored)
    stored[offset] ^= 2
    memory = chip_flash.blank()
    chip_flash.install(memory, build.board_files() | {BOARD_FILE: bytes(stored)}, build.program())
    record = parameter_record({"ACC_CALIBRATED": 1, "LOOP_RATE_HZ": 250, "MODE_HIGH": 4})
    memory[PARAMETER_FLASH : PARAMETER_FLASH + len(record)] = record
    with watching(None, [sticks(2.6, mode=2000, arm=2000)], "m4", flash=memory) as ground:
        ground.until(2.9)
    assert set(ground.texts()) == {"script spoilt: flash it again", "Armed", "no script"}
