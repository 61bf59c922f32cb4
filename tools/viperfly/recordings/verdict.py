"""Weigh the evidence on a recording: refuse what was assumed against it, and warn of what was stated."""

import itertools
import math

import numpy as np

from viperfly.estimation.quaternion import Floats
from viperfly.recordings import units
from viperfly.recordings.evidence import Evidence
from viperfly.recordings.readings import Readings
from viperfly.recordings.source import GROUPS
from viperfly.recordings.table import Table
from viperfly.recordings.units import UNITS, USUAL_ACCEL_M_S2, USUAL_FIELD_UT, Unit

_FASTEST_TURN_RAD_S = 100.0  # about three times the board's range
_OPENING_ROWS = 50
_DOUBTFUL_RATIO = 1.3
_IMPOSSIBLE_RATIO = 20.0
# An MPU6050's counts per deg/s in each of its ranges, by those per g in the like range.
_LIKE_RANGES = {16384: 131, 8192: 65.5, 4096: 32.8, 2048: 16.4}


def judge(readings: Readings, evidence: Evidence) -> None:
    accel_m_s2 = evidence.usual_accel_m_s2
    if not USUAL_ACCEL_M_S2[0] < accel_m_s2 < USUAL_ACCEL_M_S2[1]:
        raise readings.size_doubt(
            "accel", f"the mean acceleration is {accel_m_s2:.3g} m/s^2 where gravity gives 9.81"
        )
    _judge_gyro(readings, evidence)
    _judge_compass(readings, evidence)
    _, opening = readings.opening
    if readings.is_assumed("axes") and opening.accel_m_s2[:_OPENING_ROWS, 2].mean() < -0.7 * accel_m_s2:
        readings.source.warn("it starts upside down: if the file's z points down, give --axes, such as FRD")


def _judge_gyro(readings: Readings, evidence: Evidence) -> None:
    faults = []  # each a cause, and the options that mend it
    if readings.has_guessed_counts:
        faults.append(
            ("the accelerometer seems to give raw counts", units.as_option("accel", readings.units["accel"]))
        )
    if fault := _against_the_unit(readings, evidence):
        cause, better = fault
        faults.append(
            (f"{cause}, so it cannot be in {readings.units['gyro'].name}", units.as_option("gyro", better))
        )
    guess = evidence.trial.by_gravity()
    if guess and guess.is_shuffled:
        cause = "the gyro's axes or signs disagree with the accelerometer's"
        columns = _as_columns(readings, "gyro", guess.shuffle)
        # A sign in --columns shows that the user has thought about it, and so gets a way through.
        if columns and not any(
            readings.chosen.get(name, "").startswith(("+", "-")) for name in GROUPS["gyro"]
        ):
            faults.append((cause, ("--columns", columns)))
        else:
            readings.source.warn(cause + f": try --columns {columns}" * bool(columns))
    if faults:
        causes, options = zip(*faults, strict=True)
        raise readings.source.doubt("; ".join(causes), *itertools.chain(*options))


def _judge_compass(readings: Readings, evidence: Evidence) -> None:
    field_ut = evidence.usual_field_ut
    if field_ut and not USUAL_FIELD_UT[0] < field_ut < USUAL_FIELD_UT[1]:
        raise readings.size_doubt("mag", f"the usual field is {field_ut:.3g} uT where Earth gives 25 to 65")
    guess = evidence.trial.by_field()
    if guess and guess.is_shuffled:
        # A field and its opposite turn alike, so this takes the compass's axes to be right-handed.
        columns = _as_columns(readings, "mag", guess.shuffle.T * round(np.linalg.det(guess.shuffle)))
        advice = f": if the compass is at fault, try --columns {columns}" * bool(columns)
        readings.source.warn(f"the compass's axes disagree with the gyro's, which spoils the heading{advice}")


def _against_the_unit(readings: Readings, evidence: Evidence) -> tuple[str, Unit] | None:
    """What is enough for a refusal, with a better unit. Anything less becomes a warning."""
    unit, assumed = readings.units["gyro"], readings.is_assumed("gyro")
    by_gravity = evidence.trial.by_gravity()
    witness = "accelerometer" if by_gravity else "compass"
    reason = "nothing is against it"
    if guess := by_gravity or evidence.trial.by_field():
        ratio = unit.factor / guess.unit.factor
        cause = f"the gyro turns about {ratio:.3g} times as far as the {witness}"
        if max(ratio, 1 / ratio) > _IMPOSSIBLE_RATIO and (assumed or by_gravity):
            return cause, guess.unit
        reason = f"the {witness} agrees"
        if max(ratio, 1 / ratio) > _DOUBTFUL_RATIO:
            option = " ".join(units.as_option("gyro", guess.unit))
            advice = f"or try {option}" if units.is_counts(guess.unit) else "and then the unit"
            readings.source.warn(f"{cause}: check the rate, {advice}")
            reason = f"the {witness} disagrees"
    elif sign := evidence.sign_of_excess():
        if assumed:
            return sign, _likeliest_unit(readings)
        readings.source.warn(f"{sign}: check its unit")
    if evidence.fastest_rad_s > _FASTEST_TURN_RAD_S:
        return f"the gyro reaches {math.degrees(evidence.fastest_rad_s):.0f} deg/s", _likeliest_unit(readings)
    if assumed:
        readings.assume("gyro", unit, reason)
    return None


def _likeliest_unit(readings: Readings) -> Unit:
    """With no turning to measure it by."""
    accel = readings.units["accel"]
    if units.is_counts(accel):
        return units.counts("gyro", _LIKE_RANGES.get(round(UNITS["accel"]["g"].factor / accel.factor), 131))
    return UNITS["gyro"]["mdeg/s" if readings.units["gyro"].name == "deg/s" else "deg/s"]


def _as_columns(readings: Readings, group: str, shuffle: Floats) -> str | None:
    """The argument of --columns that applies a shuffle of the body's axes."""
    table = readings.source
    if not isinstance(table, Table):
        return None
    entries = []
    for column, row in zip(GROUPS[group], readings.mounting.T @ shuffle @ readings.mounting, strict=True):
        axis = np.argmax(np.abs(row))
        name = table.name_of(GROUPS[group][axis])
        entries.append(f"{column}={name if row[axis] > 0 else ('-' + name).removeprefix('--')}")
    return ",".join(entries)
