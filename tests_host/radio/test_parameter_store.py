"""Parameters in flash: power cuts, wear, and records from other releases."""

import math

import pytest
from radio_station import mav, station

from viperfly import parameters
from viperfly.sim.chip import flash as chip_flash
from viperfly.sim.chip.mcu import Mcu
from viperfly.sim.clock import Clock
from viperfly.sim.engines import HostEngine
from viperfly.sim.world import PARAMETER_FLASH, parameter_record

SLOT_BYTES, SLOTS_A_SECTOR = 4096, 32
STORAGE, REBOOT = mav.MAV_CMD_PREFLIGHT_STORAGE, mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN
OLD = {"RATE_ROLL_P": 0.25, "ACC_CALIBRATED": 1, "RADIO_BAUD": 38400}
NEW = {"RATE_ROLL_P": 0.5, "ACC_CALIBRATED": 1, "RADIO_BAUD": 9600}  # the table's first and last
DEFAULTS = {name: pytest.approx(parameters.find(name).default) for name in OLD}
ARM = [{"t": 2.7, "sticks": {"arm": 2000}}]


def flash_with(*records):
    memory = chip_flash.blank()
    for slot, record in enumerate(records):
        start = PARAMETER_FLASH + slot * SLOT_BYTES
        memory[start : start + len(record)] = record
    return memory


def history(count):
    older = [parameter_record({"RATE_ROLL_P": 1}, sequence) for sequence in range(1, count)]
    return flash_with(*older, parameter_record(OLD, count)) if count else flash_with()


class Board:
    """The store and the chip's flash, with nothing else running."""

    def __init__(self, memory, seed=1):
        mcu = Mcu(Clock(), memory, seed, 0)
        importer = HostEngine(mcu, "pyboard_v11").importer()
        self.flash = mcu.flash
        self.warnings = []
        self._store = importer.load("firmware.settings.store")
        self._parameters = importer.load("firmware.settings.parameters").Parameters

    def load(self, names=OLD):
        values = self._parameters()
        self._store.load(values, self.warnings.append)
        return {name: values[name.encode()] for name in names}

    def save(self, changes):
        values = self._parameters()
        for name, value in changes.items():
            values[name.encode()] = value
        problem = self._store.save(values, False)
        self.warnings += [problem] if problem else []
        return not problem


@pytest.mark.parametrize("saves_before", [0, 1, SLOTS_A_SECTOR, 2 * SLOTS_A_SECTOR])
def test_power_cut_at_every_step_of_a_save_leaves_the_old_set_or_the_new(saves_before):
    memory, after_cut = history(saves_before), chip_flash.blank()
    board, rebooted = Board(memory), Board(after_cut)
    old = OLD if saves_before else DEFAULTS
    steps = 0

    def cut_power():
        nonlocal steps
        after_cut[:] = memory
        assert rebooted.load() in (old, NEW), steps
        if steps < 6 or steps % 100 == 0:  # and the next save gets past what was left
            assert rebooted.save(NEW | {"RATE_ROLL_P": 0.75})
            assert rebooted.load() == NEW | {"RATE_ROLL_P": 0.75}
        steps += 1

    board.flash.on_operation = cut_power
    assert board.save(NEW)
    assert board.load() == NEW
    erases = saves_before % SLOTS_A_SECTOR == 0
    assert steps == erases + 4 + 5 * len(parameters.table())


def test_power_cut_again_and_again_never_costs_the_last_good_set():
    class PowerCutError(Exception):
        pass

    def cut_at_the_third_step():
        if next(steps) == 2:
            raise PowerCutError

    memory = history(SLOTS_A_SECTOR - 2)
    for attempt in range(2 * SLOTS_A_SECTOR + 5):
        board, steps = Board(memory, attempt), iter(range(3))
        board.flash.on_operation = cut_at_the_third_step
        with pytest.raises(PowerCutError):
            board.save(NEW)
        assert board.load() == OLD


def test_saves_go_round_the_ring_and_touch_nothing_else():
    memory = history(2 * SLOTS_A_SECTOR - 3)
    board = Board(memory)
    for count in range(SLOTS_A_SECTOR + 6):
        assert board.save({"FILTER_D_HZ": 10 + count})
        assert board.load(["FILTER_D_HZ"]) == {"FILTER_D_HZ": 10 + count}
    assert memory[:PARAMETER_FLASH] == chip_flash.blank()[:PARAMETER_FLASH]


def test_a_record_is_laid_out_as_documented():
    memory = flash_with()
    Board(memory).save(NEW)
    values = {name: row.default for name, row in parameters.table().items()} | NEW
    assert memory == flash_with(parameter_record(values))


