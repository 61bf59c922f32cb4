"""Climb to 4 m, and fly four timed legs with a right turn after each."""


async def fly(craft):
    await craft.climb_to(4)
    for _ in range(4):
        craft.steer(pitch_deg=-15)  # nose down: speed up
        await craft.wait(1.5)
        craft.steer(pitch_deg=15)  # nose up: stop
        await craft.wait(0.9)
        craft.steer()
        await craft.turn_to(craft.heading_deg + 90)
    craft.say("square flown")
