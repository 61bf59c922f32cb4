"""A PPM receiver, timed by input capture."""

from array import array

from machine import mem8
from pyb import Pin, Timer

from drivers.slots import PPM, PPM_CHANNELS, PPM_FRAMES, PPM_NEWEST
from viper import Layout, const, inline, micropython, ptr32

_MOST_CHANNELS = const(12)

_STATE = Layout()
_PUBLISHED = _STATE.add(PPM.size)
_EDGE_US = _STATE.add()
_COUNT = _STATE.add()  # channels so far in this frame
_PREVIOUS_COUNT = _STATE.add()
_REPEATS = _STATE.add()
_CHANGE_US = _STATE.add()  # of the channel before, since the newest good frame
_SUSPECT = _STATE.add()
_WAS_SUSPECT = _STATE.add()  # the frame before
_FIRST_FRAME = _STATE.add(_MOST_CHANNELS)  # two frames: one is read while the other fills
_SECOND_FRAME = _STATE.add(_MOST_CHANNELS)

_SYNC_US = const(2700)
_SHORTEST_US = const(400)  # far past any stick, so that one wild channel does not hide the arm switch
_FEWEST_CHANNELS = const(6)
_SPOILT = const(_MOST_CHANNELS + 1)  # the count of a frame that cannot be used
_FRAMES_TO_LEARN = const(25)
_HARMLESS_US = const(20)
_THROW_US = const(900)  # two switches thrown opposite ways must not delay a disarm; each needs two frames

_NVIC_PRIORITIES = const(0xE000E400)
_ABOVE_OTHER_TIMERS = const(12 << 4)  # the port gives timers 13; lower wins
_CAPTURE_IRQS = const(b"\0\x1b\x1c\x1d\x1e\x32\0\0\x2e\x18\x19\x1a\x2b\x2c\x2d")  # by timer number


@inline
def _filling(state: ptr32) -> int:
    return _FIRST_FRAME + _SECOND_FRAME - state[PPM_NEWEST]


@inline
def _take_channel(state: ptr32, width_us: int) -> None:
    count = state[_COUNT]
    if count >= _MOST_CHANNELS or width_us < _SHORTEST_US:
        state[_COUNT] = _SPOILT
        return
    state[_filling(state) + count] = width_us
    state[_COUNT] = count + 1
    # An edge out of place gives one channel what it takes from the next.
    change_us = width_us - state[state[PPM_NEWEST] + count]
    both_us = change_us + state[_CHANGE_US]
    state[_CHANGE_US] = change_us
    square = change_us * change_us
    if square > 16 * both_us * both_us + _HARMLESS_US * _HARMLESS_US and square < _THROW_US * _THROW_US:
        state[_SUSPECT] = 1


@inline
def _end_frame(state: ptr32) -> None:
    """A lost or extra edge shifts every later channel, and only the count shows it."""
    count = state[_COUNT]
    repeats = 0
    if count == state[PPM_CHANNELS]:
        if state[_WAS_SUSPECT] or not state[_SUSPECT]:  # twice running, it is the sticks
            state[PPM_NEWEST] = _filling(state)
            state[PPM_FRAMES] = (state[PPM_FRAMES] + 1) & 0xFF
    elif count == state[_PREVIOUS_COUNT] and count >= _FEWEST_CHANNELS and count < _SPOILT:
        repeats = state[_REPEATS] + 1
        if repeats >= _FRAMES_TO_LEARN:
            state[PPM_CHANNELS] = count
    state[_REPEATS] = repeats
    state[_PREVIOUS_COUNT] = count
    state[_WAS_SUSPECT] = state[_SUSPECT]
    state[_COUNT] = state[_CHANGE_US] = state[_SUSPECT] = 0


class Ppm:
    def __init__(self, timer_number: int, channel_number: int, pin: str) -> None:
        self.state = array("i", [0] * _STATE.size)
        self.state[PPM_NEWEST] = _FIRST_FRAME
        self.state[PPM_CHANNELS] = -1
        timer = Timer(timer_number)
        timer.init(prescaler=timer.source_freq() // 1_000_000 - 1, period=0xFFFF)
        channel = timer.channel(channel_number, Timer.IC, pin=Pin(pin), polarity=Timer.RISING)
        self._capture = channel.capture
        channel.callback(self._on_edge)  # type: ignore[attr-defined]
        # The timer remembers one edge only, so this interrupt must get through a long tick.
        mem8[_NVIC_PRIORITIES + _CAPTURE_IRQS[timer_number]] = _ABOVE_OTHER_TIMERS

    def frames(self) -> int:
        """Good ones, modulo 256."""
        return self.state[PPM_FRAMES]

    def pulses_us(self) -> "list[int]":
        """A copy of the newest good frame. Not for the tick."""
        state = self.state[:]
        return list(state[state[PPM_NEWEST] :][: max(state[PPM_CHANNELS], 0)])

    @micropython.viper
    def _on_edge(self, _timer: object) -> None:
        state = ptr32(self.state)
        edge_us = int(self._capture())
        width_us = (edge_us - state[_EDGE_US]) & 0xFFFF
        state[_EDGE_US] = edge_us
        if width_us > _SYNC_US:
            _end_frame(state)
        else:
            _take_channel(state, width_us)
