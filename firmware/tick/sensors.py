"""The sensor bus and everything on it. Once the tick runs, only the tick may call this."""

from array import array

from ahrs.attitude import Ahrs
from ahrs.compass import steer_heading
from drivers.bus import Bus
from drivers.compass import Compass
from drivers.mpu6050 import Mpu6050
from drivers.ms5611 import Ms5611
from drivers.slots import GOOD_SAMPLE, SATURATED_SAMPLE
from firmware.tick.slots import (
    BLIND_US,
    BUS_ERRORS,
    HAS_BAROMETER,
    HAS_COMPASS,
    PERIOD_MS,
    PRESSURES,
    SAMPLE_AGE_US,
)
from fixed_point import larger
from viper import TYPE_CHECKING, const, inline, micropython, ptr32

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_BRIDGED_US = const(8000)  # how long the last sample may stand in for missing ones
_LONGEST_BLIND_US = const(400_000)
_COMPASS_MISSES_WHEN_LOST = const(12)


@inline
def judge_gyro(status: ptr32, sample: int, elapsed_us: int) -> bool:
    """Keep account of time without a gyro. True if the IMU's counts are good enough to fly on."""
    if sample == GOOD_SAMPLE:
        status[BLIND_US] = larger(status[BLIND_US] - 4 * elapsed_us, 0)
        status[SAMPLE_AGE_US] = 0
        return True
    if status[BLIND_US] < _LONGEST_BLIND_US:
        status[BLIND_US] += elapsed_us
    if status[SAMPLE_AGE_US] <= _BRIDGED_US:
        status[SAMPLE_AGE_US] += elapsed_us
    # A saturated gyro is not to be trusted for long, but it says which way to brake.
    return sample == SATURATED_SAMPLE or status[SAMPLE_AGE_US] <= _BRIDGED_US


class Sensors:
    """Its methods that use the bus raise OSError; the tick then calls `recover`."""

    def __init__(
        self,
        status: "array[int]",
        bus: Bus,
        ahrs: Ahrs,
        warn: "Callable[[str], None]",
    ) -> None:
        self.bus = bus
        # The IMU goes first: it opens the way to a compass on its auxiliary bus.
        self.imu: Mpu6050 | None = self._find(Mpu6050, "no IMU", warn, status[PERIOD_MS])
        self.compass: Compass | None = self._find(Compass, "no compass", warn)
        self.barometer: Ms5611 | None = self._find(Ms5611, "no barometer", warn)
        self.status = status
        self.ahrs = ahrs
        status[SAMPLE_AGE_US] = status[BLIND_US] = _LONGEST_BLIND_US  # until the first samples

    def _find(self, driver: "Any", problem: str, warn: "Callable[[str], None]", *arguments: int) -> "Any":
        for _ in range(3):
            try:
                return driver(self.bus.i2c, *arguments)
            except OSError:
                self.bus.recover()
            except ValueError as error:
                problem = str(error)
        warn(problem)
        return None

    def recover(self) -> None:
        self.status[BUS_ERRORS] = (self.status[BUS_ERRORS] + 1) & 0xFFFF
        self.bus.recover()

    def compass_lost(self) -> bool:
        return bool(self.compass) and not self.status[HAS_COMPASS]

    def read_compass(self) -> None:
        if self.compass is not None and self.compass.read():
            self.status[HAS_COMPASS] = _COMPASS_MISSES_WHEN_LOST

    def read_barometer(self) -> None:
        if self.barometer is not None and self.barometer.read():
            self.status[PRESSURES] = (self.status[PRESSURES] + 1) & 0xFF

    @micropython.viper
    def finish_round(self) -> None:
        """Hand a new compass sample on, and age the slow sensors."""
        status = ptr32(self.status)
        if status[HAS_COMPASS] == _COMPASS_MISSES_WHEN_LOST:
            steer_heading(self.ahrs.state, self.compass.counts)  # type: ignore[union-attr]
        if status[HAS_COMPASS]:
            status[HAS_COMPASS] -= 1
        if status[HAS_BAROMETER]:
            status[HAS_BAROMETER] -= 1
