"""Read a flight log: CSV with a header, as `viperfly sim --log` writes it and spreadsheets save it again."""

import itertools
import math
import re
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np

from viperfly import reports, spreadsheet, text_file
from viperfly.errors import UserError, brief
from viperfly.estimation.quaternion import Floats
from viperfly.spreadsheet import DELIMITERS, LONGEST_TITLE_LINES, NO_VALUE

_BLOCK_ROWS = 2000
_MOTORS = ("m1", "m2", "m3", "m4")
_OUR_UNIT = re.compile(
    r"[(\[]?(s|m|us|deg|deg/s|m/s|-)?[)\]]?"
)  # a row of these, or an empty one, is no data
_PLAIN_NUMBER = r"-?[0-9]{1,11}(?:\.[0-9]+)?"
_PLAIN_REPORT = rf"(?:{_PLAIN_NUMBER}(?:e[+-][0-3][0-9])?|nan|-?inf)"
_LARGEST_REPORT = 3.5e38  # of a 32-bit float
_FLAGS = {"true": 1.0, "false": 0.0}


def read(path: Path, wanted: Collection[str]) -> dict[str, Floats]:
    """`t`, and those of the wanted columns that it has. An empty cell is NaN."""
    parts = list(blocks(path, wanted))
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def blocks(path: Path, wanted: Collection[str], with_script: bool = False) -> Iterator[dict[str, Floats]]:
    """`read`, some rows at a time. `with_script` adds `mode` and the reports, NaN where not a number."""
    lines = enumerate(text_file.stream_lines(path), 1)
    delimiter, names = _find_header(path, lines, wanted)
    extras = ("mode", *reports.among(names)) if with_script else ()
    places = {name: names.index(name) for name in ("t", *wanted, *extras) if name in names}
    estimates = ("roll", "pitch", "yaw") if "qw" in names else ()  # as `viperfly replay` writes them
    titles = [name + "_est" * (name in estimates) for name in places]
    rows, count = _rows(path, lines, delimiter, names, places, extras), 0
    while block := list(itertools.islice(rows, _BLOCK_ROWS)):
        count += len(block)
        yield dict(zip(titles, np.array(block).T, strict=True))
    if count < 2:
        raise UserError(f"{path} has too few rows to draw")


def _rows(
    path: Path,
    lines: Iterator[tuple[int, str]],
    delimiter: str,
    names: list[str],
    places: dict[str, int],
    extras: Collection[str],
) -> Iterator[list[float]]:
    # A row as the simulator writes it needs none of the care, which takes most of the time.
    forms = dict.fromkeys(_MOTORS, "[0-9]{1,4}") | dict.fromkeys(reports.among(names), _PLAIN_REPORT)
    plain = re.compile(re.escape(delimiter).join(forms.get(name, _PLAIN_NUMBER) for name in names))
    latest_s = -math.inf
    for line_number, line in lines:
        try:
            if plain.fullmatch(line):
                cells = line.split(delimiter)
                row = [float(cells[place]) for place in places.values()]
            else:
                cells = text_file.cells(line, delimiter)
                if text_file.COMMENT.match(line) or all(_OUR_UNIT.fullmatch(cell) for cell in cells):
                    continue
                if any(names[len(cells) :]) or any(cells[len(names) :]):
                    raise UserError(f"{len(cells)} cells, but the header has {len(names)}")
                row = [
                    _any_number(cells[place]) if name in extras else _number(name, cells[place])
                    for name, place in places.items()
                ]
            if row[0] < latest_s:
                raise UserError("time runs backwards")
        except UserError as error:
            raise UserError(f"{path}, line {line_number}: {error}") from None
        latest_s = row[0]
        yield row


def _find_header(
    path: Path, lines: Iterator[tuple[int, str]], wanted: Collection[str]
) -> tuple[str, list[str]]:
    for line_number, line in itertools.islice(lines, LONGEST_TITLE_LINES):
        for delimiter in DELIMITERS:
            names = [_name(cell) for cell in text_file.cells(line.lstrip("# "), delimiter)]
            if "t" in names and any(name in names for name in wanted):
                if twice := [name for name in ("t", *wanted) if names.count(name) > 1]:
                    raise UserError(f"{path}, line {line_number}: the column {twice[0]} appears twice")
                return delimiter, names
            if {"t", "gx", "ax"} <= set(names):
                raise UserError(f"{path} holds raw sensors: draw it with `viperfly replay --plot`")
    raise UserError(f"{path} is no flight log: it needs a header row with t, and roll, pitch, yaw, alt or m1")


def _name(cell: str) -> str:
    """`Roll est (deg)` gives `roll_est`. Another unit stays in the name, so the column is not misread."""
    if cell.startswith(reports.PREFIX):  # Kp and kp are two reports
        return reports.plain(cell)
    name = re.sub(r"[\s-]+", "_", re.sub(r"\s*[(\[](s|m|us|deg|deg/s)[)\]]$", "", cell.lower()))
    return reports.plain(name) if name.startswith(reports.PREFIX) else name


def _any_number(cell: str) -> float:
    value = float(cell) if cell in ("inf", "-inf") else spreadsheet.number(cell)[0]
    return math.nan if value is None or _LARGEST_REPORT < abs(value) < math.inf else value


def _number(name: str, cell: str) -> float:
    text = cell.lower()
    if name != "t" and text in NO_VALUE:
        return math.nan
    if name == "armed" and text in _FLAGS:
        return _FLAGS[text]
    if name in _MOTORS and re.fullmatch(r"[12][.,' ][0-9]{3}", text):  # no pulse is 1.5 us
        return float(text[0] + text[2:])
    value, unit = spreadsheet.number(text)
    if value is None or unit or abs(value) > 1e12:
        raise UserError(f"{name} is '{brief(cell)}', not a usable number" if cell else f"{name} is empty")
    return value
