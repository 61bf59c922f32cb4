"""`viperfly sim`: fly a scenario and report on it."""

import argparse
import contextlib
import dataclasses
import math
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

from tqdm import tqdm

from viperfly import flight_plot, parameters
from viperfly.errors import UserError, brief
from viperfly.estimation.output import check_outputs
from viperfly.parameters import SCRIPT_MODE
from viperfly.scripting import script_file
from viperfly.sim import log_writer, scenario
from viperfly.sim.flight_log import Block
from viperfly.sim.serve import serve
from viperfly.sim.simulation import ENGINES, PLANTS, Simulation
from viperfly.sim.stopping import stop_signals
from viperfly.sim.summary import Summary
from viperfly.thinning import Thinned
from viperfly.usb.board_file import board_source

_BLOCK_S = 5  # of the log, held in memory at a time


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        nargs="?",
        help=f"a TOML file, or one of {', '.join(scenario.built_in_names())} "
        "(default demo, or script with --script)",
    )
    parser.add_argument(
        "--engine", choices=ENGINES, default="host", help="CPython, or the emulated Cortex-M4"
    )
    parser.add_argument("--plant", choices=PLANTS, default="builtin", help="whose physics to fly on")
    parser.add_argument(
        "--seed", type=_whole_number, default=1, metavar="N", help="for noise, biases and gusts"
    )
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="store a parameter first"
    )
    parser.add_argument("--script", type=Path, metavar="F.py", help="put a flight script on the board")
    parser.add_argument("--log", type=Path, metavar="F.csv", help="write the flight log")
    parser.add_argument("--plot", type=Path, metavar="F.png", help="draw the flight")
    parser.add_argument("--oled", type=Path, metavar="F.png", help="save the display's last picture")
    parser.add_argument(
        "--serve",
        type=_whole_number,
        metavar="PORT",
        help="run in real time with the radio on 127.0.0.1:PORT; with no scenario, wait on the ground",
    )


def _whole_number(text: str) -> int:
    try:
        return int(text)
    except ValueError:
        fault = "is too long" if text.strip("+-").isdecimal() else "is not a whole number"
        raise argparse.ArgumentTypeError(f"'{brief(text)}' {fault}") from None


def _settings(assignments: list[str]) -> dict[str, float]:
    values = {}
    for assignment in assignments:
        name, _, text = assignment.partition("=")
        parameter = parameters.find(name.strip())
        try:
            values[parameter.name] = parameter.check(float(text))
        except ValueError:
            advice = "write NAME=VALUE, with a number as the value"
            raise UserError(f"--set {brief(assignment)}: {advice}") from None
    return values


def run(arguments: argparse.Namespace) -> None:
    if arguments.seed < 0:
        raise UserError("--seed must not be negative")
    serving = arguments.serve is not None
    waiting = serving and not arguments.scenario
    name = "waiting" if waiting else arguments.scenario or ("script" if arguments.script else "demo")
    plan = scenario.Scenario(math.inf) if waiting else scenario.load(name)
    plan = plan.with_parameters(_settings(arguments.set))
    inputs = [Path(arguments.scenario or ""), board_source(plan.hardware.board)]
    if arguments.script:
        plan = dataclasses.replace(plan, script=script_file.load(arguments.script))
        inputs.append(arguments.script)
        if plan.parameters.get("MODE_HIGH") != SCRIPT_MODE:
            print(
                f"warning: no switch runs the script without --set MODE_HIGH={SCRIPT_MODE}", file=sys.stderr
            )
    check_outputs(inputs, arguments.log, arguments.oled, plot=arguments.plot)

    logged = bool(not waiting or arguments.log or arguments.plot)
    summary, picture = Summary(), Thinned()
    readers: list[Callable[[Block], None]] = [summary.add, picture.add] if arguments.plot else [summary.add]
    with (
        Simulation(
            plan, arguments.engine, seed=arguments.seed, plant=arguments.plant, logged=logged
        ) as simulation,
        stop_signals() as stop,
        contextlib.ExitStack() as files,
    ):
        if arguments.log:
            readers.append(files.enter_context(log_writer.writing(arguments.log, bool(plan.script))))
        simulation.world.radio.match_baud(plan.parameters)
        output = _Output(simulation, readers)
        started_s = time.perf_counter()
        if serving:
            serve(simulation, arguments.serve, stop=stop, on_listening=_greet, on_step=output.step)
        else:
            _fly(simulation, stop, output.step)
        output.pass_on_log()
        flown_s = round(simulation.time_s, 2)
        speed = flown_s / (time.perf_counter() - started_s)
        if stop.is_set() and not flown_s:
            raise KeyboardInterrupt  # with nothing to keep, an earlier log stays
    print(f"{name}: {flown_s:g} s on the {arguments.engine} engine, at {speed:.1f} times real time")
    if logged:
        print(*summary.describe(), sep="\n")
    if omission := simulation.log.reports.omission():
        print(f"warning: {omission}", file=sys.stderr)

    if arguments.plot:
        title = f"{name}, simulated on the {arguments.engine} engine"
        flight_plot.draw(picture.columns, title, arguments.plot)
    if arguments.oled:
        simulation.world.oled.save_picture(arguments.oled)
    if stop.is_set() and not serving:  # for a served run, that is the usual end
        raise KeyboardInterrupt


class _Output:
    """Takes what the simulation gives as it goes, so that nothing piles up."""

    def __init__(self, simulation: Simulation, readers: list[Callable[[Block], None]]) -> None:
        self._simulation = simulation
        self._readers = readers
        self._passed_s = 0.0

    def step(self) -> None:
        simulation = self._simulation
        for line in simulation.take_console_lines():
            tqdm.write(f"{simulation.time_s:6.1f} s  {line}", file=sys.stdout)
            sys.stdout.flush()
        if simulation.time_s >= self._passed_s + _BLOCK_S:
            self.pass_on_log()

    def pass_on_log(self) -> None:
        self._passed_s = self._simulation.time_s
        block = self._simulation.log.take()
        for read in self._readers if len(block["t"]) else ():
            read(block)


def _greet(port: int) -> None:
    print(f"radio on tcp:127.0.0.1:{port}; Ctrl-C stops", flush=True)


def _fly(simulation: Simulation, stop: threading.Event, on_step: Callable[[], None]) -> None:
    duration_s = simulation.scenario.duration_s
    steps = max(round(duration_s * 10), 1)
    for step in tqdm(range(steps), unit="s", unit_scale=0.1, leave=False, disable=None):
        if stop.is_set():
            break
        simulation.run_until(duration_s * (step + 1) / steps)
        on_step()
