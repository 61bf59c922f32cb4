"""Listing and changing parameters over the radio, on the ground and in flight."""

import math

import numpy as np
import pytest
from radio_station import SLOW_TICK, TAKE_OFF, mav, of, station

from running_craft import held
from viperfly import parameters


def largest_motor_step_us(log, start_s):
    pulses_us = np.array([log[f"m{motor}"][log["t"] >= start_s] for motor in (1, 2, 3, 4)])
    return np.abs(np.diff(pulses_us)).max()


def test_the_list_comes_in_5_s_and_a_set_in_half_a_second_with_every_stream_on():
    with station() as ground:
        ground.mav.request_data_stream_send(1, 1, mav.MAV_DATA_STREAM_ALL, 50, 1)
        ground.listen(0.5)
        ground.mav.param_request_list_send(1, 1)
        table = parameters.table()
        asked_s = ground.simulation.time_s
        assert ground.wait("PARAM_VALUE", 5, param_index=len(table) - 1)
        print(f"the list took {ground.simulation.time_s - asked_s:.1f} s")
        listed = of("PARAM_VALUE", ground.heard)
        assert [(row.param_index, row.param_id) for row in listed] == list(enumerate(table))
        assert {(row.param_count, row.param_type) for row in listed} == {(len(table), 9)}
        stored = {name: row.default for name, row in table.items()} | ground.world.calibration() | SLOW_TICK
        assert [row.param_value for row in listed] == pytest.approx(list(stored.values()))

        for step in range(6):  # at every phase of the radios' turns
            ground.listen(0.04 * step)
            name = ("ANGLE_P", "FS_BLIND_S")[step % 2]
            asked_s = ground.simulation.time_s
            assert ground.set(name, 4 + step, timeout_s=0.5) == 4 + step
            print(f"a set took {ground.simulation.time_s - asked_s:.2f} s")


def test_a_parameter_is_read_by_index_or_by_name():
    names = list(parameters.table())
    with station() as ground:
        for index, name in [(0, b""), (3, b"ANGLE_P"), (-1, b"IMU_AXIS_FORWARD"), (-1, b"ALT_P\0junk")]:
            ground.mav.param_request_read_send(1, 1, name, index)
        for index, name in [(len(names), b""), (-1, b""), (-1, b"ALT"), (-1, b"ROLL_P"), (-1, b"\xff" * 16)]:
            ground.mav.param_request_read_send(1, 1, name, index)
        read = [message.param_id for message in of("PARAM_VALUE", ground.listen(0.6))]
    assert read == [names[0], names[3], "IMU_AXIS_FORWARD", "ALT_P"]


def test_bad_values_are_refused_with_the_old_value_and_the_reason():
    cases = [
        *(("ANGLE_P", value, "range is 1 to 15") for value in (math.nan, math.inf, -math.inf, 0.99, 15.01)),
        ("MOTOR_FR", 1.5, "not a whole number"),
        ("LOOP_RATE_HZ", 750, "not one of the choices"),
    ]
    with station() as ground:
        for name, value, reason in cases:
            assert ground.set(name, value) == pytest.approx(
                SLOW_TICK.get(name, parameters.find(name).default)
            )
            assert ground.texts()[-1] == f"{name}: {reason}"
        ground.mav.param_set_send(1, 1, b"HEADING_P", 1e-45, mav.MAV_PARAM_TYPE_INT32)
        assert ground.wait("PARAM_VALUE").param_value == pytest.approx(parameters.find("HEADING_P").default)
        assert ground.set("ANGLE_Q", 5) is None
        assert len(ground.texts()) == len(cases) + 2
        assert ground.texts()[-2:] == ["HEADING_P: not REAL32", "no such parameter"]


def test_the_order_of_the_table_makes_no_difference_to_a_flight(monkeypatch):
    def flight():
        tuned = {
            "RATE_ROLL_P": 0.09,
            "RATE_PITCH_D": 0.003,
            "CLIMB_I": 0.2,
            "STICK_RATE": 300,
            "ESC_IDLE_US": 1100,
        }
        turn = {"t": 5, "sticks": {"roll": 1700, "pitch": 1400, "yaw": 1600}}
        with station(
            events=[*TAKE_OFF, turn], parameters=tuned | {"BATT_DIVIDER": 11}, start_s=6.5
        ) as ground:
            log = ground.simulation.log
        return np.array([log[column] for column in ("m1", "m2", "m3", "m4", "alt", "yaw_est")])

    usual = flight()
    rows = list(parameters.table().items())
    shuffled = dict(rows[index] for index in np.random.default_rng(1).permutation(len(rows)))
    monkeypatch.setattr(parameters, "table", lambda: shuffled)
    assert usual[4, -1] > 1 and np.array_equal(flight(), usual)


