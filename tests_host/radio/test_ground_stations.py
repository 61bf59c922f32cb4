"""What ground stations ask for, and where they look."""

import struct

import numpy as np
import pytest
from pymavlink import mavutil
from pymavlink.generator.mavcrc import x25crc
from radio_station import TAKE_OFF, mav, of, station

from viperfly.sim.clock import SECOND
from viperfly.sim.parts import radio as radio_model

ACCEPTED = mav.MAV_RESULT_ACCEPTED
EVERY_MODE = [
    *TAKE_OFF,
    {"t": 6, "sticks": {"mode": 1000}},
    {"t": 7.5, "sticks": {"mode": 2000}},
    {"t": 9, "fault": "rc-silent"},
]
WHEN_S = (5.9, 7.4, 8.9, 10.6)  # altitude hold, angle, rate, failsafe
MOUNTED = {"IMU_AXIS_FORWARD": 2, "IMU_AXIS_UP": 3}


def modes(ground, index=0):
    start = len(ground.heard)
    result = ground.command(mav.MAV_CMD_REQUEST_MESSAGE, mav.MAVLINK_MSG_ID_AVAILABLE_MODES, index)
    ground.listen(0.4)
    return result, of("AVAILABLE_MODES", ground.heard[start:])


@pytest.mark.parametrize(
    ("ardu", "numbers", "shown"),
    [
        (0, [1, 0, 2, 3], ["Mode(0x000000d0)", "Mode(0x000000d0)", "Mode(0x000000c0)", "Mode(0x00000090)"]),
        (1, [2, 0, 1, 9], ["ALT_HOLD", "STABILIZE", "ACRO", "LAND"]),
    ],
)
def test_no_mode_goes_under_a_wrong_name(ardu, numbers, shown):
    with station(events=EVERY_MODE, parameters={"MAV_ARDU_MODES": ardu}) as ground:
        assert not of("CURRENT_MODE", ground.heard)
        names = {mode.custom_mode: mode.mode_name for mode in modes(ground)[1]}
        ground.until(WHEN_S[-1])

    def at_each(kind):
        return [[one for one in of(kind, ground.heard) if one.time_s <= time_s][-1] for time_s in WHEN_S]

    assert [heartbeat.custom_mode for heartbeat in at_each("HEARTBEAT")] == numbers
    assert [mavutil.mode_string_v10(heartbeat) for heartbeat in at_each("HEARTBEAT")] == shown
    current = [(names[one.custom_mode], one.standard_mode) for one in at_each("CURRENT_MODE")]
    assert current == [
        ("Altitude hold", mav.MAV_STANDARD_MODE_ALTITUDE_HOLD),
        ("Angle", mav.MAV_STANDARD_MODE_NON_STANDARD),
        ("Rate", mav.MAV_STANDARD_MODE_NON_STANDARD),
        ("Failsafe", mav.MAV_STANDARD_MODE_LAND),
    ]


