"""The paper's two steps towards gravity: ASGD observes the tilt's error, and a Kalman filter corrects it."""

from ahrs.attitude_slots import BLOCK_TICKS, GRAVITY, KALMAN_MEMORY, PAPER, RATE_PER_STEP, STEADY_MEMORY, TILT
from ahrs.slots import RATES
from ahrs.vector import ONE, load, normalise, rough_length, squared, store
from fixed_point import rounded_shift, smaller
from viper import const, inline, micropython, ptr32

_MU_0 = const(164)  # the paper's 0.01, in Q14
_BETA = const(10)
_LONGEST_STEP = const(65535)
_SHORT_STEP = const(2048)  # 1 / 8 lengthens the quaternion by under 1%
_LOST = const(860)  # Q14: gravity 3 degrees off is past small-angle corrections
_FREE_FALL = const(512 << 10)  # a quarter of g shows no direction worth following


@inline
def _turn_in_a_tick(state: ptr32) -> int:
    """|w| T, in Q14."""
    x, y, z = load(state, RATES, 5)
    square = squared(x, y, z)
    rate = rough_length(x, y, z) + 1
    rate = (rate + square // rate + 1) >> 1
    rate = (rate + square // rate) >> 1  # two Newton steps give |w| to 1%
    return (rate << 12) // state[RATE_PER_STEP]


@inline
def _adaptive_step(state: ptr32, exact: int) -> int:
    """The paper's mu = mu_0 + beta |w| T. The `exact` step would land on gravity."""
    turn = _turn_in_a_tick(state)
    if state[PAPER]:
        return smaller(_MU_0 + _BETA * turn, _LONGEST_STEP)
    # A low-passed vector has no noise to average out, so never overshoot it.
    return smaller(_MU_0 + _BETA * turn * state[BLOCK_TICKS], exact)


@inline
def observe(f_x: int, f_y: int, f_z: int, mu: int) -> "tuple[int, int, int]":
    """One step down the gradient: w, x and y of the turn that it asks for, in Q14.

    Seen from the level frame the prediction is (1, 0, 0, 0), and the paper's J^T f is (f_z, f_y, -f_x, 0).
    """
    w = ONE - rounded_shift(mu * f_z, 14)
    i = rounded_shift(-mu * f_y, 14)
    j = rounded_shift(mu * f_x, 14)
    if mu > _SHORT_STEP:
        i, j, w, length = normalise(i, j, w)
        if length < 2:  # exactly upside down: either way round will do
            return 0, ONE, 0
    return w, i, j


@inline
def _inverse_gain(state: ptr32) -> int:
    """One variance P stands for the 4x4 covariance. With n = R / P, it goes n += 1 - (n / steady)^2."""
    settled = (state[KALMAN_MEMORY] << 4) // state[STEADY_MEMORY]
    state[KALMAN_MEMORY] += 256 - ((settled * settled) >> 16)
    return rounded_shift(state[KALMAN_MEMORY], 8)


@inline
def correct(state: ptr32, observed_w: int, i: int, j: int, memory: int) -> None:
    """The Kalman update: move TILT towards the observation, with a gain of 1 / `memory`."""
    shrink = ONE - observed_w
    w = state[TILT] >> 15
    x, y, z = load(state, TILT + 1, 15)
    state[TILT] -= (shrink * w + i * x + j * y) // memory << 1
    state[TILT + 1] += (i * w - shrink * x + j * z) // memory << 1
    state[TILT + 2] += (j * w - shrink * y - i * z) // memory << 1
    state[TILT + 3] += (i * y - shrink * z - j * x) // memory << 1


@micropython.viper
def follow_gravity(state: ptr32, at_once: int) -> None:
    """Turn the level frame towards GRAVITY, and that vector with it."""
    down_x, down_y, down_z, length = normalise(-state[GRAVITY], -state[GRAVITY + 1], -state[GRAVITY + 2])
    if length < _FREE_FALL:
        return
    f_x, f_y, f_z, error = normalise(down_x, down_y, down_z + ONE)  # the paper's f: up less gravity
    exact = error >> 1
    if at_once or (exact > _LOST >> 1 and not state[PAPER]):
        at_once = 1
        mu = exact
        state[KALMAN_MEMORY] = 0
    else:
        mu = _adaptive_step(state, exact)

    w, i, j = observe(f_x, f_y, f_z, mu)
    memory = _inverse_gain(state)
    correct(state, w, i, j, memory)

    if at_once:
        store(state, GRAVITY, 0, 0, length)
    else:
        state[GRAVITY] += (j * (length >> 13)) // memory
        state[GRAVITY + 1] -= (i * (length >> 13)) // memory
