"""What the craft reports, against the simulator's truth, and how it shares out the link."""

import importlib.metadata
import math
from collections import Counter

import numpy as np
import pytest
from pymavlink import mavextra
from pymavlink.quaternion import QuaternionBase
from radio_station import TAKE_OFF, mav, of, station

from viperfly.rotation import from_angles
from viperfly.sim.clock import MS

INTERVAL = mav.MAV_CMD_SET_MESSAGE_INTERVAL


def counted(messages):
    return Counter(message.get_type() for message in messages)


def unhealthy(ground):
    status = ground.request("SYS_STATUS")
    return status.onboard_control_sensors_present & ~status.onboard_control_sensors_health


def test_signs_and_units_in_flight_match_the_truth():
    sticks = {"t": 5.5, "sticks": {"roll": 1800, "pitch": 1700, "yaw": 1200, "throttle": 1800}}
    with station(events=[*TAKE_OFF[:2], sticks], start_s=4) as ground:
        ground.mav.request_data_stream_send(1, 1, mav.MAV_DATA_STREAM_ALL, 10, 1)
        world, sent_us = ground.simulation.world, {}

        def note_pulses():
            sent_us[world.clock.now_ns // MS] = [round(esc.pulse_us) for esc in world.escs]

        world.clock.every(MS, note_pulses)
        messages = ground.until(7)
        log = ground.simulation.log

    def truth(column, time_ms):
        return np.interp(time_ms / 1000, log["t"], log[column])

    attitudes = of("ATTITUDE", messages)
    times_ms = np.array([message.time_boot_ms for message in attitudes])
    for field, column, tolerance in [
        *((axis, axis, 4) for axis in ("roll", "pitch", "yaw")),
        *((f"{axis}speed", f"{axis}_rate", 5) for axis in ("roll", "pitch", "yaw")),
    ]:
        true = truth(column, times_ms)
        errors = (np.degrees([getattr(message, field) for message in attitudes]) - true + 180) % 360 - 180
        assert np.sqrt(np.mean(errors**2)) < tolerance < np.abs(true).max() / 2, field
    assert attitudes[-1].roll > 0.2
    assert attitudes[-1].pitch < -0.1
    assert -math.pi < attitudes[-1].yaw < 0

    targets = of("ATTITUDE_TARGET", messages)
    wanted = np.degrees(QuaternionBase(targets[-1].q).euler)
    assert wanted[:2] == pytest.approx([log["roll_sp"][-1], log["pitch_sp"][-1]], abs=0.5)
    assert wanted[2] == pytest.approx(truth("yaw_est", targets[-1].time_boot_ms) % 360 - 360, abs=2)
    last = targets[-1]
    turning = targets[-8:]  # the craft follows its targets in the mean, not at each instant
    turning_ms = np.array([target.time_boot_ms for target in turning])
    for axis in ("roll", "pitch", "yaw"):
        wanted_deg_s = np.degrees([getattr(target, f"body_{axis}_rate") for target in turning])
        assert wanted_deg_s.mean() == pytest.approx(truth(f"{axis}_rate", turning_ms).mean(), abs=6), axis
    assert last.thrust == pytest.approx(log["throttle"][-1], abs=0.03)

    hud = of("VFR_HUD", messages)[-1]
    assert (hud.alt, hud.climb) == pytest.approx((log["alt"][-10], log["climb"][-10]), abs=0.5)
    assert hud.alt > 1.5
    assert hud.heading == pytest.approx(log["yaw"][-10] % 360, abs=10)
    assert hud.throttle == pytest.approx(100 * last.thrust, abs=3)
    for outputs in of("SERVO_OUTPUT_RAW", messages)[-8:]:
        pulses_us = [getattr(outputs, f"servo{motor}_raw") for motor in (1, 2, 3, 4)]
        assert pulses_us in [sent_us[outputs.time_usec // 1000 + later_ms] for later_ms in range(5)]
    channels = of("RC_CHANNELS", messages)[-1]
    widths_us = [getattr(channels, f"chan{number}_raw") for number in range(1, 8)]
    assert widths_us == pytest.approx([1800, 1700, 1800, 1200, 1500, 2000, 0xFFFF], abs=10)
    heartbeat = of("HEARTBEAT", messages)[-1]
    assert heartbeat.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED
    assert (heartbeat.custom_mode, heartbeat.system_status) == (1, mav.MAV_STATE_ACTIVE)
    assert 100 < of("SYS_STATUS", messages)[-1].load < 250  # the bus's share of a slow tick


def test_raw_sensors_are_forward_right_down():
    with station(start_s=3) as ground:
        ground.world.airframe.held_at = from_angles(30, 20, 120)
        ground.listen(3)
        raw = ground.request("RAW_IMU")
        raw.xmag, raw.ymag, raw.zmag = np.array([raw.xmag, raw.ymag, raw.zmag]) - 10.9 * np.array(
            ground.world.compass.hard_iron_ut
        )[[1, 0, 2]] * [1, 1, -1]
        assert math.degrees(math.atan2(-raw.yacc, -raw.zacc)) == pytest.approx(30, abs=4)
        assert math.degrees(math.asin(raw.xacc / 2048)) == pytest.approx(20, abs=4)
        assert mavextra.mag_heading(raw, ground.request("ATTITUDE"), 0) == pytest.approx(120, abs=15)


def test_it_says_what_it_is():
    with station() as ground:
        heartbeat, version = ground.request("HEARTBEAT"), ground.request("AUTOPILOT_VERSION")
        assert (heartbeat.type, heartbeat.autopilot) == (mav.MAV_TYPE_QUADROTOR, mav.MAV_AUTOPILOT_GENERIC)
        assert heartbeat.system_status == mav.MAV_STATE_STANDBY
        assert not heartbeat.base_mode & mav.MAV_MODE_FLAG_SAFETY_ARMED
        release = ".".join(map(str, version.flight_sw_version.to_bytes(4)[:3]))
        assert release == importlib.metadata.version("viperfly")
        assert version.capabilities & mav.MAV_PROTOCOL_CAPABILITY_MAVLINK2


def test_health_follows_each_fault():
    faults = {
        "mag-lost": mav.MAV_SYS_STATUS_SENSOR_3D_MAG,
        "baro-lost": mav.MAV_SYS_STATUS_SENSOR_ABSOLUTE_PRESSURE,
        "rc-silent": mav.MAV_SYS_STATUS_SENSOR_RC_RECEIVER | mav.MAV_SYS_STATUS_PREARM_CHECK,
        "battery-low": mav.MAV_SYS_STATUS_SENSOR_BATTERY,
        "imu-nack": mav.MAV_SYS_STATUS_SENSOR_3D_GYRO | mav.MAV_SYS_STATUS_SENSOR_3D_ACCEL,
    }
    events = [{"t": 3.2 + 2.8 * index, "fault": fault} for index, fault in enumerate(faults)]
    with station(events=events, parameters={"BATT_DIVIDER": 11}, start_s=2.5) as ground:
        assert unhealthy(ground) == 0
        assert ground.request("SYS_STATUS").voltage_battery == pytest.approx(12400, abs=50)
        expected = 0
        for event in events:
            ground.until(event["t"] + 2.5)
            expected |= faults[event["fault"]]
            assert unhealthy(ground) == expected, event
        assert {"compass lost", "barometer lost", "battery low"} <= set(ground.texts())


def test_a_silent_receiver_differs_from_one_that_signals_failsafe():
    events = [{"t": 2, "fault": "rc-low-throttle", "lasts": 1.5}, {"t": 3.5, "fault": "rc-silent"}]
    with station(events=events, start_s=2.5) as ground:
        channels = ground.request("RC_CHANNELS")
        assert (channels.chancount, channels.chan3_raw) == (6, pytest.approx(850, abs=10))
        assert unhealthy(ground) & mav.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
        ground.until(4)
        assert ground.request("RC_CHANNELS").chancount == 0


def test_refusals_and_faults_reach_the_ground():
    events = [{"t": 2.5, "sticks": {"throttle": 1600, "arm": 2000}}, {"t": 3, "fault": "tick-exception"}]
    with station(events=events, start_s=4.5) as ground:
        refusal, fault = of("STATUSTEXT", ground.heard)
        assert (refusal.severity, refusal.text) == (4, "Arming refused: throttle not low")
        assert fault.severity == mav.MAV_SEVERITY_CRITICAL
        assert fault.text.startswith("Fault: tick failed")
        assert of("HEARTBEAT", ground.heard)[-1].system_status == mav.MAV_STATE_EMERGENCY


def test_a_craft_with_no_sensors_still_reports():
    hardware = {"hardware": {"compass": "none", "barometer": "none", "imu_identity": 0}}
    with station(document=hardware) as ground:
        ground.mav.request_data_stream_send(1, 1, mav.MAV_DATA_STREAM_ALL, 5, 1)
        messages = ground.listen(1.5)
        assert len(counted(messages).keys() - {"STATUSTEXT"}) == 10
        assert not of("SYS_STATUS", messages)[-1].onboard_control_sensors_present & 0b1100
        assert "main loop" not in ground.simulation.console


def test_stream_rates_follow_requests():
    with station() as ground:
        usual = {"HEARTBEAT": 4, "SYS_STATUS": 4, "ATTITUDE": 20, "RC_CHANNELS": 4, "VFR_HUD": 4}
        usual |= {"GLOBAL_POSITION_INT": 4, "BATTERY_STATUS": 2}
        assert counted(ground.listen(4)) == pytest.approx(usual, abs=1)

        ground.mav.request_data_stream_send(1, 1, mav.MAV_DATA_STREAM_ALL, 4, 0)
        ground.mav.request_data_stream_send(1, 1, mav.MAV_DATA_STREAM_RC_CHANNELS, 4, 1)
        assert ground.command(INTERVAL, mav.MAVLINK_MSG_ID_VFR_HUD, 100_000) == mav.MAV_RESULT_ACCEPTED
        expected = {"HEARTBEAT": 3, "RC_CHANNELS": 12, "SERVO_OUTPUT_RAW": 12, "VFR_HUD": 30}
        ground.listen(0.3)
        assert counted(ground.listen(3)) == pytest.approx(expected, abs=2)

        ground.command(INTERVAL, mav.MAVLINK_MSG_ID_VFR_HUD, -1)
        ground.command(INTERVAL, mav.MAVLINK_MSG_ID_ATTITUDE, 0)
        assert ground.command(INTERVAL, mav.MAVLINK_MSG_ID_HEARTBEAT, -1) == mav.MAV_RESULT_DENIED
        counts = counted(ground.listen(3))
        assert [counts[kind] for kind in ("VFR_HUD", "ATTITUDE", "HEARTBEAT")] == pytest.approx(
            [0, 15, 3], abs=1
        )


@pytest.mark.parametrize(("baud", "capacity_b_s"), [(115200, 3000), (57600, 3000), (9600, 480)])
def test_greedy_streams_are_thinned_to_fit_the_link(baud, capacity_b_s):
    with station(parameters={"RADIO_BAUD": baud}) as ground:
        ground.mav.request_data_stream_send(1, 1, mav.MAV_DATA_STREAM_ALL, 1000, 1)
        ground.listen(1)
        ground.world.radio.half_duplex = baud == 9600
        messages = ground.listen(4)
        assert "barometer lost" not in ground.simulation.console
    assert 0.8 < sum(len(message.get_msgbuf()) for message in messages) / 4 / capacity_b_s < 1
    assert set(np.diff([message.get_seq() for message in messages]) % 256) == {1}
    counts = counted(messages)
    assert counts.pop("HEARTBEAT") == pytest.approx(4, abs=1)
    assert len(counts) == 9
    assert max(counts.values()) - min(counts.values()) <= 2


def test_time_runs_on_across_the_clocks_wrap():
    with station(document={"uptime": 2**30 / 1000 - 2}, start_s=4) as ground:
        times_ms = [message.time_boot_ms for message in of("ATTITUDE", ground.heard)]
        assert times_ms[0] < 2**30 < times_ms[-1]
        assert np.diff(times_ms[1:]) == pytest.approx(200, abs=60)
        assert ground.set("ANGLE_P", 6) == 6
