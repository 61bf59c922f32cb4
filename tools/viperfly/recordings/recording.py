"""A whole recording, checked for what would otherwise be a silent misread."""

import dataclasses
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from viperfly.errors import UserError
from viperfly.estimation.pacing import LONGEST_BRIDGE_S
from viperfly.estimation.quaternion import GRAVITY_M_S2, Floats
from viperfly.estimation.samples import FASTEST_HZ, SLOWEST_HZ, Clock, Samples
from viperfly.recordings import clock, units, verdict
from viperfly.recordings.evidence import Evidence
from viperfly.recordings.options import Options
from viperfly.recordings.readings import Readings
from viperfly.recordings.trial import Trial
from viperfly.recordings.units import UNITS, USUAL_ACCEL_M_S2, USUAL_FIELD_UT

_SLOWEST_HZ = 0.9 * SLOWEST_HZ  # for a loop that waits 100 ms, and also does its work
_FASTEST_GUESS_HZ = 2040  # beyond it, the same stamps might be a slow logger's
_COARSEST_S = 0.25


class Recording:
    """Opening one reads it through, so that any fault in it is reported before work begins.

    `on_rows` hears how many more rows have been checked.
    """

    def __init__(
        self, path: Path, options: Options | None = None, on_rows: Callable[[int], object] = int
    ) -> None:
        self._options = options = options or Options()
        needed = ("gyro", "accel") if options.rate_hz else ("time", "gyro", "accel")
        self._readings = Readings(path, options, needed, ("mag", "truth", "score"))
        self._source = self._readings.source
        self.name = re.sub(r"(\.csv)?(\.gz)?$", "", path.name)
        self.is_autopilot = self._source.is_autopilot
        self.rows = 0
        self._duration_s = 0.0
        self._clock = Clock(options.rate_hz) if options.rate_hz else self._find_clock()
        self.rate_hz, self.jitter_s = self._clock
        self._check(on_rows)
        self.warnings = list(self._source.warnings)

    def pieces(self) -> Iterator[Samples]:
        return (samples for _, samples in self._numbered_pieces())

    def whole(self) -> Samples:
        pieces = list(self.pieces())
        names = [field.name for field in dataclasses.fields(Samples)]
        return Samples(*(np.concatenate([getattr(one, name) for one in pieces]) for name in names))

    def describe(self) -> list[tuple[str, str]]:
        origin = "as given" if self._options.rate_hz else "from the first time stamps"
        mean_hz = (self.rows - 1) / self._duration_s if self._duration_s else self.rate_hz
        overall = f"; {mean_hz:.4g} Hz overall" * (abs(mean_hz / self.rate_hz - 1) > 0.01)
        return [*self._readings.describe(), ("rate", f"{self.rate_hz:.4g} Hz ({origin}){overall}")]

    def _numbered_pieces(self) -> Iterator[tuple[Floats, Samples]]:
        done = 0
        for places, samples in self._readings.pieces():
            if rate_hz := self._options.rate_hz:
                samples = dataclasses.replace(samples, t_s=np.arange(done, done + len(places)) / rate_hz)
            done += len(places)
            yield places, samples

    def _find_clock(self) -> Clock:
        readings = self._readings
        places, opening = readings.opening
        readings.refuse(places[1:], np.diff(opening.t_s) < 0, "time runs backwards")
        if opening.t_s[-1] == opening.t_s[0]:
            raise self._source.doubt("time has not moved on, so there is no sample rate", "--rate", "HZ")
        unit = readings.units["time"]
        stamps = opening.t_s / unit.factor
        clocks = {one: clock.fit(stamps * one.factor) for one in UNITS["time"].values()}
        # The units lie a thousand times apart, so no more than one fits.
        fitting = next(
            (one for one, found in clocks.items() if _SLOWEST_HZ <= found.rate_hz <= _FASTEST_GUESS_HZ), None
        )
        if fitting and fitting != unit and readings.is_assumed("time"):
            if fitting.name == "ms" and _may_be_seconds(stamps):
                cause = "time may be in ms or in s, or it may count rows and need --rate HZ"
                raise readings.unit_doubt("time", cause, fitting)
            readings.assume("time", unit := fitting, "no other gives a likely rate")

        found = clock.fit(stamps * unit.factor)
        if not _SLOWEST_HZ <= found.rate_hz <= FASTEST_HZ:
            cause = f"{found.rate_hz:.3g} rows a second, and replay takes {SLOWEST_HZ} to {FASTEST_HZ}"
            if self.is_autopilot:
                raise UserError(f"{self._source.path}: its IMU has {cause}")
            raise readings.unit_doubt("time", f"with time in {unit.name} it has {cause}", fitting)
        if found.jitter_s > _COARSEST_S:
            cause = f"the time stamps are too coarse for its rows, of about {found.rate_hz:.0f} a second"
            raise self._source.doubt(cause, "--rate", "HZ")
        return found

    def _check(self, on_rows: Callable[[int], object]) -> None:
        readings = self._readings
        gyro = readings.units["gyro"]
        evidence = Evidence(self._clock, Trial(gyro, units.rivals(gyro, readings.units["accel"])))
        dropouts = _Dropouts(self._clock)
        first_s = last_s = math.nan
        accel = np.zeros(2)  # the sum of lengths, and their count
        field = np.zeros(2)  # the same, of logarithms: a magnet must not outweigh the rest
        for places, samples in self._numbered_pieces():
            steps_s = np.diff(samples.t_s, prepend=last_s)
            readings.refuse(places, steps_s < 0, "time runs backwards")
            dropouts.add(places, steps_s)
            evidence.add(samples, steps_s)
            accel += np.linalg.norm(samples.accel_m_s2, axis=1).sum(), len(places)
            strengths = np.linalg.norm(samples.field_ut[samples.has_field], axis=1)
            field += np.log(strengths).sum(), len(strengths)
            first_s, last_s = first_s if self.rows else samples.t_s[0], samples.t_s[-1]
            self.rows += len(places)
            on_rows(len(places))
        evidence.finish()
        self._duration_s = float(last_s - first_s)

        if not USUAL_ACCEL_M_S2[0] < (accel_m_s2 := accel[0] / accel[1]) < USUAL_ACCEL_M_S2[1]:
            cause = f"the mean acceleration is {accel_m_s2:.3g} m/s^2 where gravity gives {GRAVITY_M_S2:.2f}"
            raise readings.size_doubt("accel", cause)
        verdict.judge_gyro(readings, evidence)
        if (
            field[1]
            and not USUAL_FIELD_UT[0] < (field_ut := math.exp(field[0] / field[1])) < USUAL_FIELD_UT[1]
        ):
            raise readings.size_doubt(
                "mag", f"the usual field is {field_ut:.3g} uT where Earth gives 25 to 65"
            )
        verdict.judge_axes(readings)
        verdict.judge_compass(readings, evidence)
        if dropouts.count:
            self._source.warn(dropouts.describe(self._source.where(dropouts.place)))


def _may_be_seconds(stamps: Floats) -> bool:
    """Steps of 1 from 0 may also be a row's number, and those from 1.7e9 are Unix time."""
    return bool(np.median(np.diff(stamps)) < 1.5 and (stamps[0] <= 1 or 1e9 < stamps[0] < 4e9))


class _Dropouts:
    def __init__(self, found: Clock) -> None:
        self._shortest_s = found.dropout_s
        self.count = 0
        self.longest_s = self.place = 0.0

    def add(self, places: Floats, steps_s: Floats) -> None:
        self.count += int(np.sum(steps_s > self._shortest_s))
        row = np.argmax(np.nan_to_num(steps_s))
        if steps_s[row] > self.longest_s:
            self.longest_s, self.place = float(steps_s[row]), places[row]

    def describe(self, where: str) -> str:
        gaps = f"{self.count} gaps are bridged, the longest" if self.count > 1 else "a gap is bridged,"
        unknown = "; any turn within it is lost" * (self.longest_s > LONGEST_BRIDGE_S)
        return f"{gaps} of {self.longest_s:.3g} s before {where}{unknown}"
