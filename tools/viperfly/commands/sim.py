"""`viperfly sim`: fly a scenario and report on it."""

import argparse
import math
import signal
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path

from tqdm import tqdm

from viperfly import flight_plot, parameters
from viperfly.errors import UserError
from viperfly.estimation.output import check_outputs
from viperfly.sim import flight_log, scenario, summary
from viperfly.sim.serve import serve
from viperfly.sim.simulation import ENGINES, PLANTS, Simulation

_HALF_DUPLEX_BAUD = 19200


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenario",
        nargs="?",
        help=f"a TOML file, or one of {', '.join(scenario.built_in_names())} (default demo)",
    )
    parser.add_argument(
        "--engine", choices=ENGINES, default="host", help="CPython, or the emulated Cortex-M4"
    )
    parser.add_argument("--plant", choices=PLANTS, default="builtin", help="whose physics to fly on")
    parser.add_argument("--seed", type=int, default=1, metavar="N", help="for noise, biases and gusts")
    parser.add_argument(
        "--set", action="append", default=[], metavar="NAME=VALUE", help="store a parameter first"
    )
    parser.add_argument("--log", type=Path, metavar="F.csv", help="write the flight log")
    parser.add_argument("--plot", type=Path, metavar="F.png", help="draw the flight")
    parser.add_argument("--oled", type=Path, metavar="F.png", help="save the display's last picture")
    parser.add_argument(
        "--serve",
        type=int,
        metavar="PORT",
        help="run in real time with the radio on 127.0.0.1:PORT; with no scenario, wait on the ground",
    )


def _settings(assignments: list[str]) -> dict[str, float]:
    values = {}
    for assignment in assignments:
        name, _, text = assignment.partition("=")
        parameter = parameters.find(name.strip())
        try:
            values[parameter.name] = parameter.check(float(text))
        except ValueError:
            raise UserError(f"--set {assignment}: write NAME=VALUE, with a number as the value") from None
    return values


def run(arguments: argparse.Namespace) -> None:
    if arguments.seed < 0:
        raise UserError("--seed must not be negative")
    serving = arguments.serve is not None
    waiting = serving and not arguments.scenario
    name = "waiting" if waiting else arguments.scenario or "demo"
    plan = scenario.Scenario(math.inf) if waiting else scenario.load(name)
    plan = plan.with_parameters(_settings(arguments.set))
    check_outputs([Path(arguments.scenario or "")], arguments.log, arguments.oled, plot=arguments.plot)

    logged = bool(not waiting or arguments.log or arguments.plot)  # else it would grow for ever
    with Simulation(
        plan, arguments.engine, seed=arguments.seed, plant=arguments.plant, logged=logged
    ) as simulation:
        simulation.world.radio.half_duplex = plan.parameters.get("RADIO_BAUD", math.inf) <= _HALF_DUPLEX_BAUD
        started_s = time.perf_counter()
        if serving:
            _serve(simulation, arguments.serve)
        else:
            _fly(simulation)
        flown_s = round(simulation.time_s, 2)
        speed = flown_s / (time.perf_counter() - started_s)
    print(f"{name}: {flown_s:g} s on the {arguments.engine} engine, at {speed:.1f} times real time")
    if logged and flown_s:
        print(*summary.describe(simulation.log), sep="\n")

    if arguments.log:
        simulation.log.write_csv(arguments.log)
    if arguments.plot:
        columns = {column: simulation.log[column] for column in flight_log.COLUMNS}
        flight_plot.draw(columns, f"{name}, simulated on the {arguments.engine} engine", arguments.plot)
    if arguments.oled:
        simulation.world.oled.save_picture(arguments.oled)


def _message_printer(simulation: Simulation) -> Callable[[], None]:
    """Each call shows the lines that the board has printed since the last."""
    shown = 0

    def show() -> None:
        nonlocal shown
        *lines, _ = simulation.console.split("\n")
        for line in lines[shown:]:
            tqdm.write(f"{simulation.time_s:6.1f} s  {line}", file=sys.stdout)
            sys.stdout.flush()
        shown = len(lines)

    return show


def _fly(simulation: Simulation) -> None:
    duration_s = simulation.scenario.duration_s
    show_messages = _message_printer(simulation)
    steps = max(round(duration_s * 10), 1)
    for step in tqdm(range(steps), unit="s", unit_scale=0.1, leave=False, disable=None):
        simulation.run_until(duration_s * (step + 1) / steps)
        show_messages()


def _serve(simulation: Simulation, port: int) -> None:
    """Ctrl-C is the usual way to end it, so the summary and the files still follow."""
    stop = threading.Event()
    endings = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    handlers = {number: signal.signal(number, lambda *_: stop.set()) for number in endings}
    try:
        serve(
            simulation,
            port,
            stop=stop,
            on_listening=lambda bound: print(f"radio on tcp:127.0.0.1:{bound}; Ctrl-C stops", flush=True),
            on_step=_message_printer(simulation),
        )
    finally:
        for number, handler in handlers.items():
            signal.signal(number, handler)
