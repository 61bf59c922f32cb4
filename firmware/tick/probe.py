"""Measures the craft for the ground: its vibration, or how one axis answers its motors.

For an axis it adds a repeating pattern of small torques, and sums what the motors were told and how the
gyro answered over the repeats. Changes in rate are summed, since the rate itself would jump at each pause.
Everything that ends a measurement is judged here, in each tick.
"""

from array import array

from ahrs.attitude import Ahrs
from ahrs.slots import RATES, UP
from control.mixer import Mixer, torque_sent_us
from control.slots import EXCITED, FLYING, HOVER, PHASE, TORQUES
from firmware.tick.slots import (
    ALTITUDE_MODE,
    ARMED,
    LINKED,
    MEASURING,
    MODE,
    PERIOD_MS,
    STICK_PITCH,
    STICK_ROLL,
    STICK_THROTTLE,
    STICK_YAW,
)
from fixed_point import absolute, smaller
from viper import Layout, const, inline, micropython, ptr8, ptr32

# Values of MEASURING: 0 for nothing, 1 to 3 for the axes x, y and z, and this.
VIBRATION = const(4)

# Values of OUTCOME.
UNDER_WAY = const(0)
DONE = const(1)
DONE_ON_THE_GROUND = const(2)
NOT_HOVERING = const(3)
TILTED = const(4)
NO_RC_LINK = const(5)
NO_STATION = const(6)
STOPPED = const(7)

_STATE = Layout()
OUTCOME = _STATE.add()
COUNTED = _STATE.add()  # milliseconds of an axis, or samples of vibration
LEASE_MS = _STATE.add()  # the station winds it up
_TIME_MS = _STATE.add()  # in the pattern; behind COUNTED until the craft has settled into it
_TORQUE = _STATE.add()
_RATE = _STATE.add()  # smoothed, in quarter counts

SAMPLES = const(1100)
SAMPLE_BYTES = const(12)  # gyro and accelerometer, in counts

