"""A paired craft against forgers, replays and power cuts. pymavlink makes and checks every signature."""

import contextlib
import random

import numpy as np
import pytest
from radio_station import KEY, PAIRED, TAKE_OFF, Station, mav, of, station

from running_craft import held
from viperfly.ground.signing import timestamp_now
from viperfly.sim.scenario import Scenario
from viperfly.sim.simulation import Simulation
from viperfly.sim.world import PARAMETER_FLASH

SECOND = 100_000  # in timestamps
DAY = 86_400 * SECOND
REBOOT = mav.MAV_CMD_PREFLIGHT_REBOOT_SHUTDOWN


def packed(message, key=KEY, timestamp=0, sender=(255, 190), link=0, **options):
    writer = mav.MAVLink(None, *sender)
    signing = writer.signing
    signing.secret_key, signing.sign_outgoing, signing.timestamp, signing.link_id = (
        key,
        bool(key),
        timestamp,
        link,
    )
    return message.pack(writer, **options)


def setting(value, name="ANGLE_P"):
    return mav.MAVLink_param_set_message(1, 1, name.encode(), value, 9)


def order(number, *values):
    return mav.MAVLink_command_long_message(1, 1, number, 0, *values, *[0] * (7 - len(values)))


def stamp(message):
    return int.from_bytes(message.get_msgbuf()[-12:-6], "little")


def answers(ground, *frames):
    """What the craft says to these, beside its streams."""
    for frame in frames:
        ground.world.radio.send(frame)
    messages = ground.listen(0.5 + sum(map(len, frames)) / 2500)
    return [one for one in messages if one.get_type() in ("PARAM_VALUE", "COMMAND_ACK", "STATUSTEXT", "PING")]


def forgeries(timestamp):
    """Each would change something, or be answered."""
    for message in (
        setting(2),
        order(mav.MAV_CMD_PREFLIGHT_CALIBRATION, 0, 0, 0, 0, 0, 2000, 1),
        order(mav.MAV_CMD_PREFLIGHT_STORAGE, 2),
        mav.MAVLink_ping_message(1, 1, 0, 0),
    ):
        yield packed(message, None)
        yield packed(message, None, force_mavlink1=True)
        for key in bytes(32), b"\xff" * 32, KEY[::-1]:
            yield packed(message, key, timestamp)
        # Another message's signature, on a frame that is sound up to there.
        yield packed(message, KEY[::-1], timestamp)[:-13] + packed(setting(7), KEY, timestamp)[-13:]
    yield packed(mav.MAVLink_setup_signing_message(1, 1, bytes(32), 0), None)


@contextlib.contextmanager
def after_a_power_cut(ground, engine="host"):
    memory = bytearray(ground.world.mcu.flash.memory)
    with Simulation(Scenario(600), engine, flash=memory, logged=False) as simulation:
        again = Station(simulation, KEY)
        again.until(1.3)
        yield again


def test_it_obeys_its_owner_and_nothing_forged_cut_or_replayed(engine):
    with station(engine, start_s=1.5, document=PAIRED) as ground:
        assert ground.set("ANGLE_P", 6) == 6
        assert ground.set("ANGLE_P", 5) == 5
        now = ground.mav.signing.timestamp

        assert not answers(ground, *forgeries(now + DAY), *ground.sent)
        whole = packed(setting(3), timestamp=now + SECOND)
        spoilt = [whole[:length] + bytes(30) for length in range(1, len(whole) - 1, 2)]
        spoilt += [
            whole[:at] + bytes([whole[at] ^ 0x10]) + whole[at + 1 :]
            for at in range(len(whole) - 13, len(whole))
        ]
        assert not answers(ground, *spoilt)
        assert held(ground.simulation)["ANGLE_P"] == 5 and ground.simulation.log["m1"].max() == 1000

        # One that lacks its signature does not take the owner's for it, and no forged date has counted.
        ground.world.radio.send(whole[:-13])
        assert ground.set("ANGLE_P", 4) == 4
        stamps = list(map(stamp, ground.heard))
        assert stamps == sorted(set(stamps)) and stamps[-1] < now + 10 * SECOND
        assert ground.mav.signing.badsig_count == 0 and ground.mav.signing.goodsig_count == len(stamps)
        assert ground.simulation.console == ""


