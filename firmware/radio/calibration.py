"""The two calibrations that the craft makes by itself."""

from array import array
from time import ticks_diff, ticks_ms

from ahrs.attitude import Ahrs
from ahrs.slots import ACCEL
from firmware.radio.command import ACCEPTED, DENIED, FAILED, IN_PROGRESS, Command
from firmware.settings.settings import Settings
from firmware.tick.slots import ARMED, BLIND_US, BLIND_WHEN_LOST_US
from viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from collections.abc import Generator, Iterator

# The parameters of MAV_CMD_PREFLIGHT_CALIBRATION.
_GYRO = const((1, 0, 0, 0, 0, 0, 0))
_LEVEL = const((0, 0, 0, 0, 2, 0, 0))

_LONGEST_REST_MS = const(10_000)
_LEVEL_MS = const(1000)
_ONE_G = const(2048)
_LARGEST_TILT = const(_ONE_G // 6)  # 10 degrees
_LARGEST_SHAKE = const(_ONE_G // 30)


class Calibration:
    def __init__(self, status: "array[int]", ahrs: Ahrs, settings: Settings) -> None:
        self.status = status
        self.ahrs = ahrs
        self.settings = settings

    def run(self, command: Command) -> "Iterator[None]":
        """Yields whenever it waits, so that the main loop goes on."""
        if command.parameters not in (_GYRO, _LEVEL):
            command.answer(DENIED, "use viperfly calibrate")
            return
        command.answer(IN_PROGRESS)
        problem = yield from self._gyro() if command.parameters == _GYRO else self._level()
        command.answer(FAILED if problem else ACCEPTED, problem)

    def _gyro(self) -> "Generator[None, None, str]":
        """Returns what went wrong, if anything."""
        self.ahrs.calibrate_gyro()
        started_ms = ticks_ms()
        while not self.ahrs.gyro_calibrated():
            if ticks_diff(ticks_ms(), started_ms) > _LONGEST_REST_MS:
                return "gyro: keep still"
            yield
        return ""

    def _level(self) -> "Generator[None, None, str]":
        """Move the accelerometer's offsets so that the present attitude reads as level."""
        motion = self.ahrs.motion
        first = list(motion[ACCEL : ACCEL + 3])
        totals, count = [0, 0], 0
        started_ms = ticks_ms()
        while not count or ticks_diff(ticks_ms(), started_ms) < _LEVEL_MS:
            if self.status[ARMED]:
                return "not while armed"
            if self.status[BLIND_US] > BLIND_WHEN_LOST_US:
                return "no gyro"
            for axis in range(2):
                totals[axis] += motion[ACCEL + axis]
                if abs(motion[ACCEL + axis] - first[axis]) > _LARGEST_SHAKE:
                    return "keep still"
            count += 1
            yield
        if max(abs(first[0]), abs(first[1])) > _LARGEST_TILT or first[2] < 0:
            return "not level"

        settings, parameters = self.settings, self.settings.parameters
        m_s2_per_total = 9.80665 / _ONE_G / count
        offset_x = parameters[b"ACC_OFS_X"] + totals[0] * m_s2_per_total / parameters[b"ACC_SCALE_X"]
        offset_y = parameters[b"ACC_OFS_Y"] + totals[1] * m_s2_per_total / parameters[b"ACC_SCALE_Y"]
        # Both or neither: the second is checked before the first is set.
        refusal = (
            parameters.objection(b"ACC_OFS_Y", offset_y)
            or settings.set(b"ACC_OFS_X", offset_x)
            or settings.set(b"ACC_OFS_Y", offset_y)
        )
        if not refusal:
            settings.journal.announce(b"ACC_OFS_X")
            settings.journal.announce(b"ACC_OFS_Y")
        return refusal or ""
