"""A sample of the rough pilot's campaign, and the judge on flights that are made to break its rules."""

import shlex

import numpy as np
import pytest

from flying import TAKE_OFF, fault, fly, sticks
from viperfly.cli import main
from viperfly.quality import campaign
from viperfly.quality.judge import judge
from viperfly.quality.plans import Rig
from viperfly.quality.truth import throttle_for
from viperfly.sim import scenario
from viperfly.sim.flight_log import COLUMNS


@pytest.mark.parametrize(
    "rig",
    [
        *(Rig(seed=seed) for seed in range(20, 32)),
        pytest.param(Rig(engine="m4", seed=3), marks=pytest.mark.m4),
    ],
    ids=lambda rig: f"{rig.engine}-{rig.seed}",
)
def test_a_rough_flight_breaks_no_rule(rig):
    assert campaign.fly(rig).breaches == []


@pytest.mark.parametrize(
    "seed",
    [
        pytest.param(30799, id="the IMU resets at lift-off"),
        pytest.param(31190, id="the same at 500 Hz"),
        pytest.param(31357, id="a strong craft lifts off with rectified vibration"),
        pytest.param(31766, id="no barometer, and no link after a soft landing"),
        pytest.param(40879, id="braking from a dive with rectified vibration"),
        pytest.param(40997, id="a second flight at once, as the barometer drifts"),
    ],
)
def test_a_hard_flight_breaks_no_rule(seed):
    assert campaign.fly(Rig(seed=seed)).breaches == []


def test_the_craft_are_unlike():
    plans = [campaign.draw(seed) for seed in range(300)]
    hovers = [throttle_for(plan.airframe, 1) for plan in plans]
    assert 0.149 < min(hovers) < 0.16 and 0.69 < max(hovers) < 0.701
    assert max(plan.airframe.vibration for plan in plans) == 12
    errors = [
        abs(plan.parameters.get("HOVER_THROTTLE", 0.45) - hover)
        for plan, hover in zip(plans, hovers, strict=True)
    ]
    assert np.percentile(errors, 25) < 0.01 and np.percentile(errors, 90) > 0.25


def test_a_flight_is_written_out_as_a_file_that_repeats_it(tmp_path, monkeypatch):
    logs = []
    monkeypatch.setattr(campaign, "judge", lambda plan, log: logs.append(log) or ["rule 0: an example"])
    outcome = campaign.fly(Rig(seed=3))
    path = campaign.write_out(outcome, tmp_path)
    assert scenario.load(str(path)) == outcome.scenario

    breach, command = path.read_text().splitlines()[:2]
    assert breach == "# rule 0: an example"
    assert main([*shlex.split(command)[2:], "--log", str(tmp_path / "again.csv")]) == 0
    again = np.genfromtxt(tmp_path / "again.csv", delimiter=",", names=True)
    assert again["alt"].max() > 1
    assert all(np.array_equal(again[motor], logs[0][motor]) for motor in ("m1", "m2", "m3", "m4"))


@pytest.fixture(scope="module")
def landing():
    return fly(16, TAKE_OFF, sticks(5, throttle=1500), fault(6, "rc-silent"))


def forged(flight, start_s=0, **columns):
    """The truth and the pulses, and none of the firmware's beliefs. From `start_s`, these stand in."""
    log = {name: flight[name] for name in COLUMNS[: COLUMNS.index("armed")]}
    for name, value in columns.items():
        for column in ("m1", "m2", "m3", "m4") if name == "pulses" else (name,):
            log[column] = np.where(log["t"] >= start_s, value, log[column])
    return [breach.what for breach in judge(flight.scenario, log)]


def test_the_judge_needs_none_of_the_firmwares_beliefs(landing):
    assert forged(landing) == []


def test_the_judge_catches_a_hard_landing(landing):
    assert forged(landing, 7, climb=2.5 * landing["climb"]) == ["with no link it hit the ground too fast"]


def test_the_judge_catches_a_craft_that_hangs_in_the_air():
    flight = fly(22, TAKE_OFF, fault(6, "rc-silent"))
    assert forged(flight, 7, alt=2, climb=0, pulses=1500) == ["with no link it did not come down"]


def test_the_judge_catches_motors_that_run_on_after_a_crash(landing):
    assert forged(landing, 13, alt=0.05, roll=180, pulses=1100) == ["the motors ran on after a crash"]
