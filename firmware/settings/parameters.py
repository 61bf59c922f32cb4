"""The parameters' values, by name. `parameters.csv` defines them, and the build packs it."""

import struct
from array import array

from parameter_table import NAMES, RULES

from viper import Layout, const

_RULE_FORMAT = const(b"<3f2B")
_RULE = Layout()
_DEFAULT = _RULE.add()
_LOWEST = _RULE.add()
_HIGHEST = _RULE.add()
_KIND = _RULE.add()
_CHANGE = _RULE.add()

_ANY_NUMBER = const(0)  # of kinds; 1 is a whole number
_DOUBLING = const(2)
_IN_FLIGHT = const(0)  # of changes; 1 is on the ground
_AFTER_REBOOT = const(2)


def names() -> "list[bytes]":
    return NAMES[1:-1].split(b"\0")


def known_name(field: bytes) -> "bytes | None":
    """The parameter that a stored or received field names. It ends at a zero, if it has one."""
    name = field.split(b"\0")[0]
    return name if b"\0" + name + b"\0" in NAMES else None


def index_of(name: bytes) -> int:
    """Its place in the table, which the radio must send. Raises ValueError for an unknown name."""
    return NAMES.count(b"\0", 0, NAMES.index(b"\0" + name + b"\0"))


def name_at(index: int) -> bytes:
    start = 1
    for _ in range(index):
        start = NAMES.find(b"\0", start) + 1
    return NAMES[start : NAMES.find(b"\0", start)]


def _rule(index: int) -> "tuple[float, ...]":
    return struct.unpack_from(_RULE_FORMAT, RULES, index * struct.calcsize(_RULE_FORMAT))


class Parameters:
    def __init__(self) -> None:
        self.values = array("f", [0] * (len(RULES) // struct.calcsize(_RULE_FORMAT)))
        self.reset()

    def reset(self) -> None:
        for index in range(len(self.values)):
            self.values[index] = _rule(index)[_DEFAULT]

    def __getitem__(self, name: bytes) -> float:
        return self.values[index_of(name)]

    def __setitem__(self, name: bytes, value: float) -> None:
        """Unchecked, and not handed out: see `Settings.set`."""
        self.values[index_of(name)] = value

    def whole(self, name: bytes) -> int:
        return int(self[name])

    def each(self, prefix: bytes, endings: bytes) -> "list[float]":
        """Of the names that begin so, with each of these endings, which stand between spaces."""
        return [self[prefix + ending] for ending in endings.split()]

    def lowest(self, name: bytes) -> float:
        return _rule(index_of(name))[_LOWEST]

    def changes_in_flight(self, name: bytes) -> bool:
        return _rule(index_of(name))[_CHANGE] == _IN_FLIGHT

    def needs_reboot(self, name: bytes) -> bool:
        return _rule(index_of(name))[_CHANGE] == _AFTER_REBOOT

    def objection(self, name: bytes, value: float) -> "str | None":
        rule = _rule(index_of(name))
        lowest, highest = rule[_LOWEST], rule[_HIGHEST]
        if not lowest <= value <= highest:  # NaN too
            return "range is %g to %g" % (lowest, highest)
        if rule[_KIND] != _ANY_NUMBER and value % 1:
            return "not a whole number"
        if rule[_KIND] == _DOUBLING:
            factor = int(value / lowest)
            if value % lowest or factor & (factor - 1):
                return "not one of the choices"
        return None