def test_both_ends_of_every_range_are_taken():
    with station() as ground:
        craft = ground.simulation.engine.peek("craft")
        for index, row in enumerate(parameters.table().values()):
            for value in map(np.float32, (row.lowest, row.highest, row.default)):
                assert craft.settings.set(row.name.encode(), float(value)) is None, row.name
                assert craft.parameters.values[index] == value


def test_in_flight_only_gains_change_and_flash_waits_for_the_landing():
    landing = [{"t": 9, "sticks": {"throttle": 1000}}, {"t": 14, "sticks": {"arm": 1000}}]
    with station(events=TAKE_OFF + landing, start_s=6) as ground:
        writes = []
        ground.world.mcu.flash.on_operation = lambda: writes.append(
            (ground.simulation.time_s, {round(esc.pulse_us) for esc in ground.world.escs})
        )
        assert ground.set("ANGLE_P", 6) == 6
        for name, value, old in [("MOTOR_FR", 2, 1), ("LOOP_RATE_HZ", 500, 250)]:
            assert ground.set(name, value) == old
            assert ground.texts()[-1] == f"{name}: not while armed"
        ground.until(16)
        assert writes[0][0] > 14
        assert all(pulses_us == {1000} for _, pulses_us in writes)
        assert ground.command(mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN, 1) == mav.MAV_RESULT_ACCEPTED
        ground.listen(1)
        assert ground.get("ANGLE_P") == 6


def test_a_gain_changed_in_flight_changes_the_step_response():
    steps = [{"t": t, "sticks": {"roll": roll}} for t, roll in [(7, 1800), (8.5, 1500), (11, 1800)]]
    with station(events=TAKE_OFF + steps, start_s=9) as ground:
        assert ground.set("ANGLE_P", 2.5) == 2.5
        ground.until(13)
        log = ground.simulation.log

    def rise_s(start_s):
        after = log["t"] >= start_s
        share = log["roll_est"][after] / log["roll_sp"].max()
        return (np.argmax(share > 0.9) - np.argmax(share > 0.1)) / 100

    assert 0 < 2 * rise_s(7) < rise_s(11)


def test_a_change_in_flight_arrives_with_no_jump_at_the_motors():
    """With the stick held over, a change of its scale would be a step of 20 degrees."""
    sticks = {"t": 5, "sticks": {"roll": 1900, "throttle": 1800}}
    smooth = {"airframe": {"vibration": 0}}  # or noise would make the largest steps
    options = {"events": [*TAKE_OFF[:2], sticks], "start_s": 6, "document": smooth}
    with station(**options) as eased:
        assert eased.set("STICK_TILT", 5) == 5
        eased.until(7.6)
    with station(**options) as abrupt:
        craft = abrupt.simulation.engine.peek("craft")
        craft.parameters[b"STICK_TILT"] = 5
        craft.tuning.tune(craft.parameters.__getitem__)
        abrupt.until(7.6)

    log, abrupt_log = eased.simulation.log, abrupt.simulation.log
    assert largest_motor_step_us(log, 6) < largest_motor_step_us(abrupt_log, 6) / 3
    assert log["roll_sp"][-1] == pytest.approx(abrupt_log["roll_sp"][-1], rel=0.05)


def test_it_does_not_arm_on_values_that_are_unsaved_or_contradict_each_other():
    events = [{"t": t, "sticks": {"arm": arm}} for t, arm in [(3, 2000), (3.5, 1000), (5, 2000)]]
    with station(events=events, start_s=2.5) as ground:
        assert ground.set("MOTOR_FR", 2) == 2
        ground.until(5.5)
        assert ground.texts() == ["Arming refused: saving settings", "Arming refused: check MOTOR_*"]


def test_with_retries_every_set_succeeds_on_a_lossy_half_duplex_link():
    with station(parameters={"RADIO_BAUD": 9600}, logged=False) as ground:
        ground.world.radio.half_duplex, ground.world.radio.loss_share = True, 0.01
        tries = []
        for value in range(35, 45):
            tries.append(next(count for count in range(1, 31) if ground.set("FILTER_D_HZ", value) == value))
        assert held(ground.simulation)["FILTER_D_HZ"] == 44
    print(f"a set took {np.mean(tries):.1f} tries, and at most {max(tries)}")
    assert 1 < np.mean(tries) < 5
