"""`viperfly autotune`, through the firmware and the modelled radio. `make flights` has many more craft."""

import pytest
from hovering import hovering

from flying import fault, sticks, table
from running_craft import held
from simulated_user import SimulatedUser
from viperfly import cli
from viperfly.ground import parameter_file
from viperfly.ground.tuner import Tuner
from viperfly.quality import manoeuvres, margins
from viperfly.quality.plans import Rig
from viperfly.sim import scenario

HEAVY = {"inertia": 3.5, "thrust": 1, "motor_lag": 2.2, "resonance_hz": 45}
SOFT_IN_YAW = table("parameters", LOOP_RATE_HZ=250, RATE_YAW_P=0.04, RATE_YAW_I=0.02, HEADING_P=1, ANGLE_P=6)


def test_a_heavy_slow_craft_gets_its_margins_its_step_and_its_scenario(tmp_path, capsys):
    source, out = tmp_path / "heavy.toml", tmp_path / "heavy.param"
    source.write_text("duration = 5\n" + fault(4, "gust") + sticks(3, roll=2000) + table("airframe", **HEAVY))
    assert cli.main(["autotune", "--sim", str(source), "--out", str(out)]) == 0
    assert "resonance at 45 Hz" in capsys.readouterr().out
    assert (tmp_path / "heavy_tune.png").read_bytes().startswith(b"\x89PNG")

    rig = Rig(seed=2, airframe=scenario.load(str(source)).airframe, parameters=parameter_file.read(out))
    step, loop = manoeuvres.step(rig, "pitch", hold_s=2), margins.measure(rig, "roll")
    assert step.overshoot < 0.1 and step.rise_s <= 0.35
    assert loop.gain_db >= 6 and loop.phase_deg >= 45

    twin = scenario.load(str(tmp_path / "heavy_craft.toml"))
    assert {name: getattr(twin.airframe, name) for name in HEAVY} == pytest.approx(HEAVY, rel=0.2)
    assert twin.parameters.items() >= rig.parameters.items()


def test_a_no_changes_nothing_and_pauses_do_not_spoil_the_measurement(tmp_path):
    nudges = [sticks(t + lag_s, pitch=us) for t in (9, 14, 22) for lag_s, us in ((0, 1700), (0.6, 1500))]
    with hovering(SOFT_IN_YAW, *nudges) as (simulation, _):
        before, out = held(simulation), tmp_path / "gains.param"
        user = SimulatedUser(simulation, answers={"these gains": "no"})
        outcome = user.run("autotune", "--port", "radio", "--out", out)
        assert held(simulation) == before and "not yes" in outcome.err
    proposed = parameter_file.read(out)
    assert proposed["RATE_YAW_P"] > 0.2 and proposed["RATE_ROLL_P"] == 0.07  # which is good enough to keep
    assert "old:" in outcome.out and "new:" in outcome.out
    found = scenario.load(str(tmp_path / "gains_craft.toml")).airframe
    assert (found.inertia, found.thrust, found.motor_lag) == pytest.approx((1, 1, 1), rel=0.1)


def test_on_the_page_a_yes_sends_the_gains_and_undo_takes_them_back():
    with hovering(SOFT_IN_YAW) as (simulation, link):
        before, tuner, when_asked = held(simulation), Tuner(link, None), []
        tuner.step()
        tuner.autotune()

        def person(_message):
            tuner.dialogue.watch()
            if tuner.dialogue.button and not when_asked:
                when_asked.append((held(simulation), tuner.findings))
                tuner.dialogue.answer(len(tuner.dialogue.lines))

        link.listeners.append(person)
        tuner.step()
        assert tuner.dialogue.state == "done" and when_asked == [(before, tuner.findings)]
        proposed = parameter_file.parse(tuner.findings.gains.encode(), "the findings")
        assert held(simulation) == pytest.approx(before | proposed) and held(simulation) != before
        tuner.edits.undo()
        tuner.step()
        assert held(simulation) == before


@pytest.mark.parametrize(
    ("words", "complaint"),
    [
        ([], "give either"),
        (["--sim", "demo", "--port", "x"], "give either"),
        (["--port", "x", "--seed", "3"], "--seed goes with --sim"),
        (["--sim", "nowhere"], "no scenario"),
        (["--sim", "demo", "--out", "missing/f.param"], "no folder"),
        (["--sim", "demo", "--out", "."], "is a folder"),
        (["--sim", "weak.toml", "--out", "weak.toml"], "is an input"),
        (["--sim", "weak.toml"], "does not stay in the air"),
    ],
)
def test_bad_input_gets_one_line_and_writes_nothing(tmp_path, monkeypatch, capsys, words, complaint):
    monkeypatch.chdir(tmp_path)
    text = "duration = 1\n" + table("airframe", thrust=0.2) + table("parameters", LOOP_RATE_HZ=250)
    (tmp_path / "weak.toml").write_text(text)
    assert cli.main(["autotune", *words]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert complaint in line
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"weak.toml": text}
