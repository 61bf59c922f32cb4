"""The type of a flight script's `craft`, for editors. docs/scripts.md is the manual.

    from viperfly.script import Craft

    async def fly(craft: Craft) -> None: ...

The compiler drops that import, since the board has no such module.
"""

from collections.abc import Awaitable
from typing import Any, Protocol

__all__ = ["Craft"]


class Craft(Protocol):
    def wait(self, seconds: float = 0) -> Awaitable[None]:
        """Await it. 0 waits for the next step."""

    def steer(
        self, roll_deg: float = 0, pitch_deg: float = 0, yaw_rate_deg_s: float = 0, climb_m_s: float = 0
    ) -> None:
        """Right side down, nose up, clockwise and up are positive. Each is limited as a stick is."""

    async def climb_to(self, metres: float) -> None:
        """To a height above where it was armed, which it then holds."""

    async def turn_to(self, degrees: float) -> None:
        """To a compass heading, the shorter way round."""

    @property
    def roll_deg(self) -> float:
        """Right side down."""

    @property
    def pitch_deg(self) -> float:
        """Nose up."""

    @property
    def heading_deg(self) -> float:
        """Clockwise from north, 0 to 360."""

    @property
    def altitude_m(self) -> float:
        """Above where it was armed."""

    @property
    def climb_m_s(self) -> float: ...

    @property
    def rates_deg_s(self) -> tuple[float, float, float]:
        """Of roll, pitch and yaw: the gyro's last sample."""

    @property
    def accel_m_s2(self) -> tuple[float, float, float]:
        """Right, forward and up: the accelerometer's last sample, 9.81 up in a hover."""

    @property
    def battery_v(self) -> float:
        """0 if it is not measured."""

    @property
    def time_s(self) -> float:
        """Since the script started."""

    @property
    def sticks(self) -> tuple[float, float, float, float]:
        """Roll, pitch, throttle and yaw, from -1 to 1. Far from 0, they end the script."""

    def channel_us(self, number: int) -> int:
        """The pulse on one of the receiver's channels, counted from 1."""

    def say(self, text: object) -> None:
        """Up to 50 characters, to the ground."""

    def report(self, name: str, value: float) -> None:
        """A number for the ground to plot, under a name of up to 10 characters."""

    def parameter(self, number: int) -> float:
        """The present value of SCRIPT_1 to SCRIPT_6."""

    def i2c(self) -> Any:
        """The display's bus, cleared, as a `machine.I2C`. Raises OSError if the sensors use it too."""

    def pin(self, name: str) -> Any:
        """A `machine.Pin`, not yet set up. Raises ValueError if the firmware uses it."""
