"""The units that a recording may be in, how loggers spell them, and which one a reading's size suggests."""

import math
import re
import unicodedata
from typing import NamedTuple

import numpy as np

from viperfly.estimation.quaternion import GRAVITY_M_S2, Floats

_DEGREE = math.pi / 180
_SECOND = "(?:s|secs?|seconds?)"
_PER_SECOND = f"(?:(?:p|per)?{_SECOND}1?)"

# By kind and name: the factor to s, rad/s, m/s^2 or uT, and its spellings once squashed. The first is usual.
_UNITS = {
    "time": {
        "s": (1.0, _SECOND),
        "ms": (1e-3, f"(?:m|milli){_SECOND}"),
        "us": (1e-6, f"(?:u|micro){_SECOND}"),
        "ns": (1e-9, f"(?:n|nano){_SECOND}"),
    },
    "gyro": {
        "rad/s": (1.0, f"rad(?:ians?)?{_PER_SECOND}?"),
        "deg/s": (_DEGREE, f"deg(?:rees?)?{_PER_SECOND}?|[do]{_PER_SECOND}"),
        "mrad/s": (1e-3, f"mrad{_PER_SECOND}"),
        "mdeg/s": (_DEGREE / 1000, f"m(?:d|deg){_PER_SECOND}"),
    },
    "accel": {
        "m/s2": (1.0, f"m{_PER_SECOND}(?:2|s|sq)"),
        "g": (GRAVITY_M_S2, "gs?|gforce"),
        "mg": (GRAVITY_M_S2 / 1000, "mg|millig"),
    },
    "mag": {
        "uT": (1.0, "ut|(?:u|micro)teslas?"),
        "gauss": (100.0, "gauss|g[as]?"),
        "mgauss": (0.1, "(?:m|milli)(?:gauss|g[as]?)"),
        "nT": (1e-3, "nt|nanoteslas?"),
        "T": (1e6, "t|teslas?"),
    },
}
COUNTED_PER = {"gyro": "deg/s", "accel": "g", "mag": "gauss"}
USUAL_ACCEL_M_S2 = (3, 60)
USUAL_FIELD_UT = (5, 240)  # Earth gives 25 to 65, and iron adds to it
_EARTH_UT = 45
# Per deg/s, in the usual ranges of InvenSense's and Bosch's chips, and then of ST's.
_GYRO_COUNTS = (131, 65.5, 32.8, 16.4, 114.3, 57.1, 28.6, 14.3)

# In a code page that is not UTF-8, each of the signs for degree, squared and micro has become U+FFFD.
_SIGNS = {"\ufffd/s": "deg/s", "/s\ufffd": "/s2", "\ufffd": "u", "μ": "u", "°": "deg"}


class Unit(NamedTuple):
    name: str
    factor: float


UNITS = {
    kind: {name: Unit(name, factor) for name, (factor, _) in units.items()} for kind, units in _UNITS.items()
}


def usual(kind: str) -> Unit:
    return next(iter(UNITS[kind].values()))


def counts(kind: str, per_unit: float) -> Unit:
    unit = UNITS[kind][COUNTED_PER[kind]]
    return Unit(f"counts, {per_unit:g} per {unit.name}", unit.factor / per_unit)


def rivals(gyro: Unit, accel: Unit) -> list[Unit]:
    """What else a gyro may be in. Beside raw counts, mrad/s would only be a mistake for 16.4."""
    named = [one for one in UNITS["gyro"].values() if one.name != "mrad/s" or not is_counts(accel)]
    by_a_wrong_rate = [Unit(f"{share:g} {gyro.name}", share * gyro.factor) for share in (0.25, 0.5, 2, 4)]
    return [
        one
        for one in (*named, *(counts("gyro", per) for per in _GYRO_COUNTS), *by_a_wrong_rate)
        if one != gyro
    ]


def is_counts(unit: Unit) -> bool:
    return unit.name.startswith("counts")


def as_option(kind: str, unit: Unit) -> tuple[str, str]:
    if unit.name in UNITS[kind]:
        return f"--{kind}-unit", unit.name
    return f"--{kind}-counts", f"{UNITS[kind][COUNTED_PER[kind]].factor / unit.factor:g}"


def squash(text: str) -> str:
    """Letters and digits alone, in lower case."""
    text = unicodedata.normalize("NFKC", text).lower()
    for sign, letters in _SIGNS.items():
        text = text.replace(sign, letters)
    return re.sub(r"[\W_]", "", text)


def pattern(kind: str) -> str:
    return "|".join(spellings for _, spellings in _UNITS[kind].values())


def spelled(kind: str, text: str) -> Unit | None:
    for name, (_, spellings) in _UNITS.get(kind, {}).items():
        if re.fullmatch(spellings, squash(text)):
            return UNITS[kind][name]
    return None


def of_accel(readings: Floats) -> Unit | None:
    """The unit in which these show gravity."""
    sizes = np.linalg.norm(readings, axis=1)
    if USUAL_ACCEL_M_S2[0] < sizes.mean() < USUAL_ACCEL_M_S2[1]:
        return usual("accel")
    for unit in UNITS["accel"].values():
        # Readings with gravity taken out may have any size, but do not dwell on one.
        if np.mean(np.abs(sizes * unit.factor / GRAVITY_M_S2 - 1) < 0.2) > 0.5:
            return unit
    return None


def counts_of_accel(readings: Floats) -> Unit | None:
    """The counts in which these show gravity: a power of two, if one is near."""
    size = float(np.median(np.linalg.norm(readings, axis=1)))
    if size < USUAL_ACCEL_M_S2[1]:
        return None
    power = 2 ** round(math.log2(size))
    return counts("accel", power if 0.85 < size / power < 1.15 else float(f"{size:.3g}"))


def of_field(readings: Floats) -> Unit | None:
    """A power of ten in which any of these that are fresh show Earth's field. Heading needs no more."""
    sizes = np.linalg.norm(readings, axis=1)
    if not (sizes > 0).any():
        return None
    size = np.median(sizes[sizes > 0])
    if USUAL_FIELD_UT[0] < size < USUAL_FIELD_UT[1]:
        return usual("mag")
    factor = 10.0 ** round(math.log10(_EARTH_UT / size))
    named = (unit for unit in UNITS["mag"].values() if math.isclose(unit.factor, factor))
    return next(named, counts("mag", 100 / factor))
