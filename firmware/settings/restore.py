"""Tells a backup that is being restored from an IMU that has been mounted anew.

Ground stations restore in the alphabet's order, so the accelerometer's calibration comes before the axes
in which it was made. Axes that follow it in one run of changes belong to it, and leave it standing.
"""

from time import ticks_diff, ticks_ms

from viper import const

_LONGEST_PAUSE_MS = const(10_000)


class Restore:
    def __init__(self) -> None:
        self._awaited: list[bytes] = []
        self._heard_ms = ticks_ms()

    def explains(self, name: bytes) -> bool:
        """Call for every value that the ground sends. True for an axis that belongs to a restore."""
        self._heard_ms = ticks_ms()
        if name.startswith(b"ACC_"):
            self._awaited = [b"IMU_AXIS_FORWARD", b"IMU_AXIS_UP"]
        elif name in self._awaited:
            self._awaited.remove(name)
            return True
        return False

    def poll(self) -> None:
        if ticks_diff(ticks_ms(), self._heard_ms) > _LONGEST_PAUSE_MS:
            self.end()

    def end(self) -> None:
        self._awaited.clear()
