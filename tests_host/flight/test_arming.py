import numpy as np
import pytest

from flying import TAKE_OFF, Flight, fault, fly, start, sticks, table
from viperfly.sim import noise
from viperfly.sim.chip.flash import blank
from viperfly.sim.clock import US

LINK_FAULTS = ["rc-silent", "rc-low-throttle", "rc-all-low"]


@pytest.mark.parametrize(
    ("condition", "reason"),
    [
        (sticks(0, throttle=1100), "throttle not low"),
        (fault(2.3, "tilted"), "not level"),
        (fault(0, "carried"), "gyro: keep still"),
        (fault(1.5, "imu-frozen"), "no gyro"),
        (fault(0, "imu-nack"), "no gyro"),
        (table("hardware", imu_identity=0x12), "no gyro"),
        (table("parameters", ACC_CALIBRATED=0), "calibrate accel"),
        (table("parameters", MOTOR_FR=2), "check MOTOR_*"),
        (table("parameters", RC_ROLL_CH=2), "check RC_*"),
        (table("parameters", IMU_AXIS_FORWARD=3), "check IMU_AXIS_*"),
        (table("parameters", BATT_DIVIDER=11) + fault(0, "battery-low"), "battery low"),
        (sticks(0, mode=1500) + fault(0, "baro-lost"), "no barometer"),
    ],
    ids=lambda value: value if "\n" not in value else "",
)
def test_a_refusal_says_why(condition, reason):
    with start(3.5, condition, sticks(3, arm=2000)) as simulation:
        simulation.run()
        assert Flight(simulation).never_spun()
        assert simulation.engine.peek("craft.supervisor.refusal") == reason
        assert "RC_" in reason or f"Arming refused: {reason}" in simulation.console


def test_a_tick_that_overruns_its_period_refuses_to_arm():
    with start(3.5, sticks(3, arm=2000)) as simulation:
        simulation.run_until(2.5)
        simulation.world.mcu.in_tick = lambda: simulation.world.clock.work(400 * US)
        simulation.run()
        assert Flight(simulation).never_spun()
        assert "Arming refused: tick too slow" in simulation.console


def test_the_gyro_calibration_waits_until_the_board_is_put_down():
    flight = fly(10.5, fault(0, "carried", 3.5), sticks(7.5, mode=1500, arm=2000), sticks(7.7, throttle=1800))
    assert flight["alt"][-1] > 1 and flight["tilt", 7.5:].max() < 2


@pytest.mark.parametrize(
    "story",
    [
        sticks(0, arm=2000),
        sticks(0, arm=2000) + fault(0, "rc-silent", 2.5),
        fault(2, "rc-silent", 1) + sticks(2.5, arm=2000),
        sticks(0, arm=2000) + fault(2, "rc-all-low", 1),  # the receiver's 880 us is not the pilot's "off"
        sticks(0, arm=2000) + fault(0, "rc-glitch"),
        sticks(0, throttle=1500) + sticks(2.5, arm=2000) + sticks(3, throttle=1000),
        sticks(2.5, arm=2000) + sticks(2.52, arm=1000),
        *(sticks(0, throttle=2000, mode=1500) + fault(2.5, name) for name in LINK_FAULTS),
    ],
    ids=range(10),
)
def test_only_an_off_to_on_change_over_a_good_link_arms(story):
    assert fly(4.5, story).never_spun()


@pytest.mark.parametrize("mode", [1000, 1500, 2000])
def test_the_switch_disarms_at_once(mode):
    flight = fly(4.5, TAKE_OFF, sticks(3.5, mode=mode), sticks(4, arm=1000))
    assert 4 < flight.stopped_for_good_s() < 4.1


def test_ten_idle_seconds_disarm():
    assert fly(13.5, sticks(2.4, arm=2000)).stopped_for_good_s() == pytest.approx(12.5, abs=0.1)


def test_a_switch_turned_on_while_the_parameters_sector_is_erased_is_refused_and_not_obeyed_late():
    with start(8, flash=blank()) as simulation:
        world = simulation.world
        simulation.run_until(2.2)
        simulation.engine.peek("craft.settings").set(b"ACC_CALIBRATED", 1)
        world.mcu.flash.on_operation = lambda: world.receiver.sticks.update(arm=2000)
        simulation.run()
        assert "Arming refused: saving settings" in simulation.console and "Armed" not in simulation.console


