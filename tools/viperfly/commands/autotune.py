"""`viperfly autotune`: measure a hovering craft, design its gains, and send them if the user agrees."""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

from viperfly import console
from viperfly.autotune import craft_file, hover, proposal, rehearsal, report
from viperfly.errors import UserError
from viperfly.estimation.output import check_outputs, replacing, save_plot
from viperfly.ground import parameter_file, port
from viperfly.ground.greeting import connect
from viperfly.ground.link import Link
from viperfly.ground.settings import Settings
from viperfly.sim import scenario
from viperfly.sim.simulation import ENGINES, PLANTS, Simulation


class _Files(NamedTuple):
    gains: Path
    craft: Path
    picture: Path


def add_arguments(parser: argparse.ArgumentParser) -> None:
    port.add_arguments(parser)
    parser.add_argument("--sim", metavar="SCENARIO", help="tune this scenario's craft, in virtual time")
    parser.add_argument(
        "--out",
        type=Path,
        metavar="F",
        help="the gains, as a parameter file; a picture and a scenario go beside it (default: autotune_TIME)",
    )
    parser.add_argument("--engine", choices=ENGINES, help="with --sim: CPython, or the emulated Cortex-M4")
    parser.add_argument("--plant", choices=PLANTS, help="with --sim: whose physics to fly on")
    parser.add_argument("--seed", type=int, metavar="N", help="with --sim: for noise, biases and gusts")


def run(arguments: argparse.Namespace) -> None:
    if bool(arguments.sim) == bool(arguments.port):
        raise UserError("give either --port, for a craft, or --sim SCENARIO, to try it with no hardware")
    options = {name: getattr(arguments, name) for name in ("engine", "plant", "seed")}
    options = {name: value for name, value in options.items() if value is not None}
    if arguments.port and options:
        raise UserError(f"--{next(iter(options))} goes with --sim")
    if options.get("seed", 0) < 0:
        raise UserError("--seed cannot be below 0")
    files = _name_files(arguments.out)
    check_outputs(
        [Path(arguments.sim)] if arguments.sim else [], files.gains, files.craft, plot=files.picture
    )

    if arguments.port:
        with connect(arguments.port, arguments.baud) as link:
            _tune(link, files, asks=True)
    else:
        with Simulation(
            rehearsal.without_pilot(scenario.load(arguments.sim)), logged=False, **options
        ) as run:
            _tune(rehearsal.hover(run), files, asks=False)


def _name_files(out: Path | None) -> _Files:
    usual = Path(time.strftime("autotune_%Y%m%d_%H%M%S.param"))
    model = out if out and (out.is_file() or not out.exists()) else usual  # else a pipe, or a folder
    return _Files(out or usual, *(model.with_name(model.stem + end) for end in ("_craft.toml", "_tune.png")))


def _tune(link: Link, files: _Files, asks: bool) -> None:
    settings = Settings(link)
    proposed = proposal.propose(hover.measure(link, settings, console), link.idle)
    console.say(report.as_text(proposed))
    parameter_file.write(files.gains, proposed.values)
    with replacing(files.craft) as draft:
        draft.write_text(craft_file.as_text(proposed), "utf-8")
    save_plot(report.draw(proposed), files.picture)
    console.say(
        f"The gains are in {files.gains}, the picture is {files.picture}, and the craft {files.craft}."
    )
    if asks:
        console.confirm("Give the craft these gains?", link.idle)
    proposal.apply(proposed, link, settings, console)
