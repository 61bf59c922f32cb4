"""Keeps the last six seconds of a flight in a ring of rows. docs/recorder.md has the format."""

from array import array
from struct import pack_into

from ahrs.altitude import AltitudeFilter
from ahrs.attitude import Ahrs
from ahrs.slots import ALTITUDE_MM
from control.slots import AIRBORNE, LEVELLING, SMOOTH_RATES, TARGETS, WANTED_PITCH, WANTED_ROLL
from drivers.esc import STOP_US
from firmware.tick.slots import ARMED, MODE, NOW_US, STATE, STICK_PITCH, STICK_ROLL, STICK_THROTTLE, STICK_YAW
from fixed_point import clamp
from viper import Layout, const, inline, micropython, ptr8, ptr32

HEADER = Layout()  # of bytes
CHECKSUM = HEADER.add(4)
MARK = HEADER.add(6)  # magic and version
WRITTEN = HEADER.add(2)  # rows; from twice ROWS it goes back to ROWS
NUMBER = HEADER.add(4)
FLEW = HEADER.add()
REASON = HEADER.add(47)

ROWS = const(604)
ROW_BYTES = const(36)
STAMP_BITS = const(8)  # its unit is 2^8 us
_ROW = const(b"<H11h6b6B")


@inline
def _mrad_s(rate: int) -> int:
    return clamp(rate // 15, 0x7FFF)


@inline
def _ten_thousandths(part: int) -> int:
    return (part >> 16) * 625 >> 10


@inline
def _degrees(signals: ptr32, slot: int) -> int:
    return (signals[slot] * signals[LEVELLING] + 143) // 286


@inline
def _half_percent(pulse_us: int, armed: int) -> int:
    return (pulse_us - STOP_US) * armed // 5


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
        self.ring = ring
        self._sources = status, signals, ahrs.quaternion, altitude.estimate, pulses_us
        self._was_armed = 0

    @micropython.viper
    def update(self) -> None:
        """Call at 100 Hz. The last row shows it disarmed."""
        of_status, of_signals, of_attitude, of_height, of_pulses = self._sources
        status = ptr32(of_status)
        armed = status[ARMED]
        if not (armed or self._was_armed):
            return
        self._was_armed = armed
        signals = ptr32(of_signals)
        quaternion = ptr32(of_attitude)
        pulses_us = ptr32(of_pulses)
        ring = ptr8(self.ring)
        written = ring[WRITTEN] | ring[WRITTEN + 1] << 8
        pack_into(
            _ROW,
            self.ring,
            HEADER.size + written % ROWS * ROW_BYTES,
            status[NOW_US] >> STAMP_BITS & 0xFFFF,
            _mrad_s(signals[SMOOTH_RATES]),
            _mrad_s(signals[SMOOTH_RATES + 1]),
            _mrad_s(signals[SMOOTH_RATES + 2]),
            _mrad_s(signals[TARGETS]),
            _mrad_s(signals[TARGETS + 1]),
            _mrad_s(signals[TARGETS + 2]),
            _ten_thousandths(quaternion[0]),
            _ten_thousandths(quaternion[1]),
            _ten_thousandths(quaternion[2]),
            _ten_thousandths(quaternion[3]),
            clamp(ptr32(of_height)[ALTITUDE_MM] // 10, 0x7FFF),
            _degrees(signals, WANTED_ROLL),
            _degrees(signals, WANTED_PITCH),
            status[STICK_ROLL] // 10,
            status[STICK_PITCH] // 10,
            status[STICK_THROTTLE] // 10,
            status[STICK_YAW] // 10,
            _half_percent(pulses_us[0], armed),
            _half_percent(pulses_us[1], armed),
            _half_percent(pulses_us[2], armed),
            _half_percent(pulses_us[3], armed),
            status[STATE],
            status[MODE],
        )
        written = written + 1 if written < 2 * ROWS - 1 else ROWS
        ring[WRITTEN] = written & 0xFF
        ring[WRITTEN + 1] = written >> 8
        ring[FLEW] |= signals[AIRBORNE]
