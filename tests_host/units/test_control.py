from array import array

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from viperfly import build, onboard
from viperfly.compiler import source
from viperfly.m4.script import Script, disk_of
from viperfly.sim import noise

slots = onboard.load("control.slots")
ONE = slots.ONE
FULL_RATE = 2**19 + 4000  # a saturated gyro, less a large bias, in Q4
FULL_ACCEL = 41_000  # 16 g, with the largest calibration

# One tick's worth of every loop at its largest gains, and the slow parts with it. A row is: motion (9),
# what is wanted (5), whether it is armed, barometer, whether there is one, and the climb rate wanted.
# Results overwrite it.
LOOPS = """
from array import array
from ahrs.altitude import AltitudeFilter, update_altitude
from ahrs.slots import ALTITUDE_MM, CLIMB_MM_S, FORCE_MM_S2, IN_DOUBT, STRUCK, ABOVE_GROUND_MM
from ahrs.upward_force import add_upward_force
from control.altitude_loop import AltitudeLoop, climb_target, engage, hold_climb
from control.angle_loop import AngleLoop, aim, hold_attitude
from control.flight_phase import judge_phase, new_phase
from control.hover import HoverEstimate, doubt_hover, learn_hover, weigh_thrust
from control.mixer import Mixer, mix, share_out
from control.rate_loop import RateLoop, hold_rates
from control.slots import DRAG_HINT_MM_S, HOVER, LEVELLING, LIFT_MM_S2, SIGNALS
from control.upsets import has_crashed, new_upsets, watch_oscillation, watch_sticks
from viper import micropython, ptr32

shared = array("i", [0] * SIGNALS.size)
angles, rates, motors = AngleLoop(RATE), RateLoop(RATE), Mixer()
height, climb, hover = AltitudeFilter(), AltitudeLoop(), HoverEstimate(shared)
phase, upsets = new_phase(), new_upsets()
up_array = array("i", [0] * 3)

def set_up():
    angles.tune(15, 15)
    rates.tune([[1, 2, 0.02, 0.02]] * 3, 250, 250)
    climb.tune(4, 0.6, 0.6)
    hover.assume(0.8)
    motors.wire([1, 2, 3, 4], 1080, 2000)
    for _ in range(60):
        rates.ease()

@micropython.viper
def sense(row: ptr32):
    signals = ptr32(shared)
    estimate = ptr32(height.state)
    add_upward_force(estimate, row)
    footing = 3 if row[14] else row[17] & 3
    update_altitude(estimate, 2 * row[16], row[15], footing, signals[LIFT_MM_S2], signals[DRAG_HINT_MM_S])
    force = estimate[FORCE_MM_S2]
    weigh_thrust(ptr32(hover.state), signals, force, row[5], row[14])
    judge_phase(ptr32(phase), signals, row[14], force, estimate[CLIMB_MM_S], estimate[ABOVE_GROUND_MM])
    if row[14]:
        doubt = estimate[IN_DOUBT]
        learn_hover(ptr32(hover.state), signals, force, estimate[CLIMB_MM_S], row[5], row[16], doubt)
    else:
        doubt_hover(ptr32(hover.state))
    watch_sticks(ptr32(upsets), signals)
    watch_oscillation(ptr32(upsets), signals)
    has_crashed(ptr32(upsets), signals, row[5], estimate[STRUCK], 10)

@micropython.viper
def step(row: ptr32):
    signals = ptr32(shared)
    up = ptr32(up_array)
    estimate = ptr32(height.state)
    loop = ptr32(climb.state)
    for slot in range(5):
        signals[slot] = row[9 + slot]
    for axis in range(3):
        up[axis] = row[3 + axis]
    aim(ptr32(angles.state), signals)
    if signals[LEVELLING]:
        hold_attitude(ptr32(angles.state), signals, row, up)
    hold_rates(ptr32(rates.state), ptr32(rates.gains), signals, row)
    rates.ease()
    share_out(signals)
    mix(ptr32(motors.wiring), signals, ptr32(motors.pulses_us))
    sense(row)
    if not row[14]:
        engage(loop, signals[HOVER], estimate[ALTITUDE_MM], estimate[CLIMB_MM_S])
    target = climb_target(loop, row[17], estimate[ALTITUDE_MM], estimate[CLIMB_MM_S], row[16] & row[14] > 0)
    row[4] = hold_climb(loop, target, estimate[CLIMB_MM_S], signals, up[2])
    row[5] = signals[HOVER]
    for motor in range(4):
        row[motor] = ptr32(motors.pulses_us)[motor]
"""


