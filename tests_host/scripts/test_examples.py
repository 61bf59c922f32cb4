"""Every example flies, on both engines."""

import re

import numpy as np
import pytest
from scripting import EXAMPLES, SCRIPT_MODE, SWITCH_S, watching

from viperfly import onboard
from viperfly.scripting import script_file
from viperfly.sim.summary import wrapped_deg


def example(name):
    return (EXAMPLES / f"{name}.py").read_text()


def test_all_are_flown_here_and_compile_without_a_warning():
    names = {path.stem for path in EXAMPLES.glob("*.py")}
    assert names == {"square", "heading_hold", "height_controller", "step_response"}
    assert not any(script_file.compile_text(example(name)).warnings for name in names)


def test_the_readme_has_the_shortest():
    shortest = min((path.read_text() for path in EXAMPLES.glob("*.py")), key=len)
    assert shortest[shortest.index("async def") :] in (onboard.ROOT / "README.md").read_text()


def test_the_square_has_four_like_legs_at_right_angles(engine):
    with watching(example("square"), engine=engine, LOOP_RATE_HZ=250) as ground:
        ground.until(26)
        flight = ground.flight
    assert ground.script_texts()[:2] == ["Script started", "square flown"]
    starts_s = flight["t"][1:][np.diff((flight["pitch_sp"] < -14).astype(int)) > 0]
    legs = [
        [np.diff(flight[axis, at : at + 2.4][[0, -1]])[0] for axis in ("east", "north")] for at in starts_s
    ]
    courses_deg = np.degrees([np.arctan2(*leg) for leg in legs])
    assert wrapped_deg(np.diff(courses_deg)) == pytest.approx([90] * 3, abs=15)
    assert [np.hypot(*leg) for leg in legs] == pytest.approx([3.7] * 4, abs=1)
    assert abs(flight["alt", 8:] - 4).max() < 0.4
    assert abs(wrapped_deg(flight["yaw"][-1] - flight["yaw", SWITCH_S:][0])) < 6


def test_the_heading_hold_turns_the_short_way_to_a_live_heading(engine):
    with watching(example("heading_hold"), engine=engine, LOOP_RATE_HZ=250, SCRIPT_1=60) as ground:
        ground.until(8.5)
        assert ground.set("SCRIPT_1", 330) == 330
        ground.until(11.5)
        flight = ground.flight
    assert flight["yaw", 8.4:8.5] == pytest.approx(60, abs=3) and flight["yaw"][-1] == pytest.approx(
        330, abs=3
    )
    assert flight["yaw_rate", 8.7:].max() < 5
    assert min(ground.reports("error_deg")) < -80 and abs(ground.reports("error_deg")[-1]) < 2


def test_the_height_controller_follows_live_gains(engine):
    with watching(example("height_controller"), engine=engine, LOOP_RATE_HZ=250, SCRIPT_2=0.1) as ground:
        ground.until(8)
        assert ground.set("SCRIPT_1", 5) == 5
        ground.until(9)
        assert ground.set("SCRIPT_2", 1.5) == 1.5
        ground.until(13)
        flight = ground.flight
    assert flight["climb", 7:9].max() < 0.35 and flight["climb", 9:].max() > 1
    assert flight["alt"][-1] == pytest.approx(5, abs=0.3) and abs(ground.reports("error_m")[-1]) < 0.15


def test_the_step_response_reports_what_the_craft_truly_did(engine):
    with watching(example("step_response"), engine=engine) as ground:
        ground.until(10.2)
        flight = ground.flight
    start_s = flight.first(flight["mode"] == SCRIPT_MODE)
    share = np.maximum.accumulate(flight["roll", start_s : start_s + 1] / 15)
    true_rise_s = ((share > 0.1) & (share < 0.9)).sum() / 100
    assert ground.reports("rise_s") == [pytest.approx(true_rise_s, abs=0.04)]
    assert ground.reports("overshoot") == [pytest.approx(100 * (share[-1] - 1), abs=5)]
    assert re.fullmatch(r"rise 0\.\d\d s, overshoot \d+%", ground.script_texts()[1])
    assert len(ground.reports("roll_deg")) > 60
