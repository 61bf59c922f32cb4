"""The radio's tools on the board's USB port, which is also its console."""

import pytest
from ground_bench import KEY, arm, bench, paired_bench

from running_craft import held
from simulated_user import SimulatedUser, VirtualUsb
from viperfly.ground import keys
from viperfly.ground.frames import mavlink
from viperfly.ground.greeting import greet, is_paired
from viperfly.ground.port import KNOCK


def is_running(craft):
    craft.world.radio.receive()
    craft.run_for(1.2)
    return bool(craft.world.radio.receive())


def test_a_paired_craft_is_calibrated_with_no_radio_and_no_key(config):
    with paired_bench({"ACC_CALIBRATED": 0}) as craft:
        craft.world.radio.loss_share = 1.0
        user = SimulatedUser(craft)
        assert user.run("calibrate", "accel", port=VirtualUsb).status == 0
        keys.keep(KEY)
        outcome = user.run("param", "set", "RADIO_BAUD", 9600, port=VirtualUsb)
        assert (outcome.status, outcome.err, held(craft)["RADIO_BAUD"]) == (0, "", 9600)
        craft.run_for(2)
        assert arm(craft)


def test_a_ctrl_c_within_a_frame_is_data_and_one_after_it_is_not(engine):
    with bench(engine=engine) as craft:
        craft.run_until(1.5)
        usb, link = craft.world.mcu.usb, greet(VirtualUsb(craft))
        assert not is_paired(link)
        for _ in range(30):  # more than one read takes
            link.send(mavlink.MAVLink_heartbeat_message(3, 3, 3, 0x03030303, 3, 3))
        assert is_running(craft)

        craft.run_for(4)
        usb.printed.clear()
        assert is_running(craft) and not usb.printed  # the console is plain again
        usb.type(KNOCK)
        craft.run_for(0.3)
        usb.type(b"\x03")
        craft.run_for(0.3)
        assert not is_running(craft)


def test_the_knock_holds_nothing_that_a_repl_would_obey():
    assert not set(KNOCK) & set(b"\x01\x02\x03\x04\x05\t\r\n")
    assert mavlink.MAVLink(None).decode(bytearray(KNOCK)).type == mavlink.MAV_TYPE_GCS


def test_a_program_that_stops_reading_holds_nothing_up(engine):
    with bench(engine=engine) as craft:
        craft.run_until(1.5)
        link = greet(VirtualUsb(craft))
        link.request_streams({"ATTITUDE": 50})
        craft.world.mcu.usb.host_stalled = True
        assert is_running(craft) and is_running(craft)
        assert len(craft.world.mcu.usb.printed) == pytest.approx(1024, abs=100)
