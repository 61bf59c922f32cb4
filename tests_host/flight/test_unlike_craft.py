"""First flights on default parameters, the warnings, and a battery that runs out."""

import numpy as np
import pytest

from flying import FAILSAFE, FLYING, TAKE_OFF, Flight, fault, fly, start, sticks, table
from viperfly import onboard
from viperfly.quality.truth import throttle_for

CONTROL = onboard.load("control.slots")
BLIND = table("hardware", barometer="none")
HOVERS = {
    0.15: table("airframe", thrust=4, mass=0.96),
    0.43: "",
    0.7: table("airframe", mass=1.95, inertia=2),
}


def hover_of(simulation):
    return simulation.engine.peek("craft.signals")[CONTROL.HOVER] / CONTROL.ONE


@pytest.mark.parametrize("guess", [0.1, 0.45, 0.8])
@pytest.mark.parametrize("hover", HOVERS)
def test_any_craft_takes_off_holds_and_lands_on_any_guess(hover, guess):
    climb = sticks(2.4, mode=1500, arm=2000) + sticks(2.6, throttle=2000) + sticks(6, throttle=1500)
    guessed = table("parameters", HOVER_THROTTLE=guess)
    with start(17, HOVERS[hover], guessed, climb, fault(9, "rc-silent")) as simulation:
        simulation.run_until(9)
        true_hover = throttle_for(simulation.scenario.airframe, 1, simulation.world.battery.drive)
        assert hover_of(simulation) == pytest.approx(true_hover, abs=0.015)
        assert hover_of(simulation) == pytest.approx(hover, abs=0.04)
        simulation.run()
        flight = Flight(simulation)
    assert flight["climb"].max() < 2.2 and flight["climb"].min() > -1.5
    assert flight["alt", 7.5:9].min() > 1.5 and np.ptp(flight["alt", 7.5:9]) < 0.3
    assert flight["alt"][-1] < 0.02 and flight["pulses"][-1].max() == 1000


@pytest.mark.parametrize(
    "story",
    [
        sticks(5, throttle=1380) + sticks(8, throttle=1330) + sticks(11, throttle=1250),
        "".join(
            sticks(5 + step / 2, throttle=1200) + sticks(5.25 + step / 2, throttle=1640) for step in range(18)
        ),
    ],
    ids=["standing on part throttle", "uneven throttle"],
)
def test_the_hover_is_not_mislearnt(story):
    with start(
        14, sticks(2.4, arm=2000), sticks(2.6, throttle=1470), sticks(4, throttle=1420), story
    ) as simulation:
        simulation.run()
        assert hover_of(simulation) == pytest.approx(0.43, abs=0.05)


@pytest.mark.parametrize("again_s", [3.44, 3.46, 3.48, 3.5, 3.52, 3.54])
def test_a_take_off_is_seen_though_it_begins_just_as_the_last_is_given_up(again_s):
    given_up = sticks(2.4, arm=2000) + sticks(2.6, throttle=1330) + sticks(3.1, throttle=1080)
    flight = fly(5, BLIND, given_up, sticks(again_s, throttle=1600))
    assert flight["alt"][-1] > 1 and flight["airborne"][flight["alt"] > 0.5].all()


@pytest.mark.parametrize(("gap_s", "limit_m_s"), [(6.05, 0.7), (6.4, 0.7), (6.75, 1.2)])
def test_a_silent_imu_in_a_punch_costs_little_of_a_blind_climb_rate(gap_s, limit_m_s):
    lift_off = sticks(2.4, arm=2000) + sticks(2.6, throttle=1330) + sticks(3.5, throttle=1270)
    punch = sticks(6, throttle=2000) + sticks(6.7, throttle=1040)
    flight = fly(7.3, table("airframe", thrust=2), BLIND, lift_off, punch, fault(gap_s, "imu-nack", 0.1))
    assert abs(flight["climb_est"][-1] - flight["climb"][-1]) < limit_m_s


def test_a_blind_failsafe_lands_though_a_silent_imu_missed_the_touch():
    lift_off = sticks(2.4, arm=2000) + sticks(2.6, throttle=1520) + sticks(3.6, throttle=1430)
    story = BLIND + lift_off + fault(5, "rc-silent")
    plain = fly(10, story)
    touch_s = plain.first((plain["t"] > 5) & (plain["alt"] < 0.005))
    for early_s in 1.5, 0.06, 0.03:
        flight = fly(touch_s + 4, story, fault(round(touch_s - early_s, 3), "imu-nack", 0.1))
        assert flight["climb"].min() > -3 and flight["alt", touch_s:].max() < 0.5
        assert flight["pulses"][-1].max() == 1000


def test_twice_the_chill_leans_it_little_more_than_the_accelerometers_own_offset():
    with start(
        100, table("parameters", LOOP_RATE_HZ=1000), TAKE_OFF, fault(5, "chill"), seed=7
    ) as simulation:
        simulation.world.imu.deepest_chill = 2
        log = simulation.run()
    assert max(np.abs(log["roll"]).max(), np.abs(log["pitch"]).max()) < 8  # 0.1 g is 5.7 degrees


def test_vibration_that_stops_in_a_descent_leaves_no_bias_behind():
    climb = sticks(2.4, mode=1500, arm=2000) + sticks(2.6, throttle=2000) + sticks(9, throttle=1500)
    flight = fly(27, climb, fault(5, "accel-rectified", 13), fault(14, "rc-silent"))
    assert flight["climb"][flight["alt"] < 1].min() > -1.5 and not flight["armed"][-1]


