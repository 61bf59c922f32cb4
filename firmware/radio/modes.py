"""The flight modes, as ground stations are told of them.

MAVProxy and Mission Planner give any quadrotor's `custom_mode` ArduCopter's name for that number. So the
heartbeat flags a custom mode only when the numbers are ArduCopter's.
"""

from array import array

from firmware.tick.slots import MODE
from viper import TYPE_CHECKING, const

if TYPE_CHECKING:
    from typing import Any

    from firmware.settings.parameters import Parameters

# Of MAV_MODE_FLAG, and of MAV_STANDARD_MODE.
_CUSTOM = const(0x01)
_AUTOMATIC = const(0x04)
_LEVELLED = const(0x10)
_PILOTED = const(0x40)
_NOT_STANDARD = const(0)
_ALTITUDE_HOLD = const(4)
_LAND = const(7)
_NOT_SELECTABLE = const(2)  # from the ground

# By MODE: name, ArduCopter's number, standard mode, flags.
MODES = const(
    (
        (b"Angle", 0, _NOT_STANDARD, _PILOTED | _LEVELLED),
        (b"Altitude hold", 2, _ALTITUDE_HOLD, _PILOTED | _LEVELLED),
        (b"Rate", 1, _NOT_STANDARD, _PILOTED),
        (b"Failsafe", 9, _LAND, _LEVELLED),
        (b"Script", 20, _NOT_STANDARD, _AUTOMATIC | _PILOTED | _LEVELLED),
    )
)


class Modes:
    def __init__(self, status: "array[int]", parameters: "Parameters") -> None:
        self.status = status
        self.parameters = parameters

    def present(self) -> "tuple[int, int]":
        """The heartbeat's `custom_mode` and `base_mode`."""
        mode = self.status[MODE]
        return self._number(mode), MODES[mode][3] | _CUSTOM * self.parameters.whole(b"MAV_ARDU_MODES")

    def current(self) -> "tuple[int, ...]":
        mode = self.status[MODE]
        return self._number(mode), 0, MODES[mode][2]

    def available(self, index: float) -> "list[tuple[Any, ...]]":
        """Counted from 1; 0 for all."""
        return [
            (self._number(mode), _NOT_SELECTABLE, len(MODES), mode + 1, standard, name)
            for mode, (name, _, standard, _) in enumerate(MODES)
            if index in (0, mode + 1)
        ]

    def _number(self, mode: int) -> int:
        return MODES[mode][1] if self.parameters[b"MAV_ARDU_MODES"] else mode
