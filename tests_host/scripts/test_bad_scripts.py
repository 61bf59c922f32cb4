"""Whatever a script does wrong, the craft levels, holds its height, says why, and can still land itself."""

import re

import numpy as np
import pytest
from radio_station import of
from scripting import ALTITUDE_MODE, SCRIPT_MODE, START, SWITCH_S, as_fly, sticks, watching

LINK_LOST_S = 8.2
LOSE_LINK = {"t": LINK_LOST_S, "fault": "rc-silent"}
STEER_HARD = "craft.steer(20, -10, 60, 0.5)\nawait craft.wait(0.4)\n"  # lines 2 and 3
BAROMETER_BIT = 8

BAD = {
    "raises": ("ratio = 1 / (craft.time_s < 0)", "Script line 4: ZeroDivisionError"),
    "never awaits": ("while True:\n    pass", "Script line 4: no await for 0.3 s"),
    "fills the heap": (
        "global hog\nhog = []\nwhile True:\n    hog = [hog, bytearray(200)]",
        "Script line [67]: out of memory",
    ),
    "recurses": (
        "def down(depth):\n    return down(depth + 1)\ndown(0)",
        "Script line 5: RuntimeError: recursion too deep",
    ),
    "asks for huge values, then NaN": (
        "craft.steer(1e30, -10**400, float('inf'), -1e9)\nawait craft.wait(0.3)\ncraft.steer(float('nan'))",
        "Script line 6: ValueError: asked for NaN",
    ),
}


def assert_holds(flight, start_s, end_s):
    assert set(flight["mode", start_s:end_s]) == {ALTITUDE_MODE}
    assert flight["tilt", start_s:end_s].max() < 3 and abs(flight["yaw_rate", start_s:end_s]).max() < 5
    assert np.ptp(flight["alt", start_s:end_s]) < 0.3 and flight["alt", start_s:end_s].min() > 2


def assert_lands_on_the_barometer(flight, link_lost_s):
    assert flight["climb", link_lost_s:].min() > -1.35  # without one it sinks at 1.5 m/s
    assert flight["alt"][-1] < 0.02 and flight["pulses"][-1].max() == 1000
    assert flight["alt", flight.stopped_for_good_s() :].max() < 0.02


@pytest.mark.parametrize("kind", BAD)
def test_a_bad_script_is_flown_through_to_a_failsafe_landing(kind, engine):
    body, told = BAD[kind]
    with watching(as_fly(STEER_HARD + body), [*START, LOSE_LINK], engine) as ground:
        ground.until(15.5)
        flight, texts = ground.flight, ground.script_texts()
    assert texts[0] == "Script started" and re.match(told, texts[1]), texts
    assert ground.heard_s(texts[1]) < SWITCH_S + 1.1
    assert texts[-2:] == ["Failsafe: RC link lost", "Disarmed: no RC link"] and len(texts) <= 5
    assert flight["roll"].max() > 15 and abs(flight["roll_sp"]).max() <= 30.01
    assert abs(flight["pitch_sp"]).max() <= 30.01 and abs(flight["yaw_rate"]).max() < 135
    assert_holds(flight, 7.5, LINK_LOST_S)
    assert_lands_on_the_barometer(flight, LINK_LOST_S)
    health = [message for message in of("SYS_STATUS", ground.heard) if message.time_s > 3]
    assert len(health) >= 12 and all(each.onboard_control_sensors_health & BAROMETER_BIT for each in health)


STUBBORN = """
import gc, sys, time
from time import sleep_ms as pause
held = [0]
class Odd(Exception):
    def __str__(self):
        while True: pass
def swallow():
    while True:
        try:
            while True: pass
        except BaseException:
            pass
def fibonacci(n):
    if n < 2: return n
    return fibonacci(n - 1) + fibonacci(n - 2)
async def dive(craft):
    await dive(craft)
async def hoard(craft):
    try:
        while True: held[0] = held[0], bytearray(40)
    except MemoryError:
        pass
    while True: await craft.wait()
async def leak(craft):
    gc.disable()
    while True:
        held.append([0.5] * 300)
        await craft.wait()
async def fly(craft):
    craft.steer(roll_deg=5)
    kind = craft.parameter(1)
    if kind == 0: swallow()
    if kind == 1: fibonacci(20) + fibonacci(21) + fibonacci(22)
    if kind == 2: time.sleep(60)
    if kind == 3: [pause(100) for _ in range(600)]
    if kind == 4: sum(range(10**9))
    if kind == 5: await dive(craft)
    if kind == 6: await hoard(craft)
    if kind == 7: await leak(craft)
    if kind == 8: sys.exit()
    if kind == 9: raise KeyboardInterrupt
    if kind == 10: held[0] = held; raise Odd(held)
    if kind == 11: (lambda f: f(f))(lambda f: f(f))
    if kind == 12: craft.altitude_m = 3
    if kind == 13: await craft.climb_to(float("nan"))
    if kind == 14: loop = {}; loop[0] = [loop]; craft.say(loop)
    if kind == 15: loop = []; loop.append(loop); f"{loop}"
    if kind == 16: craft.say(held[0] + len([bytearray(200) for _ in range(60)]))
"""
TOLD = (
    "line 10: no await for 0.3 s",
    "line 14: no await for 0.3 s",
    "line 34: ValueError",
    "line 35: no await for 0.3 s",
    "line 36: no await for 0.3 s",
    "line 17: RuntimeError: recursion too deep",
    "line 2[023]: out of memory",
    "line 2[678]: out of memory",
    "line 40: SystemExit",
    "line 41: KeyboardInterrupt",
    "line 42: Odd",
    "line 43: RuntimeError: recursion too deep",
    "line 44: AttributeError",
    "line 45: ValueError: asked for NaN",
    "line 46: RuntimeError: recursion too deep",
    "line 47: RuntimeError: recursion too deep",
    "finished at line 48",
)


