"""Hold the compass heading SCRIPT_1. Altitude hold alone keeps its heading by the gyro, and so drifts."""

from viperfly.script import Craft

GAIN_PER_S = 2


async def fly(craft: Craft) -> None:
    while True:
        error_deg = (craft.parameter(1) - craft.heading_deg + 180) % 360 - 180
        craft.steer(yaw_rate_deg_s=GAIN_PER_S * error_deg)
        craft.report("error_deg", error_deg)
        await craft.wait(0.05)
