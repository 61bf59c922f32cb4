"""Parameter values as text: one typed by hand, or a file as ground stations write them."""

import contextlib
import math
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from viperfly import parameters, text_file
from viperfly.errors import UserError
from viperfly.estimation.output import replacing
from viperfly.ground.frames import printable

_HEADING = re.compile(
    r"\W*(param(eter)?s?|name|param(eter)?[ _]?(name|id))\W+value\b.*|sep=.?", re.IGNORECASE
)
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
        raise UserError(f"{parameter.name} needs a number" + (f", not {text[:40]!r}" if text else ""))
    return parameter.name, parameter.check(as_stored(value))


def read(path: Path) -> dict[str, float]:
    return parse(text_file.read_bytes(path), str(path))


def parse(content: bytes, source: str) -> dict[str, float]:
    """Every line is checked before any value is returned."""
    entries = [text_file.COMMENT.sub("", line).strip(" \t,;") for line in text_file.lines_of(content, source)]
    if kind := _foreign_kind(entries):
        raise UserError(f"{source} is {kind} parameter file, not viperfly's; such values do not carry over")
    values: dict[str, float] = {}
    for line_number, entry in enumerate(entries, 1):
        if not entry.strip("\"',; \t") or (not values and _HEADING.fullmatch(entry)):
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
        raise UserError(f"expected NAME,VALUE or a # comment, not '{printable(entry[:40])}'")
    name, separator, text = found.groups()
    if separator == "," and "," in text and not text.startswith('"'):  # a third cell, or a decimal comma?
        raise UserError(f"more than NAME,VALUE in '{printable(entry[:40])}'; write decimals with a point")
    return name, text.strip("\"' ")