def test_no_runaway_outlasts_its_run_or_spoils_the_next(engine):
    with watching(STUBBORN, START[:-1], engine, LOOP_RATE_HZ=500 if engine == "m4" else 250) as ground:
        ground.until(SWITCH_S)
        switch = ground.world.receiver.sticks
        for kind, told in enumerate(TOLD):
            assert ground.set("SCRIPT_1", kind) == kind
            heard = len(ground.texts())
            switch["mode"] = 2000
            for _ in range(30):
                ground.listen(0.05)
                if any(re.match("Script (line|fin)", text) for text in ground.texts()[heard:]):
                    break
            texts = [text for text in ground.texts()[heard:] if text.startswith("Script")]
            assert re.match(f"Script started;Script {told}", ";".join(texts)), (kind, texts)
            switch["mode"] = 1500
            ground.listen(0.1)
        assert ground.texts()[-2] == "60"  # its globals are new, and the heap is free again
        flight = ground.flight
    assert np.ptp(flight["alt", SWITCH_S:]) < 0.5 and flight["tilt", SWITCH_S:].max() < 7


@pytest.mark.m4
def test_a_script_that_is_stuck_where_no_check_reaches_still_leaves_the_barometer():
    """Nothing can be said then, since the main loop never runs again."""
    stuck = as_fly(STEER_HARD + "numbers = range(10**9)\nsum(numbers)")
    with watching(stuck, [*START, LOSE_LINK], "m4", LOOP_RATE_HZ=500) as ground:
        ground.until(15.5)
        flight = ground.flight
    assert ground.script_texts() == ["Script started"]
    assert_holds(flight, 7.5, LINK_LOST_S)
    assert_lands_on_the_barometer(flight, LINK_LOST_S)


@pytest.mark.parametrize("barometer", ["MS5611", "MS5607"])
def test_the_tick_carries_the_height_through_a_long_stall_a_chill_and_a_false_accelerometer(barometer):
    events = [
        *START[:-1],
        *({"t": 5.5, "fault": name} for name in ("main-stall", "accel-rectified", "chill")),
        sticks(9, throttle=2000),
        sticks(19, throttle=1500),
    ]
    document = {"hardware": {"barometer": barometer}}
    parameters = {"BARO_MS5607": int(barometer == "MS5607"), "STICK_CLIMB": 3}
    with watching(None, events, document=document, **parameters) as ground:
        ground.simulation.run_until(25)
        flight = ground.flight
    assert 28 < flight["alt"][-1] < 40 and np.ptp(flight["alt", 22:]) < 0.4
    assert abs(flight["alt_est", 22:] - flight["alt", 22:]).max() < 0.6


def test_a_flood_of_texts_and_reports_leaves_room_for_all_else(engine):
    flood = as_fly(
        """
        count = 0
        while True:
            for _ in range(5):
                count += 1
                craft.say("text %d" % count * 10)
                craft.report("name%d" % count, 1e300)
            await craft.wait()
        """
    )
    with watching(flood, [*START, sticks(8, roll=1700)], engine) as ground:
        ground.until(6)
        heard = ground.listen(1.5)
        assert ground.set("SCRIPT_2", 7) == 7
        ground.until(8.7)
    assert len(of("ATTITUDE", heard)) >= 5 and of("HEARTBEAT", heard)[0].custom_mode == SCRIPT_MODE
    assert len(of("STATUSTEXT", heard)) > 10 and len(of("NAMED_VALUE_FLOAT", heard)) > 10
    assert ground.heard_s("Script stopped: stick off centre") < 8.5


def test_a_script_that_awaits_only_just_in_time_leaves_the_radio_alive(engine):
    slow = "import time\n" + as_fly("while True:\n    time.sleep_ms(250)\n    await craft.wait()")
    with watching(slow, engine=engine, LOOP_RATE_HZ=500) as ground:
        ground.until(6)
        assert ground.set("SCRIPT_2", 7) == 7
        heard = ground.listen(2.5)
        assert set(ground.flight["mode", 6:]) == {SCRIPT_MODE}
    assert len(of("ATTITUDE", heard)) >= 5 and len(of("HEARTBEAT", heard)) >= 2