def test_any_spoilt_byte_brings_back_the_save_before():
    record = parameter_record(NEW, 2)
    memory = flash_with(parameter_record(OLD), record)
    board = Board(memory)
    for index in range(PARAMETER_FLASH + SLOT_BYTES, PARAMETER_FLASH + SLOT_BYTES + len(record)):
        memory[index] ^= 0x10
        assert board.load() == OLD
        memory[index] ^= 0x10
    assert board.load() == NEW


def test_another_releases_names_and_ranges_keep_the_rest_of_a_tune():
    stored = {"GONE_IN_THIS_ONE": 3, "RATE": 1, "ALT_P": 99, "CLIMB_P": math.nan, "ANGLE_P": 4}
    board = Board(flash_with(parameter_record(stored)))
    defaults = {name: parameters.find(name).default for name in ("ALT_P", "CLIMB_P", "RATE_ROLL_P")}
    assert board.load([*defaults, "ANGLE_P"]) == pytest.approx(defaults | {"ANGLE_P": 4})
    assert board.warnings == [f"{name}: bad stored value, using default" for name in ("ALT_P", "CLIMB_P")]


@pytest.mark.parametrize(("offset", "content"), [(-4, b"code"), (0, b"\xd2\xcd\x31")])
def test_flash_that_micropython_uses_is_left_alone(offset, content):
    memory = flash_with()
    memory[PARAMETER_FLASH + offset : PARAMETER_FLASH + offset + len(content)] = content
    before, board = memory[:], Board(memory)
    assert not board.save(NEW)
    assert (memory, board.warnings) == (before, ["flash is in use"])


def test_worn_flash_is_reported_and_a_reboot_does_not_hide_it():
    with station() as ground:
        ground.world.mcu.flash.program = lambda address, data: None
        assert ground.command(STORAGE, 1) == mav.MAV_RESULT_FAILED
        ground.set("ANGLE_P", 5)
        assert ground.command(REBOOT, 1) == mav.MAV_RESULT_FAILED
        ground.listen(0.3)
        assert ground.texts() == ["parameters NOT saved: flash failed"] * 2
        assert ground.command(REBOOT, 1) == mav.MAV_RESULT_ACCEPTED


def test_with_nothing_readable_it_warns_and_will_not_arm():
    spoilt = parameter_record(OLD)[:-1]
    with station(events=ARM, flash=flash_with(spoilt, spoilt), start_s=3.2) as ground:
        assert ground.texts() == ["no stored parameters: using defaults", "Arming refused: calibrate accel"]
        assert {name: ground.get(name) for name in OLD} == DEFAULTS


def test_a_newer_format_survives_until_the_parameters_are_reset():
    memory = flash_with(parameter_record(OLD), parameter_record(NEW, 2, version=2))
    before = memory[:]
    with station(events=ARM, flash=memory) as ground:
        assert ground.texts() == ["newer format of parameters: using defaults"]
        ground.set("ANGLE_P", 5)
        ground.until(3.2)
        assert ground.command(STORAGE, 1) == mav.MAV_RESULT_FAILED
        assert "parameters NOT saved: newer format; reset them" in ground.texts()
        assert "Arming refused: calibrate accel" in ground.texts()
        assert memory == before

        assert ground.command(STORAGE, 2) == mav.MAV_RESULT_ACCEPTED
        ground.set("ANGLE_P", 5)
        assert ground.command(STORAGE, 1) == mav.MAV_RESULT_ACCEPTED
    assert Board(memory).load(["ANGLE_P"]) == {"ANGLE_P": 5}


def test_the_craft_rides_out_an_erase_and_then_arms():
    with station(events=[{"t": 7, "sticks": {"arm": 2000}}], start_s=0) as ground:
        memory = ground.world.mcu.flash.memory
        for slot in range(1, SLOTS_A_SECTOR):
            memory[PARAMETER_FLASH + slot * SLOT_BYTES] = 0
        ground.until(1.5)
        ground.set("ANGLE_P", 5)
        ground.until(7.3)
        assert ground.simulation.console == "Armed\n"
        assert not ground.world.mcu.resets
        assert memory.find(b"VFLY", PARAMETER_FLASH + 1) == PARAMETER_FLASH + SLOTS_A_SECTOR * SLOT_BYTES
    assert Board(memory).load(["ANGLE_P"]) == {"ANGLE_P": 5}


def test_flash_is_never_written_before_the_outputs_have_stopped():
    with station() as ground:
        world, craft, seen_us = ground.world, ground.simulation.engine.peek("craft"), set()
        ground.command(mav.MAV_CMD_DO_MOTOR_TEST, 1, 0, 20, 1)
        ground.set("ANGLE_P", 5)
        world.mcu.flash.on_operation = lambda: seen_us.update(round(esc.pulse_us) for esc in world.escs)

        def save_at_the_first_chance():
            world.mcu.in_main = None
            while not craft.settings.save():
                world.mcu.sleep_us(100)

        world.mcu.in_main = save_at_the_first_chance
        ground.listen(1.5)
    assert seen_us == {1000}
