"""The link on real MicroPython, where time, heap and 32-bit floats count. Each boot is dear, so does much."""

import math

import numpy as np
import pytest
from radio_junk import pour
from radio_station import TAKE_OFF, mav, of, station

from viperfly import parameters
from viperfly.rotation import from_angles
from viperfly.sim.world import PARAMETER_FLASH

pytestmark = pytest.mark.m4

ACCEPTED = mav.MAV_RESULT_ACCEPTED
SLOT_BYTES, SECTOR_BYTES = 4096, 0x20000


def free_heap_bytes(ground):
    """At the main loop's next look at a port, with the link at rest."""
    mcu, readings = ground.world.mcu, []

    def read():
        mcu.in_main = None
        readings.append(ground.simulation.engine.cpu.free_heap_bytes())

    for _ in range(5):
        mcu.in_main = read
        ground.listen(0.02)
    return max(readings)


def test_no_tick_is_late_under_a_saturated_link_and_ground_commands_work_afterwards():
    lean = {"t": 5, "sticks": {"roll": 1800, "pitch": 1700}}
    wrapping = {"uptime": 2**30 / 1000 - 2}
    with station("m4", [*TAKE_OFF, lean], {"LOOP_RATE_HZ": 1000}, 1.3, wrapping) as ground:
        check_pace(ground)
        ground.until(5)
        check_ticks_in_a_flood(ground)
        check_ground_commands(ground)


def check_pace(ground):
    """Across the clocks' wrap."""
    ground.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, mav.MAVLINK_MSG_ID_RAW_IMU, 20_000)
    times_ms = [message.time_usec / 1000 for message in of("RAW_IMU", ground.listen(1))]
    assert times_ms[0] < 2**30 < times_ms[-1]
    assert np.diff(times_ms).mean() == pytest.approx(20, abs=1)

    ground.mav.request_data_stream_send(1, 1, mav.MAV_DATA_STREAM_ALL, 50, 1)
    ground.mav.param_request_list_send(1, 1)
    asked_s = ground.simulation.time_s
    assert ground.wait("PARAM_VALUE", 5, param_index=len(parameters.table()) - 1)
    print(f"the list took {ground.simulation.time_s - asked_s:.1f} s")
    assert [row.param_id for row in of("PARAM_VALUE", ground.heard)] == list(parameters.table())


def check_ticks_in_a_flood(ground):
    world, log, ticks_ns = ground.world, ground.simulation.log, []

    def note(timer, channel, started_ns, instructions):
        if channel == 0:
            ticks_ns.append((started_ns, world.clock.now_ns))

    ground.simulation.engine.on_callback = note
    assert ground.set("ANGLE_P", 6, timeout_s=0.5) == 6  # easing it in adds to the main loop's work
    arrived, deliver = [], world.uart.deliver
    world.uart.deliver = lambda byte: (arrived.append(byte), deliver(byte))
    world.radio.flooding = True
    messages = ground.listen(0.5)
    for _ in range(5):  # a flood may leave the streams no room at all
        ground.mav.command_long_send(
            1, 1, mav.MAV_CMD_REQUEST_MESSAGE, 0, mav.MAVLINK_MSG_ID_ATTITUDE, *[0] * 6
        )
        messages += ground.listen(0.2)
    world.radio.flooding, ground.simulation.engine.on_callback = False, None

    assert ground.simulation.console == "Armed\n"
    assert len(arrived) / 1.5 > 2700  # all that the radios carry
    assert {"HEARTBEAT", "PARAM_VALUE", "COMMAND_ACK"} <= {message.get_type() for message in messages}
    attitude = of("ATTITUDE", messages)[-1]
    sent_s = (attitude.time_boot_ms / 1000 - ground.simulation.scenario.uptime_s) % (2**30 / 1000)
    true_deg = [np.interp(sent_s, log["t"], log[axis]) for axis in ("roll", "pitch")]
    assert np.degrees([attitude.roll, attitude.pitch]) == pytest.approx(true_deg, abs=1.5)
    assert min(true_deg[0], -true_deg[1]) > 4 and min(log["roll"][-1], -log["pitch"][-1]) > 8

    assert len(ticks_ns) > 1500
    starts_us, ends_us = np.array(ticks_ns).T / 1000
    spread_us = np.ptp(starts_us - 1000 * np.arange(len(starts_us)))
    print(f"ticks began within {spread_us:.0f} us of their time")
    assert spread_us < 30  # it may wait for one PPM edge
    assert max(ends_us - starts_us) < 1000


def check_ground_commands(ground):
    """On a heap that a flight has churned."""
    world = ground.world
    world.airframe.held_at = from_angles(0, 0, 30)
    world.receiver.sticks.update(roll=1500, pitch=1500, throttle=1000, arm=1000)
    ground.listen(0.6)
    assert ground.command(mav.MAV_CMD_PREFLIGHT_STORAGE, 1) == ACCEPTED
    assert world.mcu.flash.memory[PARAMETER_FLASH + SLOT_BYTES :].startswith(b"VFLY")
    ground.mav.command_long_send(1, 1, mav.MAV_CMD_PREFLIGHT_CALIBRATION, 0, 0, 0, 0, 0, 2, 0, 0)
    assert ground.wait("COMMAND_ACK", 2, command=mav.MAV_CMD_PREFLIGHT_CALIBRATION, result=ACCEPTED)
    assert ground.command(mav.MAV_CMD_DO_MOTOR_TEST, 3, 0, 20, 1) == ACCEPTED
    ground.listen(0.05)
    assert [round(esc.pulse_us) for esc in world.escs] == [1000, 1000, 1200, 1000]
    assert "Fault" not in ground.simulation.console


def test_junk_leaks_no_heap_and_a_reset_rides_out_an_erase():
    with station("m4", start_s=0) as ground:
        world, engine = ground.world, ground.simulation.engine
        memory = world.mcu.flash.memory
        for offset in range(SLOT_BYTES, SECTOR_BYTES, SLOT_BYTES):  # so that the next save must erase
            memory[PARAMETER_FLASH + offset] = 0
        ground.until(1.2)

        values = bytes(engine.peek("craft.parameters.values"))
        pour(ground, 6000, 2)
        settled_bytes = free_heap_bytes(ground)
        pour(ground, 12_000, 3)
        assert free_heap_bytes(ground) > settled_bytes - 400
        ground.listen(0.3)  # the last answers land
        for value in (math.nan, math.inf):
            assert ground.set("ANGLE_P", value) == parameters.find("ANGLE_P").default
            assert ground.texts()[-1] == "ANGLE_P: range is 1 to 15"
        assert bytes(engine.peek("craft.parameters.values")) == values

        assert ground.command(mav.MAV_CMD_PREFLIGHT_STORAGE, 2, timeout_s=3) == ACCEPTED
        assert memory.find(b"VFLY", PARAMETER_FLASH + 1) == PARAMETER_FLASH + SECTOR_BYTES
        assert list(engine.peek("craft.parameters.values")) == pytest.approx(
            [row.default for row in parameters.table().values()]
        )
        assert ground.simulation.console == ""
        assert not world.mcu.resets