def wild_rows(seed, count):
    """Extremes and values in between, each held for a while so that filters and integrals fill."""
    random = noise.stream(seed, "rows")

    def within(limit, size=None):
        return np.round(limit * np.clip(random.normal(0, random.choice([0.01, 1, 9]), size), -1, 1))

    rows = []
    while len(rows) < count:
        up = random.normal(size=3) * random.integers(0, 2, 3) + (0, 0, random.choice([-1e-6, 1e-6]))
        levelling = random.integers(2)
        row = [
            *within(FULL_RATE, 3),
            *np.round(ONE * up / np.linalg.norm(up)),
            *within(FULL_ACCEL, 3),
            levelling,
            *within(ONE * np.pi / 4 if levelling else slots.RATE_PER_RAD_S * 4 * np.pi, 2),
            within(slots.RATE_PER_RAD_S * 2 * np.pi) * random.integers(2),
            abs(within(ONE)),
            random.random() < 0.9,
            within(4_000_000),
            random.integers(2),
            within(3000),
        ]
        rows += [[int(value) for value in row]] * random.choice([1, 1, 2, 5, 200])
    return rows[:count]


def on_host(rows, rate_hz):
    namespace = {"RATE": rate_hz, "__builtins__": onboard.Importer(checked=True).builtins}
    exec(LOOPS, namespace)
    namespace["set_up"]()
    results = [array("i", row) for row in rows]
    for row in results:
        namespace["step"](row)
    return np.array(results)[:, :6]


@pytest.mark.parametrize(("seed", "rate_hz"), [(0, 250), (1, 1000), (2, 1000)])
def test_no_loop_overflows_at_the_largest_gains_and_inputs(seed, rate_hz):
    results = on_host(wild_rows(seed, 8000), rate_hz)
    assert results[:, :4].min() == 1080 and results[:, :4].max() == 2000
    assert results[:, 4:].min() >= 0 and results[:, 4:].max() <= ONE


@pytest.mark.m4
def test_the_cortex_m4_gives_the_same_pulses():
    rows = wild_rows(3, 4000)
    loops = source.parse("RATE = 1000" + LOOPS, "loops.py")
    script = Script(
        "import array, harness, loops\nloops.set_up()\nrow = array.array('i', [0] * 18)\n"
        "while True:\n    harness.exchange(row)\n    loops.step(row)\n",
        disk_of(build.modules_for(loops.text) | {"loops": build.compile_module(loops)}),
    )
    shared = np.frombuffer(script.resume(), np.int32)
    results = []
    for row in rows:
        shared[:] = row
        script.resume()
        results.append(shared[:6].copy())
    assert np.abs(results - on_host(rows, 1000)).max() == 0


def mixed(throttle, torques, airborne=1, hover=0.5, outputs=(1, 2, 3, 4)):
    mixer = onboard.load("control.mixer", checked=True)
    motors = mixer.Mixer()
    motors.wire(list(outputs), 1000, 2000)
    signals = array("i", [0] * slots.SIGNALS.size)
    signals[slots.THROTTLE], signals[slots.FREE] = round(throttle * ONE), airborne
    signals[slots.HOVER] = round(hover * ONE)
    signals[slots.TORQUES : slots.TORQUES + 3] = array("i", (round(torque * ONE) for torque in torques))
    mixer.share_out(signals)
    mixer.mix(motors.wiring, signals, motors.pulses_us)
    return (np.array(motors.pulses_us) - 1000) / 1000


# What front right, rear left, front left and rear right do: lift the nose, roll right, yaw left.
EFFECT = np.array([[1, -1, 1, -1], [-1, 1, 1, -1], [-1, -1, 1, 1]]) / 4


