"""The hands and eyes of a person beside the emulated craft, worked by typed lines."""

import math
from collections.abc import Callable

from viperfly.errors import UserError
from viperfly.rotation import from_angles, to_angles
from viperfly.sim.clock import MS, SECOND
from viperfly.sim.parts.receiver import STICKS
from viperfly.sim.world import World

POSES_DEG = {
    "level": (0, 0),
    "upside down": (180, 0),
    "nose up": (0, 90),
    "nose down": (0, -90),
    "left side down": (-90, 0),
    "right side down": (90, 0),
}
HELP = (
    f"type one of: {', '.join(POSES_DEG)}, tumble, transmitter off, transmitter on, quit;\n"
    f"or sticks in microseconds ({', '.join(STICKS)}), as in: mode 1500 arm 2000"
)
_CORNERS = ("front right", "rear left", "front left", "rear right")
_STEP_NS = 50 * MS
_SETTLING_NS = 2 * SECOND
_TUMBLE_DEG_S = (131, 23, 59)  # roll, pitch and heading, in no simple ratio
_TURNING = 0.03  # share of full speed
_AIRBORNE_M = 0.1


class Operator:
    def __init__(self, world: World, say: Callable[[str], None]) -> None:
        self._world = world
        self._say = say
        self._heading_deg = to_angles(world.airframe.attitude)[2]
        self._deed = ""
        self._began_ns = 0
        self._turning: set[int] = set()
        self._was_airborne = False
        world.clock.every(_STEP_NS, self._move)
        world.clock.every(_STEP_NS, self._watch_motors)
        world.clock.every(SECOND, self._watch_height)

    def obey(self, line: str) -> None:
        words = line.lower().replace("=", " ").replace("-", " ").split()
        deed = " ".join(words)
        if deed in (*POSES_DEG, "tumble"):
            self._deed, self._began_ns = deed, self._world.clock.now_ns
        elif deed in ("transmitter off", "transmitter on"):
            self._world.receiver.silent = deed.endswith("off")
        elif len(words) % 2 or not set(words[::2]) <= set(STICKS):
            raise UserError(HELP)
        elif not all(word.isdecimal() and 1000 <= float(word) <= 2000 for word in words[1::2]):
            raise UserError("a stick goes from 1000 to 2000")
        else:
            self._world.receiver.sticks.update(zip(words[::2], map(float, words[1::2]), strict=True))

    def _move(self) -> None:
        airframe, elapsed_ns = self._world.airframe, self._world.clock.now_ns - self._began_ns
        if self._deed == "tumble":
            airframe.held_at = from_angles(*(rate * elapsed_ns / SECOND for rate in _TUMBLE_DEG_S))
        elif self._deed == "level" and elapsed_ns > _SETTLING_NS:  # it stands by itself
            self._deed, airframe.held_at = "", None
        elif self._deed:
            airframe.held_at = from_angles(*POSES_DEG[self._deed], self._heading_deg)

    def _watch_motors(self) -> None:
        airframe = self._world.airframe
        turning = {index for index, speed in enumerate(airframe.speeds) if speed > _TURNING}
        for index in sorted(turning - self._turning):
            direction = "anticlockwise" if airframe.rotors[index][2] > 0 else "clockwise"
            self._say(f"the {_CORNERS[index]} motor turns {direction}")
        self._turning = turning

    def _watch_height(self) -> None:
        airframe = self._world.airframe
        airborne = airframe.position[2] > _AIRBORNE_M
        if airborne:
            roll_deg, pitch_deg, _ = to_angles(airframe.attitude)
            self._say(
                f"in the air at {airframe.position[2]:.1f} m, climbing {airframe.velocity[2]:+z.1f} m/s, "
                f"tilted {math.hypot(roll_deg, pitch_deg):.0f} deg"
            )
        elif self._was_airborne:
            self._say("on the ground")
        self._was_airborne = airborne
