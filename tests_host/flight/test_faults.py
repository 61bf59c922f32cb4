"""Every fault, from scenario text, on both engines, judged on the pulses and the true trajectory."""

import numpy as np
import pytest

from flying import FAILSAFE, FLYING, HOVERING_S, TAKE_OFF, fault, fly, start, sticks, table
from viperfly.sim.chip.mcu import WATCHDOG_RESET
from viperfly.sim.faults import FAULTS

# Fault, how long it lasts, the tilt it may cause, and what the board must say.
RIDDEN_THROUGH = [
    ("rc-glitch", 1.0, 2, ""),
    ("imu-nack", 0.1, 5, ""),
    ("imu-reset", None, 5, ""),
    ("imu-frozen", 0.1, 5, ""),
    ("bus-stuck", None, 2, ""),
    ("bus-shorted", 0.1, 5, ""),
    ("bus-noise", 1.0, 2, ""),
    ("mag-lost", 0.8, 2, "compass lost"),
    ("magnet", 1.0, 2, ""),
    ("baro-zero", 0.8, 2, "barometer lost"),
    ("baro-lost", 0.8, 2, "barometer lost"),
    ("oled-lost", None, 2, ""),
    ("radio-noise", 1.0, 2, ""),
    ("radio-flood", 0.5, 2, ""),
    ("main-exception", 0.5, 2, "Fault: main loop: RuntimeError"),
    ("main-stall", 1.0, 2, ""),
    ("ctrl-c", None, 2, "Ctrl-C ignored"),
    ("gust", 1.0, 8, ""),
]
SPELL_S = 1.3
LINK_FAULTS = ["rc-silent", "rc-low-throttle", "rc-all-low"]
BLINDING_FAULTS = ["imu-nack", "imu-frozen", "bus-shorted"]


def test_no_fault_goes_untested():
    elsewhere = {"rc-frozen", "tick-exception", "tick-stall", "motor-out", "battery-low", "tilted", "carried"}
    elsewhere |= {"accel-rectified", "baro-drift", "chill"}
    assert {row[0] for row in RIDDEN_THROUGH} | set(LINK_FAULTS) | elsewhere == set(FAULTS)


def test_faults_that_must_be_ridden_through(engine):
    starts_s = HOVERING_S + SPELL_S * np.arange(len(RIDDEN_THROUGH))
    events = [fault(t, name, lasts) for t, (name, lasts, _, _) in zip(starts_s, RIDDEN_THROUGH, strict=True)]
    with start(starts_s[-1] + SPELL_S, TAKE_OFF, *events, engine=engine, checked=True) as simulation:
        simulation.run_until(HOVERING_S)
        for start_s, (name, _, tilt_deg, message) in zip(starts_s, RIDDEN_THROUGH, strict=True):
            said = len(simulation.console)
            simulation.run_until(start_s + SPELL_S)
            log = simulation.log
            rows = log["t"] >= start_s
            assert (log["state"][rows] == FLYING).all(), name
            for motor in ("m1", "m2", "m3", "m4"):
                assert np.abs(log[motor][rows] - 1540).max() < 250, name
            assert np.hypot(log["roll"], log["pitch"])[rows].max() < tilt_deg, name
            assert np.ptp(log["yaw"][rows]) < 4, name
            assert np.ptp(log["alt"][rows]) < 0.4 and log["alt"][-1] > 1.5, name
            assert message in simulation.console[said:], name
        assert "display lost" in simulation.console  # noticed only when a line changes
        assert not simulation.world.mcu.resets


def test_a_lasting_loss_never_disturbs_roll_and_pitch():
    bank = TAKE_OFF + sticks(5.5, roll=1700) + sticks(7.5, roll=1500, pitch=1700)
    sound = fly(9.5, bank)
    for names in (["magnet", "radio-noise"], ["mag-lost", "oled-lost"], ["main-exception"]):
        faulty = fly(9.5, bank, *(fault(5, name) for name in names))
        for axis in ("roll", "pitch"):
            assert np.abs(faulty[axis] - sound[axis]).max() < 0.5, names
        assert faulty["pulses", 4.5:].mean(axis=1).min() > 1300


@pytest.mark.parametrize(("name", "mass"), [("baro-zero", 0.75), ("baro-lost", 1.3)])
def test_without_its_barometer_altitude_hold_drifts_slowly_and_can_be_landed(name, mass):
    flight = fly(19.5, table("airframe", mass=mass), TAKE_OFF, fault(6.5, name), sticks(12.5, throttle=1100))
    assert np.abs(np.diff(flight["pulses", 6.5:12.5].mean(axis=1))).max() < 25
    assert np.abs(flight["climb", 6.5:12.5]).max() < 0.5 and flight["tilt"].max() < 3
    assert flight["climb"].min() > -2 and flight["alt"][-1] < 0.02


def test_a_lost_link_levels_waits_descends_lands_and_disarms(engine):
    """The link comes back after each kind of loss but the last."""
    starts_s = [5.7, 8.1, 10.5]
    lost_s = starts_s[-1]
    losses = map(fault, starts_s, reversed(LINK_FAULTS), [0.6, 0.6, None])
    flight = fly(17, TAKE_OFF, sticks(5, roll=1920), *losses, engine=engine)
    for start_s in starts_s:
        assert flight["roll", start_s:][0] > 23
        assert flight.first((flight["t"] > start_s) & (flight["state"] == FAILSAFE)) - start_s <= 0.25
        assert flight["tilt", start_s + 0.8 : start_s + 1.1].max() < 4
        assert np.ptp(flight["alt", start_s : start_s + 1.2]) < 0.4
    assert flight["tilt"].max() < 28 and flight["tilt", lost_s + 0.8 :].max() < 6
    assert np.ptp(flight["yaw", 5.5:]) < 6
    assert 0.8 < -flight["climb"].min() < 1.4
    landed_s = flight.first((flight["t"] > lost_s) & (flight["alt"] < 0.02))
    assert 0 < flight.stopped_for_good_s() - landed_s < 2.5
    assert flight["pulses"][-1].tolist() == [1000] * 4


