"""The throttle that hovers, from how the upward force answers the motors. Runs at 100 Hz.

In the air, force is thrust over weight at any throttle, so every moment shows the hover. On the ground
the force stays at 1 g, which makes the craft look stronger than it is, and never weaker.
"""

from array import array

from control.slots import COLLECTIVE, DRAG_HINT_MM_S, HOVER, LIFT_MM_S2, ONE, SURPLUS_MM_S2
from fixed_point import GRAVITY_MM_S2, absolute, between, clamp, larger, rounded_shift, smaller
from viper import Layout, const, inline, ptr32

_STATE = Layout()
_LAGGED = _STATE.add()  # the collective, as far as the motors have followed it
_EFFORT = _STATE.add()  # Q14: the upward part of their thrust, on a scale of its own
_HOVER_EFFORT = _STATE.add()  # Q22
_MEMORY = _STATE.add()  # in half steps; 0 until it has left the ground

# A propeller's thrust grows as its throttle, counted from rest, to a power between 1.5 and 2.
_IDLE = const(ONE * 8 // 100)
_LINEAR = const(ONE // 4)
_LEAST_EFFORT = const(ONE // 13 << 8)  # hovers at 10%
_MOST_EFFORT = const(ONE * 5 // 4 << 8)  # and at 92%
_YOUNG = const(16)  # these five are memories
_GROWN = const(60)  # by half a second
_OLDEST = const(400)  # 2 s
_SURE = const(2500)
_OLDEST_BLIND = const(4000)  # 20 s
_DRAG_S = const(3)  # the climb rate at which the air takes 1 m/s^2 from the thrust, roughly
_CHANGED = const(64)  # Q8
_TWICE_AS_HEAVY = const(256)
_LIGHTER = const(20)
_STANDING_STEP = const(-16)  # 2% a second
_NEARLY_LEVEL = const(ONE * 94 // 100)
_STILL_MM_S = const(300)
_FAST_MM_S = const(3000)


@inline
def _effort_at(throttle: int) -> int:
    return (throttle + _IDLE) * (throttle + _IDLE + _LINEAR) >> 14


@inline
def weigh_thrust(state: ptr32, signals: ptr32, force_mm_s2: int, up_z: int, running: int) -> None:
    """Set LIFT_MM_S2 and SURPLUS_MM_S2. The force is smoothed over 8 steps, and so is the effort."""
    state[_LAGGED] += ((signals[COLLECTIVE] if running else -_IDLE) - state[_LAGGED] + 3) // 6  # 60 ms
    state[_EFFORT] += rounded_shift((_effort_at(state[_LAGGED]) * up_z >> 14) - state[_EFFORT], 3)
    signals[LIFT_MM_S2] = state[_EFFORT] * GRAVITY_MM_S2 // (state[_HOVER_EFFORT] >> 8)
    signals[DRAG_HINT_MM_S] = 0
    signals[SURPLUS_MM_S2] = force_mm_s2 - signals[LIFT_MM_S2]


@inline
def _move(state: ptr32, signals: ptr32, effort: int) -> None:
    state[_HOVER_EFFORT] = effort = between(effort, _LEAST_EFFORT, _MOST_EFFORT)
    hover = signals[HOVER]
    for _ in range(2):  # Newton's steps, from the last answer
        hover += ((effort << 6) - (_effort_at(hover) << 14)) // (2 * (hover + _IDLE) + _LINEAR)
        hover = between(hover, 0, ONE)
    signals[HOVER] = hover


@inline
def _may_be_standing(force_mm_s2: int, climb_mm_s: int) -> bool:
    """Or striking the ground."""
    least_mm_s2 = GRAVITY_MM_S2 * 7 // 8 if climb_mm_s > -_STILL_MM_S else GRAVITY_MM_S2 * 9 // 8
    return climb_mm_s < _STILL_MM_S and force_mm_s2 > least_mm_s2


@inline
def _is_telling(force_mm_s2: int, climb_mm_s: int, up_z: int) -> bool:
    """Near a hover, where neither the air's drag nor the propeller's curve misleads much."""
    return (
        up_z > _NEARLY_LEVEL
        and absolute(climb_mm_s) < _FAST_MM_S
        and absolute(force_mm_s2 - GRAVITY_MM_S2) < GRAVITY_MM_S2 // 2
    )


@inline
def _age(state: ptr32, excess: int, has_barometer: int) -> None:
    """The memory shortens while the craft is plainly another. With no barometer it grows longer."""
    memory = state[_MEMORY]
    if absolute(excess) > _CHANGED and memory > _GROWN:
        state[_MEMORY] = larger(memory - (memory >> 6) - 1, _GROWN)
    else:
        state[_MEMORY] = smaller(memory + 1, _OLDEST if has_barometer else _OLDEST_BLIND)


@inline
def _first_step(state: ptr32, excess: int) -> int:
    """A guess that the lift-off bears out is better than that one moment. Any other is dropped."""
    if absolute(excess) < _CHANGED:
        state[_MEMORY] = _GROWN
        return 0
    state[_MEMORY] = _YOUNG
    return excess << 8


@inline
def _is_believed(state: ptr32, excess: int, has_barometer: int, doubt: int) -> bool:
    """A force that is in doubt moves only a young estimate, or mends a gross error that it cannot cause.

    Vibration's bias makes the craft seem heavier, and the first seconds may have learnt from that.
    """
    if not has_barometer:
        return doubt == 0 or state[_MEMORY] < _SURE // 2 or absolute(excess) > _CHANGED
    lighter = excess < (0 if state[_MEMORY] < _OLDEST // 2 else -_CHANGED)
    return doubt == 0 or state[_MEMORY] < _GROWN or lighter or excess > _TWICE_AS_HEAVY


@inline
def learn_hover(
    state: ptr32, signals: ptr32, force_mm_s2: int, climb_mm_s: int, up_z: int, has_barometer: int, doubt: int
) -> None:
    """Call in flight, after `weigh_thrust`."""
    thrust_mm_s2 = larger(force_mm_s2 + climb_mm_s // _DRAG_S, GRAVITY_MM_S2 // 8)  # with what drag takes
    missing_mm_s2 = signals[LIFT_MM_S2] - thrust_mm_s2
    excess = between((missing_mm_s2 << 8) // thrust_mm_s2, -256, 2048)  # Q8: how much heavier it seems
    memory = state[_MEMORY]
    step = 0  # Q16, of the effort
    if not memory:
        step = _first_step(state, excess)
    elif memory < _GROWN or _is_telling(force_mm_s2, climb_mm_s, up_z):
        believed = _is_believed(state, excess, has_barometer, doubt)
        if believed:
            step = (clamp(excess, _CHANGED * 5 // 4) << 9) // memory
        if believed or not has_barometer:
            _age(state, excess, has_barometer)
        standing = _may_be_standing(force_mm_s2, climb_mm_s)
        if standing and excess < -_LIGHTER:
            step = larger(step, _STANDING_STEP)
        # What the hover does not explain may be drag, the more surely the longer the hover has stood.
        signals[DRAG_HINT_MM_S] = clamp(missing_mm_s2 * _DRAG_S, 1500) * smaller(memory, _SURE) // _SURE
    _move(state, signals, state[_HOVER_EFFORT] + ((state[_HOVER_EFFORT] >> 12) * step >> 4))


@inline
def doubt_hover(state: ptr32) -> None:
    """Call on the ground: the next flight may have another load or battery."""
    state[_MEMORY] = 0


class HoverEstimate:
    def __init__(self, signals: "array[int]") -> None:
        self.state = array("i", [0] * _STATE.size)
        self.signals = signals
        self.assume(0.5)

    def assume(self, throttle: float) -> None:
        self.signals[HOVER] = hover = int(throttle * ONE)
        self.state[_HOVER_EFFORT] = (hover + _IDLE) * (hover + _IDLE + _LINEAR) >> 6
