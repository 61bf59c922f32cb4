"""The guided calibrations, for the command and the page alike."""

from viperfly.errors import UserError
from viperfly.ground import calibrate_sensors
from viperfly.ground.calibrate_esc import calibrate_esc
from viperfly.ground.calibrate_rc import calibrate_rc
from viperfly.ground.guide import Guide
from viperfly.ground.link import Link

PARTS = {
    "accel": calibrate_sensors.calibrate_accel,
    "compass": calibrate_sensors.calibrate_compass,
    "rc": calibrate_rc,
    "esc": calibrate_esc,
    "gyro": calibrate_sensors.calibrate_gyro,
    "level": calibrate_sensors.calibrate_level,
}


def calibrate(part: str, link: Link, guide: Guide) -> None:
    if link.armed:
        raise UserError("the craft is armed: disarm it first")
    PARTS[part](link, guide)
