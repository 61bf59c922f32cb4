"""What every sample does: the gyro carries the attitude on, and the accelerometer is put in its frame."""

from ahrs.attitude_slots import (
    ACCEL_OFFSET,
    ACCEL_SCALE,
    ACCEL_SUM,
    BIAS,
    CARRY,
    FORCE_SUM,
    GYRO_SUM,
    HEADING,
    LEAD,
    LEVEL_X,
    LEVEL_Y,
    PAPER,
    QUATERNION,
    RATE_PER_STEP,
    SATURATED_SUM,
    TILT,
)
from ahrs.slots import ACCEL, RATES, UP
from ahrs.vector import ONE, add, cross, squared, to_level
from fixed_point import magnitude, rounded_shift
from viper import Layout, const, inline, ptr32

_SAMPLE = Layout()  # raw counts
_GYRO = _SAMPLE.add(3)
_ACCELEROMETER = _SAMPLE.add(3)

_FULL_SCALE = const(32700)


@inline
def _half_angle(state: ptr32, imu: ptr32, axis: int) -> int:
    """Half of this tick's turn, in Q16. A slow turn is less than one unit, so the remainder is carried."""
    counts = imu[_GYRO + axis]
    state[GYRO_SUM + axis] += counts
    rate = (counts << 12) - (state[BIAS + axis] >> 4)
    state[RATES + axis] = rate >> 8
    rate += state[CARRY + axis]
    angle = rate // state[RATE_PER_STEP]
    state[CARRY + axis] = rate - angle * state[RATE_PER_STEP]
    return angle


@inline
def _tilt_q15(state: ptr32) -> "tuple[int, int, int, int]":
    return (
        rounded_shift(state[TILT], 15),
        rounded_shift(state[TILT + 1], 15),
        rounded_shift(state[TILT + 2], 15),
        rounded_shift(state[TILT + 3], 15),
    )


@inline
def measure_turn(state: ptr32, imu: ptr32) -> "tuple[int, int, int, int]":
    """This tick's turn by the half-angle h, in Q16: 1 - cos|h|, and h sin|h| / |h|."""
    i = _half_angle(state, imu, 0)
    j = _half_angle(state, imu, 1)
    k = _half_angle(state, imu, 2)
    shrink = squared(i, j, k) >> 17  # 1 - cos|h|; both series go to third order
    if shrink > 1:  # a fast turn
        for axis in range(3):
            if magnitude(imu[_GYRO + axis]) > _FULL_SCALE:
                state[SATURATED_SUM] += 16
        sinc = 65536 - shrink // 3
        i = rounded_shift(i * sinc, 16)
        j = rounded_shift(j * sinc, 16)
        k = rounded_shift(k * sinc, 16)
    return shrink, i, j, k


@inline
def predict(state: ptr32, shrink: int, i: int, j: int, k: int) -> "tuple[int, int, int, int]":
    """Move TILT by q * (-shrink, i, j, k), and return that step."""
    # Any excess in the length of q goes into the same shrink. Q15 times Q16 fits, as |h| < 0.61 at 50 Hz.
    w, x, y, z = _tilt_q15(state)
    shrink += ((w * w + squared(x, y, z)) >> 15) - 32768
    step_w = -((w * shrink + x * i + y * j + z * k) >> 1)
    step_x = (w * i - x * shrink + y * k - z * j) >> 1
    step_y = (w * j - y * shrink + z * i - x * k) >> 1
    step_z = (w * k - z * shrink + x * j - y * i) >> 1
    state[TILT] += step_w
    add(state, TILT + 1, step_x, step_y, step_z)
    return step_w, step_x, step_y, step_z


@inline
def publish(state: ptr32, step_w: int, step_x: int, step_y: int, step_z: int) -> None:
    """TILT as the level frame's three axes; and with the heading multiplied on, as the result."""
    w, x, y, z = _tilt_q15(state)
    state[LEVEL_X] = ONE - ((y * y + z * z) >> 15)
    state[LEVEL_X + 1] = (x * y - w * z) >> 15
    state[LEVEL_X + 2] = (x * z + w * y) >> 15
    state[LEVEL_Y] = (x * y + w * z) >> 15
    state[LEVEL_Y + 1] = ONE - ((x * x + z * z) >> 15)
    state[LEVEL_Y + 2] = (y * z - w * x) >> 15
    state[UP] = (x * z - w * y) >> 15
    state[UP + 1] = (y * z + w * x) >> 15
    state[UP + 2] = ONE - ((x * x + y * y) >> 15)

    # The gyro is late, so the result runs on by as long. That is 0.1 at full scale, so Q33 fits.
    lead = state[LEAD]
    w += step_w * lead >> 18
    x += step_x * lead >> 18
    y += step_y * lead >> 18
    z += step_z * lead >> 18
    cosine = state[HEADING] << 1
    sine = state[HEADING + 1] << 1
    state[QUATERNION] = cosine * w - sine * z
    state[QUATERNION + 1] = cosine * x - sine * y
    state[QUATERNION + 2] = cosine * y + sine * x
    state[QUATERNION + 3] = cosine * z + sine * w


@inline
def _calibrated(state: ptr32, imu: ptr32, axis: int) -> int:
    counts = ((imu[_ACCELEROMETER + axis] - state[ACCEL_OFFSET + axis]) * state[ACCEL_SCALE + axis]) >> 14
    state[ACCEL + axis] = counts
    state[ACCEL_SUM + axis] += counts
    return counts


@inline
def measure_force(state: ptr32, imu: ptr32, i: int, j: int, k: int) -> "tuple[int, int, int]":
    """The accelerometer in the level frame, as counts in Q14. `i`, `j` and `k` are the half-angle."""
    x = _calibrated(state, imu, 0)
    y = _calibrated(state, imu, 1)
    z = _calibrated(state, imu, 2)
    if not state[PAPER]:  # it was read with the gyro, halfway through the turn just made
        moved_x, moved_y, moved_z = cross(i, j, k, x, y, z)
        x -= rounded_shift(moved_x, 16)
        y -= rounded_shift(moved_y, 16)
        z -= rounded_shift(moved_z, 16)
    force_x, force_y, force_z = to_level(state, x, y, z)
    state[FORCE_SUM] += force_x >> 12
    state[FORCE_SUM + 1] += force_y >> 12
    state[FORCE_SUM + 2] += force_z >> 12
    return force_x, force_y, force_z
