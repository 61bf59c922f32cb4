"""What every kind of log offers: rows of numbers in its own units and axes, and what it says of them."""

import contextlib
import gzip
import zlib
from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import IO, cast

from viperfly.errors import OptionNeeded, UserError, brief
from viperfly.recordings.units import Unit

GROUPS = {
    "time": ("t",),
    "gyro": ("gx", "gy", "gz"),
    "accel": ("ax", "ay", "az"),
    "mag": ("mx", "my", "mz"),
    "truth": ("qw", "qx", "qy", "qz"),
    "score": ("score",),
}
GROUP_OF = {column: group for group, members in GROUPS.items() for column in members}
COLUMNS = tuple(GROUP_OF)

_MOST_LISTED = 40


class Source(ABC):
    is_autopilot = False  # then its attitude is an estimate, and no truth

    def __init__(self, path: Path) -> None:
        self.path = path
        self.seen: list[str] = []  # all of its columns
        self.used: dict[str, str] = {}  # by group, the columns that give it
        self.units: dict[str, Unit] = {}  # by group, those that it states
        self.strange_units: dict[str, str] = {}  # and those that it states in words unknown here
        self.axes = ""  # if its maker has a convention
        self.warnings: dict[str, None] = {}  # in order, and once however often it is read

    @abstractmethod
    def rows(self) -> Iterator[list[float]]:
        """Each row's place in the file, then its COLUMNS, with NaN for what it lacks."""

    def where(self, place: float) -> str:
        return f"line {place:.0f}"

    def error(self, place: float, cause: str) -> UserError:
        return UserError(f"{self.path}, {self.where(place)}: {cause}")

    def doubt(self, cause: str, *options: str) -> OptionNeeded:
        """A refusal that these options would lift."""
        names = [brief(name) for name in self.seen[:_MOST_LISTED]]
        more = f" and {len(self.seen) - len(names)} more" * (len(self.seen) > len(names))
        return OptionNeeded(
            f"{self.path}: {brief(cause, 400)}. Its columns are {', '.join(names)}{more}", options
        )

    def warn(self, text: str) -> None:
        self.warnings[text] = None

    @contextlib.contextmanager
    def unpacked(self) -> Iterator[IO[bytes]]:
        """The file's bytes. Gzip data that stops short ends the block, with a warning."""
        try:
            with opened(self.path) as data:
                yield data
        except EOFError:
            self.warn("the gzip data is cut short, so its end is left out")


@contextlib.contextmanager
def opened(path: Path) -> Iterator[IO[bytes]]:
    with path.open("rb") as file:
        try:
            yield cast("IO[bytes]", gzip.GzipFile(fileobj=file)) if file.peek(2)[:2] == b"\x1f\x8b" else file
        except (zlib.error, gzip.BadGzipFile) as error:
            raise UserError(f"{path}: the gzip data is damaged ({error})") from None
