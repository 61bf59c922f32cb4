"""The faults a scenario can inject. Each is told when it begins (True) and when it ends (False)."""

import math
from collections.abc import Callable

from viperfly.rotation import from_angles, to_angles
from viperfly.sim.clock import MS
from viperfly.sim.parts.battery import CHARGED_V
from viperfly.sim.world import World

Fault = Callable[[World, bool], None]


def _sets(path: str, during: object = True, after: object = False) -> Fault:
    owner, _, name = path.partition(".")

    def fault(world: World, active: bool) -> None:
        setattr(getattr(world, owner), name, during if active else after)

    return fault


def _once(action: Callable[[World], None]) -> Fault:
    return lambda world, active: action(world) if active else None


def _raise_error() -> None:
    raise RuntimeError("injected fault")


def _in_tick(action: Callable[[World], None]) -> Fault:
    def arm(world: World) -> None:
        def strike() -> None:
            world.mcu.in_tick = None
            action(world)

        world.mcu.in_tick = strike

    return _once(arm)


def _hang(world: World) -> None:
    while True:
        world.clock.work(MS)


def _stall_main(world: World, active: bool) -> None:
    def wait() -> None:
        while world.mcu.in_main:
            world.clock.work(MS)

    world.mcu.in_main = wait if active else None


def _lose_compass(world: World, active: bool) -> None:
    world.compass.connected = not active
    world.compass.reset()


def _break_motor(world: World, active: bool) -> None:
    world.escs[0].broken = active


def _tilt(world: World, active: bool) -> None:
    world.airframe.held_at = from_angles(35 if active else 0, 0, to_angles(world.airframe.attitude)[2])
    if not active:
        world.clock.after(1500 * MS, lambda: setattr(world.airframe, "held_at", None))


def _carry(world: World, active: bool) -> None:
    airframe = world.airframe
    heading_deg = to_angles(airframe.attitude)[2]

    def sway() -> None:
        if airframe.held_at:
            time_s = world.clock.now_ns / 1e9
            airframe.held_at = from_angles(4 * math.sin(5 * time_s), 3 * math.sin(3 * time_s), heading_deg)
            world.clock.after(20 * MS, sway)

    airframe.held_at = airframe.attitude if active else None
    sway()


FAULTS: dict[str, Fault] = {
    "rc-silent": _sets("receiver.silent"),
    "rc-low-throttle": _sets("receiver.low_throttle"),
    "rc-all-low": _sets("receiver.all_low"),
    "rc-glitch": _sets("receiver.glitching"),
    "rc-frozen": _sets("receiver.frozen"),
    "imu-nack": _sets("imu.connected", False, True),
    "imu-reset": _once(lambda world: world.imu.reset()),
    "imu-frozen": _sets("imu.frozen"),
    "accel-rectified": _sets("imu.rectifying"),
    "chill": _sets("imu.cooling"),
    "bus-stuck": _once(lambda world: world.sensor_bus.wedge()),
    "bus-shorted": _sets("sensor_bus.shorted"),
    "bus-noise": _sets("sensor_bus.error_share", 0.05, 0.0),
    "mag-lost": _lose_compass,
    "magnet": _sets("compass.magnet_is_near"),
    "baro-zero": _sets("barometer.reads_zero"),
    "baro-lost": _sets("barometer.connected", False, True),
    "baro-drift": lambda world, active: world.barometer.set_drifting(active),
    "oled-lost": _sets("oled.connected", False, True),
    "radio-noise": _sets("radio.noisy"),
    "radio-flood": _sets("radio.flooding"),
    "battery-low": _sets("battery.resting_v", 10.2, CHARGED_V),
    "tick-exception": _in_tick(lambda world: _raise_error()),
    "tick-stall": _in_tick(_hang),
    "main-exception": _sets("mcu.in_main", _raise_error, None),
    "main-stall": _stall_main,
    "ctrl-c": _once(lambda world: world.mcu.usb.type(b"\x03")),
    "gust": _sets("weather.gusting"),
    "motor-out": _break_motor,
    "tilted": _tilt,
    "carried": _carry,
}