def test_nothing_is_obeyed_twice_across_a_reboot_or_a_power_cut(engine):
    with station(engine, start_s=1.5, document=PAIRED) as ground:
        ground.mav.signing.timestamp += 30 * DAY  # it has lain in a drawer
        assert ground.set("ANGLE_P", 6) == 6
        assert ground.set("ANGLE_P", 5) == 5
        assert ground.command(REBOOT, 1) == mav.MAV_RESULT_ACCEPTED
        ground.listen(1.3)
        assert not answers(ground, *ground.sent)
        assert (held(ground.simulation)["ANGLE_P"], len(ground.world.mcu.resets)) == (5, 1)

        # No parameter changes, so nothing is saved; and the power goes as soon as the motor turns.
        ground.mav.signing.timestamp += DAY
        ground.mav.send(order(mav.MAV_CMD_DO_MOTOR_TEST, 1, 0, 10, 1))
        while ground.world.escs[0].pulse_us < 1050:
            assert ground.simulation.time_s < 10
            ground.listen(0.01)
    with after_a_power_cut(ground, engine) as again:
        assert not answers(again, *ground.sent)
        assert again.set("ANGLE_P", 4) == 4


def test_an_owner_first_heard_in_flight_is_obeyed_but_not_again_after_a_crash(engine):
    with station(engine, TAKE_OFF, start_s=4.5, document=PAIRED) as ground:
        words = []
        ground.world.mcu.flash.on_operation = lambda: words.append(ground.simulation.time_s)
        ground.mav.signing.timestamp += DAY
        for value in (6, 5, 6):
            assert ground.set("ANGLE_P", value) == value
        assert len(words) == 2 and ground.simulation.console == "Armed\n"
    with after_a_power_cut(ground, engine) as again:
        assert not answers(again, *ground.sent)
        assert held(again.simulation)["ANGLE_P"] == 7
        assert again.set("ANGLE_P", 4) == 4


def test_a_power_cut_within_a_mark_or_a_save_neither_opens_nor_shuts_the_link():
    with station(document=PAIRED) as ground:
        flash, cuts = ground.world.mcu.flash, []
        assert ground.set("ANGLE_P", 6) == 6
        obeyed = list(ground.sent)
        ground.mav.signing.timestamp += DAY
        flash.on_operation = lambda: cuts.append(bytearray(flash.memory))
        assert ground.command(mav.MAV_CMD_PREFLIGHT_STORAGE, 1) == mav.MAV_RESULT_ACCEPTED
        latest = ground.mav.signing.timestamp
    assert len(cuts) > 400
    for memory in cuts[:4] + cuts[12:16] + cuts[200::200] + cuts[-1:]:
        ground.world.mcu.flash.memory[:] = memory
        with after_a_power_cut(ground) as again:
            assert not answers(again, *obeyed, packed(setting(2), None))
            assert answers(again, packed(setting(3), timestamp=latest + 2 * SECOND))


def test_each_station_has_its_own_count_and_a_new_one_may_lag_a_minute():
    with station(document=PAIRED) as ground:
        now = timestamp_now() + DAY
        first = packed(setting(6), timestamp=now)
        assert answers(ground, first)
        assert not answers(ground, packed(setting(5), timestamp=now))
        assert answers(ground, packed(setting(5), timestamp=now - 50 * SECOND, link=1))
        assert not answers(ground, packed(setting(4), timestamp=now - 61 * SECOND, link=2))

        crowd = [packed(setting(3), timestamp=now + count, sender=(200, count)) for count in range(1, 20)]
        assert len(answers(ground, *crowd)) == len(crowd)
        assert not answers(ground, first, *crowd)  # though it has forgotten most of them


def test_a_stations_heartbeat_sets_a_clock_that_has_stood_still():
    with station(document=PAIRED) as ground:
        today = Station(ground.simulation, KEY)
        today.mav.signing.timestamp = timestamp_now() + DAY
        assert not today.listen(1.2)  # as the protocol wants: its frames are a day old
        today.mav.heartbeat_send(mav.MAV_TYPE_GCS, mav.MAV_AUTOPILOT_INVALID, 0, 0, 0)
        assert today.wait("HEARTBEAT", 1.5)
        today.listen(11)
    with after_a_power_cut(ground) as again:
        assert stamp(today.heard[-1]) - 11 * SECOND < stamp(again.heard[0]) < stamp(today.heard[-1]) + SECOND


def test_the_marks_never_run_out_on_the_ground_and_a_reset_keeps_the_key():
    with station(document=PAIRED, logged=False) as ground:
        for count in range(400):
            ground.mav.signing.timestamp += SECOND
            ground.mav.ping_send(1, count, 0, 0)
            ground.listen(0.03)
        ground.listen(0.5)
        assert len(of("PING", ground.heard)) > 396 and not ground.texts()  # a save may cost a byte
        assert ground.world.mcu.flash.memory.count(b"VFKY") >= 2
        assert ground.command(mav.MAV_CMD_PREFLIGHT_STORAGE, 2) == mav.MAV_RESULT_ACCEPTED
    with after_a_power_cut(ground) as again:
        assert not answers(again, *ground.sent[-5:], packed(setting(2), None))
        assert again.set("ANGLE_P", 4) == 4


