"""`viperfly autotune`: measure a hovering craft, design its gains, and send them if the user agrees."""

import argparse
import time
from pathlib import Path
from typing import NamedTuple

from viperfly import console
from viperfly.autotune import rehearsal, tuning
from viperfly.autotune.findings import Findings
from viperfly.errors import UserError
from viperfly.estimation.output import check_outputs, replacing
from viperfly.ground import port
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
    def show(findings: Findings) -> None:
        console.say(findings.summary)
        contents = findings.gains.encode(), findings.craft.encode(), findings.picture
        for (what, path), content in zip(files._asdict().items(), contents, strict=True):
            with replacing(path) as draft:
                draft.write_bytes(content)
            console.say(f"wrote the {what} to {path}")

    tuning.tune(link, Settings(link), console, show, asks)
