"""The board's part of autotune: a small, bounded excitation, and all that pauses or ends it."""

import numpy as np
import pytest
from hovering import hovering, torques

from flying import start, sticks, table
from viperfly.errors import UserError
from viperfly.ground import capture
from viperfly.ground.frames import mavlink
from viperfly.ground.greeting import greet
from viperfly.ground.link import Refused, command_message
from viperfly.rotation import from_angles
from viperfly.sim.chip.mcu import SOFT_RESET
from viperfly.sim.clock import MS
from viperfly.sim.virtual_port import VirtualPort

ROLL = 2
QUIET = table("airframe", vibration=0), table("parameters", LOOP_RATE_HZ=250)


def is_excited(simulation):
    return abs(np.diff(torques(simulation, 0.1))).max() > 0.05


def keep_asking(simulation, link, percent=8):
    request = command_message(mavlink.MAV_CMD_USER_1, ROLL, 1, percent)
    simulation.world.clock.every(300 * MS, lambda: link.send(request))
    simulation.run_for(1)


def test_it_is_bounded_keeps_to_its_axis_and_ends_by_itself():
    with hovering(table("airframe", vibration=0, thrust=3, inertia=3), QUIET[1]) as (simulation, link):
        keep_asking(simulation, link, percent=15)
        assert 0.15 < abs(np.diff(torques(simulation, 1))).max() < 0.22  # twice half the hover throttle
        assert abs(torques(simulation, 1, (1, -1, 1, -1))).max() < 0.02
        simulation.run_for(6.5)
        assert not is_excited(simulation)
        link.listen(0.5)
        assert link.latest["COMMAND_ACK"].result == mavlink.MAV_RESULT_ACCEPTED


def test_each_stick_pauses_it_and_it_goes_on_afterwards():
    with hovering(*QUIET) as (simulation, link):
        keep_asking(simulation, link)
        for stick in "roll", "pitch", "yaw", "throttle":
            assert is_excited(simulation)
            simulation.world.receiver.sticks[stick] = 1600
            simulation.run_for(0.15)
            assert not is_excited(simulation)
            simulation.world.receiver.sticks[stick] = 1500
            simulation.run_for(1.1)


def knock_over(world):
    world.airframe.attitude, world.airframe.rates = from_angles(0, 0, 30), (0, 12, 0)


@pytest.mark.parametrize(
    ("deed", "within_s", "words"),
    [
        (lambda world: world.receiver.sticks.update(mode=1000), 0.15, "no longer hovering"),
        (knock_over, 0.2, "tilted past 15"),
        (lambda world: setattr(world.receiver, "silent", True), 0.25, "RC link"),
        (lambda world: setattr(world.radio, "loss_share", 1), 2.3, "stopped hearing"),
    ],
    ids=["mode", "tilt", "RC link", "radio"],
)
def test_what_ends_it_ends_it_for_good_and_is_named(deed, within_s, words):
    with hovering(*QUIET) as (simulation, link):
        world, excited = simulation.world, []

        def interfere(_counted_ms):
            if not excited:
                excited.append(is_excited(simulation))
                deed(world)
                simulation.run_for(within_s)
                world.receiver.sticks["mode"], world.receiver.silent, world.radio.loss_share = 1500, False, 0
                simulation.run_for(2)

        with pytest.raises(UserError, match=words):
            capture.measure(link, ROLL, 8, interfere)
        assert [*excited, is_excited(simulation)] == [True, False]


def test_on_the_ground_it_turns_no_motor_and_junk_is_denied():
    with start(100, QUIET[1], sticks(2.5, mode=1500, arm=2000)) as simulation:
        link = greet(VirtualPort(simulation))
        link.listen(3)
        with pytest.raises(capture.NotBegun):
            capture.measure(link, ROLL, 15)
        for values in (
            (2, 1, 16),
            (2, 1, -1),
            (2, 1, np.nan),
            (5, 1, 5),
            (1.5, 1, 5),
            (np.nan, 1, 5),
            (2, np.nan, 5),
        ):
            with pytest.raises(Refused):
                link.command("measure", mavlink.MAV_CMD_USER_1, *values)
        assert max(esc.highest_us for esc in simulation.world.escs) < 1100
        assert "Fault" not in simulation.console


def test_after_a_soft_reset_it_says_at_once_that_it_cannot():
    with start(100, QUIET[1]) as simulation:
        simulation.world.mcu.reset_cause = lambda: SOFT_RESET
        link = greet(VirtualPort(simulation))
        with pytest.raises(Refused, match="switch it off and on"), capture.probing(link):
            pass


@pytest.mark.m4
def test_it_allocates_nothing_and_fits_in_the_tick_with_the_notch_on():
    from viperfly.bench.probes import Probes

    with hovering(table("parameters", NOTCH_HZ=96), engine="m4") as (simulation, link):
        probes = Probes(simulation)
        counters = probes.engine.cpu.counters
        requests = counters.heap_requests
        capture.measure(link, capture.PROBE.VIBRATION)
        keep_asking(simulation, link)
        assert is_excited(simulation)
        assert counters.heap_requests == requests and max(probes.take().tick_us) <= 750
