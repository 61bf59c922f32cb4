"""The arm switch: it is always obeyed, and a slip in the air can be undone."""

import pytest

from flying import TAKE_OFF, Flight, fault, fly, start, sticks

CLIMB = sticks(2.4, arm=2000) + sticks(2.6, throttle=2000)  # 50 m up by 6.5 s


@pytest.mark.parametrize("channel", ["roll", "throttle", "mode"])
@pytest.mark.parametrize("width_us", [600, 915, 2400])
def test_off_is_obeyed_whatever_another_channel_does(channel, width_us):
    flight = fly(5, TAKE_OFF, sticks(4, **{channel: width_us}), sticks(4.6, arm=1000))
    assert 4.6 < flight.stopped_for_good_s() <= 4.7


def test_off_is_obeyed_in_the_frame_that_moves_the_mode_switch_the_other_way():
    for seed in range(1, 5):
        alone, together = (
            fly(4.4, CLIMB, sticks(4, mode=mode, arm=1000), seed=seed) for mode in (1000, 2000)
        )
        assert together.stopped_for_good_s() == alone.stopped_for_good_s() <= 4.1


@pytest.mark.parametrize("name", ["rc-low-throttle", "rc-all-low"])
def test_a_receivers_failsafe_frame_is_no_off(name):
    flight = fly(12, TAKE_OFF, fault(5.5, name))
    assert (
        flight["alt"][flight["t"] > flight.stopped_for_good_s() - 0.5].max() < 0.02
        and not flight["armed"][-1]
    )


def test_glitches_among_failsafe_frames_do_not_add_up_to_an_off():
    with start(10, TAKE_OFF, fault(5.5, "rc-all-low"), fault(5.5, "rc-glitch")) as simulation:

        def lengthen_the_arm_channel(edges_us):
            edges_us[-1] += 150

        simulation.world.receiver._spoil = lengthen_the_arm_channel
        assert simulation.run()["armed"][300:800].all()


def test_a_frame_that_is_not_sound_cannot_arm():
    assert fly(4, sticks(2.5, roll=880, arm=2000), sticks(2.65, arm=1000)).never_spun()


def test_a_blip_in_a_hover_costs_under_a_metre(engine):
    flight = fly(8.5, TAKE_OFF, sticks(6.5, arm=1000), sticks(6.56, arm=2000), engine=engine)
    assert flight.console.splitlines() == ["Armed", "Disarmed", "Armed in the air"]
    assert flight["alt", 6.5:].min() > flight["alt", 6.5:][0] - 1
    assert abs(flight["alt_est"][-1] - flight["alt"][-1]) < 0.4  # still counted from the ground


@pytest.mark.parametrize(("off_s", "caught"), [(0.5, True), (4.5, True), (5.3, False)])
def test_it_can_be_caught_upside_down_at_full_throttle_for_five_seconds(off_s, caught):
    roll_over = sticks(8, mode=2000, roll=2000) + sticks(8.45, roll=1500) + sticks(8.6, arm=1000)
    flight = fly(9.1 + off_s, CLIMB, roll_over, sticks(8.6 + off_s, arm=2000, mode=1000))
    assert flight["tilt", 8.6 + off_s :][0] > 60 and flight["alt"][-1] > 5
    assert (flight["pulses", 8.75 + off_s :].max(axis=1) > 1500).all() == caught


@pytest.mark.parametrize(
    "story",
    [
        sticks(2.6, throttle=1380) + sticks(5, arm=1000) + sticks(5.06, arm=2000),  # light on its legs
        sticks(2.6, throttle=1470)
        + sticks(3.2, throttle=1350)
        + sticks(5, arm=1000)
        + sticks(5.06, arm=2000),
        sticks(2.6, throttle=1500) + sticks(3.5, arm=1000) + sticks(5.06, arm=2000),  # it has fallen
    ],
    ids=["never flew", "just landed", "fell"],
)
def test_never_on_the_ground(story):
    flight = fly(6.5, sticks(2.4, arm=2000), story)
    assert flight["alt", 5.06:].max() < 0.1 and flight["pulses", 5.1:].max() == 1000
    assert "Armed in the air" not in flight.console


def test_not_after_a_fault():
    flight = fly(8, CLIMB, fault(6, "imu-nack", 0.4), sticks(6.8, arm=1000), sticks(7.4, arm=2000))
    assert flight["alt"][-1] > 20 and flight["pulses", 6.4:].max() == 1000


def test_nothing_stalls_the_chip_or_changes_the_set_up_while_it_falls():
    with start(10, CLIMB, sticks(6.5, arm=1000), sticks(9, arm=2000)) as simulation:
        writes = []
        simulation.world.mcu.flash.on_operation = lambda: writes.append(simulation.time_s)
        simulation.run_until(5)
        craft = simulation.engine.peek("craft")
        craft.settings.set(b"ANGLE_P", 6)
        simulation.run_until(8)
        assert craft.settings.set(b"MOTOR_FR", 2) == "not while armed"
        simulation.world.mcu.usb.type(b"\x03")
        simulation.run()
        assert not writes and Flight(simulation)["pulses", 9.2:].max(axis=1).min() > 1500
