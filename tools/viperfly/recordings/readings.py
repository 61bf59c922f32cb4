"""Open a log of any kind, settle its units and axes, and give its rows in SI units and body axes."""

import itertools
from collections.abc import Collection, Iterator
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from viperfly.errors import UserError
from viperfly.estimation import quaternion, samples
from viperfly.estimation.quaternion import Floats
from viperfly.estimation.samples import BODY_AXES, Samples
from viperfly.recordings import units
from viperfly.recordings.formats import open_source
from viperfly.recordings.options import Options
from viperfly.recordings.source import GROUPS
from viperfly.recordings.units import COUNTED_PER, UNITS, Unit

ASSUMED = "assumed"
PIECE_ROWS = 4096

_LABELS = {"accel": "accelerometer", "mag": "compass", "truth": "true attitude"}


class Readings:
    """`units` and `origins` are by group. A unit that nothing states is the usual one until it is settled."""

    def __init__(
        self, path: Path, options: Options, needed: Collection[str], optional: Collection[str] = ()
    ) -> None:
        self.source = source = open_source(path, needed, optional, options.columns)
        self.chosen = options.columns
        self._groups = [group for group in GROUPS if group in (*needed, *optional)]
        self.units = {kind: units.usual(kind) for kind in UNITS} | source.units | dict(options.units)
        self.origins = dict.fromkeys(UNITS, ASSUMED) | dict.fromkeys(source.units, "as the file says")
        self.origins |= dict.fromkeys(options.units, "as given")
        for kind, text in source.strange_units.items():
            if kind not in options.units:
                raise self.unit_doubt(kind, f"the header gives {kind} in {text}, which is no known unit")

        self.axes = (options.axes or source.axes or BODY_AXES).upper()
        by_convention = "as the format has them" if source.is_autopilot else "assumed from the columns' names"
        self.origins["axes"] = "as given" if options.axes else by_convention if source.axes else ASSUMED
        try:
            self.mounting = samples.mounting(self.axes)
        except ValueError as error:
            raise UserError(f"--axes {error}") from None
        if not (opening := next(self.pieces(), None)):
            raise UserError(f"{path} has a header but no rows")
        self.opening = opening  # in the units that were known at first
        self._first_units = dict(self.units)
        self.has_guessed_counts = False
        self._settle_by_size()

    def is_assumed(self, kind: str) -> bool:
        return self.origins[kind].startswith(ASSUMED)

    def assume(self, kind: str, unit: Unit, reason: str) -> None:
        self.units[kind], self.origins[kind] = unit, f"{ASSUMED}: {reason}"

    def unit_doubt(self, kind: str, cause: str, unit: Unit | None = None) -> UserError:
        if unit:
            return self.source.doubt(cause, *units.as_option(kind, unit))
        counts = f", or --{kind}-counts N" * (kind in COUNTED_PER)
        return self.source.doubt(
            f"{cause}: the units are {', '.join(UNITS[kind])}{counts}", f"--{kind}-unit", "UNIT"
        )

    def _settle_by_size(self) -> None:
        """Raw counts are only tried, since they say that the gyro's unit is unknown too."""
        if "accel" in self._groups and self.is_assumed("accel"):
            if unit := units.of_accel(self._as_written("accel")):
                self.assume("accel", unit, "it shows gravity")
            elif unit := units.counts_of_accel(self._as_written("accel")):
                self.units["accel"], self.has_guessed_counts = unit, True
        if self.is_assumed("mag") and (unit := units.of_field(self._as_written("mag"))):
            self.assume("mag", unit, "it shows Earth's field")

    def size_doubt(self, kind: str, evidence: str) -> UserError:
        better = (units.of_accel if kind == "accel" else units.of_field)(self._as_written(kind))
        cause = f"{evidence}, so {kind} cannot be in {self.units[kind].name}"
        return self.unit_doubt(kind, cause, better if better != self.units[kind] else None)

    def _as_written(self, kind: str) -> Floats:
        _, opening = self.opening
        return (opening.accel_m_s2 if kind == "accel" else opening.field_ut) / self._first_units[kind].factor

    def describe(self) -> list[tuple[str, str]]:
        """What was taken for what, and on whose word."""
        lines = []
        for group in self._groups:
            text = self.source.used.get(group)
            if text and group in UNITS:
                text += f" in {self.units[group].name} ({self.origins[group]})"
            label = "its own estimate" if group == "truth" and self.source.is_autopilot else None
            if text or group == "mag":
                lines.append((label or _LABELS.get(group, group), text or "none"))
        return [*lines, ("axes", f"{self.axes}: {samples.spell_axes(self.axes)} ({self.origins['axes']})")]

    def pieces(self) -> Iterator[tuple[Floats, Samples]]:
        """With each row's place in the file."""
        body_to_file = quaternion.from_matrix(self.mounting.T)
        rows = self.source.rows()
        while piece := list(itertools.islice(rows, PIECE_ROWS)):
            places, t, gyro, accel, field, truth, score = np.hsplit(np.array(piece), [1, 2, 5, 8, 11, 15])
            places, score = places[:, 0], score[:, 0]
            for name, group in (("mx, my, mz", field), ("qw, qx, qy, qz", truth)):
                self.refuse(
                    places, np.isnan(group).any(1) != np.isnan(group).all(1), f"part of {name} is empty"
                )
            huge = (np.abs(np.hstack([t / 1e9, gyro, accel, field, truth])) > 1e12).any(1)
            self.refuse(places, huge, "a reading is huge")
            length = np.linalg.norm(truth, axis=1)
            self.refuse(
                places, (np.abs(length - 1) > 0.1) & (length > 0), "qw, qx, qy, qz is not of length 1"
            )
            self.refuse(places, (score != 1) & (np.abs(score) > 0), "score is neither 0 nor 1")
            truth[length == 0] = np.nan
            counted = (score == 1) | ("score" not in self.source.used and not self.source.is_autopilot)
            yield (
                places,
                Samples(
                    t[:, 0] * self.units["time"].factor,
                    gyro @ self.mounting.T * self.units["gyro"].factor,
                    accel @ self.mounting.T * self.units["accel"].factor,
                    field @ self.mounting.T * self.units["mag"].factor,
                    quaternion.multiply(truth, body_to_file),
                    (length > 0) & counted,
                ),
            )

    def refuse(self, places: Floats, faulty: NDArray[np.bool_] | np.bool_, cause: str) -> None:
        if faulty.any():
            raise self.source.error(places[np.argmax(faulty)], cause)
