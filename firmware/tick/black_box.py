"""Keeps the last six seconds of a flight in a ring of rows. docs/recorder.md has the format."""

from array import array

from uctypes import addressof

from ahrs.altitude import AltitudeFilter
from ahrs.attitude import Ahrs
from ahrs.slots import ALTITUDE_MM
from control.slots import AIRBORNE, LEVELLING, PHASE, RATE_PER_RAD_S, SMOOTH_RATES, TARGETS, WANTED_ROLL
from drivers.esc import STOP_US
from firmware.tick.slots import ARMED, MODE, NOW_US, STATE, STICK_ROLL
from fixed_point import clamp
from viper import Layout, const, inline, micropython, ptr8, ptr32

HEADER = Layout()  # of bytes
MARK = HEADER.add(6)  # magic and version
CHECKSUM = HEADER.add(4)  # of all that follows
WRITTEN = HEADER.add(2)  # rows; from twice ROWS it goes back to ROWS
NUMBER = HEADER.add(4)
MATTERS = HEADER.add()  # it flew, or something went wrong
REASON = HEADER.add(39)

ROWS = const(621)
ROW_BYTES = const(35)
STAMP_BITS = const(9)  # its unit is 2^9 us

# A run of slots that are recorded alike: as (slot - zero) * times / per, in so many bytes.
_RUN = Layout()
_ARRAY = _RUN.add()
_FIRST = _RUN.add()
_COUNT = _RUN.add()
_ZERO = _RUN.add()
_TIMES = _RUN.add()
_PER = _RUN.add()
_BYTES = _RUN.add()

_RUNS = const(7)
_ANGLES_RUN = const(4 * _RUN.size)
_MOTORS_RUN = const(6 * _RUN.size)


@inline
def _put_word(ring: ptr8, at: int, value: int) -> None:
    ring[at] = value & 0xFF
    ring[at + 1] = value >> 8 & 0xFF


@inline
def _put_run(ring: ptr8, start: int, runs: ptr32, run: int) -> int:
    """Returns where it ends."""
    source = ptr32(runs[run + _ARRAY])
    times = runs[run + _TIMES]
    per = runs[run + _PER]
    offset = (per >> 1) - runs[run + _ZERO] * times  # which also rounds
    size = runs[run + _BYTES]
    slot = runs[run + _FIRST]
    end = slot + runs[run + _COUNT]
    at = start
    while slot < end:
        value = clamp((source[slot] * times + offset) // per, 0x7FFF)
        _put_word(ring, at, value)  # what follows a single byte covers its high one
        at += size
        slot += 1
    return at


class BlackBox:
    def __init__(
        self,
        status: "array[int]",
        signals: "array[int]",
        ahrs: Ahrs,
        altitude: AltitudeFilter,
        pulses_us: "array[int]",
        ring: bytearray,
    ) -> None:
        runs = array("i")
        for source, *run in (
            (signals, SMOOTH_RATES, 3, 0, 1000, RATE_PER_RAD_S, 2),  # mrad/s; a rate takes 20 bits
            (signals, TARGETS, 3, 0, 1000, RATE_PER_RAD_S, 2),
            (ahrs.quaternion, 0, 4, 0, 1, (1 << 30) // 10_000, 2),
            (altitude.estimate, ALTITUDE_MM, 1, 0, 1, 10, 2),  # cm
            (signals, WANTED_ROLL, 2, 0, 1, 143, 1),  # half degrees
            (status, STICK_ROLL, 4, 0, 1, 10, 1),  # percent
            (pulses_us, 0, 4, STOP_US, 1, 5, 1),  # half percent
        ):
            runs += array("i", [addressof(source)] + run)
        self._parts = status, signals, runs, ring
        self._was_armed = 0

    @micropython.viper
    def update(self) -> None:
        """Call at 100 Hz. The last row shows it disarmed."""
        of_status, of_signals, of_runs, of_ring = self._parts
        status = ptr32(of_status)
        armed = status[ARMED]
        if not (armed or self._was_armed):
            return
        self._was_armed = armed
        signals = ptr32(of_signals)
        runs = ptr32(of_runs)
        ring = ptr8(of_ring)
        runs[_ANGLES_RUN + _TIMES] = signals[LEVELLING]  # else they hold rates
        runs[_MOTORS_RUN + _TIMES] = armed  # else the mixer's pulses are not sent

        written = ring[WRITTEN] | ring[WRITTEN + 1] << 8
        at = HEADER.size + written % ROWS * ROW_BYTES
        _put_word(ring, at, status[NOW_US] >> STAMP_BITS)
        at += 2
        run = 0
        while run < _RUNS * _RUN.size:
            at = _put_run(ring, at, runs, run)
            run += _RUN.size
        ring[at] = status[STATE] | status[MODE] << 3 | signals[PHASE] << 5
        ring[MATTERS] |= signals[AIRBORNE]
        _put_word(ring, WRITTEN, written + 1 if written < 2 * ROWS - 1 else ROWS)
