"""A whole recording, checked for what would otherwise be a silent misread."""

import dataclasses
import math
import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

from viperfly.estimation.pacing import LONGEST_BRIDGE_S
from viperfly.estimation.quaternion import Floats
from viperfly.estimation.samples import Clock, Samples
from viperfly.recordings import clock, units, verdict
from viperfly.recordings.evidence import Evidence
from viperfly.recordings.options import Options
from viperfly.recordings.readings import Readings
from viperfly.recordings.trial import Trial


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
        self._clock = Clock(options.rate_hz) if options.rate_hz else clock.find(self._readings)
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

    def _check(self, on_rows: Callable[[int], object]) -> None:
        readings = self._readings
        gyro = readings.units["gyro"]
        evidence = Evidence(self._clock, Trial(gyro, units.rivals(gyro, readings.units["accel"])))
        dropouts = _Dropouts(self._clock)
        first_s = last_s = math.nan
        for places, samples in self._numbered_pieces():
            steps_s = np.diff(samples.t_s, prepend=last_s)
            readings.refuse(places, steps_s < 0, "time runs backwards")
            dropouts.add(places, steps_s)
            evidence.add(samples, steps_s)
            first_s, last_s = first_s if self.rows else samples.t_s[0], samples.t_s[-1]
            self.rows += len(places)
            on_rows(len(places))
        evidence.finish()
        self._duration_s = float(last_s - first_s)
        verdict.judge(readings, evidence)
        if dropouts.count:
            self._source.warn(dropouts.describe(self._source.where(dropouts.place)))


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
