"""Keep as much of a log, however long, as a picture of it can show."""

import math
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

_MOST_ROWS = 12_000
_MOST_SPANS = 2000  # and at least half as many, which is still more than a picture has pixels
_ROWS_A_SPAN = 4


class Thinned:
    """Every row while they are few. Then each column's extremes in each span of time, so no spike is lost."""

    def __init__(self) -> None:
        self.columns: dict[str, NDArray[np.float64]] = {"t": np.empty(0)}

    def add(self, block: Mapping[str, NDArray[np.float64]]) -> None:
        """More rows, with their times in `t`. A column is NaN where a block lacks it."""
        names = list(self.columns | dict(block))
        table = np.vstack([_table(part, names) for part in (self.columns, block)])
        table = table[np.argsort(table[:, 0], kind="stable")]
        if len(table) > _MOST_ROWS:
            # A power of two, so that a longer span is made of whole shorter ones.
            span_s = 2.0 ** math.ceil(math.log2(max(np.ptp(table[:, 0]) / _MOST_SPANS, 1e-9)))
            starts = np.flatnonzero(np.diff(table[:, 0] // span_s)) + 1
            starts = np.union1d(starts, [len(table) - 1])  # the last row stays, for the reports' last values
            table = np.vstack([_extremes(rows) for rows in np.split(table, starts)])
        self.columns = dict(zip(names, table.T, strict=True))


def _table(columns: Mapping[str, NDArray[np.float64]], names: list[str]) -> NDArray[np.float64]:
    absent = np.full(len(columns["t"]), np.nan)
    return np.column_stack([columns.get(name, absent) for name in names])


def _extremes(rows: NDArray[np.float64]) -> NDArray[np.float64]:
    """In the order in which they came. A heading that crosses north has another two, on either side of it."""
    if len(rows) <= _ROWS_A_SPAN:
        return rows
    known = np.isfinite(rows)
    about_north = (np.where(known, rows, 0) + 180) % 360
    places = [
        np.where(known, sign * values, np.inf).argmin(axis=0)
        for values in (rows, about_north)
        for sign in (1, -1)
    ]
    extremes = np.take_along_axis(rows, np.sort(places, axis=0), axis=0)
    extremes[:, 0] = np.linspace(rows[0, 0], rows[-1, 0], _ROWS_A_SPAN)
    return extremes
