"""A notch on the rate loop's gyro, at the rotors' frequency as the throttle tells it."""

from array import array
from math import pi

from control.slots import COLLECTIVE, HOVER, ONE
from fixed_point import between, larger, rounded_shift
from viper import Layout, const, inline, ptr32

_STATE = Layout()
_OUTPUT = _STATE.add(3)  # first, so that the state can stand in for the rates
_FIRST = _STATE.add(3)  # the band-pass filter's two memories
_SECOND = _STATE.add(3)
_GAIN = _STATE.add()  # its three coefficients, Q10
_TURN = _STATE.add()
_DECAY = _STATE.add()
_THROTTLE = _STATE.add()  # as far as the rotors have followed it
_WIDTH = _STATE.add()  # Q8
_LOWEST = _STATE.add()  # these two are half of what a rotor turns in a tick, in Q14
AT_HOVER = _STATE.add()  # 0 while it is off

_LOWEST_HZ = const(40)  # lower, it would take the loop's margin
_HIGHEST = const(ONE * 94 // 100)  # 0.3 of the tick's rate
_THROTTLE_AT_REST = const(-ONE * 19 // 100)  # where a line through the speeds round a hover meets zero


@inline
def remove_rotors(state: ptr32, rates: ptr32) -> None:
    """What a band-pass filter lets through is taken away. Quarters of the rates: 19 bits, times 11."""
    for axis in range(3):
        fed = (rates[axis] >> 2) * state[_GAIN] >> 10
        band = fed + state[_FIRST + axis]
        state[_FIRST + axis] = rounded_shift(band * state[_TURN], 10) + state[_SECOND + axis]
        state[_SECOND + axis] = -fed - rounded_shift(band * state[_DECAY], 10)
        state[_OUTPUT + axis] = rates[axis] - (band << 2)


@inline
def follow_throttle(state: ptr32, signals: ptr32) -> None:
    """Call at 100 Hz."""
    state[_THROTTLE] += (signals[COLLECTIVE] - state[_THROTTLE]) // 6  # 60 ms
    half = state[AT_HOVER] * (state[_THROTTLE] - _THROTTLE_AT_REST) // (signals[HOVER] - _THROTTLE_AT_REST)
    half = between(half, state[_LOWEST], _HIGHEST)
    sine = half - (half * half >> 14) * half // (6 * ONE)
    band = half * state[_WIDTH] >> 8
    state[_GAIN] = gain = larger((band << 10) // (ONE + band), 1)
    state[_DECAY] = 1024 - 2 * gain
    state[_TURN] = (1024 - gain) * (ONE - (sine * sine >> 13)) >> 13


class Notch:
    def __init__(self, rate_hz: int) -> None:
        self.state = array("i", [0] * _STATE.size)
        self.rate_hz = rate_hz

    def tune(self, hover_hz: float, width_percent: float) -> None:
        """Under 40 Hz it is off."""
        state, per_hz = self.state, pi * ONE / self.rate_hz
        state[_WIDTH] = round(2.56 * width_percent)
        state[_LOWEST] = min(round(max(0.7 * hover_hz, _LOWEST_HZ) * per_hz), _HIGHEST)
        state[AT_HOVER] = round(hover_hz * per_hz) if hover_hz >= _LOWEST_HZ else 0
