"""Write a flight log as CSV, a block of rows at a time."""

import bz2
import contextlib
import gzip
import lzma
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from viperfly.errors import UserError
from viperfly.estimation.output import replacing
from viperfly.sim.flight_log import COLUMNS, Block

_WHOLE = {"m1", "m2", "m3", "m4", "armed", "state", "mode", "airborne"}
_FORMATS = ["%d" if column in _WHOLE else "%.3f" for column in COLUMNS]


@contextlib.contextmanager
def writing(path: Path) -> Iterator[Callable[[Block], None]]:
    """Gives the function that adds rows. An earlier file of that name stays until all has gone well."""
    with replacing(path) as draft, _create(draft, path) as plain, _packed(plain, path) as file:
        file.write(",".join(COLUMNS).encode() + b"\n")

        def write(block: Block) -> None:
            np.savetxt(file, np.column_stack([block[column] for column in COLUMNS]), _FORMATS, ",")
            plain.flush()  # whole rows, for whoever reads a pipe

        yield write


def _create(draft: Path, path: Path) -> IO[bytes]:
    try:
        return draft.open("wb")
    except OSError as error:  # which would name the draft
        raise UserError(f"cannot write {path}: {error.strerror}") from None


def _packed(file: IO[bytes], path: Path) -> Any:
    if path.suffix == ".gz":
        return gzip.GzipFile(path.name, "wb", fileobj=file)
    if path.suffix == ".bz2":
        return bz2.open(file, "wb")
    return lzma.open(file, "wb") if path.suffix in (".xz", ".lzma") else file
