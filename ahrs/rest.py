"""Measure the gyro's bias whenever the board has lain still for 1.6 s."""

from ahrs.attitude_slots import (
    ACCEL_WINDOW,
    AGE,
    BIAS,
    BIAS_MEASURED,
    CALIBRATED,
    FIELD,
    FIELD_WINDOW,
    FIRST_BLOCK,
    FIRST_HALF,
    GRAVITY,
    GYRO_WINDOW,
    LEVELLING,
    MEAN_ACCEL,
    MEAN_GYRO,
    OLDEST,
    PAPER,
    REST_BLOCKS,
    TOTAL,
)
from ahrs.vector import add, load, store, to_level
from fixed_point import magnitude
from viper import const, inline, micropython, ptr32

_WINDOW_BLOCKS = const(40)
_HALF_WINDOW = const(_WINDOW_BLOCKS // 2)
_STEADY_BLOCKS = const(8)
_GYRO_JUMP = const(20 << 4)  # 1.2 deg/s from the first block
_ACCEL_JUMP = const(64 << 4)  # 0.3 m/s^2
_GYRO_TREND = const(4 << 4)  # 0.25 deg/s between the halves
_ACCEL_TREND = const(8 << 4)  # a tilt of 0.3 deg/s
_FIELD_TREND = const(8)  # 0.7 uT, a turn of about 3 deg/s
_LARGEST_BIAS = const(328 << 4)  # the MPU6050's tolerance of 20 deg/s
_LARGEST_CHANGE = const(16 << 16)  # 1 deg/s; more than that is a slow turn


@inline
def _exceeds(x: int, y: int, z: int, limit: int) -> bool:
    return magnitude(x) > limit or magnitude(y) > limit or magnitude(z) > limit


@inline
def _jumps(state: ptr32, window: int, reading: int, limit: int) -> bool:
    return _exceeds(
        state[reading] - state[window + FIRST_BLOCK],
        state[reading + 1] - state[window + FIRST_BLOCK + 1],
        state[reading + 2] - state[window + FIRST_BLOCK + 2],
        limit,
    )


@inline
def _trends(state: ptr32, window: int, limit: int) -> bool:
    """Whether the means of the window's two halves differ by more than `limit`."""
    return _exceeds(
        state[window + TOTAL] - 2 * state[window + FIRST_HALF],
        state[window + TOTAL + 1] - 2 * state[window + FIRST_HALF + 1],
        state[window + TOTAL + 2] - 2 * state[window + FIRST_HALF + 2],
        limit * _HALF_WINDOW,
    )


@inline
def _add_block(state: ptr32, window: int, reading: int, blocks: int) -> None:
    if not blocks:
        store(state, window + FIRST_BLOCK, state[reading], state[reading + 1], state[reading + 2])
        store(state, window + TOTAL, 0, 0, 0)
    for axis in range(3):
        state[window + TOTAL + axis] += state[reading + axis]
    if blocks < _HALF_WINDOW:
        for axis in range(3):
            state[window + FIRST_HALF + axis] = state[window + TOTAL + axis]


@inline
def _start_afresh(state: ptr32) -> None:
    """For an attitude that was carried by a wrong bias."""
    state[LEVELLING] = state[PAPER]
    state[AGE] = 1


@inline
def _take_gravity(state: ptr32) -> None:
    """The window's mean is gravity, free of the lag that the unknown bias left in the low-pass."""
    x, y, z = load(state, ACCEL_WINDOW + TOTAL, 4)
    x, y, z = to_level(state, x // _WINDOW_BLOCKS, y // _WINDOW_BLOCKS, z // _WINDOW_BLOCKS)
    store(state, GRAVITY, x >> 4, y >> 4, z >> 4)


@inline
def _take_bias(state: ptr32) -> None:
    """From a whole window of rest."""
    x, y, z = load(state, GYRO_WINDOW + TOTAL, 0)
    if _exceeds(x, y, z, _LARGEST_BIAS * _WINDOW_BLOCKS):
        return
    change_x = (x << 12) // _WINDOW_BLOCKS - state[BIAS]
    change_y = (y << 12) // _WINDOW_BLOCKS - state[BIAS + 1]
    change_z = (z << 12) // _WINDOW_BLOCKS - state[BIAS + 2]
    first = state[BIAS_MEASURED] == 0
    changed = first or _exceeds(change_x, change_y, change_z, _LARGEST_CHANGE)
    if changed and state[CALIBRATED]:
        return
    smoothing = 0 if changed else 2
    add(state, BIAS, change_x >> smoothing, change_y >> smoothing, change_z >> smoothing)
    state[BIAS_MEASURED] = 1
    if changed and not first:
        _start_afresh(state)
        return

    state[LEVELLING] = int(first) & state[PAPER]
    if first and not state[PAPER]:
        _take_gravity(state)
    # The compass only holds back the verdict. It has no say in the bias, which would reach the tilt.
    if not _trends(state, FIELD_WINDOW, _FIELD_TREND):
        state[CALIBRATED] = 1
    state[AGE] = OLDEST  # the craft may now take off, and a young low-pass would follow its thrust


@micropython.viper
def watch_for_rest(state: ptr32) -> None:
    """Take in a block, on the ground."""
    blocks = state[REST_BLOCKS]
    state[REST_BLOCKS] = 0  # unless the rest goes on
    if blocks >= _WINDOW_BLOCKS:
        if not (_trends(state, GYRO_WINDOW, _GYRO_TREND) or _trends(state, ACCEL_WINDOW, _ACCEL_TREND)):
            _take_bias(state)
        return
    if blocks and (
        _jumps(state, GYRO_WINDOW, MEAN_GYRO, _GYRO_JUMP)
        or _jumps(state, ACCEL_WINDOW, MEAN_ACCEL, _ACCEL_JUMP)
    ):
        return
    _add_block(state, GYRO_WINDOW, MEAN_GYRO, blocks)
    _add_block(state, ACCEL_WINDOW, MEAN_ACCEL, blocks)
    _add_block(state, FIELD_WINDOW, FIELD, blocks)
    state[REST_BLOCKS] = blocks + 1
    # Until the bias is known, a board that lies still is better off without its gyro.
    if blocks >= _STEADY_BLOCKS and not state[BIAS_MEASURED]:
        _start_afresh(state)
