"""The MPU6050, register by register.

Noise and the size of the gyro's bias are those of a real one lying still (sunsided/sensor-fusion).
"""

import math
import struct
from collections import deque

import numpy as np

from viperfly.sim import noise
from viperfly.sim.airframe import FULL_SPEED_RAD_S, GRAVITY_M_S2, HOVER_SPEED, Airframe
from viperfly.sim.clock import MS, Clock
from viperfly.sim.parts.frame_mode import FrameMode
from viperfly.sim.parts.mounting import chip_from_body

_DIVIDER, _FILTER, _GYRO_RANGE, _ACCEL_RANGE, _PINS, _DATA, _USER, _POWER, _WHO_AM_I = (
    0x19, 0x1A, 0x1B, 0x1C, 0x37, 0x3B, 0x6A, 0x6B, 0x75,
)  # fmt: skip
_RESET, _SLEEP = 0x80, 0x40
_COUNTS_PER_DEG_S = (131, 65.5, 32.8, 16.4)
_BANDWIDTHS_HZ = (256, 188, 98, 42, 20, 10, 5, 256)
_DELAYS_MS = (0.98, 1.9, 2.8, 4.8, 8.3, 13.4, 18.6, 0.98)
_NOISE = (0.031, 0.031, 0.049, 0.0023, 0.0016, 0.0020)  # m/s^2, then rad/s
_GYRO_BIAS_RAD_S = 0.08
_GYRO_DRIFT_RAD_S2 = 5e-6
_ROOM_C, _COUNTS_PER_C, _ZERO_COUNTS_C = 25, 340, 36.53
_CHILL_S, _CHILL_C = 90, -30
_CHILL_OFFSETS = (0.05 * GRAVITY_M_S2,) * 3 + (math.radians(2),) * 3  # at most, and at least half
_RECTIFIED_M_S2 = 3.0
_SAMPLE = struct.Struct(">7h")
# Each rotor at hover speed, estimated for a soft-mounted board: imbalance, blade passage, and rocking.
_SHAKE_M_S2, _BLADE_M_S2, _ROCKING_RAD_S = 2.0, 2.0, 0.05


def _temperature_counts(chill: float) -> int:
    return round((_ROOM_C + _CHILL_C * chill - _ZERO_COUNTS_C) * _COUNTS_PER_C)