@given(st.floats(0, 1), st.floats(-0.12, 0.12), st.floats(-0.12, 0.12), st.floats(-1, 1))
def test_the_mixer_delivers_roll_and_pitch_at_any_throttle_and_yaw(throttle, pitch, roll, yaw):
    powers = mixed(throttle, (pitch, roll, yaw))
    assert powers.min() >= 0 and powers.max() <= 1
    assert (EFFECT @ powers)[:2] == pytest.approx((pitch, roll), abs=0.002)
    assert (EFFECT @ powers)[2] * np.sign(yaw) >= -0.002


def test_too_much_torque_keeps_its_direction():
    pitch, roll, _ = EFFECT @ mixed(0.5, (3, -1, 0))
    assert (pitch, roll) == pytest.approx((0.375, -0.125), abs=0.003)


def test_on_the_ground_torque_adds_no_throttle():
    assert mixed(0, (1, 1, 1), airborne=0).max() == 0


@given(st.floats(0.1, 0.8), st.floats(-3, 3), st.floats(-3, 3), st.floats(-3, 3))
def test_in_the_air_torque_adds_no_more_than_half_the_hover_throttle(hover, pitch, roll, yaw):
    assert mixed(0, (pitch, roll, yaw), hover=hover).mean() <= hover / 2 + 0.001


def test_yaw_is_delivered_at_full_throttle():
    powers = mixed(1, (0, 0, -0.15))
    assert (EFFECT @ powers)[2] == pytest.approx(-0.15, abs=0.002) and powers.max() == pytest.approx(
        1, abs=0.002
    )


def test_motors_can_be_on_any_output():
    torques = 0.1, 0.05, 0.02
    assert mixed(0.5, torques, outputs=(3, 1, 4, 2))[[2, 0, 3, 1]].tolist() == mixed(0.5, torques).tolist()


def rate_loop_torques(gains, targets, rates, saturated=0):
    """Torque about x, in shares of full throttle, for targets and rates in rad/s."""
    rate_loop = onboard.load("control.rate_loop", checked=True)
    loop = rate_loop.RateLoop(1000)
    loop.tune([gains] * 3, 90, 50)
    for _ in range(60):
        loop.ease()
    signals = array("i", [0] * slots.SIGNALS.size)
    signals[slots.AIRBORNE], signals[slots.SATURATED_AXES] = 1, saturated
    torques = []
    for target, rate in zip(targets, rates, strict=True):
        signals[slots.TARGETS] = round(target * slots.RATE_PER_RAD_S)
        rate_loop.hold_rates(loop.state, loop.gains, signals, [round(rate * slots.RATE_PER_RAD_S), 0, 0])
        torques.append(signals[slots.TORQUES] / ONE)
    return np.array(torques)


def test_the_rate_loop_follows_its_equations_in_floating_point():
    time_s = np.arange(2000) / 1000
    targets, rates = 0.3 * np.sign(np.sin(5 * time_s)), 0.2 * np.sin(40 * time_s)
    p, i, d, feed_forward = gains = [0.1, 0.5, 0.003, 0.002]

    def low_pass(values, cutoff_hz):
        share = 1 - np.exp(-2 * np.pi * cutoff_hz / 1000)
        return np.convolve(values, share * (1 - share) ** np.arange(400))[: len(values)]

    measured, target = low_pass(rates, 90), low_pass(targets, 25)
    damping = low_pass(np.diff(feed_forward * target - d * measured, prepend=0) * 1000, 50)
    expected = p * (target - measured) + i * np.cumsum(target - measured) / 1000 + damping
    assert np.abs(rate_loop_torques(gains, targets, rates) - expected).max() < 0.007


def test_the_derivative_ignores_a_step_in_the_target():
    assert np.abs(rate_loop_torques([0, 0, 0.02, 0], [5] * 50, [0] * 50)).max() == 0


def test_the_integral_stops_while_the_mixer_is_saturated():
    free, held = (rate_loop_torques([0, 0.5, 0, 0], [0.4] * 500, [0] * 500, flag)[-1] for flag in (0, 1))
    assert free == pytest.approx(0.1, abs=0.005) and held == 0