def test_heavy_vibration_leaves_a_heavy_craft_its_lift():
    flight = fly(
        7, table("airframe", mass=1.7, vibration=12), sticks(2.4, arm=2000), sticks(2.6, throttle=2000)
    )
    assert flight["climb"][-1] > 4


@pytest.mark.parametrize(
    ("story", "warning"),
    [
        (table("airframe", vibration=9), "high vibration"),
        (fault(0, "accel-rectified"), "high vibration"),
        (table("airframe", thrust=2.6, inertia=0.35, motor_lag=0.6), "oscillation"),
        (table("parameters", RATE_ROLL_P=0.4, RATE_ROLL_D=0), "oscillation"),
    ],
    ids=["shaken", "rectified", "light", "no damping"],
)
def test_a_warning_is_sent_once_and_shown_until_the_next_flight(story, warning):
    landing = sticks(8, throttle=1000) + sticks(13, arm=1000) + sticks(14, arm=2000)
    with start(15, story, TAKE_OFF, landing) as simulation:
        simulation.run_until(13.9)
        said = [line for line in simulation.console.splitlines() if "gains softened" not in line]
        assert said == ["Armed", warning, "Disarmed"]
        assert ("gains softened" in simulation.console) == (warning == "oscillation")
        assert simulation.engine.peek("craft.display._shown")[7] == warning
        simulation.run()
        assert simulation.engine.peek("craft.display._shown")[7] == ""


def test_rough_sticks_and_gusts_bring_no_warning():
    stir = "".join(sticks(6 + step / 8, roll=1000 + 1000 * (step % 2)) for step in range(24)) + sticks(
        9, roll=1500
    )
    assert fly(14, table("airframe", vibration=3), TAKE_OFF, stir, fault(5, "gust")).console == "Armed\n"


LANDS_AT_10_5_V = table("parameters", BATT_DIVIDER=11, BATT_LOW_V=10, BATT_LAND_V=10.5)


def test_a_spent_battery_lands_while_the_pilot_steers(engine):
    again = sticks(16, arm=1000, throttle=1000) + sticks(17, arm=2000)
    pilot = sticks(10, roll=1700, throttle=2000) + sticks(11, roll=1500)
    flight = fly(17.5, LANDS_AT_10_5_V, TAKE_OFF, fault(4.5, "battery-low"), pilot, again, engine=engine)
    assert 7.5 < flight.first(flight["state"] == FAILSAFE) < 10
    assert flight["roll", 10:11].max() > 10 and flight["climb", 10:].min() > -1.5
    assert flight["alt"][flight["t"] > flight.stopped_for_good_s() - 0.5].max() < 0.02
    assert flight.console.splitlines()[-3:] == [
        "Failsafe: battery spent",
        "Disarmed: battery spent",
        "Arming refused: battery low",
    ]


def test_the_mode_switch_cancels_that_landing_for_the_rest_of_the_flight():
    cancel = sticks(10.5, mode=1000) + sticks(10.6, mode=1500)
    flight = fly(16, LANDS_AT_10_5_V, TAKE_OFF, fault(4.5, "battery-low"), cancel)
    assert flight["state", 10.4:][0] == FAILSAFE and (flight["state", 10.6:] == FLYING).all()
    assert flight["alt", 10.6:].min() > 0.5


def test_the_sag_of_a_punch_does_not_land_it():
    landing_high = table("parameters", BATT_DIVIDER=11, BATT_LAND_V=11.7)
    flight = fly(
        12, landing_high, TAKE_OFF, sticks(5, mode=1000, throttle=2000), sticks(7, mode=1500, throttle=1500)
    )
    assert "battery low" in flight.console and (flight["state", 3:] == FLYING).all()


@pytest.mark.parametrize("mode", [1000, 1500, 2000])
def test_a_crash_stops_the_motors_in_any_mode(mode):
    turn_over = sticks(6, mode=2000, roll=2000, throttle=1300) + sticks(6.5, roll=1500) + sticks(7, mode=mode)
    flight = fly(10, TAKE_OFF, turn_over)
    assert flight.stopped_for_good_s() < flight.first((flight["t"] > 6) & (flight["alt"] < 0.2)) + 2
    assert "Fault: crash" in flight.console


def test_a_craft_that_is_laid_on_its_side_in_rate_mode_stops():
    with start(8, sticks(2.4, mode=2000, arm=2000), sticks(2.6, throttle=1200)) as simulation:
        simulation.run_until(4)
        simulation.world.airframe.held_at = 0.707, 0, 0.707, 0
        simulation.run()
        flight = Flight(simulation)
    assert flight.stopped_for_good_s() < flight.first(flight["tilt"] > 75) + 2


@pytest.mark.parametrize("vibration", [1, 20])
def test_rolling_on_and_on_at_high_throttle_is_no_crash(vibration):
    climb = sticks(2.4, mode=2000, arm=2000) + sticks(2.6, throttle=2000)
    flight = fly(
        14, table("airframe", thrust=3.5, vibration=vibration), climb, sticks(7, roll=2000, throttle=1800)
    )
    assert flight["alt"][-1] > 10 and flight["armed", 3:].all()


def test_an_upside_down_fall_is_no_crash():
    climb = sticks(2.4, mode=2000, arm=2000) + sticks(2.6, throttle=2000)
    flight = fly(18, climb, sticks(10, roll=2000, throttle=1000), sticks(10.5, roll=1500))
    assert flight["tilt", 11:].min() > 100 and flight["climb"][-1] < -20 and flight["armed", 3:].all()