STEP_MS = const(8)
STEPS = const(255)
ROW_MS = const(4)
ROW_BYTES = const(4)  # the sums of the torque, in microseconds of pulse, and of the changes in _RATE
SMOOTHING_BITS = const(2)  # or the rotors' shaking would fold into the rows
ROWS = const(2 * STEPS * STEP_MS // ROW_MS)  # two rounds of the pattern: what differs between them is noise
AXIS_MS = const(2 * ROWS * ROW_MS)
_PATTERN = const(SAMPLES * SAMPLE_BYTES)  # where it stands in the buffer, clear of both kinds of data

_SETTLING_MS = const(500)
_LEVELLING_MS = const(800)  # after the sticks are let go
_CENTRED = const(100)
_COS_8_DEG = const(16225)  # Q14
_COS_15_DEG = const(15826)


@inline
def _add_word(buffer: ptr8, at: int, value: int) -> None:
    total = buffer[at] + (buffer[at + 1] << 8) + value
    buffer[at] = total & 0xFF
    buffer[at + 1] = total >> 8 & 0xFF


@inline
def _take_sample(state: ptr32, status: ptr32, buffer: ptr8, counts: ptr32) -> int:
    slot = 0
    while slot < SAMPLE_BYTES // 2:
        _add_word(buffer, state[COUNTED] * SAMPLE_BYTES + 2 * slot, smaller(counts[slot], 0x7FFF))
        slot += 1
    state[COUNTED] += 1
    return UNDER_WAY if state[COUNTED] < SAMPLES else DONE if status[ARMED] else DONE_ON_THE_GROUND


@inline
def _is_steered(status: ptr32) -> bool:
    across = absolute(status[STICK_ROLL]) + absolute(status[STICK_PITCH]) + absolute(status[STICK_YAW])
    return across > _CENTRED or absolute(status[STICK_THROTTLE]) > _CENTRED


@inline
def _excite(state: ptr32, status: ptr32, signals: ptr32, buffer: ptr8, motion: ptr32, sent_us: int) -> int:
    axis = status[MEASURING] - 1
    time_ms = state[_TIME_MS]
    state[_TIME_MS] += status[PERIOD_MS]
    state[LEASE_MS] -= status[PERIOD_MS]
    if not status[LINKED]:
        return NO_RC_LINK
    if status[MODE] != ALTITUDE_MODE or signals[PHASE] != FLYING or not status[ARMED]:
        return NOT_HOVERING
    if state[LEASE_MS] < 0:
        return NO_STATION
    if _is_steered(status):  # it goes on from the same place in the pattern, after a run-up
        state[_TIME_MS] = state[COUNTED] - _SETTLING_MS - _LEVELLING_MS
    elif time_ms >= state[COUNTED] - _SETTLING_MS:
        if motion[UP + 2] < _COS_15_DEG:
            return TILTED
        if motion[UP + 2] < _COS_8_DEG:  # a wobble must not be fed
            state[_TIME_MS] = state[COUNTED] - _SETTLING_MS
            return UNDER_WAY
        signals[EXCITED] = 1
        torque = smaller(state[_TORQUE], signals[HOVER] >> 1)
        signals[TORQUES + axis] += torque if buffer[_PATTERN + time_ms // STEP_MS % STEPS] else -torque
        change = ((motion[RATES + axis] >> 2) - state[_RATE]) >> SMOOTHING_BITS
        state[_RATE] += change
        if time_ms >= state[COUNTED]:
            at = (axis * ROWS + time_ms // ROW_MS % ROWS) * ROW_BYTES
            _add_word(buffer, at, sent_us)
            _add_word(buffer, at + 2, change)
            state[COUNTED] = state[_TIME_MS]
    return UNDER_WAY if state[COUNTED] < AXIS_MS else DONE


class Probe:
    """`buffer` takes the data: 16-bit words, with the three axes one after another."""

    def __init__(
        self,
        status: "array[int]",
        signals: "array[int]",
        ahrs: Ahrs,
        counts: "array[int]",
        mixer: Mixer,
        buffer: bytearray,
    ) -> None:
        self.state = array("i", [0] * _STATE.size)
        self.status = status
        self.signals = signals
        self.motion = ahrs.motion
        self.counts = counts
        self.mixer = mixer
        self.buffer = buffer
        self.has_data = False  # that the ground has yet to fetch

    def begin(self, job: int, torque: int, lease_ms: int) -> None:
        self.stop()
        state, buffer = self.state, self.buffer
        start, length = (
            (0, _PATTERN) if job == VIBRATION else ((job - 1) * ROWS * ROW_BYTES, ROWS * ROW_BYTES)
        )
        zeros = bytes(240)  # which divides both lengths
        for at in range(start, start + length, 240):
            buffer[at : at + 240] = zeros
        register = 1
        for step in range(STEPS):  # a maximal-length sequence: it has every frequency, and none stands out
            buffer[_PATTERN + step] = register & 1
            register = register >> 1 ^ 0xB8 * (register & 1)
        state[OUTCOME] = state[COUNTED] = 0
        state[_TIME_MS], state[_TORQUE], state[LEASE_MS] = -_SETTLING_MS, torque, lease_ms
        self.has_data = True
        self.status[MEASURING] = job

    def stop(self) -> None:
        self.status[MEASURING] = self.signals[EXCITED] = 0
        self.state[OUTCOME], self.has_data = STOPPED, False

    @micropython.viper
    def update(self) -> None:
        """Call between the rate loop and the mixer, while MEASURING. The torque sent is the last tick's."""
        state = ptr32(self.state)
        status = ptr32(self.status)
        buffer = ptr8(self.buffer)
        signals = ptr32(self.signals)
        signals[EXCITED] = 0
        if status[MEASURING] == VIBRATION:
            outcome = _take_sample(state, status, buffer, ptr32(self.counts))
        else:
            sent_us = torque_sent_us(
                ptr32(self.mixer.wiring), ptr32(self.mixer.pulses_us), status[MEASURING] - 1
            )
            outcome = _excite(state, status, signals, buffer, ptr32(self.motion), sent_us)
        if outcome != UNDER_WAY:
            state[OUTCOME] = outcome
            status[MEASURING] = signals[EXCITED] = 0
