"""`viperfly param`: list, change, save and load the craft's parameters."""

import argparse
import contextlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from viperfly import console, parameters
from viperfly.errors import UserError
from viperfly.estimation.output import check_outputs
from viperfly.ground import parameter_file, port
from viperfly.ground.greeting import connect
from viperfly.ground.link import Link
from viperfly.ground.parameter_file import spell
from viperfly.ground.settings import Settings, consequences


def add_arguments(parser: argparse.ArgumentParser) -> None:
    port.add_arguments(parser)
    actions = parser.add_subparsers(required=True, metavar="ACTION")

    def add(name: str, summary: str) -> argparse.ArgumentParser:
        action = actions.add_parser(name, help=summary, description=summary)
        action.set_defaults(action=name)
        port.add_arguments(action, repeated=True)
        return action

    add("list", "show values, ranges and meanings").add_argument(
        "part", nargs="?", default="", metavar="TEXT", help="only the names that contain this"
    )
    add("get", "print values, one a line").add_argument("names", nargs="+", metavar="NAME")
    add("set", "change values, all or none").add_argument("words", nargs="+", metavar="NAME VALUE")
    add("save", "write every value to a file").add_argument("file", type=Path, metavar="FILE")
    add("load", "set the values in a file, all or none").add_argument("file", type=Path, metavar="FILE")
    add("diff", "show where the craft differs from a file, or from the defaults").add_argument(
        "file", nargs="?", type=Path, metavar="FILE"
    )
    reset = add("reset", "put the named parameters, or all, back to their defaults")
    reset.add_argument("names", nargs="*", metavar="NAME")
    reset.add_argument("--yes", action="store_true", help="do not ask before resetting all")


def run(arguments: argparse.Namespace) -> None:
    actions = {"list": _list, "get": _get, "set": _set, "save": _save, "load": _load, "diff": _diff}
    (actions | {"reset": _reset})[arguments.action](arguments)


@contextlib.contextmanager
def _craft(arguments: argparse.Namespace) -> Iterator[tuple[Link, Settings]]:
    with connect(arguments.port, arguments.baud) as link, console.progress("parameters") as show:
        yield link, Settings(link, show)


def _fetch_all(arguments: argparse.Namespace) -> dict[str, float]:
    with _craft(arguments) as (_, settings):
        return settings.fetch_all()


def _list(arguments: argparse.Namespace) -> None:
    part = arguments.part.upper().strip("*")
    if not any(part in name for name in parameters.table()):
        parameters.find(part)  # raises, with a suggestion
    for name, value in _fetch_all(arguments).items():
        if part in name:
            row = parameters.table().get(name)
            about = f"{f'{row.lowest:g} to {row.highest:g}':14} {row.unit:11} {row.meaning}" if row else ""
            print(f"{name:16} {spell(value):>12}  {about}".rstrip())


def _get(arguments: argparse.Namespace) -> None:
    names = [parameters.find(name).name for name in arguments.names]
    with _craft(arguments) as (_, settings):
        values = [settings.fetch(name) for name in names]
    print(*map(spell, values), sep="\n")


def _set(arguments: argparse.Namespace) -> None:
    words = " ".join(arguments.words).replace("=", " ").split()
    if not words or len(words) % 2:
        raise UserError("give a value for each name, as in: viperfly param set RATE_ROLL_P 0.08")
    values = dict(map(parameter_file.parse_assignment, words[::2], words[1::2]))
    if len(values) < len(words) // 2:
        raise UserError("a parameter is named twice")
    _apply(arguments, values)


def _save(arguments: argparse.Namespace) -> None:
    check_outputs([], arguments.file)
    with _craft(arguments) as (_, settings):
        values = settings.fetch_all()
    parameter_file.write(arguments.file, values)
    print(f"saved {len(values)} parameters to {arguments.file}")
    if unsound := settings.count_unsound():
        print(f"left out {unsound} that no viperfly would send: is someone else on the channel?")


def _load(arguments: argparse.Namespace) -> None:
    _apply(arguments, parameter_file.read(arguments.file))


def _diff(arguments: argparse.Namespace) -> None:
    other = parameter_file.read(arguments.file) if arguments.file else _defaults(list(parameters.table()))
    craft = _fetch_all(arguments)
    rows = [
        (name, spell(craft[name]) if name in craft else "absent", spell(value))
        for name, value in other.items()
        if craft.get(name) != value
    ]
    if not rows:
        print("no differences")
        return
    for name, left, right in [("name", "craft", "file" if arguments.file else "default"), *rows]:
        print(f"{name:16} {left:>12} {right:>12}")


def _reset(arguments: argparse.Namespace) -> None:
    if arguments.names:
        _apply(arguments, _defaults(arguments.names))
        return
    with _craft(arguments) as (link, settings):
        if not arguments.yes:
            console.confirm("Erase the tune and every calibration?", link.idle)
        settings.reset()
    print("all but RADIO_BAUD are at their defaults: reboot the craft, and calibrate it before flying")


def _defaults(names: list[str]) -> dict[str, float]:
    return {row.name: row.default for row in map(parameters.find, names)}


def _apply(arguments: argparse.Namespace, values: Mapping[str, float]) -> None:
    with _craft(arguments) as (link, settings):
        changes = settings.apply(values)
    for name, (old, new) in changes.items():
        print(f"{name}: {spell(old)} -> {spell(new)}")
    if not changes:
        print("nothing to change")
    elif link.armed:
        print("the craft saves this once it is disarmed")
    for advice in consequences(changes, values):
        print(advice)
