"""Find a table's header, and choose the column for each reading."""

import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from viperfly import spreadsheet, text_file
from viperfly.errors import brief
from viperfly.recordings import names, stamps
from viperfly.recordings.source import GROUP_OF, GROUPS, Source
from viperfly.spreadsheet import DELIMITERS

_TELLING = {*GROUPS["time"], *GROUPS["gyro"], *GROUPS["accel"]}


class Header(NamedTuple):
    """`line` is the last before the rows. A table with no names has its columns' numbers as `cells`."""

    line: int
    delimiter: str
    cells: list[str]


class Column(NamedTuple):
    place: int
    unit: str
    sign: int = 1


def is_value(cell: str) -> bool:
    return spreadsheet.number(cell, ".")[0] is not None or stamps.is_time_of_day(cell)


def find(lines: Sequence[str], wanted: Collection[str], chosen: Mapping[str, str]) -> Header | None:
    """The line and delimiter that show the most names. Failing that, whatever stands above the numbers."""
    telling = _TELLING & set(wanted) or set(wanted)
    typed = [name.lstrip("+-") for name in chosen.values() if name.lstrip("+-0123456789")]
    most, header = 1, None
    for number, line in enumerate(lines, 1):
        for delimiter in DELIMITERS if re.search("[a-z]", line, re.IGNORECASE) else "":
            cells = _names(line, delimiter)
            found = len(telling & {one.column for one in names.meanings(cells) if one})
            found += sum(any(names.is_called(cell, name) for cell in cells) for name in typed)
            if found > most:
                most, header = found, Header(number, delimiter, cells)
        if most >= len(telling):
            break
    return header or _above_numbers(lines)


def _names(line: str, delimiter: str) -> list[str]:
    return text_file.cells(re.sub("^([#% ]|//)+", "", line), delimiter)


def _above_numbers(lines: Sequence[str]) -> Header | None:
    for number, line in enumerate(lines):
        for delimiter in ";\t|, ":  # a decimal comma must not pass for the delimiter
            cells = text_file.cells(line, delimiter)
            if sum(map(is_value, cells)) > max(2, len(cells) / 2):
                above = _names(next(filter(None, reversed(lines[:number])), ""), delimiter)
                places = [str(place) for place in range(1, len(cells) + 1)]
                return Header(number, delimiter, above if len(above) == len(cells) else places)
    return None


def choose(
    source: Source, needed: Collection[str], optional: Collection[str], chosen: Mapping[str, str]
) -> dict[str, Column]:
    """For the groups that are needed, and the optional ones that `source.seen` has. `chosen` comes first."""
    columns = {column: _as_chosen(source, column, name) for column, name in chosen.items() if name}
    taken = {column.place for column in columns.values()}
    if len(taken) < len(columns):
        raise source.doubt("--columns gives one column to two readings", "--columns", _blanks(chosen))
    offers = [
        (place, one) for place, one in enumerate(names.meanings(source.seen)) if one and place not in taken
    ]

    found: dict[str, Column] = {}
    lacking = []
    for group in (*needed, *optional):
        members = [column for column in GROUPS[group] if chosen.get(column) != ""]
        # Only a group that is needed or plainly meant can stop the run. Any other is taken if it is whole.
        meant = group in needed or any(column in chosen for column in members)
        meant |= any(one.column in members and not one.rank for _, one in offers)
        best = {column: columns.get(column) or _best(source, column, offers, meant) for column in members}
        lacking += [column for column in GROUPS[group] if meant and not best.get(column)]
        found |= {column: one for column, one in best.items() if one and all(best.values())}
    if lacking == ["t"]:
        raise source.doubt("no column holds the time: give the rate, or --columns t=NAME", "--rate", "HZ")
    if lacking:
        cause = f"the header lacks {', '.join(lacking)}"
        if source.seen[0] == "1":
            cause = "there is no header row, so give each column's number as its NAME"
        raise source.doubt(cause, "--columns", _blanks(lacking))
    if "t" in found and found["t"].unit in names.WHOLE_SECONDS:
        found |= {one.column: Column(place, "") for place, one in offers if one.column == names.NANOSECONDS}
    return found


def _best(source: Source, column: str, offers: list[tuple[int, names.Meaning]], meant: bool) -> Column | None:
    ranked = sorted((one.rank, place, one.unit) for place, one in offers if one.column == column)
    if not ranked:
        return None
    (rank, place, unit), *others = ranked
    rivals = [source.seen[other] for other_rank, other, _ in others if other_rank == rank]
    # Two clocks tell the same time, but two sensors may differ.
    if meant and rivals and (column != "t" or source.seen[place] in rivals):
        firsts = {one.column: at + 1 for at, one in reversed(offers)}
        numbered = ",".join(f"{one}={firsts[one]}" for one in GROUPS[GROUP_OF[column]] if one in firsts)
        both = f"{source.seen[place]} (column {place + 1}) and {rivals[0]}"
        raise source.doubt(f"{both} could both be {column}", "--columns", numbered)
    return Column(place, unit)


def _blanks(columns: Collection[str]) -> str:
    return ",".join(f"{column}=NAME" for column in columns)


def _as_chosen(source: Source, column: str, signed_name: str) -> Column:
    name = signed_name.lstrip("+-")
    places = [place for place, cell in enumerate(source.seen) if cell == name]
    places = places or [place for place, cell in enumerate(source.seen) if names.is_called(cell, name)]
    if not places and name.isdecimal() and len(name) < 9 and 0 < int(name) <= len(source.seen):
        places = [int(name) - 1]
    if len(places) != 1:
        cause = f"{'several columns are' if places else 'no column is'} called {brief(name)}"
        raise source.doubt(f"{cause}: give a name or a number", "--columns", _blanks([column]))
    cell = source.seen[places[0]]
    meaning = names.meanings(source.seen)[places[0]]
    unit = meaning.unit if meaning else names.bracketed_unit(cell)
    return Column(places[0], unit, -1 if signed_name.startswith("-") else 1)
