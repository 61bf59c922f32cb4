"""Turn a chip's bytes into signed counts in body axes, for any right-angle mounting."""

from array import array

from fixed_point import magnitude
from viper import Layout, inline, ptr8, ptr32

_SENSOR = Layout()  # with room for two vectors
_COUNTS = _SENSOR.add(6)
_PLACE = _SENSOR.add(6)  # where each count's high byte is
_SIGN = _SENSOR.add(6)


def new_counts() -> "array[int]":
    return array("i", [0] * _SENSOR.size)


def mount(counts: "array[int]", vector: int, mounting: "tuple[int, int]", places: "tuple[int, ...]") -> None:
    """`mounting` names the chip axes that point forward and up (1 to 3, signed).

    `places` has the high bytes of the chip's x, y and z. Raises ValueError for axes that are parallel.
    """
    forward, up = mounting
    right = 6 - abs(forward) - abs(up)
    if abs(forward) == abs(up) or not forward * up:
        raise ValueError
    if ((abs(up) - abs(forward)) % 3 == 1) != (forward * up > 0):  # right = forward x up
        right = -right
    for axis, chip_axis in enumerate((right, forward, up)):
        counts[_PLACE + vector + axis] = places[abs(chip_axis) - 1]
        counts[_SIGN + vector + axis] = 1 if chip_axis > 0 else -1


@inline
def _signed_word(data: ptr8, high: int) -> int:
    return ((data[high] << 8 | data[high ^ 1]) ^ 0x8000) - 0x8000


@inline
def unpack(counts: ptr32, vector: int, data: ptr8) -> bool:
    """Fill one vector. True if it has changed."""
    changes = 0
    for slot in range(vector, vector + 3):
        count = _signed_word(data, counts[_PLACE + slot]) * counts[_SIGN + slot]
        changes |= count ^ counts[_COUNTS + slot]
        counts[_COUNTS + slot] = count
    return changes != 0


@inline
def is_within(counts: ptr32, vector: int, limit: int) -> bool:
    return (
        magnitude(counts[vector]) < limit
        and magnitude(counts[vector + 1]) < limit
        and magnitude(counts[vector + 2]) < limit
    )
