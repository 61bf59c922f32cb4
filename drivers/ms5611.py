"""The MS5611 barometer, and the MS5607, which differs only in its scale factors."""

import struct
from time import sleep_ms

from machine import I2C

from drivers.bus import answers
from viper import const

_RESET = const(b"\x1e")
_CONVERT_PRESSURE = const(b"\x48")  # 4096 oversamples: 9.04 ms at worst
_CONVERT_TEMPERATURE = const(b"\x58")
_RESULT = const(0x00)
_PROM = const(0xA0)
_CONVERSIONS_PER_TEMPERATURE = const(10)


def prom_is_valid(prom: bytes) -> bool:
    remainder = 0
    for byte in prom[:15] + b"\0":
        remainder ^= byte
        for _ in range(8):
            remainder = (remainder << 1 & 0xFFFF) ^ (0x3000 if remainder & 0x8000 else 0)
    return any(prom) and remainder >> 12 == prom[15] & 0x0F  # all zeros would pass the CRC


def compensate(prom: bytes, raw_pressure: int, raw_temperature: int, ms5607: bool) -> "tuple[int, int]":
    """Pascals and hundredths of a degree Celsius, by the datasheets. Needs 58 bits, so it allocates."""
    c1, c2, c3, c4, c5, c6 = struct.unpack_from(">6H", prom, 2)
    warmth = raw_temperature - (c5 << 8)
    temperature = 2000 + (warmth * c6 >> 23)
    offset = (c2 << 16 + ms5607) + (c4 * warmth >> 7 - ms5607)
    sensitivity = (c1 << 15 + ms5607) + (c3 * warmth >> 8 - ms5607)
    if temperature < 2000:
        cool = (temperature - 2000) ** 2
        cold = min(temperature + 1500, 0) ** 2
        if ms5607:
            offset -= (61 * cool >> 4) + 15 * cold
            sensitivity -= 2 * cool + 8 * cold
        else:
            offset -= (5 * cool >> 1) + 7 * cold
            sensitivity -= (5 * cool >> 2) + (11 * cold >> 1)
        temperature -= warmth * warmth >> 31
    return (raw_pressure * sensitivity >> 21) - offset >> 15, temperature


class Ms5611:
    """Collects raw conversions without allocating. Bus errors raise OSError."""

    def __init__(self, i2c: I2C) -> None:
        self.i2c = i2c
        self._address = 0x77 if answers(i2c, 0x77) else 0x76
        i2c.writeto(self._address, _RESET)
        sleep_ms(4)
        self.prom = b"".join(i2c.readfrom_mem(self._address, _PROM + 2 * word, 2) for word in range(8))
        if not prom_is_valid(self.prom):
            raise ValueError("barometer fails its CRC")
        self.raw_pressure = self.raw_temperature = 0
        self._data = bytearray(3)
        self._step = 0  # of the conversion under way; 0 is the temperature
        self._started = self._trusted = False

    def convert(self) -> None:
        self._started = False
        self._started = (
            self.i2c.writeto(self._address, _CONVERT_PRESSURE if self._step else _CONVERT_TEMPERATURE) > 0
        )

    def read(self) -> bool:
        """Call 10 ms or more after `convert`. True for a new pressure."""
        data = self._data
        data[0] = data[1] = data[2] = 0  # so that a silently failed read is not taken for a result
        self.i2c.readfrom_mem_into(self._address, _RESULT, data)
        result = data[0] << 16 | data[1] << 8 | data[2]
        # A read with no finished conversion gives 0, and can spoil the next one too.
        trusted = self._trusted
        self._trusted = self._started and 0 < result < 0xFFFFFF
        if not (trusted and self._trusted):
            return False
        step = self._step
        self._step = (step + 1) % _CONVERSIONS_PER_TEMPERATURE
        if step:
            self.raw_pressure = result
        else:
            self.raw_temperature = result
        return step > 0
