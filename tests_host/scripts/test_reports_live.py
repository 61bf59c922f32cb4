"""A script's reports over the radio, in virtual time: behind the page, and in `viperfly record`."""

import math

import pytest

from simulated_user import SimulatedUser, VirtualPort
from viperfly import cli
from viperfly.ground import practice
from viperfly.ground.frames import mavlink
from viperfly.ground.greeting import greet
from viperfly.ground.readings import Readings
from viperfly.ground.tuner import Tuner
from viperfly.scripting.script_file import compile_text
from viperfly.sim.clock import MS
from viperfly.sim.scenario import Scenario
from viperfly.sim.simulation import Simulation

SCRIPT = "async def fly(craft):\n    craft.report('twice', 2 * craft.parameter(1))\n"


def test_the_practice_pilot_starts_the_script_once_and_again_when_asked(tmp_path):
    stored = {"MODE_HIGH": 4, "LOOP_RATE_HZ": 250, "SCRIPT_1": -1}
    with Simulation(Scenario(math.inf, parameters=stored, script=compile_text(SCRIPT))) as craft:
        pilot = practice.Pilot(craft)
        craft.world.clock.every(10 * MS, pilot.step)
        tuner = Tuner(greet(VirtualPort(craft)), lambda: VirtualPort(craft))
        while craft.time_s < 9:
            tuner.step()
        assert tuner.has_script and tuner.readings.reports() == ({"report_twice": -2}, "")

        tuner.edits.nudge("SCRIPT_1", 1)
        tuner.edits.nudge("SCRIPT_2", -1)
        while craft.time_s < 10:
            tuner.step()
        assert [tuner.value("SCRIPT_1"), tuner.value("SCRIPT_2")] == pytest.approx([-0.909, -0.1])
        assert craft.console.count("Script started") == 1

        craft.world.clock.after(1000 * MS, pilot.restart_script)
        recorded = SimulatedUser(craft).run("record", tmp_path / "f.tlog", "--duration", 2.5)
        assert "last reported: twice -1.818\n" in recorded.out
        assert craft.log.columns[-1] == "report_twice"
        assert set(craft.log["report_twice"][craft.log["t"] > 9]) == {-2, -1.818}


def test_the_page_keeps_an_old_report_until_the_craft_reboots():
    readings = Readings()

    def hear(message):
        message.pack(mavlink.MAVLink(None, 1, 1))
        readings.add(message, 0)

    for time_s in 1, 2, 55:
        hear(mavlink.MAVLink_named_value_float_message(1000 * time_s, b"x", time_s))
    hear(mavlink.MAVLink_attitude_message(60_000, *[0] * 6))
    assert readings.held_series("report_x") == [(2, 2), (55, 55)]
    hear(mavlink.MAVLink_attitude_message(500, *[0] * 6))
    assert (readings.reports(), readings.held_series("report_x")) == (({}, ""), [])


@pytest.mark.parametrize(
    ("words", "cause"),
    [("--port tcp:127.0.0.1:0", "viperfly flash --script"), ("--sim", "bad.py:1: SyntaxError")],
)
def test_tune_refuses_a_script_that_it_cannot_fly_in_one_line(words, cause, tmp_path, capsys):
    (script := tmp_path / "bad.py").write_text("async def fly(craft)\n")
    assert cli.main(["tune", "--no-browser", *words.split(), "--script", str(script)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