def test_it_will_not_arm_with_a_save_pending_and_never_writes_flash_while_armed():
    with start(10.5, sticks(2.4, arm=2000), sticks(2.6, arm=1000), sticks(6, arm=2000)) as simulation:
        pulses_at_writes = []
        escs = simulation.world.escs
        simulation.world.mcu.flash.on_operation = lambda: pulses_at_writes.extend(e.pulse_us for e in escs)
        simulation.run_until(2.2)
        craft = simulation.engine.peek("craft")
        craft.settings.set(b"ANGLE_P", 6)
        simulation.run_until(6.5)
        assert simulation.console.splitlines() == ["Arming refused: saving settings", "Armed"]

        writes = len(pulses_at_writes)
        craft.settings.set(b"ANGLE_P", 5)
        simulation.run_until(8.5)
        assert len(pulses_at_writes) == writes
        simulation.world.receiver.sticks["arm"] = 1000
        simulation.run()
        assert len(pulses_at_writes) > writes > 0 and set(pulses_at_writes) == {1000}


def test_usb_is_a_serial_port_only():
    assert fly(0.1).world.mcu.usb.mode == "VCP"


def random_story(seed):
    """Stick and fault events. Each is (time, stick or fault, width or duration)."""
    random = noise.stream(seed, "story")
    faults = [*LINK_FAULTS, "rc-glitch", "imu-nack", "imu-frozen", "imu-reset", "bus-stuck", "tilted"]
    faults += ["baro-lost", "main-exception", "radio-noise"]
    story = [(0, "arm", random.choice([1000, 2000])), (0, "throttle", 1000)]
    for time_s in np.sort(random.uniform(1, 11.5, 30)).round(3):
        kind = random.choice(["arm", "throttle", "other", "fault"], p=[0.5, 0.2, 0.12, 0.18])
        if kind == "arm":
            story.append((time_s, "arm", 3000 - [row[2] for row in story if row[1] == "arm"][-1]))
        elif kind == "throttle":
            story.append((time_s, "throttle", random.choice([1000, 1000, 1000, 1300, 1700])))
        elif kind == "other":
            story.append((time_s, random.choice(["roll", "yaw", "mode"]), random.choice([1000, 1500, 2000])))
        else:
            story.append((time_s, random.choice(faults), round(random.uniform(0.02, 1), 2)))
    return story


@pytest.mark.parametrize("seed", range(6))
def test_random_sticks_and_faults_keep_the_arming_rules(seed):
    story = random_story(seed)
    events = [fault(t, name, value) if value <= 1 else sticks(t, **{name: value}) for t, name, value in story]
    flight = fly(12, *events, seed=seed, checked=True)
    time_s = flight["t"]

    def stick(name):
        times, widths = zip(*((t, value) for t, which, value in story if which == name), strict=True)
        return np.array(widths)[np.searchsorted(times, time_s, "right") - 1]

    def during(names):
        spells = [(time_s >= t) & (time_s < t + lasts) for t, name, lasts in story if name in names]
        return np.any([np.zeros_like(time_s), *spells], axis=0)

    def held_for(condition, rows):
        return np.convolve(condition, np.ones(rows))[: len(time_s)] == rows

    switch_on, heard = stick("arm") == 2000, ~during(LINK_FAULTS)
    blind = during(["imu-nack", "imu-frozen"])
    spinning = flight["pulses"].max(axis=1) > 1000
    assert not (spinning & held_for(~switch_on & heard, 13)).any()
    assert not (spinning & held_for(blind, 31)).any()
    assert not (spinning & held_for(flight["armed"] == 0, 2)).any()
    for row in np.flatnonzero(spinning[1:] & ~spinning[:-1]) + 1:
        just_before = slice(row - 12, row)
        assert (switch_on & heard)[just_before].any()
        assert (~switch_on & heard)[
            row - 30 : row
        ].any()  # a dropout too short to be a lost link may lie between
        assert (stick("throttle") == 1000)[just_before].any()
        assert flight["tilt"][just_before].min() < 27
        assert not blind[row - 4 : row].all()
        assert not held_for(~heard, 25)[row - 45 : row].any()
    assert spinning.any() or "refused" in flight.console
    assert "tick failed" not in flight.console
