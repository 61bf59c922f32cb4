"""Noise, floods and failures on the link must cost the flight nothing."""

from unittest import mock

import pytest
from radio_junk import pour
from radio_station import TAKE_OFF, mav, of, station


def assert_unharmed(ground, values, flash):
    assert bytes(ground.simulation.engine.peek("craft.parameters.values")) == values
    assert ground.world.mcu.flash.memory == flash
    assert ground.simulation.console == ""
    assert not ground.world.mcu.resets
    assert ground.simulation.log["m1"].max() == 1000
    ground.set("HEADING_P", 2, timeout_s=0)
    assert ground.wait("PARAM_VALUE", 0.5, param_id="HEADING_P", param_value=2)


def snapshot(ground):
    return bytes(ground.simulation.engine.peek("craft.parameters.values")), ground.world.mcu.flash.memory[:]


def test_a_megabyte_of_junk_raises_nothing_changes_nothing_and_grows_nothing():
    with station() as ground:
        before, sizes = snapshot(ground), set()
        link = ground.simulation.engine.peek("links.radio")
        rooms = link, link.port, link.streams, link.commands, link.parameters

        def watch():
            sizes.add(
                sum(
                    len(part)
                    for room in rooms
                    for part in vars(room).values()
                    if isinstance(part, bytes | list | dict)
                )
            )

        mcu = ground.world.mcu
        with mock.patch.object(mcu, "sleep_ms", lambda _: mcu.sleep_us(200)):  # so that it reads faster
            pour(ground, 1 << 20, 1, watch)
        assert len(of("COMMAND_ACK", ground.heard)) > 100
        assert max(sizes) < 280 + 96 + 30  # the longest frame, one read, and the tables
        assert_unharmed(ground, *before)


def test_the_radio_faults_load_the_link_and_leave_the_flight_alone():
    events = [{"t": 6, "fault": "radio-noise", "lasts": 2}, {"t": 8, "fault": "radio-flood", "lasts": 4}]
    with station(events=TAKE_OFF + events, start_s=6) as ground:
        uart, arrived = ground.world.uart, []
        deliver = uart.deliver
        uart.deliver = lambda byte: (arrived.append(byte), deliver(byte))
        values, _ = snapshot(ground)
        ground.until(8)
        assert len(arrived) > 2000
        ground.until(9)
        arrived.clear()
        messages = ground.until(12)
        assert len(arrived) / 3 > 2800
        assert sum(len(message.get_msgbuf()) for message in messages) / 3 > 2400
        assert {"PARAM_VALUE", "COMMAND_ACK", "RAW_IMU", "HEARTBEAT"} <= {m.get_type() for m in messages}
        ground.listen(0.5)  # the radios' own buffers empty
        assert snapshot(ground)[0] == values
        ground.set("ANGLE_P", 6, timeout_s=0)
        assert ground.wait("PARAM_VALUE", 0.5, param_id="ANGLE_P", param_value=6)
        assert ground.simulation.console == "Armed\n"


@pytest.mark.parametrize("broken", ["uart_init", "uart_write"])
def test_a_broken_link_stops_no_other_task(broken):
    def fail(*_):
        raise ValueError

    with station(events=TAKE_OFF, start_s=0) as ground:
        setattr(ground.world.mcu, broken, fail)
        ground.until(7)
        assert "Fault: main loop: ValueError" in ground.simulation.console
        assert ground.simulation.log["mode"][-1] == 1  # which takes the main loop's barometer
        assert ground.simulation.log["alt"][-1] > 1


def test_a_command_that_raises_is_still_acknowledged():
    with station() as ground:
        ground.simulation.engine.peek("craft.supervisor").request_test = None
        assert ground.command(mav.MAV_CMD_DO_MOTOR_TEST, 1, 0, 10, 1) == mav.MAV_RESULT_FAILED
        assert ground.set("ANGLE_P", 6) == 6
        assert "Fault: main loop: TypeError" in ground.texts()


def test_a_write_that_comes_back_short_cuts_no_frame(engine):
    shorts = [{"t": 1.5 + 0.037 * step, "fault": "bus-shorted", "lasts": 0.012} for step in range(40)]
    with station(engine, shorts, {"LOOP_RATE_HZ": 1000}, start_s=1.3) as ground:
        ground.mav.request_data_stream_send(1, 1, mav.MAV_DATA_STREAM_ALL, 50, 1)
        ground.until(3.3)
        assert ground.world.uart.short_writes >= 7
    sequence = [message.get_seq() for message in ground.heard]
    assert len(sequence) > 100 and sequence == [count % 256 for count in range(len(sequence))]