def test_a_receiver_that_repeats_its_last_frame_is_noticed_if_asked():
    watched = table("parameters", RC_FROZEN_S=1)
    flight = fly(9, watched, TAKE_OFF, sticks(6.4, roll=1700), fault(6.5, "rc-frozen"))
    assert 7.4 < flight.first(flight["state"] == FAILSAFE) < 8  # and not in the still hover before
    assert flight["tilt"][-1] < 3 and flight["pulses", 6.5:].min() > 1100


@pytest.mark.parametrize("name", BLINDING_FAULTS)
def test_no_gyro_stops_the_motors_within_300_ms(engine, name):
    flight = fly(4.4, TAKE_OFF, fault(3.6, name, 0.5), engine=engine)
    assert 0.15 < flight.stopped_for_good_s() - 3.6 <= 0.3
    assert flight["climb"].min() < -2
    assert "Fault: gyro lost" in flight.console
    assert not flight.world.mcu.resets


def test_a_saturated_gyro_stops_the_motors():
    with start(7.5, TAKE_OFF, checked=True) as simulation:
        simulation.run_until(HOVERING_S)
        simulation.world.airframe.rates = 0, 0, 60
        simulation.run_for(0.3)
        assert [esc.pulse_us for esc in simulation.world.escs] == [1000] * 4


def test_an_exception_in_the_tick_stops_the_motors_at_once_and_for_good(engine):
    again = sticks(4.3, arm=1000, throttle=1000) + sticks(5.1, arm=2000) + sticks(5.3, throttle=2000)
    flight = fly(5.7, TAKE_OFF, fault(4, "tick-exception"), again, engine=engine)
    assert flight["pulses", 3.99:][0].min() > 1300
    assert (flight["pulses", 4.01:] == 1000).all()
    assert flight["alt"][-1] < 0.1
    assert "Fault: tick failed: RuntimeError" in flight.console


def test_the_watchdog_catches_a_stalled_tick_and_the_cause_survives(engine):
    flight = fly(6, TAKE_OFF, fault(4, "tick-stall"), engine=engine)
    assert flight.world.mcu.resets == [WATCHDOG_RESET]
    assert flight.stopped_for_good_s() - 4 < 0.25
    assert (flight["pulses", 4.4:] == 1000).all()  # stop pulses, not silence; and the switch is still on
    assert flight["alt"][-1] < 0.1
    assert "Fault: watchdog reset" in flight.console


def test_the_last_fault_is_reported_after_a_reset():
    with start(7.5, TAKE_OFF, fault(3.5, "imu-frozen", 0.5)) as simulation:
        simulation.run_until(4.5)
        simulation.world.clock.after(1, simulation.world.mcu.reset)
        simulation.run()
        assert "last fault: gyro lost" in simulation.console


def test_a_lost_motor_ends_in_a_disarm(engine):
    flight = fly(8, TAKE_OFF, fault(5, "motor-out"), engine=engine, checked=True)
    assert flight["tilt"].max() > 90 and flight["alt"][-1] < 0.2
    assert flight.stopped_for_good_s() - 5 < 2.5
    assert "Fault: crash" in flight.console


def test_a_craft_stuck_on_its_side_disarms():
    flight = fly(9, TAKE_OFF, fault(HOVERING_S, "tilted"))
    assert 1.5 < flight.stopped_for_good_s() - HOVERING_S < 2.5


def test_a_low_battery_warns_but_does_not_end_the_flight():
    flight = fly(8.5, table("parameters", BATT_DIVIDER=11), TAKE_OFF, fault(4.5, "battery-low"))
    assert "battery low" in flight.console
    assert flight["pulses", 4.5:].min() > 1300 and flight["alt"][-1] > 2


def test_a_flight_across_a_clock_wrap_shows_nothing():
    plan = TAKE_OFF + sticks(5, roll=1700) + fault(6, "rc-silent")
    plain = fly(8.5, plan)
    noticed_s = plain.first(plain["state"] == FAILSAFE)
    for wrap_s in (2**30 / 1e6, 2**32 / 1e6, 2**30 / 1e3):
        wrapping = fly(8.5, plan, uptime=round(wrap_s - 5.5, 3))
        assert wrapping.console == plain.console
        assert np.abs(wrapping["alt"] - plain["alt"]).max() < 0.05
        assert np.abs(wrapping["roll"] - plain["roll"]).max() < 1
        assert abs(wrapping.first(wrapping["state"] == FAILSAFE) - noticed_s) < 0.02


@pytest.mark.m4
def test_both_clocks_wrap_unnoticed_in_32_bits():
    flight = fly(5, TAKE_OFF, engine="m4", uptime=2**30 / 1e3 - 4)
    assert flight.console.split() == ["Armed"]
    assert flight["pulses", 3.5:].min() > 1300 and flight["tilt"].max() < 2
