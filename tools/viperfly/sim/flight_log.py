"""The flight log: the simulator's truth beside what the firmware believes, 100 rows a second."""

import math
from array import array
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from viperfly import onboard
from viperfly.reports import Reports
from viperfly.rotation import to_angles
from viperfly.sim.clock import MS, SECOND
from viperfly.sim.engines import Engine
from viperfly.sim.world import World

_TRUTH = ("roll", "pitch", "yaw", "alt", "climb", "roll_rate", "pitch_rate", "yaw_rate", "east", "north")
_BELIEF = ("roll_est", "pitch_est", "yaw_est", "alt_est", "climb_est", "roll_sp", "pitch_sp", "throttle")
COLUMNS = ("t", "m1", "m2", "m3", "m4", *_TRUTH, "armed", "state", "mode", "airborne", *_BELIEF)
_PERIOD_NS = 10 * MS
_AHRS, _CONTROL, _FIRMWARE = (
    onboard.load(f"{package}.slots") for package in ("ahrs", "control", "firmware.tick")
)

Block = Mapping[str, NDArray[np.float64]]  # some rows, by column


class FlightLog:
    """Index it by a column's name. Until this release's firmware is up, its columns read 0.

    A script's report is the column `report_NAME`: NaN until the board first sends it, then its last value.
    """

    def __init__(self, world: World, engine: Engine) -> None:
        self._world = world
        self._peek = engine.peek
        self._values = array("d")
        self._reported: dict[str, array[float]] = {}
        self.reports = Reports()

    @property
    def columns(self) -> tuple[str, ...]:
        """So far: a report's joins at the end when it is first sent."""
        return (*COLUMNS, *self._reported)

    def start(self, has_script: bool = False) -> None:
        if not has_script:
            self._world.clock.every(_PERIOD_NS, self._record)
            return
        from viperfly.sim.report_tap import ReportTap  # pymavlink is slow to import

        tap = ReportTap(self._world.uart, self.reports)

        def record() -> None:
            tap.read()
            self._record_reports()
            self._record()

        self._world.clock.every(_PERIOD_NS, record)

    def __getitem__(self, column: str) -> NDArray[np.float64]:
        if column in self._reported:
            return np.array(self._reported[column])
        if column not in COLUMNS:
            raise KeyError(column)
        return np.array(self._values[COLUMNS.index(column) :: len(COLUMNS)])

    def take(self) -> Block:
        """The rows so far, which it then forgets: a day's would fill 1.9 GB."""
        block = {column: self[column] for column in self.columns}
        for values in self._values, *self._reported.values():
            del values[:]
        return block

    def _record_reports(self) -> None:
        for column, value in self.reports.latest.items():
            if column not in self._reported:
                self._reported[column] = array("d", [math.nan]) * (len(self._values) // len(COLUMNS))
            self._reported[column].append(value)

    def _record(self) -> None:
        world, airframe = self._world, self._world.airframe
        about_x, about_y, about_z = map(math.degrees, airframe.rates)
        east, north, up = airframe.position
        self._values.extend(
            (
                world.clock.now_ns // _PERIOD_NS * _PERIOD_NS / SECOND,
                *(round(esc.pulse_us) for esc in world.escs),
                *to_angles(airframe.attitude),
                *(up, airframe.velocity[2], about_y, about_x, -about_z, east, north),
                *self._belief(),
            )
        )

    def _belief(self) -> list[float]:
        paths = ("status", "signals", "altitude.estimate", "ahrs.quaternion")
        status, signals, estimate, quaternion = (self._peek(f"craft.{path}") for path in paths)
        if None in (status, signals, estimate, quaternion):
            return [0] * (4 + len(_BELIEF))
        size = math.hypot(*quaternion) or 1
        levelling = signals[_CONTROL.LEVELLING]  # in rate mode no angle is wanted
        return [
            status[_FIRMWARE.ARMED],
            status[_FIRMWARE.STATE],
            status[_FIRMWARE.MODE],
            signals[_CONTROL.AIRBORNE],
            *to_angles([part / size for part in quaternion]),
            estimate[_AHRS.ALTITUDE_MM] / 1000,
            estimate[_AHRS.CLIMB_MM_S] / 1000,
            math.degrees(signals[_CONTROL.WANTED_ROLL] / _CONTROL.ONE) * levelling,
            math.degrees(signals[_CONTROL.WANTED_PITCH] / _CONTROL.ONE) * levelling,
            signals[_CONTROL.THROTTLE] / _CONTROL.ONE,
        ]
