"""Tell from a header's cell which reading its column holds, and in what unit."""

import functools
import re
import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

from viperfly.recordings import units
from viperfly.recordings.source import COLUMNS

WHOLE_SECONDS = ("sec", "secs")  # as ROS calls them
NANOSECONDS = "nanoseconds"  # which it keeps in a column beside those

# These come before all other spellings, and stand for the project's own names.
_PLAIN = {
    "time(?:stamp)?": "t",
    "gyro?(?:scope)?([xyz])": r"g\1",
    "acc(?:el(?:erometer)?)?([xyz])": r"a\1",
    "mag(?:netometer)?([xyz])": r"m\1",
    "quat(?:ernion)?([wxyz])": r"q\1",
}
# Squashed: each sensor's words, and the letters that may stand for it.
_SENSORS = {
    "gyro": (
        "gyro?(?:scope|s)?|ang(?:ular)?(?:vel(?:ocity)?|rate|speed)|rot(?:ation)?rate|omega|wrss",
        "gy?|w|as",
    ),
    "accel": ("acc(?:e?l|eleration|elerometer|elero|e)?|arss", "ac?"),
    "mag": ("mag(?:n|net|neto|netometer|netic|neticfield|field)?|compass", "mg?"),
}
_FILLER = r"(?:axis|data|value|body|rate|rotation|acceleration|adc|smooth|raw|(?:un)?cal(?:ib|ibrated)?|\d)*"
_CHIP = r"(?:raw|sensor|imu|mpu|icm|bmi|bno|lsm|\d)+"
# Before a sensor's name, these make it something else.
_NO_READING = re.compile(
    "bias|offset|ofs|std|var|cov|err|error|max|min|mean|des|desired|target|setpoint|cmd|ref|delta|"
    "angular|ang|user|free|world|earth|global|true"
)
_TIME = "(?:date)?time(?:stamp)?|stamp|elapsed|uptime|epoch|utc|date"
_TIME_FILLER = "(?:boot|elapsed|since|start|in|utc|unix|epoch|time)*"
# Names that come with axes, by whose logs have them.
_CONVENTIONS = {
    r"gyrorad0|\bxgyro\b|\btimeus\b.*\bgyrx\b": "FRD",  # PX4, MAVLink and ArduPilot
    "angularvelocityx|gyroadc0": "FLU",  # ROS and Betaflight
}


class Meaning(NamedTuple):
    """Of several cells that mean one column, the lowest rank is taken."""

    column: str
    unit: str
    rank: int


def meanings(cells: Sequence[str]) -> list[Meaning | None]:
    found = [_meaning(cell) for cell in cells]
    numbered = {one.column for one in found if one}
    has_seconds = any(one and one.unit in WHOLE_SECONDS for one in found)
    for place, one in enumerate(found):
        if one and has_seconds and re.fullmatch("n(ano)?secs?", one.unit):
            found[place] = Meaning(NANOSECONDS, "", 0)
        if one and one.column[1:].isdigit():  # axes count from 0, or from 1 if there is no 0
            index = int(one.column[1]) - (one.column[0] + "0" not in numbered)
            found[place] = one._replace(column=one.column[0] + "xyz"[index]) if index < 3 else None
    return found


def bracketed_unit(cell: str) -> str:
    return _name_and_unit(cell)[1]


def is_called(cell: str, name: str) -> bool:
    """Whether a user who types `name` may mean this cell."""
    return units.squash(name) in (units.squash(cell), units.squash(_name_and_unit(cell)[0]))


def conventional_axes(cells: Sequence[str]) -> str:
    names = " ".join(units.squash(_name_and_unit(cell)[0]) for cell in cells)
    return next((axes for sign, axes in _CONVENTIONS.items() if re.search(sign, names)), "")


def _name_and_unit(cell: str) -> tuple[str, str]:
    """`Gyro X (deg/s)` gives `Gyro X` and `deg/s`. The 0 of `gyro[0]` stays in the name."""
    name, *unit = re.split(r"[(\[](?!\d[)\]])", unicodedata.normalize("NFKC", cell), maxsplit=1)
    return name, "".join(unit).strip(")] \t\r\n")


@functools.lru_cache(maxsize=1024)
def _meaning(cell: str) -> Meaning | None:
    name, unit = _name_and_unit(cell[:200])
    plain = units.squash(name)
    for spelling, short in _PLAIN.items():
        plain = re.sub(f"^{spelling}$", short, plain)
    if plain in COLUMNS:
        return Meaning(plain, unit, 9 if name.strip() == "T" else 0)  # which is often the temperature
    if re.fullmatch("[bh][xyz]", plain) and units.spelled("mag", unit):
        return Meaning("m" + plain[1], unit, 1)

    words = [units.squash(word) for word in re.split(r"[\s_./:-]+|(?<=[a-z\d])(?=[A-Z])", name)]
    words = [re.sub("^(time|timestamp)s$", r"\1", word) for word in words]  # a plural, and no unit
    for start in range(len(words)):  # a device or a topic may come first
        before, rest = words[:start], "".join(words[start:])
        if any(map(_NO_READING.fullmatch, before)):
            break
        if found := _as_sensor("".join(before), rest) or _as_time("".join(before), rest):
            column, unit_in_name = found
            second_best = bool(re.search("linear|raw|uncal|date$", plain))
            return Meaning(column, unit or unit_in_name, 1 + bool(before) + 2 * second_best)
    return None


def _as_sensor(before: str, rest: str) -> tuple[str, str] | None:
    for kind, (words, letters) in _SENSORS.items():
        unit = f"({units.pattern(kind)})?{_FILLER}"
        forms = [
            f"(?:{words}){_FILLER}{unit}(?P<axis>[xyz]){_FILLER}{unit}",
            f"(?P<axis>[xyz])(?:axis)?(?:{words}){_FILLER}{unit}",
            f"(?:{words}){_FILLER}{unit}(?P<axis>[0-3])",
        ]
        if not before or re.fullmatch(_CHIP, before):
            forms.append(f"(?:{letters})(?P<axis>[xyz]){_FILLER}{unit}")
        for form in forms:
            if found := re.fullmatch(form, rest):
                stated = [text for text in found.groups() if text and text != found["axis"]]
                return kind[0] + found["axis"], "".join(stated[:1])
    return None


def _as_time(before: str, rest: str) -> tuple[str, str] | None:
    unit = f"({units.pattern('time')})"
    forms = [f"(?:{_TIME}){_TIME_FILLER}{unit}?"]
    if not before:
        forms += ["ts()", f"t{unit}", f"(?!s$){unit}{_TIME_FILLER}"]
    found = next(filter(None, (re.fullmatch(form, rest) for form in forms)), None)
    return ("t", found[1] or "") if found else None
