import numpy as np
import pytest

from flying import FAILSAFE, FLYING, HOVERING_S, TAKE_OFF, Flight, fault, fly, start, sticks, table
from viperfly.sim.summary import rms


@pytest.mark.parametrize(("mass", "mode"), [(0.75, "angle"), (1.3, "altitude"), (1.3, "angle")])
def test_failsafe_lands_from_a_25_degree_bank(mass, mode):
    holding_us = 1000 + round(1000 * (0.5 * mass**0.62))  # about what a pilot would find
    manual = sticks(6, mode=1000, throttle=holding_us) if mode == "angle" else ""
    flight = fly(
        20.5, table("airframe", mass=mass), TAKE_OFF, manual, sticks(6.5, roll=1920), fault(8.5, "rc-silent")
    )
    assert flight["roll", 8.5:][0] > 24 and flight["alt", 8.5:][0] > 1
    assert -flight["climb"].min() <= 1.6
    assert flight["tilt", 9.5:].max() < 5
    assert flight["alt"][-1] < 0.02 and flight["pulses"][-1].max() == 1000


def test_a_heavy_craft_that_loses_the_link_as_it_leaps_off_lands_gently():
    leap = sticks(2.4, arm=2000) + sticks(2.6, throttle=1430) + sticks(5, throttle=1640)
    flight = fly(12.5, table("airframe", mass=1.3), leap, fault(6.3, "rc-silent"))
    assert flight["climb", 6.3:][0] > 2.5 and -flight["climb"].min() <= 1.6
    assert flight["alt"][-1] < 0.02 and flight["pulses"][-1].max() == 1000


@pytest.mark.parametrize("mass", [0.75, 1.3])
def test_without_a_barometer_it_descends_on_the_learnt_throttle(mass):
    flight = fly(20, table("airframe", mass=mass), TAKE_OFF, fault(8.5, "baro-lost"), fault(8.5, "rc-silent"))
    assert -flight["climb"].min() < 2
    landed_s = flight.first((flight["t"] > 8.5) & (flight["alt"] < 0.02))
    assert landed_s < flight.stopped_for_good_s() < landed_s + 4


BLIND_FOR_3_S = table("hardware", barometer="none") + table("parameters", FS_BLIND_S=3)
CLIMB = sticks(2.4, arm=2000) + sticks(2.6, throttle=1700) + sticks(4.2, throttle=1440)


def test_a_blind_descent_outlasts_its_time_limit_while_the_craft_still_falls_when_asked():
    flight = fly(32, BLIND_FOR_3_S, CLIMB, fault(7, "rc-silent"))
    landed_s = flight.first((flight["t"] > 7) & (flight["alt"] < 0.02))
    assert landed_s > 7 + 4 * 3 and -flight["climb"].min() < 3
    assert landed_s < flight.stopped_for_good_s() < landed_s + 4 and "Fault" not in flight.console


def test_a_blind_descent_ends_by_time_where_nothing_shows_that_it_flies():
    with start(15, BLIND_FOR_3_S, CLIMB, fault(7, "rc-silent")) as simulation:
        simulation.run_until(9)
        airframe = simulation.world.airframe
        airframe.held_at = airframe.attitude  # caught in a tree, with no bump, so it believes that it sinks
        simulation.run()
        assert 7.2 + 1 + 3 < Flight(simulation).stopped_for_good_s() < 7.2 + 1 + 3 + 2.1


def test_a_link_that_is_back_for_half_a_second_returns_control_without_a_jump():
    moved = sticks(7.5, roll=1900, mode=1000, throttle=1700)
    flight = fly(11, TAKE_OFF, fault(HOVERING_S, "rc-silent", 2.5), moved)
    assert 9 <= flight.first((flight["t"] > 7.5) & (flight["state"] == FLYING)) < 9.1
    assert np.abs(np.diff(flight["pulses", 8.5:].mean(axis=1))).max() < 15
    assert np.abs(flight["roll_rate", 8.5:]).max() < 70
    assert flight["roll"][-1] > 22


def test_a_link_that_only_flickers_does_not_return_control():
    gaps = [fault(HOVERING_S + 0.7 * index, "rc-silent", 0.3) for index in range(4)]
    flight = fly(8.7, TAKE_OFF, *gaps, sticks(6.4, roll=2000))
    assert (flight["state", 6.25:] == FAILSAFE).all() and flight["tilt"].max() < 3


def test_the_switch_disarms_in_a_failsafe_as_soon_as_it_is_heard():
    flight = fly(7.5, TAKE_OFF, fault(HOVERING_S, "rc-silent", 1), sticks(6.5, arm=1000))
    assert 7 < flight.stopped_for_good_s() < 7.12


def test_a_link_lost_on_the_ground_disarms_and_never_takes_off():
    flight = fly(4.5, sticks(2.4, arm=2000), fault(3.5, "rc-silent"))
    assert flight.stopped_for_good_s() < 3.75 and flight["pulses"].max() < 1150


def test_altitude_hold_stays_within_30_cm_in_gusts():
    flight = fly(23.5, TAKE_OFF, fault(6.5, "gust"), seed=2)
    assert rms(flight["alt", 6.5:] - flight["alt", 6.5:][0]) < 0.3


def test_altitude_hold_is_entered_and_left_smoothly():
    climb = sticks(2.4, arm=2000) + sticks(2.6, throttle=1560)
    flight = fly(11.5, climb, sticks(4.5, mode=1500), sticks(4.6, throttle=1500), sticks(9.5, mode=1000))
    assert np.abs(np.diff(flight["pulses", 3.5:].mean(axis=1))).max() < 25
    assert np.abs(flight["climb", 7.5:9.5]).max() < 0.25


def test_altitude_hold_waits_on_the_ground_at_centre_stick_and_climbs_at_the_sticks_rate():
    flight = fly(
        8.5, sticks(2.4, mode=1500, arm=2000), sticks(2.6, throttle=1500), sticks(4.5, throttle=2000)
    )
    assert flight["pulses", :4.5].max() < 1150
    assert flight["climb", 7.5:].mean() == pytest.approx(1.5, abs=0.15)


def test_altitude_hold_makes_up_for_tilt():
    flight = fly(9.5, TAKE_OFF, sticks(7.5, roll=2000))
    assert flight["roll"][-1] > 28 and np.ptp(flight["alt", 7.5:]) < 0.25
