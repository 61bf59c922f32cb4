"""Ways of flying that dropped release 1, or flew it away. The judge must pass each now, and catch it then."""

import pytest

from flying import TAKE_OFF, fault, start, sticks, table
from released import release_1_board
from viperfly.quality.judge import judge
from viperfly.sim.world import PARAMETER_FLASH, parameter_record

SEED = 6  # its gyro has a scale error that five rolls show
ARM = sticks(2.4, arm=2000)
HIGH_HOVER = sticks(2.4, mode=1500, arm=2000) + sticks(2.6, throttle=2000) + sticks(8, throttle=1500)
ABORTED_TAKE_OFF = ARM + sticks(2.7, throttle=1412) + sticks(3, throttle=1110)
STOPPED, IDLED = "the motors were stopped in the air", "the motors idled in the air"


def stirred(stick, start_s, period_s, count):
    moves = (
        sticks(round(start_s + period_s * index, 2), **{stick: 1000 + 1000 * (index % 2)})
        for index in range(count)
    )
    return "".join(moves) + sticks(start_s + period_s * count, **{stick: 1500})


# How long, what happens, and what the judge finds in release 1.
STORIES = {
    "a strong craft sinks gently": (
        12,
        table("airframe", thrust=2.3) + HIGH_HOVER.replace("throttle = 1500", "throttle = 1410"),
        IDLED,
    ),
    "a strong craft loses its link in a climb": (
        11,
        table("airframe", thrust=3) + ARM + sticks(2.7, throttle=1215) + fault(7, "rc-silent"),
        STOPPED,
    ),
    "a slow lift-off, then no link": (
        14,
        table("airframe", thrust=1.7)
        + table("hardware", barometer="none")
        + ARM
        + "".join(sticks(2.7 + step / 4, throttle=1258 + 4 * step) for step in range(10))
        + fault(10, "rc-silent"),
        STOPPED,
    ),
    "a stirred stick": (12, HIGH_HOVER + stirred("roll", 8, 0.2, 19), STOPPED),
    "the switch goes off beside a throttle past its end": (
        7.5,
        TAKE_OFF + sticks(6, throttle=915) + sticks(6.4, arm=1000),
        "the arm switch was ignored",
    ),
    "no barometer, and no link after a punch": (
        16,
        table("hardware", barometer="none") + ARM + sticks(2.7, throttle=2000) + fault(4.5, "rc-silent"),
        "with no link it went on climbing",
    ),
    "rectified vibration": (
        16,
        fault(0, "accel-rectified") + TAKE_OFF + fault(8, "rc-silent"),
        "it climbed unasked",
    ),
    "a light craft oscillates": (
        10,
        table("airframe", thrust=2.6, inertia=0.35, motor_lag=0.6) + TAKE_OFF,
        "it climbed unasked",
    ),
    "the switch slips in a bank": (
        12,
        HIGH_HOVER + sticks(8.5, roll=2000) + sticks(9, arm=1000, roll=1500) + sticks(9.4, arm=2000),
        STOPPED,
    ),
    "twisted motors at full throttle": (
        8,
        table("airframe", motor_twist_deg=-0.5) + TAKE_OFF + sticks(5.5, mode=1000, throttle=2000),
        "it spun",
    ),
    "no link after an aborted take-off": (
        8,
        ABORTED_TAKE_OFF + fault(5, "rc-silent"),
        "it spooled up on the ground",
    ),
    "the same, as the barometer drifts": (
        22,
        ABORTED_TAKE_OFF + fault(3, "baro-drift", 5) + sticks(3.1, throttle=1065) + fault(16, "rc-silent"),
        "with no link it stayed armed on the ground",
    ),
    "a wait on a slope": (
        11,
        table("ground", slope_deg=-14) + ABORTED_TAKE_OFF + sticks(9, throttle=1620),
        "it leaned",
    ),
    "five fast rolls": (
        21,
        table("parameters", STICK_RATE=720)
        + ARM
        + sticks(2.6, throttle=2000)
        + sticks(6, mode=2000, throttle=1250, roll=2000)
        + sticks(8.5, mode=1000, roll=1500, throttle=1700)
        + sticks(10, mode=1500, throttle=1500),
        "its horizon stayed wrong",
    ),
    "the IMU cools": (75, TAKE_OFF + fault(3, "chill"), "its horizon stayed wrong"),
}


def findings(simulation):
    return [breach.what for breach in judge(simulation.scenario, simulation.run())]


@pytest.mark.parametrize("name", STORIES)
def test_it_breaks_no_rule(name):
    duration_s, story, _ = STORIES[name]
    with start(duration_s, story, checked=duration_s < 20, seed=SEED) as simulation:
        assert findings(simulation) == [] and "Fault" not in simulation.console
        assert simulation.log["airborne"][simulation.log["alt"] > 1].all()


@pytest.mark.m4
@pytest.mark.parametrize("name", STORIES)
def test_the_judge_catches_release_1(name):
    duration_s, story, finding = STORIES[name]
    memory = release_1_board()
    with start(duration_s, story, engine="m4", flash=memory, seed=SEED) as simulation:
        record = parameter_record({**simulation.world.calibration(), **simulation.scenario.parameters})
        memory[PARAMETER_FLASH:] = record.ljust(
            len(memory) - PARAMETER_FLASH, b"\xff"
        )  # in place of its own tune
        assert finding in findings(simulation)
