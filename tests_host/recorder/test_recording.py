"""What the recorder keeps of a flight, and when it writes."""

import numpy as np
import pytest
from recorder_bench import SLOW_TICK, craft_with, flights, logs_in

from flying import FAILSAFE, MOTORS, TAKE_OFF, fault, start, sticks
from viperfly.sim.clock import SECOND

TROUBLE_S = 8.6  # 6.2 s after arming
WRAP_S = 2**30 / 1000  # of both the port's clocks


def recorded(folder, duration_s, *story, **options):
    with start(duration_s, SLOW_TICK, TAKE_OFF, *story, **options) as simulation:
        world, pulses_us = simulation.world, set()
        world.mcu.flash.on_operation = lambda: pulses_us.update(esc.pulse_us for esc in world.escs)
        truth = simulation.run()
        assert set(map(round, pulses_us)) == {1000}  # whenever flash was written
        return logs_in(world.mcu.flash.memory, folder), truth


def assert_six_seconds(columns):
    steps_s = np.diff(columns["t"][:601])
    assert len(steps_s) == 600 and steps_s.mean() == pytest.approx(0.01, rel=1e-3) and steps_s.max() < 0.013


def test_a_crash_is_recorded_as_it_was_across_the_clocks_wrap(tmp_path):
    story = sticks(5, roll=1700) + sticks(5.6, roll=1500, pitch=1750) + sticks(6.2, pitch=1500, yaw=1800)
    story += sticks(7, yaw=1500, mode=2000) + sticks(7.2, roll=1550) + sticks(7.4, roll=1500, mode=1500)
    logs, truth = recorded(tmp_path, 10, story, fault(8, "motor-out"), uptime=WRAP_S - 6, checked=True)
    ((head, columns),) = logs
    assert (head.number, head.reason) == (1, "Fault: crash")
    assert_six_seconds(columns)
    assert columns["armed"][:-1].all() and [columns[name][-1] for name in ("armed", "m1")] == [0, 1000]

    times_s = columns["t"] - columns["t"][-1] + truth["t"][truth["armed"] > 0][-1] + 0.005
    calm = times_s < 8

    def error(name, true_name):
        return (columns[name] - np.interp(times_s, truth["t"], truth[true_name]))[calm]

    for axis in "roll", "pitch", "yaw":
        assert np.abs(error(f"{axis}_est", axis)).max() < 2.5
        assert np.abs(error(f"{axis}_rate_est", f"{axis}_rate")).mean() < 2
        assert np.corrcoef(columns[f"{axis}_rate_sp"][calm], columns[f"{axis}_rate_est"][calm])[0, 1] > 0.5
    for name, bound in {
        "alt_est": 0.02,
        "roll_sp": 0.3,
        "pitch_sp": 0.3,
        "mode": 0.02,
        "airborne": 0.02,
    }.items():
        assert np.nanmean(np.abs(error(name, name))) < bound
    assert np.isnan(columns["roll_sp"]).sum() == (columns["mode"] == 2).sum() > 30
    assert all(abs(error(motor, motor).mean()) < 8 for motor in MOTORS)
    assert [columns[f"stick_{name}"].max() for name in ("roll", "pitch", "yaw", "throttle")] == pytest.approx(
        [0.4, 0.5, 0.6, 1], abs=0.03
    )


@pytest.mark.parametrize(
    ("name", "reason"),
    [
        ("imu-nack", "Fault: gyro lost"),
        ("tick-exception", "Fault: tick failed: RuntimeError"),
        ("tick-stall", "Fault: watchdog reset"),
    ],
)
def test_a_fault_that_ends_the_flight_is_saved(name, reason, tmp_path):
    ((head, columns),), _ = recorded(tmp_path, TROUBLE_S + 0.9, fault(TROUBLE_S, name))
    assert head.reason == reason
    assert_six_seconds(columns)


@pytest.mark.parametrize(
    ("story", "reason"),
    [
        (fault(TROUBLE_S, "rc-silent", 0.7), "Failsafe: RC link lost"),
        (fault(TROUBLE_S, "main-exception", 0.02), "Fault: main loop: RuntimeError"),
        (sticks(TROUBLE_S, arm=1000) + sticks(TROUBLE_S + 0.3, arm=2000), "Armed in the air"),
    ],
    ids=["failsafe", "main loop", "second chance"],
)
def test_trouble_that_the_flight_goes_on_after_has_a_log_of_its_own(story, reason, tmp_path):
    ((first, trouble), (last, ending)), truth = recorded(tmp_path, 11.3, story, sticks(10, arm=1000))
    assert (first.reason, last.reason) == (reason, "Disarmed")
    assert_six_seconds(trouble)
    assert trouble["armed"][:600].all() and FAILSAFE not in trouble["state"][:600]
    assert trouble["alt_est"][-1] > 1.5
    assert ending["armed"].sum() >= 600 and ending["t"][-1] == pytest.approx(
        6.19 + 0.01 * (truth["armed"][800:1000] == 0).sum(), abs=0.03
    )


def test_any_other_reset_in_flight_is_saved_once(tmp_path):
    with craft_with(parts=(SLOW_TICK, TAKE_OFF)) as simulation:
        mcu = simulation.world.mcu

        def reset():
            mcu.in_main = None
            mcu.reset()

        for time_s in 3.4, 4:
            simulation.run_until(time_s)
            mcu.in_main = reset
        simulation.run_for(0.6)
        ((head, _),) = logs_in(mcu.flash.memory, tmp_path)
        assert len(mcu.resets) == 2 and head.reason == "Reset" and 90 < head.rows <= 100


def test_it_cannot_arm_during_a_save_with_an_erase_and_can_after(tmp_path):
    story = (
        sticks(2.4, arm=2000)
        + sticks(2.6, throttle=1700)
        + sticks(3.2, throttle=1000)
        + sticks(4.6, arm=1000)
    )
    with craft_with(*flights(6), parts=(SLOW_TICK, story)) as simulation:
        world, armed = simulation.world, []
        probe, supervisor = (simulation.engine.peek(f"craft.{name}") for name in ("probe", "supervisor"))
        probe.has_data, probe_data = True, bytes(probe.buffer)

        def flick_the_switch():
            armed.append(supervisor.armed())
            world.receiver.sticks["arm"] = 2000

        world.mcu.flash.on_operation = flick_the_switch
        simulation.run_until(8)
        assert armed and not any(armed) and not supervisor.armed() and not world.mcu.resets
        assert [head.number for head, _ in logs_in(world.mcu.flash.memory, tmp_path)] == [6, 7]
        assert bytes(probe.buffer) == probe_data
        world.receiver.sticks["arm"] = 1000
        world.clock.after(SECOND // 5, lambda: world.receiver.sticks.update(arm=2000))
        simulation.run_for(0.5)
        assert supervisor.armed()


def test_arming_on_the_bench_says_that_it_was_not_kept():
    with craft_with(
        *flights(6), parts=(SLOW_TICK, sticks(2.4, arm=2000), sticks(2.6, arm=1000))
    ) as simulation:
        before = bytes(simulation.world.mcu.flash.memory)
        simulation.run_until(3)
        assert simulation.console.splitlines() == ["Armed", "Disarmed", "log NOT saved: full of flights"]
        assert simulation.world.mcu.flash.memory == before