def test_each_question_gets_its_answer_at_once(engine):
    with station(engine, start_s=1.5) as ground:
        result, (mode,) = modes(ground, 3)
        assert (result, mode.mode_index, mode.number_modes, mode.mode_name) == (ACCEPTED, 3, 5, "Rate")
        assert mode.properties == mav.MAV_MODE_PROPERTY_NOT_USER_SELECTABLE
        assert modes(ground, 6) == (mav.MAV_RESULT_DENIED, [])

        start = len(ground.heard)
        ground.mav.ping_send(2**60 + 1, 7, 0, 0)
        ground.mav.ping_send(5, 8, 1, 1)  # an answer
        ground.mav.timesync_send(0, -(2**62) - 1)
        ground.mav.timesync_send(5, 6)  # likewise
        ground.mav.mission_clear_all_send(1, 1, mav.MAV_MISSION_TYPE_FENCE)
        opening = struct.pack("<HBBBBBxI", 0xFFFF, 9, 4, 239, 0, 0, 0) + b"x" * 239
        ground.mav.file_transfer_protocol_send(0, 1, 1, opening)
        assert ground.command(519, 1) == ACCEPTED  # REQUEST_PROTOCOL_VERSION
        assert ground.command(mav.MAV_CMD_REQUEST_MESSAGE, 300) == ACCEPTED
        ground.listen(0.3)
        heard = ground.heard[start:]

    (ping,), (time,), (cleared,), (refusal,) = (
        of(kind, heard) for kind in ("PING", "TIMESYNC", "MISSION_ACK", "FILE_TRANSFER_PROTOCOL")
    )
    assert (ping.time_usec, ping.seq, ping.target_system, ping.target_component) == (2**60 + 1, 7, 255, 190)
    assert time.ts1 == -(2**62) - 1 and time.tc1 / 1e9 == pytest.approx(time.time_s, abs=0.3)
    assert bytes(time.get_msgbuf()[26:28]) == bytes([255, 190])
    assert (cleared.type, cleared.mission_type) == (mav.MAV_MISSION_ACCEPTED, mav.MAV_MISSION_TYPE_FENCE)
    assert struct.unpack_from("<HBBBBBxIB", bytes(refusal.payload)) == (0, 9, 129, 1, 4, 0, 0, 7)
    assert (refusal.target_system, refusal.target_component) == (255, 190) and not of("PARAM_VALUE", heard)
    versions = [bytes(one.get_msgbuf()) for one in of("UNKNOWN_300", heard)]
    assert len(versions) == 2
    for frame in versions:  # 217 is from MAVLink's generated C header
        assert struct.unpack("<3H", frame[10:-2].ljust(6, b"\0")) == (200, 100, 200)
        assert x25crc(frame[1:-2] + bytes([217])).crc == int.from_bytes(frame[-2:], "little")


def test_battery_and_altitude_are_where_stations_look():
    with station(events=TAKE_OFF, parameters={"BATT_DIVIDER": 11}, start_s=5.5) as ground:
        ground.command(mav.MAV_CMD_SET_MESSAGE_INTERVAL, mav.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, 100_000)
        position = ground.wait("GLOBAL_POSITION_INT")
        log, time_s = ground.simulation.log, position.time_boot_ms / 1000
        assert position.relative_alt / 1000 == pytest.approx(np.interp(time_s, log["t"], log["alt"]), abs=0.3)
        assert -position.vz / 100 == pytest.approx(
            np.interp(time_s, log["t"], np.gradient(log["alt"], 0.01)), abs=0.3
        )
        assert position.relative_alt > 500 and position.vz < -50 and (position.lat, position.lon) == (0, 0)
        assert position.hdg / 100 == pytest.approx(log["yaw"][-1] % 360, abs=5)

        ground.listen(2)
        battery = ground.wait("BATTERY_STATUS", 2.5)
        assert battery.voltages == [pytest.approx(1000 * ground.world.battery.volts, abs=200)] + [0xFFFF] * 9
        assert (battery.current_battery, battery.battery_remaining) == (-1, -1)
        assert battery.charge_state == mav.MAV_BATTERY_CHARGE_STATE_OK
        ground.set("BATT_LOW_V", 20)
        ground.listen(1)
        assert ground.wait("BATTERY_STATUS", 2.5).charge_state == mav.MAV_BATTERY_CHARGE_STATE_LOW
    with station() as ground:
        battery = ground.wait("BATTERY_STATUS", 2.5)
        assert (set(battery.voltages), battery.charge_state) == (
            {0xFFFF},
            mav.MAV_BATTERY_CHARGE_STATE_UNDEFINED,
        )


