"""Calibrations in parameter files: fit one from a recording, and apply one to a recording."""

import dataclasses
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from viperfly import console, parameters
from viperfly.errors import UserError
from viperfly.estimation import calibration
from viperfly.estimation.calibration import ACCEL_PARAMETERS, COMPASS_PARAMETERS
from viperfly.estimation.output import check_outputs
from viperfly.estimation.quaternion import Floats
from viperfly.estimation.samples import Samples
from viperfly.ground import parameter_file
from viperfly.recordings.options import Options
from viperfly.recordings.readings import Readings

KINDS = {"accel": "accel", "compass": "mag"}  # the parts that a file can calibrate, and their columns

_MOST_SAMPLES = 20_000


def fit_from_file(part: str, log: Path, options: Options, out: Path | None) -> None:
    """`out` keeps its other parameters, so one file can gather both calibrations."""
    check_outputs([log], out)
    kept = parameter_file.read(out) if out and out.is_file() and out.stat().st_size else {}
    readings = Readings(log, options, [KINDS[part]])
    if readings.has_guessed_counts:
        raise readings.unit_doubt("accel", "it seems to give raw counts", readings.units["accel"])
    vectors = _thinned(readings, part)
    if not len(vectors):
        raise UserError(f"{log} holds no {part} samples")
    console.show_reading(readings.describe(), readings.source.warnings)
    if part == "accel":
        accel = calibration.fit_accel(vectors)
        values, summary = accel.as_parameters(), f"Accelerometer: {accel}."
    else:
        compass = calibration.fit_compass(vectors)
        values, summary = compass.as_parameters(), f"Compass: {compass.describe(vectors)}."
    values = {name: parameters.find(name).check(value) for name, value in values.items()}
    if out:
        parameter_file.write(out, kept | values)
    console.say(summary)
    console.say(f"Saved in {out}." if out else parameter_file.as_text(values).rstrip())


def _thinned(readings: Readings, part: str) -> Floats:
    """Evenly, from a file of any length."""
    kept, stride, count = np.zeros((0, 3)), 1, 0
    for _, samples in readings.pieces():
        vectors = samples.accel_m_s2 if part == "accel" else samples.field_ut[samples.has_field]
        kept = np.vstack([kept, vectors[-count % stride :: stride]])
        count += len(vectors)
        if len(kept) > _MOST_SAMPLES:
            kept, stride = kept[::2], 2 * stride
    return kept


class SavedCalibration:
    """From parameter files, such as a craft's backup. What they leave out has its default."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self._paths = paths
        values: dict[str, float] = {}
        for path in paths:
            found = parameter_file.read(path)
            if not found.keys() & {*ACCEL_PARAMETERS, *COMPASS_PARAMETERS}:
                raise UserError(f"{path} holds no calibration: make one with `viperfly calibrate --out`")
            values |= found
        self._sensors = [
            sensor
            for sensor, names in (("accelerometer", ACCEL_PARAMETERS), ("compass", COMPASS_PARAMETERS))
            if values.keys() & set(names)
        ]
        accel, compass = (
            tuple(values.get(name, parameters.find(name).default) for name in names)
            for names in (ACCEL_PARAMETERS, COMPASS_PARAMETERS)
        )
        self._accel = calibration.AccelCalibration(accel[:3], accel[3:])
        self._compass = calibration.CompassCalibration(compass[:3], compass[3:])

    def describe(self) -> list[tuple[str, str]]:
        files = ", ".join(map(str, self._paths))
        return [
            ("calibration", f"of the {' and the '.join(self._sensors)}, from {files}" if files else "none")
        ]

    def apply(self, samples: Samples) -> Samples:
        field_ut = samples.field_ut.copy()
        field_ut[samples.has_field] = self._compass.apply(field_ut[samples.has_field])
        return dataclasses.replace(
            samples, accel_m_s2=self._accel.apply(samples.accel_m_s2), field_ut=field_ut
        )