class Imu:
    def __init__(
        self, clock: Clock, airframe: Airframe, seed: int, axes: tuple[int, int], identity: int
    ) -> None:
        random = noise.stream(seed, "imu")
        self.period_ns = round(MS * random.uniform(0.995, 1.005))  # it runs on a clock of its own
        self.accel_offset = random.uniform(-0.4, 0.4, 3)  # in body axes
        self.accel_gain = random.uniform(0.98, 1.02, 3)
        self.connected = True
        self.frozen = self.rectifying = self.cooling = False
        self.deepest_chill = 1.0  # a test may ask for more, in the same 90 s
        self.address = 0x68
        self._clock = clock
        self._airframe = airframe
        self._identity = identity
        self._gains = [*self.accel_gain.tolist(), *random.normal(1, 0.005, 3).tolist()]
        self._offsets = [
            *self.accel_offset.tolist(),
            *random.uniform(-_GYRO_BIAS_RAD_S, _GYRO_BIAS_RAD_S, 3).tolist(),
        ]
        self._drifts = [0.0, 0.0, 0.0, *random.normal(0, _GYRO_DRIFT_RAD_S2, 3).tolist()]
        self._sources = [
            (first + int(np.argmax(abs(row))), float(row.sum()))
            for first in (0, 3)
            for row in chip_from_body(axes)
        ]
        self._phases = random.uniform(0, 2 * math.pi, 4).tolist()
        self._noise = noise.gaussian_rows(random, _NOISE)
        thermal = noise.stream(seed, "chill")
        self._chill_offsets = (
            thermal.uniform(0.5, 1, 6) * thermal.choice((-1, 1), 6) * _CHILL_OFFSETS
        ).tolist()
        self._chill = 0.0
        self._temperature = _temperature_counts(self._chill)
        self._frame = FrameMode(airframe, self.period_ns * 1e-9) if airframe.variation.resonance_hz else None
        self._pointer = self._steps = 0
        self._deaf_until_ns = self._ready_ns = 0
        self._first = [0.0] * 6
        self._second = [0.0] * 6
        self.reset()

    def reset(self) -> None:
        """Asleep, still answering, reading zeros, and with every setting lost."""
        self._registers = bytearray(128)
        self._registers[_POWER] = _SLEEP
        self._registers[_WHO_AM_I] = self._identity
        self._design_filter()
        self._set_ranges()

    @property
    def bypassed(self) -> bool:
        return self.connected and bool(self._registers[_PINS] & 0x02) and not self._registers[_USER] & 0x20

    def answers(self, address: int) -> bool:
        return address == self.address and self.connected and self._clock.now_ns >= self._deaf_until_ns

    def write(self, data: bytes) -> None:
        self._pointer = data[0] & 0x7F if data else self._pointer
        if len(data) == 1:  # as before each read
            return
        for register, value in enumerate(data[1:], self._pointer):
            asleep = self._registers[_POWER] & _SLEEP
            if register == _POWER and value & _RESET:
                self.reset()
                self._deaf_until_ns = self._clock.now_ns + 50 * MS
            elif register == _POWER or not asleep:
                self._registers[register] = value
                if asleep:
                    self._ready_ns = self._clock.now_ns + 30 * MS
                if register == _FILTER:
                    self._design_filter()
                elif register in (_GYRO_RANGE, _ACCEL_RANGE):
                    self._set_ranges()

    def read(self, length: int) -> bytes:
        return bytes(self._registers[self._pointer : self._pointer + length]).ljust(length, b"\0")

    def step(self) -> None:
        """Call every `period_ns`."""
        gain, feedback_1, feedback_2 = self._coefficients
        first, second = self._first, self._second
        filtered = []
        for index, value in enumerate(self._motion()):
            value *= gain
            output = value + first[index]
            first[index] = 2.0 * value - feedback_1 * output + second[index]
            second[index] = value - feedback_2 * output
            filtered.append(output)
        self._delay_line.append(filtered)

        registers = self._registers
        self._steps += 1
        if self.cooling and self._chill < self.deepest_chill:
            self._cool(self.deepest_chill * self.period_ns * 1e-9 / _CHILL_S)
        if self.frozen or registers[_POWER] & _SLEEP or self._steps % (1 + registers[_DIVIDER]):
            return
        delayed, noises, age_s = self._delay_line[0], next(self._noise), self._steps / 1000
        offsets, counts = self._offsets, []
        for source, gain, drift, scale in self._channels:
            count = round((delayed[source] * gain + offsets[source] + drift * age_s + noises[source]) * scale)
            counts.append(count if -32768 <= count <= 32767 else 32767 if count > 0 else -32768)
        if self._clock.now_ns < self._ready_ns:  # the gyro is still starting up
            counts[3:] = 0, 0, 0
        counts.insert(3, self._temperature)
        _SAMPLE.pack_into(registers, _DATA, *counts)

    def _cool(self, share: float) -> None:
        self._chill += share
        self._temperature = _temperature_counts(self._chill)
        for index, offset in enumerate(self._chill_offsets):
            self._offsets[index] += offset * share

    def _motion(self) -> tuple[float, ...]:
        airframe, phases = self._airframe, self._phases
        period_ns, vibration = float(self.period_ns), airframe.variation.vibration
        sine = cosine = blades = 0.0
        for index, speed in enumerate(airframe.speeds):
            if speed > 0.01:
                phases[index] = phase = phases[index] + speed * FULL_SPEED_RAD_S * period_ns * 1e-9
                size = vibration * (speed / HOVER_SPEED) ** 2.0
                sine += size * math.sin(phase) * airframe.rotors[index][2]
                cosine += size * math.cos(phase)
                blades += size * math.sin(2.0 * phase)
        (right, forward, up), (about_x, about_y, about_z) = airframe.specific_force, airframe.rates
        if self.rectifying:
            up -= _RECTIFIED_M_S2 * min(airframe.thrust_g, 1)
        if self._frame:
            flexing_x, flexing_y = self._frame.step(_ROCKING_RAD_S * cosine, _ROCKING_RAD_S * sine)
            about_x, about_y = about_x + flexing_x, about_y + flexing_y
        return (
            right + _SHAKE_M_S2 * cosine,
            forward + _SHAKE_M_S2 * sine,
            up + _BLADE_M_S2 * blades,
            about_x + _ROCKING_RAD_S * cosine,
            about_y + _ROCKING_RAD_S * sine,
            about_z + _ROCKING_RAD_S / 2 * blades,
        )

    def _set_ranges(self) -> None:
        """For each of the chip's axes: the body's axis that it senses, its flaws, and its counts a unit."""
        per_m_s2 = (16384 >> (self._registers[_ACCEL_RANGE] >> 3 & 3)) / GRAVITY_M_S2
        per_rad_s = math.degrees(_COUNTS_PER_DEG_S[self._registers[_GYRO_RANGE] >> 3 & 3])
        self._channels = [
            (
                source,
                self._gains[source],
                self._drifts[source],
                sign * (per_m_s2 if source < 3 else per_rad_s),
            )
            for source, sign in self._sources
        ]

    def _design_filter(self) -> None:
        """A Butterworth low-pass of the stated bandwidth, delayed to at least the stated delay."""
        setting = self._registers[_FILTER] & 7
        warped = math.tan(math.pi * _BANDWIDTHS_HZ[setting] / 1000)
        scale = 1 / (1 + math.sqrt(2) * warped + warped**2)
        self._coefficients = (
            warped**2 * scale,
            2 * (warped**2 - 1) * scale,
            (1 - math.sqrt(2) * warped + warped**2) * scale,
        )
        missing_ms = _DELAYS_MS[setting] - math.sqrt(0.5) / warped
        self._delay_line: deque[list[float]] = deque(maxlen=1 + max(math.ceil(missing_ms), 0))
