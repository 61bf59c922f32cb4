"""A PD controller of your own holds the height. Change its three parameters while it flies.

SCRIPT_1 is the height in metres, SCRIPT_2 the P gain in 1/s, and SCRIPT_3 the D gain.
"""

from viperfly.script import Craft


async def fly(craft: Craft) -> None:
    while True:
        wanted_m = craft.parameter(1) or 4  # a parameter is 0 until it is set
        p_per_s = craft.parameter(2) or 1
        d = craft.parameter(3)
        error_m = wanted_m - craft.altitude_m
        craft.steer(climb_m_s=p_per_s * error_m - d * craft.climb_m_s)
        craft.report("error_m", error_m)
        await craft.wait(0.04)
