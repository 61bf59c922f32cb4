"""What a user may say about a recording, and how the command line takes it."""

import argparse
import functools
import re
from collections.abc import Mapping
from dataclasses import dataclass, field

from viperfly import text_file
from viperfly.errors import brief
from viperfly.estimation.samples import FASTEST_HZ, SLOWEST_HZ
from viperfly.recordings import units
from viperfly.recordings.source import COLUMNS, GROUPS
from viperfly.recordings.units import COUNTED_PER, UNITS, Unit


@dataclass(frozen=True)
class Options:
    """Each overrides the file. `units` is by group; in `columns`, "" omits one and "-NAME" negates it."""

    units: Mapping[str, Unit] = field(default_factory=dict)
    columns: Mapping[str, str] = field(default_factory=dict)
    axes: str | None = None
    rate_hz: float | None = None


def add_arguments(parser: argparse.ArgumentParser, *kinds: str) -> None:
    """For reading these kinds of column."""
    group = parser.add_argument_group("what the file does not say")
    for kind in kinds:
        group.add_argument(f"--{kind}-unit", choices=UNITS[kind], help="default: the header's, or assumed")
        if kind in COUNTED_PER:  # it shares the unit's place, so the later of the two counts
            group.add_argument(
                f"--{kind}-counts",
                dest=f"{kind}_unit",
                type=functools.partial(_counts, kind),
                metavar="N",
                help=f"raw counts per {COUNTED_PER[kind]}",
            )
    if "time" in kinds:
        group.add_argument("--rate", type=_rate, metavar="HZ", help="rows a second, in place of time stamps")
    group.add_argument(
        "--columns",
        action="extend",
        type=_columns,
        default=[],
        metavar="t=NAME,gx=NAME,...",
        help=f"for any of {', '.join(COLUMNS)}: a name or a number, -NAME to negate, nothing to omit",
    )
    group.add_argument(
        "--axes",
        help="where the file's x, y and z point: Right, Left, Forward, Back, Up or Down (default RFU)",
    )


def from_arguments(arguments: argparse.Namespace) -> Options:
    given = {kind: unit for kind in UNITS if (unit := getattr(arguments, f"{kind}_unit", None))}
    return Options(
        {kind: unit if isinstance(unit, Unit) else UNITS[kind][unit] for kind, unit in given.items()},
        dict(arguments.columns),
        arguments.axes,
        getattr(arguments, "rate", None),
    )


def _within(text: str, lowest: float, highest: float, what: str) -> float:
    value = text_file.number(text)
    if value is None or not lowest <= value <= highest:
        raise argparse.ArgumentTypeError(
            f"give {what} as a number from {lowest:g} to {highest:g}, not {brief(text)}"
        )
    return value


def _rate(text: str) -> float:
    return _within(text, SLOWEST_HZ, FASTEST_HZ, "the rows a second")


def _counts(kind: str, text: str) -> Unit:
    return units.counts(kind, _within(text, 1e-3, 1e9, f"the counts per {COUNTED_PER[kind]}"))


def _columns(text: str) -> list[tuple[str, str]]:
    pairs = []
    for entry in re.split(r",(?=\s*\w+\s*=)", text):  # a name may have a comma of its own
        column, equals, name = (part.strip() for part in entry.partition("="))
        if not equals or column.lower() not in COLUMNS:
            raise argparse.ArgumentTypeError(
                f"'{brief(entry)}' must be COLUMN=NAME, for one of {', '.join(COLUMNS)}"
            )
        pairs.append((column.lower(), name))
    omitted = {column for column, name in pairs if not name}
    return pairs + [
        (column, "") for members in GROUPS.values() if omitted & set(members) for column in members
    ]
