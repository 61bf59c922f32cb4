"""Write a flight log as CSV, a block of rows at a time."""

import bz2
import contextlib
import gzip
import lzma
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np

from viperfly import reports
from viperfly.errors import UserError
from viperfly.estimation.output import replacing
from viperfly.sim.flight_log import COLUMNS, Block

_WHOLE = {"m1", "m2", "m3", "m4", "armed", "state", "mode", "airborne"}
_FORMATS = ["%d" if column in _WHOLE else "%.3f" for column in COLUMNS]
_REPORT_FORMAT = "%.9g"  # all of a 32-bit float, whatever its size


@contextlib.contextmanager
def writing(path: Path, has_script: bool = False) -> Iterator[Callable[[Block], None]]:
    """Gives the function that adds rows. An earlier file of that name stays until all has gone well."""
    with replacing(path) as draft, _create(draft, path) as plain, _packed(plain, path) as file:
        if has_script:
            # Beside the log, since the temporary folder may be held in memory.
            yield from _with_reports(file, None if draft == path else draft.parent)
            return
        file.write(",".join(COLUMNS).encode() + b"\n")

        def write(block: Block) -> None:
            _write_rows(file, block, [])
            plain.flush()  # whole rows, for whoever reads a pipe

        yield write


def _with_reports(file: IO[bytes], folder: Path | None) -> Iterator[Callable[[Block], None]]:
    """A new name may come in the last row, so the rows wait in a nameless file until the header is known."""
    reported: list[str] = []
    with tempfile.TemporaryFile(dir=folder) as spool:
        with gzip.GzipFile(mode="wb", compresslevel=1, fileobj=spool) as waiting:

            def write(block: Block) -> None:
                reported[:] = reports.among(block)  # they only ever grow, at the end
                _write_rows(waiting, block, reported)

            yield write

        columns = [*COLUMNS, *reported]
        file.write(",".join(columns).encode() + b"\n")
        spool.seek(0)
        with gzip.GzipFile(mode="rb", fileobj=spool) as rows:
            file.writelines(row[:-1] + b",nan" * (len(columns) - 1 - row.count(b",")) + b"\n" for row in rows)


def _write_rows(file: Any, block: Block, reported: list[str]) -> None:
    table = np.column_stack([block[column] for column in (*COLUMNS, *reported)])
    np.savetxt(file, table, _FORMATS + [_REPORT_FORMAT] * len(reported), ",")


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
