"""Vectors in fixed point. One that is kept takes three slots in a row, and goes by the first."""

from ahrs.attitude_slots import LEVEL_X, LEVEL_Y
from ahrs.slots import UP
from fixed_point import magnitude
from viper import const, inline, ptr32

ONE = const(1 << 14)  # the length of a unit vector


@inline
def load(state: ptr32, slot: int, shift: int) -> "tuple[int, int, int]":
    return state[slot] >> shift, state[slot + 1] >> shift, state[slot + 2] >> shift


@inline
def store(state: ptr32, slot: int, x: int, y: int, z: int) -> None:
    state[slot] = x
    state[slot + 1] = y
    state[slot + 2] = z


@inline
def add(state: ptr32, slot: int, x: int, y: int, z: int) -> None:
    state[slot] += x
    state[slot + 1] += y
    state[slot + 2] += z


@inline
def dot(state: ptr32, slot: int, x: int, y: int, z: int) -> int:
    return state[slot] * x + state[slot + 1] * y + state[slot + 2] * z


@inline
def cross(a_x: int, a_y: int, a_z: int, b_x: int, b_y: int, b_z: int) -> "tuple[int, int, int]":
    return a_y * b_z - a_z * b_y, a_z * b_x - a_x * b_z, a_x * b_y - a_y * b_x


@inline
def squared(x: int, y: int, z: int) -> int:
    return x * x + y * y + z * z


@inline
def rough_length(x: int, y: int, z: int) -> int:
    """From the true length to 1.73 times that."""
    return magnitude(x) + magnitude(y) + magnitude(z)


@inline
def to_level(state: ptr32, x: int, y: int, z: int) -> "tuple[int, int, int]":
    """From body axes to the level frame, with 14 bits more."""
    return dot(state, LEVEL_X, x, y, z), dot(state, LEVEL_Y, x, y, z), dot(state, UP, x, y, z)


@inline
def normalise(x: int, y: int, z: int) -> "tuple[int, int, int, int]":
    """The Q14 unit vector and the length, of parts that are together below 2^30. Zero has a length of 1."""
    root = rough_length(x, y, z)
    scale = (root >> 15) + 1  # down to 15 bits, so that the squares fit
    x //= scale
    y //= scale
    z //= scale
    square = squared(x, y, z)
    root = (root // scale * 3 >> 2) + 1  # within 30% of the answer, which three Newton steps then reach
    for _ in range(3):
        root = (root + square // root + 1) >> 1
    return (x << 14) // root, (y << 14) // root, (z << 14) // root, root * scale
