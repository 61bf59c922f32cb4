"""Read a recording's text as people save it, a row of numbers at a time."""

import contextlib
import io
import itertools
import math
import re
from collections.abc import Collection, Generator, Iterator, Mapping
from pathlib import Path

from viperfly import spreadsheet, text_file
from viperfly.errors import UserError, brief
from viperfly.recordings import header, names, stamps, units
from viperfly.recordings.source import COLUMNS, GROUP_OF, GROUPS, Source
from viperfly.spreadsheet import LONGEST_TITLE_LINES, NO_VALUE

_SPARSE = ("mag", "truth", "score")
_TELLING_ROWS = 50
_LONGEST_LINE = 100_000
_NO_UNIT = re.compile("|nan?|null|none|raw|lsb|counts?|adc|au")
# A comment or a Markdown fence, but not a spreadsheet's #N/A, #DIV/0! or #### in the first cell.
_NOT_DATA = re.compile(r'```|//|#(?![A-Z#][A-Z#/0]*[!?]?\s*[,;\t| ]\s*"?[-+.\d#])')


class Table(Source):
    """The header must have the `needed` groups. `chosen` holds the user's names for columns."""

    def __init__(
        self, path: Path, needed: Collection[str], optional: Collection[str], chosen: Mapping[str, str]
    ) -> None:
        super().__init__(path)
        with contextlib.closing(self._lines()) as lines:
            opening = [line for _, line in itertools.islice(lines, LONGEST_TITLE_LINES + 2)]
        self._wanted = [column for group in needed for column in GROUPS[group]]
        self._required = [column for column in self._wanted if GROUP_OF[column] not in _SPARSE]  # in each row
        found = header.find(opening[:LONGEST_TITLE_LINES], self._wanted, chosen)
        if found is None:
            raise UserError(
                f"{path} has no header row and no numbers: give CSV with the columns "
                f"{', '.join(self._wanted)}, or a ULog, DataFlash or .tlog file"
            )
        self._header_line, self._delimiter, self.seen = found
        self.columns = header.choose(self, needed, optional, chosen)
        self.axes = names.conventional_axes([self.seen[column.place] for column in self.columns.values()])
        self._take_row_of_units("".join(opening[self._header_line : self._header_line + 1]))
        first_rows = [cells for _, cells in itertools.islice(self._cells(), _TELLING_ROWS)]
        self._decimal = spreadsheet.decimal_mark(itertools.chain(*first_rows))
        self._by_day = False
        self._take_first_row(first_rows[0] if first_rows else [])
        for group, members in GROUPS.items():
            if members[0] in self.columns:
                self.used[group] = ", ".join(brief(self.name_of(one), 60) for one in members)
                self._take_unit(group)
        if self._by_day:
            self.units["time"] = units.Unit("hours, minutes and seconds", 1.0)

    def name_of(self, column: str) -> str:
        place, _, sign = self.columns[column]
        return "-" * (sign < 0) + self.seen[place]

    def rows(self) -> Iterator[list[float]]:
        clock = stamps.WallClock() if self._by_day else None
        absent = header.Column(-1, "")
        places, _, signs = zip(*(self.columns.get(column, absent) for column in COLUMNS), strict=True)
        required = [COLUMNS.index(column) for column in self._required]
        for (line, cells), following in itertools.pairwise(itertools.chain(self._cells(), [(0, [])])):
            if not following[0] and self._is_cut(cells):
                self.warn(f"the last line, {line}, is cut short and is left out")
                return
            cells = [*(cells if len(cells) == len(self.seen) else self._fit_to_header(line, cells)), ""]
            try:
                if clock:
                    cells[places[0]] = f"{clock.seconds(cells[places[0]]):.9f}"
                values = [float(cells[place]) if cells[place] else math.nan for place in places]
                plain = math.isfinite(sum(values[index] for index in required))
            except ValueError:
                plain = False
            if not plain or self._decimal == "," or math.inf in map(abs, values) or "_" in "".join(cells):
                values = [
                    self._number(line, *pair)
                    for pair in zip(COLUMNS, (cells[one] for one in places), strict=True)
                ]
            if nanoseconds := self.columns.get(names.NANOSECONDS):
                values[0] += self._number(line, "t", cells[nanoseconds.place]) / 1e9
            yield [line, *(map(math.prod, zip(values, signs, strict=True)) if -1 in signs else values)]

    def _cells(self) -> Iterator[tuple[int, list[str]]]:
        for number, line in itertools.islice(self._lines(), self._header_line, None):
            cells = text_file.cells(line, self._delimiter)
            if not _NOT_DATA.match(line) and "".join(cells).strip() and cells != self.seen:
                yield number, cells

    def _cell(self, column: str, cells: list[str]) -> list[str]:
        place = self.columns[column].place
        return cells[place : place + 1]

    def _take_row_of_units(self, line: str) -> None:
        """Some loggers give the units a row of their own, below the names."""
        if line.startswith("#") and (self._delimiter == " " or self._delimiter not in line):
            return  # a comment
        cells = [cell.strip("()[] ") for cell in text_file.cells(line.lstrip("# "), self._delimiter)]
        texts = [text for column in self._wanted for text in self._cell(column, cells)]
        if len(texts) == len(self._wanted) and not any(
            re.match(r"[-+.,(\N{MINUS SIGN}]*\d", one) for one in texts
        ):
            self._header_line += 1
            for name, column in self.columns.items():
                if units.squash(text := "".join(self._cell(name, cells))):
                    self.columns[name] = column._replace(unit=text)

    def _take_first_row(self, cells: list[str]) -> None:
        """It may have times of day, or a unit behind each number."""
        for name, column in self.columns.items():
            cell = "".join(self._cell(name, cells))
            value, unit = spreadsheet.number(cell, self._decimal)
            if name == "t" and stamps.is_time_of_day(cell):
                self._by_day = True
                self.columns[name] = column._replace(unit="")
            elif value is not None and not column.unit and units.spelled(GROUP_OF.get(name, ""), unit):
                self.columns[name] = column._replace(unit=unit)

    def _take_unit(self, group: str) -> None:
        texts = {self.columns[column].unit for column in GROUPS[group]}
        texts = {text for text in texts if not _NO_UNIT.fullmatch(units.squash(text))}
        stated = {units.spelled(group, text) for text in texts}
        if len(stated) == 1 and (unit := stated.pop()):
            self.units[group] = unit
        elif texts and group in ("time", "gyro", "accel"):  # a compass's scale does not matter
            self.strange_units[group] = brief(" and ".join(sorted(texts)))

    def _is_cut(self, cells: list[str]) -> bool:
        """Whether a last row stops before its end, as when a logger loses its power."""
        if len(cells) >= len(self.seen) and re.search("[a-df-z]", cells[-1], re.IGNORECASE):
            return False  # a word is no stump of a number
        whole = max((count for count, cell in enumerate(cells, 1) if header.is_value(cell)), default=0)
        ends = {column: found.place >= whole for column, found in self.columns.items()}
        begun = (
            len({ends[column] for column in members if column in ends}) > 1 for members in GROUPS.values()
        )
        return any(ends[column] for column in self._required) or any(begun) or not self._may_end(len(cells))

    def _may_end(self, count: int) -> bool:
        """A row may stop before whole optional groups."""
        absent = {place for place in range(count, len(self.seen)) if self.seen[place]}
        groups = [
            {self.columns[column].place for column in GROUPS[group]}
            for group in _SPARSE
            if GROUPS[group][0] in self.columns
        ]
        return not absent or (
            len(absent) > 1 and absent == set().union(*(one for one in groups if one <= absent))
        )

    def _fit_to_header(self, line: int, cells: list[str]) -> list[str]:
        width = len(self.seen)
        if "".join(cells[width:]).strip() or not self._may_end(len(cells)):
            raise self.error(line, f"{len(cells)} cells, but the header has {width}")
        return (cells + [""] * width)[:width]

    def _number(self, line: int, name: str, cell: str) -> float:
        text = cell.lower().replace("\N{MINUS SIGN}", "-")
        if name not in self._required and text in NO_VALUE:
            return math.nan
        if name == "score" and text in ("true", "false"):
            return float(text == "true")
        value, unit = spreadsheet.number(cell, self._decimal)
        group = GROUP_OF[name]
        if value is None or (unit and units.spelled(group, unit) != self.units.get(group, "")):
            raise self.error(line, f"{name} is {cell[:40]!r}, not a number" if text else f"{name} is empty")
        return value

    def _lines(self) -> Generator[tuple[int, str], None, None]:
        with self.unpacked() as data:
            encoding = text_file.encoding_of(data.read(256))
            data.seek(0)
            # Numbers are ASCII in every code page, so a title in an unknown one does no harm.
            with io.TextIOWrapper(data, encoding, errors="replace") as text:
                for number, line in enumerate(iter(lambda: text.readline(_LONGEST_LINE), ""), 1):
                    if len(line.rstrip("\0")) == _LONGEST_LINE:
                        raise self.error(number, "far too long for a row of CSV")
                    yield number, line.rstrip("\n\x1a\0")  # a card that lost its power is padded with zeros