def test_with_no_room_left_in_flight_it_refuses_rather_than_forgets():
    with station(events=TAKE_OFF, start_s=4, document=PAIRED, logged=False) as ground:
        for count in range(500):
            ground.mav.signing.timestamp += 30 * SECOND
            ground.mav.ping_send(1, count, 0, 0)
            ground.listen(0.03)
        ground.listen(0.5)
        assert 200 < len(of("PING", ground.heard)) < 500  # 20 s each: over an hour
        assert ground.texts()[-1] == "refused: the time cannot be stored"
        assert ground.world.airframe.position[2] > 1


@pytest.mark.parametrize("offset", [0, 4, 20, 41, 45])
def test_a_spoilt_key_shuts_the_link_and_stays_so(offset):
    with station(document=PAIRED, start_s=0) as ground:
        memory = ground.world.mcu.flash.memory
        memory[memory.index(b"VFKY", PARAMETER_FLASH) + offset] ^= 0x40
        ground.until(1)
        craft = ground.simulation.engine.peek("craft")
        craft.settings.set(b"HEADING_P", 2)
        ground.listen(1.5)  # it saves
    with after_a_power_cut(ground) as again:
        for timestamp in timestamp_now(), 2**48 - 1:
            answers(again, *forgeries(timestamp), packed(setting(2), timestamp=timestamp))
        assert (held(again.simulation)["ANGLE_P"], held(again.simulation)["HEADING_P"]) == (7, 2)
        assert again.simulation.console == "link key spoilt: run viperfly pair\n"


def test_the_key_never_crosses_the_radio():
    with station(document=PAIRED) as ground:
        ground.mav.request_data_stream_send(1, 1, mav.MAV_DATA_STREAM_ALL, 5, 1)
        ground.mav.param_request_list_send(1, 1)
        for number in mav.mavlink_map:
            ground.mav.command_long_send(1, 1, mav.MAV_CMD_REQUEST_MESSAGE, 0, number, *[0] * 6)
            ground.listen(0.02)
        ground.listen(4)
    said = b"".join(message.get_msgbuf() for message in ground.heard)
    assert len(said) > 15_000 and not any(KEY[start : start + 4] in said for start in range(29))


def flood(seed):
    """Whole forgeries, a radio's reports that it is full, and the beginnings that cost most to rule out."""
    rolls = random.Random(seed)
    full = packed(mav.MAVLink_radio_status_message(0, 0, 0, 0, 0, 0, 0), None)
    pieces = [*forgeries(2**47), full, b"\xfd\xff\1\0\0\1\1\x6e\0\0" * 6, b"\xfd" * 40, b"\xfe\x6d" * 20]
    while True:
        yield rolls.choice(pieces)


@pytest.mark.m4
@pytest.mark.parametrize(
    "flood_b_s", [3000, 5760], ids=["all that the radios carry", "all that the wire does"]
)
def test_a_flood_of_forgeries_neither_shuts_the_owner_out_nor_delays_a_tick(flood_b_s):
    with station("m4", TAKE_OFF, {"LOOP_RATE_HZ": 1000}, 4.5, PAIRED) as ground:
        world, ticks_ns, pieces, line = ground.world, [], flood(1), bytearray()
        owners = []
        ground.write = owners.append
        ground.mav.signing.timestamp += DAY  # so that a mark is written too

        def carry():
            if not line:
                line.extend(owners.pop() if owners else next(pieces))
            world.uart.deliver(line.pop(0))

        def note(timer, channel, started_ns, instructions):
            if channel == 0:
                ticks_ns.append((started_ns, world.clock.now_ns))

        world.clock.every(10**9 // flood_b_s, carry)
        ground.simulation.engine.on_callback = note
        ground.listen(0.5)
        waits_s = []
        for value in (6, 5, 6, 5, 6, 5):
            asked_s = ground.simulation.time_s
            assert any(ground.set("ANGLE_P", value) == value for _ in range(2))
            waits_s.append(ground.simulation.time_s - asked_s)
        ground.listen(1)
        assert ground.simulation.console == "Armed\n"
        assert flood_b_s > 3000 or not world.uart.overruns
        assert len([one for one in of("HEARTBEAT", ground.heard) if one.time_s > 4.5]) >= 2

    starts_us, ends_us = np.array(ticks_ns).T / 1000
    spread_us = np.ptp(starts_us - 1000 * np.arange(len(starts_us)))
    print(f"in {flood_b_s} B/s a set took up to {max(waits_s):.2f} s; ticks began within {spread_us:.0f} us")
    assert spread_us < 30 and max(ends_us - starts_us) < 750
