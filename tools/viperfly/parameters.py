"""The parameter table, `firmware/settings/parameters.csv`, and what is derived from it."""

import csv
import difflib
import functools
import math
import struct
from dataclasses import dataclass

from viperfly import onboard
from viperfly.errors import UserError, brief

SCRIPT_MODE: int = onboard.load("firmware.tick.slots").SCRIPT_MODE  # in MODE_HIGH, and as the mode in logs
_KINDS = ("real", "whole", "doubling")  # doubling: the lowest value times a power of two
_CHANGES = ("flight", "ground", "reboot")


@dataclass(frozen=True)
class Parameter:
    name: str
    default: float
    lowest: float
    highest: float
    kind: str
    change: str  # may change in flight; only on the ground; on the ground, with effect after a reboot
    unit: str
    meaning: str

    def check(self, value: float) -> float:
        if not self.lowest <= value <= self.highest:
            raise UserError(f"{self.name} must be from {self.lowest:g} to {self.highest:g}, not {value:g}")
        if self.kind != "real" and value % 1:
            raise UserError(f"{self.name} must be a whole number, not {value:g}")
        if self.kind == "doubling" and math.log2(value / self.lowest) % 1:
            doublings = range(round(math.log2(self.highest / self.lowest)))
            lower = ", ".join(f"{self.lowest * 2**times:g}" for times in doublings)
            choices = f"{self.lowest:g} times a power of two ({lower} or {self.highest:g})"
            raise UserError(f"{self.name} must be {choices}, not {value:g}")
        return value


@functools.cache
def table() -> dict[str, Parameter]:
    with (onboard.ROOT / "firmware" / "settings" / "parameters.csv").open(
        encoding="utf-8", newline=""
    ) as file:
        _, *rows = csv.reader(file)
    return {
        name: Parameter(name, float(default), float(lowest), float(highest), *words)
        for name, default, lowest, highest, *words in rows
    }


def find(name: str) -> Parameter:
    if name.upper() in table():
        return table()[name.upper()]
    guesses = difflib.get_close_matches(name.upper(), table(), n=1)
    advice = f": did you mean {guesses[0]}?" if guesses else ""
    raise UserError(f"no parameter named {brief(name)}{advice}")


def board_module_source() -> str:
    """The board's `parameter_table`. It is packed, so that it can stay in flash."""
    names = "\0".join(["", *table(), ""]).encode()
    rules = b"".join(
        struct.pack(
            "<3f2B", row.default, row.lowest, row.highest, _KINDS.index(row.kind), _CHANGES.index(row.change)
        )
        for row in table().values()
    )
    return f"NAMES = {names!r}\nRULES = {rules!r}\n"


def reference() -> str:
    """The text of docs/parameters.md."""
    lines = [
        "# Parameters",
        "",
        "Made from `firmware/settings/parameters.csv` by `make docs`. *Change* says when a value may be set:",
        "in `flight`, only on the `ground`, or on the ground with effect after a `reboot`.",
        "",
        "| name | default | range | unit | change | meaning |",
        "| --- | --- | --- | --- | --- | --- |",
    ]
    lines += [
        f"| `{row.name}` | {row.default:g} | {row.lowest:g} to {row.highest:g} | {row.unit} | {row.change} "
        f"| {row.meaning} |"
        for row in table().values()
    ]
    return "\n".join(lines)


if __name__ == "__main__":
    print(reference())
