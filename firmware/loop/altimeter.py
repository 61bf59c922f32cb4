"""Turns the barometer's raw samples into a height for the tick. That needs long integers and floats."""

from array import array

from drivers.ms5611 import Ms5611, compensate
from firmware.tick.slots import BAROMETER_MISSES, BAROMETER_MM, HAS_BAROMETER, PRESSURES
from viper import const

# Narrow enough to expose an MS5607 taken for an MS5611, or the reverse: a factor of two.
_LOWEST_PA = const(58_000)
_HIGHEST_PA = const(110_000)
_LARGEST_JUMP_PA = const(200)  # 17 m between two samples


class Altimeter:
    def __init__(self, status: "array[int]", barometer: "Ms5611 | None") -> None:
        self.pressure_pa = 0
        self.ms5607 = False
        self.status = status
        self.barometer = barometer
        self._pressures = 0

    def poll(self) -> None:
        status, barometer = self.status, self.barometer
        if not barometer or status[PRESSURES] == self._pressures:
            return
        self._pressures = status[PRESSURES]
        previous_pa = self.pressure_pa
        self.pressure_pa, _ = compensate(
            barometer.prom, barometer.raw_pressure, barometer.raw_temperature, self.ms5607
        )
        if self._is_plausible() and abs(self.pressure_pa - previous_pa) < _LARGEST_JUMP_PA:
            status[BAROMETER_MM] = int(44_330_000 * (1 - (self.pressure_pa / 101_325) ** 0.190263))
            status[HAS_BAROMETER] = BAROMETER_MISSES

    def warning(self) -> "str | None":
        if not self.barometer or self.status[HAS_BAROMETER]:
            return None
        return "barometer lost" if self._is_plausible() or not self.pressure_pa else "see BARO_MS5607"

    def _is_plausible(self) -> bool:
        return _LOWEST_PA < self.pressure_pa < _HIGHEST_PA
