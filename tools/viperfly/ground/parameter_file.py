"""Parameter values as text: one typed by hand, or a file as ground stations write them."""

import contextlib
import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from viperfly import parameters, text_file
from viperfly.errors import UserError, brief
from viperfly.estimation.output import replacing

_NAME_TITLE = r"(param(eter)?s?|name|param(eter)?[ _]?(name|id))"
_HEADING = re.compile(rf"\W*{_NAME_TITLE}\W+value\b.*|sep=.?", re.IGNORECASE)
_NUMBER_TITLE = re.compile("default|min|max|low|high|old|new|type")
_QGROUNDCONTROL = re.compile(r"\d+\s+\d+\s+(\w+)\s+(\S+)\s+\d+")  # system, component, name, value, type
_PAIR = re.compile(r"""["']?(\w+)["']?\s*([,;=:|\s])\s*(.*)""")
_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*")  # which no spreadsheet takes for a formula
# How the names of other autopilots' parameters begin.
_FOREIGN = {
    "an ArduPilot": r"FORMAT_VERSION|SYSID_|ATC_|INS_|EK[23]_|MOT_|COMPASS_|SERVO\d+_|AHRS_EKF|ACRO_",
    "a PX4": r"SYS_AUTO|MC_|MPC_|EKF2_|CAL_|COM_|BAT\d?_|SENS_|CA_|PWM_|ASPD_|RC_MAP_",
}
_MANY_NAMES = 5
_BETAFLIGHT = re.compile(r"set \w+ = .*")


def spell(value: float) -> str:
    """The shortest text that gives the same 32-bit float, which is what the craft holds."""
    return np.format_float_positional(np.float32(value + 0.0), trim="-")


def as_stored(value: float) -> float:
    return float(spell(value)) if abs(value) < 1e38 else value


def parse_assignment(name: str, text: str) -> tuple[str, float]:
    """The parameter's proper name and its value, checked against the table."""
    parameter = parameters.find(name)
    if re.fullmatch(r"[+-]?[1-9][0-9]{0,2},[0-9]{3}", text):
        either = f"{text.replace(',', '')} or {text.replace(',', '.')}"
        raise UserError(f"{parameter.name}: {text} could mean {either}; write one of those")
    value = text_file.number(text.replace(",", "."))
    if value is None:
        raise UserError(f"{parameter.name} needs a number" + (f", not '{brief(text)}'" if text else ""))
    return parameter.name, parameter.check(as_stored(value))


def read(path: Path) -> dict[str, float]:
    return parse(text_file.read_bytes(path), str(path))


def parse(content: bytes, source: str) -> dict[str, float]:
    """Every line is checked before any value is returned."""
    lines = [text_file.COMMENT.sub("", line) for line in text_file.lines_of(content, source)]
    entries = [line.strip(" \t,;") for line in _two_columns(lines)]
    if kind := _foreign_kind(entries):
        raise UserError(f"{source} is {kind} parameter file, not viperfly's; such values do not carry over")
    values: dict[str, float] = {}
    for line_number, entry in enumerate(entries, 1):
        if not entry.strip("\"',; \t-") or (not values and _HEADING.fullmatch(entry)):
            continue
        try:
            name, value = parse_assignment(*_split(entry))
            if values.setdefault(name, value) != value:
                raise UserError(f"{name} was already given as {spell(values[name])}")
        except UserError as error:
            raise UserError(f"{source}, line {line_number}: {error}") from None
    if not values:
        raise UserError(f"{source} holds no parameters: write one NAME,VALUE on each line")
    return values


def is_sound(name: str, value: float) -> bool:
    """Whether what a craft has sent may stand in a file."""
    return bool(_NAME.fullmatch(name)) and math.isfinite(value)


def as_text(values: Mapping[str, float]) -> str:
    return "".join(f"{name},{spell(value)}\n" for name, value in values.items() if is_sound(name, value))


def write(path: Path, values: Mapping[str, float]) -> None:
    with replacing(path) as draft:
        draft.write_text(as_text(values), "utf-8")


def _two_columns(lines: list[str]) -> list[str]:
    """Of a table whose header says where they are, only the names and the values. Lines keep their places."""
    for count, line in enumerate(lines, 1):
        if any(word in parameters.table() for word in re.findall(r"\w+", line.upper())):
            break  # only a title may stand above the header
        for delimiter in ",;\t":
            titles = text_file.cells(line.lower(), delimiter)
            if "value" in titles and any(re.fullmatch(_NAME_TITLE, title) for title in titles):
                return [""] * count + [_name_and_value(row, delimiter, titles) for row in lines[count:]]
    return lines


def _name_and_value(row: str, delimiter: str, titles: list[str]) -> str:
    """A row that does not fit the header is left as it is."""
    cells, place = text_file.cells(row, delimiter), titles.index("value")
    cells += [""] * (len(titles) - len(cells))
    name = next(cells[at] for at, title in enumerate(titles) if re.fullmatch(_NAME_TITLE, title))
    if any(cells[len(titles) :]) or not _NAME.fullmatch(name):
        return row
    is_text_next = place + 1 < len(titles) and not _NUMBER_TITLE.match(titles[place + 1])
    if (
        delimiter == ","
        and is_text_next
        and re.fullmatch(r"[+-]?\d+,\d+", f"{cells[place]},{cells[place + 1]}")
    ):
        return row  # perhaps one number, split at its decimal comma
    return f"{name};{cells[place]}"


def _foreign_kind(entries: list[str]) -> str | None:
    """One slip in a file of ours is no sign: most of its names must be strange."""
    if sum(bool(_BETAFLIGHT.fullmatch(entry)) for entry in entries) > 1:
        return "a Betaflight or INAV"
    names = []
    for entry in entries:
        with contextlib.suppress(UserError):
            name, text = _split(entry)
            names += [name.upper()] if text_file.number(text) is not None else []
    strange = [name for name in names if name not in parameters.table()]
    if len(strange) <= len(names) / 2:
        return None
    counts = {kind: sum(bool(re.match(start, name)) for name in strange) for kind, start in _FOREIGN.items()}
    kind = max(counts, key=counts.__getitem__)
    return kind if counts[kind] else "another autopilot's" if len(strange) >= _MANY_NAMES else None


def _split(entry: str) -> tuple[str, str]:
    if found := _QGROUNDCONTROL.fullmatch(entry):
        return found[1], found[2]
    found = _PAIR.fullmatch(entry) or _PAIR.fullmatch(entry + ",")
    if not found:
        raise UserError(f"expected NAME,VALUE or a # comment, not '{brief(entry)}'")
    name, separator, text = found.groups()
    if separator == "," and "," in text and not text.startswith('"'):  # a third cell, or a decimal comma?
        raise UserError(f"more than NAME,VALUE in '{brief(entry)}'; write decimals with a point")
    return name, text.strip("\"' ")
