"""The host's part of autotune, on responses whose truth is known."""

import dataclasses

import numpy as np
import pytest

from viperfly import parameters
from viperfly.autotune import design, model
from viperfly.autotune.loop import HZ, Gains, Loop, all_margins, control
from viperfly.autotune.model import Model, PoorFit
from viperfly.autotune.response import Lines, Response

DEFAULTS = {name: row.default for name, row in parameters.table().items()}
TILT, HEADING = design.GROUPS
USUAL = Model(gain=550, lag_s=0.06, delay_s=0.004)


def response(truth, noise_rad_s=2e-4, spoil=lambda hz: 1):
    random = np.random.default_rng(3)

    def lines(first, torque):
        hz = np.arange(first, 510, 2) / 4.08
        torques = torque * np.exp(2j * np.pi * random.random(len(hz)))
        noise = noise_rad_s * (random.normal(size=(len(hz), 2)) @ (1, 1j))
        return Lines(hz, torques, truth.at(hz) * spoil(hz) * torques + noise)

    return Response(lines(2, 0.008), lines(1, 0))


@pytest.mark.parametrize(
    ("axis", "truth"),
    [
        ("roll", Model(gain=2500, lag_s=0.02, delay_s=0.012)),
        ("pitch", Model(gain=200, lag_s=0.13, delay_s=0.003, mode_hz=41, mode_share=0.7)),
        ("roll", dataclasses.replace(USUAL, mode_hz=73, mode_share=-0.6)),
        ("yaw", Model(gain=40, lag_s=0.07, delay_s=0.006, lead_s=0.2)),
    ],
)
def test_the_fit_finds_the_truth_and_invents_no_term(axis, truth):
    found = model.fit(axis, response(truth)).model
    for name in "gain", "lag_s", "lead_s", "mode_hz", "mode_share":
        assert getattr(found, name) == pytest.approx(getattr(truth, name), rel=0.15), name
    assert found.delay_s == pytest.approx(truth.delay_s, abs=0.0005)


@pytest.mark.parametrize("p", [1e-5, 0.07, 0.7])
@pytest.mark.parametrize("truth", [USUAL, dataclasses.replace(USUAL, mode_hz=41, mode_share=2)])
def test_the_margins_are_those_of_python_control(truth, p):
    gain = Loop(model.Fit(response(truth), truth, 0), DEFAULTS).gain(Gains(p, p, p / 30, 0, 0))
    size, phase_deg = abs(gain), np.degrees(np.unwrap(np.angle(gain)))
    theirs = control.stability_margins((size, phase_deg, 2 * np.pi * HZ), returnall=True)
    for found, expected in zip(all_margins(size, phase_deg), theirs[:2], strict=True):
        assert found == pytest.approx(expected)


@pytest.mark.parametrize(
    ("spoilt", "words"),
    [
        (response(USUAL, noise_rad_s=0.1), "lost in noise"),
        (response(USUAL, spoil=lambda hz: 1 + 0.8 * np.sin(hz * 1.5)), "misses the roll axis"),
        (response(USUAL, noise_rad_s=0, spoil=lambda hz: 0), "did not answer"),
        (response(USUAL, spoil=lambda hz: -1), "roll"),
    ],
)
def test_a_poor_fit_is_refused_with_the_reason(spoilt, words):
    with pytest.raises(PoorFit, match=words):
        model.fit("roll", spoilt)


def designed(truth, present):
    loop = Loop(model.Fit(response(truth), truth, 0), present)
    return loop, design.design(HEADING, {"yaw": loop}, present, design.AIM, lambda: None)


def test_a_resonance_is_kept_below_the_loops_reach_whatever_its_phase():
    truth = Model(gain=300, lag_s=0.03, delay_s=0.004, mode_hz=28, mode_share=1)
    loop, values = designed(truth, DEFAULTS | {"HEADING_P": 0})
    near = np.linspace(20, 40, 200)
    assert abs(loop.gain(HEADING.gains("yaw", values), near)).max() < 0.45
    assert values["HEADING_P"] == 0  # which the pilot chose


def test_a_craft_that_no_gain_suits_is_refused():
    with pytest.raises(PoorFit, match="no gains"):
        designed(Model(gain=40_000, lag_s=0.03, delay_s=0.02), DEFAULTS)
