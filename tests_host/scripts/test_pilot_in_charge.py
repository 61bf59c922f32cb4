"""Only the pilot starts a script, and the pilot, a failsafe or the ground ends it."""

import numpy as np
import pytest
from scripting import (
    ALTITUDE_MODE,
    FAILSAFE_MODE,
    SCRIPT_MODE,
    START,
    SWITCH_S,
    TAKE_OFF,
    as_fly,
    sticks,
    watching,
)

BANK = as_fly("craft.steer(roll_deg=10)\nawait craft.wait(1000)")
CLIMB = as_fly("craft.steer(climb_m_s=2)\nawait craft.wait(1000)")


@pytest.mark.parametrize(
    "moved", [{"roll": 1450}, {"pitch": 1550}, {"yaw": 1550}, {"throttle": 1570}, {"throttle": 1430}], ids=str
)
def test_a_stick_takes_over_at_once_and_for_good(moved):
    with watching(BANK, [*START, sticks(6.5, **moved), sticks(6.8, **dict.fromkeys(moved, 1500))]) as ground:
        ground.until(7.8)
        flight = ground.flight
    assert set(flight["mode", 5.7:6.5]) == {SCRIPT_MODE} and flight["roll", 6.4:6.5].min() > 9
    assert set(flight["mode", 6.57:]) == {ALTITUDE_MODE} and flight["roll_sp", 6.57:].max() <= 0
    assert flight["tilt", 7.6:].max() < 2
    assert ground.script_texts() == ["Script started", "Script stopped: stick off centre"]


def test_a_trembling_thumb_does_not():
    with watching(BANK, [*START, sticks(6, roll=1520, pitch=1480, yaw=1520, throttle=1545)]) as ground:
        ground.until(7)
        assert set(ground.flight["mode", 5.7:]) == {SCRIPT_MODE}


def test_each_move_of_the_switch_starts_it_afresh(engine):
    counting = "runs = []\n" + as_fly(
        """
        runs.append(1)
        craft.say("run %d at %.1f s, %s" % (len(runs), craft.time_s, hasattr(craft, "mine")))
        craft.mine = 1
        try:
            await craft.wait(0.3)
            craft.steer(roll_deg=10)
            await craft.wait(1000)
        finally:
            craft.say("tidied")
        """
    )
    with watching(counting, [*START, sticks(6.2, mode=1500), sticks(6.3, mode=2000)], engine) as ground:
        ground.until(7)
        flight = ground.flight
    once = ["Script started", "run 1 at 0.0 s, False"]
    assert ground.script_texts() == [*once, "tidied", "Script stopped: switched off", *once]
    assert set(flight["roll_sp", 6.3:6.6]) == {0} and flight["roll_sp"][-1] == pytest.approx(10, abs=0.01)


def test_it_neither_starts_on_the_ground_nor_later_by_itself():
    events = [
        sticks(1.5, mode=2000),
        sticks(2.4, arm=2000, throttle=1000),
        sticks(2.6, mode=1500, throttle=1500),
    ]
    events += [sticks(3, mode=2000), sticks(4.5, throttle=2000), sticks(6.5, throttle=1500)]
    with watching(CLIMB, events) as ground:
        ground.until(8.5)
        flight = ground.flight
    assert SCRIPT_MODE not in flight["mode"] and flight["pulses", :4.5].max() < 1120
    assert flight["alt"][-1] > 2 and abs(flight["climb"][-1]) < 0.2
    assert {"Script not started: disarmed", "Script not started: not in the air"} < set(ground.texts())


def test_it_does_not_start_while_a_stick_is_off_centre_nor_once_that_is_let_go():
    with watching(BANK, [*START, sticks(5.2, pitch=1600), sticks(6, pitch=1500)]) as ground:
        ground.until(7)
        assert SCRIPT_MODE not in ground.flight["mode"]
    assert ground.script_texts() == ["Script not started: stick off centre"]


def test_a_failsafe_ends_it_and_the_links_return_does_not_start_it():
    with watching(CLIMB, [*START, {"t": 6, "fault": "rc-silent", "lasts": 0.5}]) as ground:
        ground.until(9)
        flight = ground.flight
    assert set(flight["mode", 6.25:6.9]) == {FAILSAFE_MODE} and set(flight["mode", 7.3:]) == {ALTITUDE_MODE}
    assert "Script stopped: failsafe" in ground.script_texts() and abs(flight["climb"][-1]) < 0.2


def test_a_switch_that_moved_while_the_link_was_lost_does_not_start_it():
    with watching(
        BANK, [*TAKE_OFF, {"t": 5.5, "fault": "rc-silent", "lasts": 0.5}, sticks(5.8, mode=2000)]
    ) as ground:
        ground.until(7.5)
        assert SCRIPT_MODE not in ground.flight["mode"]


def test_a_switch_that_moved_while_the_main_loop_stalled_does_not_start_it_afterwards():
    events = [
        *START,
        {"t": 5.8, "fault": "main-stall", "lasts": 1.5},
        sticks(6.2, mode=1500),
        sticks(6.4, mode=2000),
    ]
    with watching(BANK, events) as ground:
        ground.until(8)
        assert SCRIPT_MODE not in ground.flight["mode", 6.15:]
    assert ground.script_texts() == ["Script started", "Script stopped: main loop stalled"]


def test_the_arm_switch_ends_it_and_a_second_chance_does_not_start_it():
    with watching(CLIMB, [*START, sticks(6.5, arm=1000), sticks(6.8, arm=2000)]) as ground:
        ground.until(7.5)
        assert SCRIPT_MODE not in ground.flight["mode", 6.6:] and ground.flight["armed"][-1]
    assert "Script stopped: disarmed" in ground.script_texts()


def test_it_ends_with_the_barometer():
    with watching(BANK, [*START, {"t": 6, "fault": "baro-lost"}]) as ground:
        ground.until(7)
    assert "Script stopped: no barometer" in ground.script_texts()


@pytest.mark.parametrize("sink_m_s", [0.3, 1.5])
def test_it_may_land_but_cannot_take_off_again_or_disarm(sink_m_s):
    hop = as_fly(
        f"""
        await craft.climb_to(1)
        craft.steer(climb_m_s=-{sink_m_s})
        await craft.wait({1 / sink_m_s + 1.2})
        craft.steer(climb_m_s=2)
        await craft.wait(1000)
        """
    )
    with watching(hop) as ground:
        ground.until(16)
        flight = ground.flight
    down_s = flight.first((flight["t"] > SWITCH_S) & (flight["alt"] < 0.02))
    assert flight["alt", down_s:].max() < 0.15 and flight["pulses"][-1].max() < 1120 and flight["armed"][-1]
    assert ground.script_texts() == ["Script started", "Script stopped: not in the air"]


def test_by_default_the_high_position_is_still_rate_mode():
    with watching(BANK, MODE_HIGH=2) as ground:
        ground.until(6)
        assert ground.flight["mode"][-1] == 2 and ground.script_texts() == []


def test_with_no_script_that_position_holds_the_height_and_says_so(engine):
    with watching(None, engine=engine) as ground:
        ground.until(6.5)
        flight = ground.flight
    assert set(flight["mode", 3:]) == {ALTITUDE_MODE} and np.ptp(flight["alt", 5.6:]) < 0.3
    assert ground.script_texts() == ["no script"]


def test_that_position_needs_a_barometer_to_arm():
    with watching(
        BANK, [sticks(2.4, mode=2000, arm=2000)], document={"hardware": {"barometer": "none"}}
    ) as ground:
        ground.until(3)
        assert ground.flight.never_spun() and "Arming refused: no barometer" in ground.texts()
