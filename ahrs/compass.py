"""Heading from the compass alone.

The field is turned into the level frame, where it stands still however the board moves, and
averaged there. North is where that average points.
"""

from ahrs.attitude_slots import (
    AGE,
    CALIBRATED,
    CANDIDATE,
    COMPASS_ACCEPTED,
    COMPASS_WAIT,
    DECLINATION,
    DOUBT,
    FIELD,
    FIELD_MATRIX,
    FIELD_MEMORY,
    FIELD_OFFSET,
    HEADING,
    LAG,
    PAPER,
    PERSISTED,
    REFERENCE,
)
from ahrs.slots import RATES, UP
from ahrs.vector import ONE, add, cross, dot, load, normalise, rough_length, squared, store, to_level
from fixed_point import larger, magnitude, rounded_shift, smaller
from viper import const, inline, micropython, ptr32

_STRONGEST = const(6000)  # counts, all axes together: five times Earth's strongest field
_WEAKEST = const(50)  # a fifth of its weakest
_GATE = const(44)  # 1 / 0.15^2: a field may stray by 15% of its strength
_HOLD_OFF = const(12)  # 0.5 s
_LONGEST_MEMORY = const(225)  # 9 s
_UNCALIBRATED_MEMORY = const(50)  # 2 s: an unknown bias turns the level frame quickly
_CANDIDATE_MEMORY = const(25)  # 1 s
_RELEARN = const(500)  # 20 s
_LONGEST_LAG = const(1 << 13)  # 29 ms


@inline
def _calibrated(state: ptr32, raw: ptr32) -> "tuple[int, int, int]":
    x = raw[0] - state[FIELD_OFFSET]
    y = raw[1] - state[FIELD_OFFSET + 1]
    z = raw[2] - state[FIELD_OFFSET + 2]
    for row in range(3):
        state[FIELD + row] = dot(state, FIELD_MATRIX + 3 * row, x, y, z) >> 12
    return state[FIELD], state[FIELD + 1], state[FIELD + 2]


@inline
def _sweep(state: ptr32, x: int, y: int, z: int) -> "tuple[int, int, int]":
    """How far the present turn moves this field in 57 ms."""
    i, j, k = load(state, RATES, 8)
    sweep_x, sweep_y, sweep_z = cross(i, j, k, x, y, z)
    return sweep_x >> 10, sweep_y >> 10, sweep_z >> 10


@inline
def _level_sample(state: ptr32, x: int, y: int, z: int) -> "tuple[int, int, int]":
    level_x, level_y, level_z = to_level(state, x, y, z)
    return rounded_shift(level_x, 14), rounded_shift(level_y, 14), rounded_shift(level_z, 14)


