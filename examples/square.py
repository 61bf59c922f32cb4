"""Climb to 4 m, and fly four timed legs with a right turn after each."""


async def fly(craft):
    await craft.climb_to(4)
    for heading in 90, 180, 270, 0:
        for pitch in -8, 8:  # nose down to speed up, then nose up to stop
            craft.steer(pitch_deg=pitch)
            await craft.wait(1.5 if pitch < 0 else 1)
        craft.steer()
        await craft.turn_to(heading)
    craft.say("square flown")
