"""A flight script's reports as columns of a log. Its names may be any bytes, and any number."""

import re
import unicodedata
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

PREFIX = "report_"
MOST_NAMES = 32

_NAME_IN_PAYLOAD = slice(8, 18)
_END_OF_CYRILLIC = "\u04ff"  # the plot's font lacks most letters beyond


class Reports:
    """`latest` holds each column's last value, in the order in which their names were first heard."""

    def __init__(self) -> None:
        self.latest: dict[str, float] = {}
        self.first_left_out: str | None = None
        self._columns: dict[bytes, str] = {}

    def add(self, message: Any) -> str | None:
        """Any MAVLink message. Gives the column that it has set, if it has."""
        if message.get_type() != "NAMED_VALUE_FLOAT":
            return None
        name = _name_of(bytes(message.get_msgbuf()))
        if name not in self._columns:
            spelling = plain(name.decode(errors="ignore"))
            if len(self._columns) == MOST_NAMES:
                self.first_left_out = self.first_left_out or spelling
                return None
            self._columns[name] = self._unused(PREFIX + spelling)
        column = self._columns[name]
        self.latest[column] = float(str(np.float32(message.value)))  # 0.1, and not 0.100000001
        return column

    def omission(self) -> str:
        """Empty if there is none."""
        if not self.first_left_out:
            return ""
        return f"reports beyond {MOST_NAMES} names are left out, starting with {self.first_left_out}"

    def _unused(self, column: str) -> str:
        numbered = (f"{column}_{number}" for number in range(2, MOST_NAMES + 2))
        return next(one for one in (column, *numbered) if one not in self.latest)


def _name_of(frame: bytes) -> bytes:
    """pymavlink's reading of it loses every letter that is not ASCII."""
    payload = frame[10 if frame[0] == 0xFD else 6 :][: frame[1]]
    return payload[_NAME_IN_PAYLOAD].partition(b"\0")[0]


def plain(name: str) -> str:
    """Letters, digits and `_`: safe in a CSV header, a terminal and a plot."""
    return re.sub(rf"\W|[^\0-{_END_OF_CYRILLIC}]", "_", unicodedata.normalize("NFKC", name)) or "unnamed"


def among(columns: Iterable[str]) -> list[str]:
    return [column for column in columns if column.startswith(PREFIX)]


def spell(value: float) -> str:
    return f"{value:z.0f}" if 1e5 <= abs(value) < 1e9 else f"{value:z.5g}"  # a count keeps its digits


def describe(latest: Mapping[str, float]) -> list[str]:
    """A line, if there are any."""
    values = ", ".join(f"{column.removeprefix(PREFIX)} {spell(value)}" for column, value in latest.items())
    return [f"last reported: {values}"] if latest else []