@inline
def _follow_candidate(state: ptr32, x: int, y: int, z: int, blocks: int) -> int:
    """Returns the square of how far the sample lies from the last second's field."""
    x -= state[CANDIDATE] >> 12
    y -= state[CANDIDATE + 1] >> 12
    z -= state[CANDIDATE + 2] >> 12
    share = blocks * (4096 // _CANDIDATE_MEMORY)
    add(state, CANDIDATE, x * share, y * share, z * share)
    return squared(x, y, z)


@inline
def _memory(state: ptr32) -> int:
    """North is no better than the tilt, so a young tilt keeps the memory short. The paper has none."""
    longest = smaller(_LONGEST_MEMORY if state[CALIBRATED] else _UNCALIBRATED_MEMORY, state[AGE] // 3)
    return 0 if state[PAPER] else smaller(state[FIELD_MEMORY], longest)


@inline
def _learn_lag(state: ptr32, dip: int, rise: int, strength: int) -> None:
    """A wrong lag makes the field rise and dip in step with the turning, whatever the heading."""
    weight = ((strength // 76 + rise * rise) >> 4) + 1
    lag = state[LAG] + ((dip * rise << 5) + (weight >> 1)) // weight
    if lag >= 0 and lag < _LONGEST_LAG:
        state[LAG] = lag


@inline
def _persistence(state: ptr32, steady: bool, measured: int, strength: int, dip: int, blocks: int) -> int:
    """For how long a field outside the gate has held, with this sample."""
    if not steady:
        return state[PERSISTED] * 3 >> 2
    # Strength and dip within 10%: more likely the gyro has strayed than the field.
    alike = magnitude(measured - strength) < strength // 5 and dip * dip < strength // 100
    return smaller(state[PERSISTED] + (blocks << 4 if alike else blocks), 2 * _RELEARN)


@inline
def _doubt(state: ptr32, x: int, y: int, z: int, blur: int, rise: int, memory: int, blocks: int) -> int:
    """The gate: for how many more blocks the compass is not to be believed. Sizes here are squares."""
    unrest = _follow_candidate(state, x, y, z, blocks)
    if memory <= _CANDIDATE_MEMORY:  # so young a reference is no better than the sample
        state[PERSISTED] = 0
        return 0
    reference_x, reference_y, reference_z = load(state, REFERENCE, 12)
    strength = squared(reference_x, reference_y, reference_z)
    dip = z - reference_z
    stray = squared(x - reference_x, y - reference_y, dip)
    if stray <= strength // _GATE + blur:
        if stray <= strength // (4 * _GATE):  # or noise at the gate's edge would stall relearning
            state[PERSISTED] = 0
        _learn_lag(state, dip, rise, strength)
    else:
        measured = squared(x, y, z)
        state[PERSISTED] = _persistence(
            state, unrest <= measured // _GATE + blur, measured, strength, dip, blocks
        )
        # A new field that persists is the field now; the younger the old one, the sooner.
        if state[PERSISTED] < smaller(_RELEARN, memory << 3):
            return _HOLD_OFF
    return larger(state[DOUBT] - blocks, 0)


@inline
def _towards(average: int, sample: int, blocks: int, memory: int) -> int:
    return average + ((sample << 12) - average) // memory * blocks


@inline
def _face_north(state: ptr32) -> None:
    """Set HEADING so that the reference points to magnetic north."""
    x, y, _, _ = normalise(state[REFERENCE], state[REFERENCE + 1], 0)
    north = rounded_shift(state[DECLINATION], 16)
    east = state[DECLINATION] - (north << 16)
    cosine = (y * north + x * east) >> 14
    sine = (x * north - y * east) >> 14
    # A quaternion wants half of that angle a. For any h, the bisector of h and a - h is a / 2;
    # with the last half as h, the sign never flips. The 1s nudge it off an exact about-turn.
    w = (ONE + cosine) * state[HEADING] + (sine - 1) * state[HEADING + 1]
    z = (ONE - cosine) * state[HEADING + 1] + (sine + 1) * state[HEADING]
    state[HEADING], state[HEADING + 1], _, _ = normalise(w, z, 0)


@micropython.viper
def steer_heading(state: ptr32, raw: ptr32) -> None:
    """Turn HEADING by the first sample of each block, if the gate accepts it."""
    blocks = state[COMPASS_WAIT]
    if not blocks:
        return
    state[COMPASS_WAIT] = state[COMPASS_ACCEPTED] = 0
    x, y, z = _calibrated(state, raw)
    size = rough_length(x, y, z)
    if size < _WEAKEST or size > _STRONGEST:
        return

    # A compass is slower than a gyro: turn its sample on by the angle covered since it was taken.
    sweep_x, sweep_y, sweep_z = _sweep(state, x, y, z)
    x -= rounded_shift(sweep_x * state[LAG], 14)
    y -= rounded_shift(sweep_y * state[LAG], 14)
    z -= rounded_shift(sweep_z * state[LAG], 14)
    x, y, z = _level_sample(state, x, y, z)

    blur = squared(sweep_x, sweep_y, sweep_z) >> 4  # widens the gate, for a lag not yet learnt
    rise = rounded_shift(dot(state, UP, sweep_x, sweep_y, sweep_z), 14)
    memory = _memory(state)
    state[DOUBT] = _doubt(state, x, y, z, blur, rise, memory, blocks)
    if state[DOUBT]:
        return

    state[COMPASS_ACCEPTED] = 1
    state[FIELD_MEMORY] = memory = memory + blocks
    x = _towards(state[REFERENCE], x, blocks, memory)
    y = _towards(state[REFERENCE + 1], y, blocks, memory)
    z = _towards(state[REFERENCE + 2], z, blocks, memory)
    store(state, REFERENCE, x, y, z)
    _face_north(state)
