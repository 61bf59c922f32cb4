"""Step the roll by 15 degrees each way, and report the rise time and the overshoot."""

from viperfly.script import Craft

STEP_DEG = 15
HOLD_S = 1


async def step(craft: Craft, wanted_deg: float) -> tuple[float, float]:
    """The seconds from 10% to 90% of the step, and the overshoot in percent."""
    start_deg, end_s = craft.roll_deg, craft.time_s + HOLD_S
    rise_s = peak = 0.0
    craft.steer(roll_deg=wanted_deg)
    while (before_s := craft.time_s) < end_s:
        await craft.wait(0)
        roll_deg = craft.roll_deg
        peak = max(peak, (roll_deg - start_deg) / (wanted_deg - start_deg))
        if 0.1 < peak < 0.9:
            rise_s += craft.time_s - before_s
        craft.report("roll_deg", roll_deg)
    craft.steer()
    await craft.wait(HOLD_S)
    return rise_s, 100 * max(peak - 1, 0)


async def fly(craft: Craft) -> None:
    right = await step(craft, STEP_DEG)
    left = await step(craft, -STEP_DEG)
    rise_s, overshoot = (right[0] + left[0]) / 2, (right[1] + left[1]) / 2
    craft.report("rise_s", rise_s)
    craft.report("overshoot", overshoot)
    craft.say(f"rise {rise_s:.2f} s, overshoot {overshoot:.0f}%")