@pytest.mark.parametrize("reporting", [False, True])
def test_it_slows_down_for_a_radio_that_says_its_buffer_is_filling(reporting, monkeypatch):
    monkeypatch.setattr(radio_model, "_PACKET_BYTES", 57)  # as with error correction: 1.5 kB/s
    with station(logged=False) as ground:
        radio, writer = ground.world.radio, mav.MAVLink(None, ord("3"), ord("D"))

        def report():
            free_percent = 100 - 100 * len(radio._down.buffer) // 1024
            status = mav.MAVLink_radio_status_message(200, 200, free_percent, 0, 0, 0, 0)
            for byte in status.pack(writer, force_mavlink1=True) if reporting else b"":
                ground.world.uart.deliver(byte)

        ground.world.clock.every(SECOND // 2, report)
        ground.mav.request_data_stream_send(1, 1, mav.MAV_DATA_STREAM_ALL, 50, 1)
        ground.listen(3)
        radio.dropped = 0
        carried_b_s = sum(len(one.get_msgbuf()) for one in ground.listen(10)) / 10
        assert (radio.dropped == 0 and carried_b_s > 1100) if reporting else radio.dropped > 5000


def test_a_full_radio_thins_the_usual_streams_but_not_the_heartbeat_and_is_forgotten():
    with station(logged=False) as ground:
        ground.mav.radio_status_send(0, 0, 5, 0, 0, 0, 0)
        ground.listen(0.5)
        slowed = ground.listen(4)
        assert (len(of("ATTITUDE", slowed)), len(of("HEARTBEAT", slowed))) == pytest.approx((5, 4), abs=1)
        ground.listen(1.5)
        assert len(of("ATTITUDE", ground.listen(2))) == pytest.approx(10, abs=1)


def test_a_station_that_has_just_come_gets_a_heartbeat_at_once():
    with station(start_s=1.2) as ground:
        for _ in range(3):
            ground.mav.heartbeat_send(mav.MAV_TYPE_GCS, mav.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        assert len(of("HEARTBEAT", ground.listen(0.6))) == 1


def test_the_checks_give_the_reason_not_to_arm():
    with station(parameters={"ACC_CALIBRATED": 0}, start_s=2.5) as ground:
        assert ground.command(mav.MAV_CMD_RUN_PREARM_CHECKS) == ACCEPTED
        assert ground.texts() == ["PreArm: calibrate accel"]


def test_a_value_that_the_craft_changes_by_itself_is_sent_with_the_reason():
    with station() as ground:
        ground.set("IMU_AXIS_UP", 3)
        ground.listen(0.5)
        values = [(one.param_id, one.param_value) for one in of("PARAM_VALUE", ground.heard)]
        assert values == [("ACC_CALIBRATED", 0), ("IMU_AXIS_UP", 3), ("ACC_CALIBRATED", 0)]
        assert ground.texts() == ["ACC_CALIBRATED cleared: the IMU's axes changed"]
    with station(start_s=2.5) as ground:
        ground.command(mav.MAV_CMD_PREFLIGHT_CALIBRATION, 0, 0, 0, 0, 2)
        assert [one.param_id for one in of("PARAM_VALUE", ground.listen(2))] == ["ACC_OFS_X", "ACC_OFS_Y"]


@pytest.mark.parametrize(
    ("steps", "calibrated"),
    [
        ("ACC_CALIBRATED ANGLE_P IMU_AXIS_FORWARD IMU_AXIS_UP", 1),
        ("ACC_OFS_X pause pause ANGLE_P pause pause IMU_AXIS_UP", 1),
        ("IMU_AXIS_FORWARD IMU_AXIS_UP ACC_CALIBRATED", 1),
        ("ACC_CALIBRATED pause pause pause IMU_AXIS_UP", 0),
        ("ACC_CALIBRATED store IMU_AXIS_UP", 0),
        ("ACC_CALIBRATED IMU_AXIS_UP turn", 0),
        ("ANGLE_P IMU_AXIS_UP", 0),
    ],
)
def test_only_axes_that_come_with_a_calibration_leave_it_standing(steps, calibrated):
    with station(logged=False) as ground:
        deeds = {
            "pause": lambda: ground.listen(4),
            "store": lambda: ground.command(mav.MAV_CMD_PREFLIGHT_STORAGE, 1),
            "turn": lambda: ground.set("IMU_AXIS_UP", -3),
        }
        values = MOUNTED | {"ACC_CALIBRATED": 1, "ACC_OFS_X": 0.125, "ANGLE_P": 6}
        for step in steps.split():
            deeds[step]() if step in deeds else ground.set(step, values[step])
        ground.listen(0.3)
        assert ground.get("ACC_CALIBRATED") == calibrated
