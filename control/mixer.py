"""Share throttle and torques among the four motors of an X.

When a motor would saturate, roll and pitch come first, then enough yaw to hold a heading, then throttle.
Seen from above, front right and rear left turn anticlockwise.
"""

from array import array

from control.slots import (
    COLLECTIVE,
    FREE,
    HOVER,
    LIMITED_THROTTLE,
    ONE,
    ROOM,
    SATURATED_AXES,
    THROTTLE,
    TORQUES,
)
from fixed_point import absolute, between, larger, smaller
from viper import Layout, const, inline, ptr32

_WIRING = Layout()
_FRONT_RIGHT = _WIRING.add()  # the output that each motor is on, from 0
_REAR_LEFT = _WIRING.add()
_FRONT_LEFT = _WIRING.add()
_REAR_RIGHT = _WIRING.add()
_IDLE_US = _WIRING.add()
_SPAN_US = _WIRING.add()

_YAW_CLAIM = const(ONE // 5)
_ROLL_AND_PITCH = const(0b011)
_YAW = const(0b100)


@inline
def _shrunk(pair: int, swing: int, room: int) -> int:
    """By `room` / `swing`. A swing has up to 27 bits, and `room` has 14."""
    size = (absolute(pair) << 2) // ((swing >> 6) + 1) * room >> 8
    return size if pair > 0 else -size


@inline
def _drive(wiring: ptr32, pulses_us: ptr32, motor: int, power: int) -> None:
    pulses_us[wiring[motor]] = wiring[_IDLE_US] + (power * wiring[_SPAN_US] >> 14)


@inline
def _swing(signals: ptr32) -> int:
    """Each diagonal pair of motors is a see-saw. This is of the pair that swings further."""
    return absolute(signals[TORQUES]) + absolute(signals[TORQUES + 1])


@inline
def share_out(signals: ptr32) -> None:
    """Call when the throttle has been set. Yaw may lower it, though not below a hover."""
    yaw = absolute(signals[TORQUES + 2])
    ceiling = ONE - _swing(signals) - smaller(yaw, _YAW_CLAIM)
    signals[LIMITED_THROTTLE] = smaller(signals[THROTTLE], larger(ceiling, signals[HOVER]))
    room = smaller(signals[THROTTLE], ONE // 2)
    room -= smaller(yaw, room >> 2)
    # To keep control in flight the mixer may add throttle, but never enough to climb on.
    signals[ROOM] = larger(room, signals[HOVER] >> 1) if signals[FREE] else room


@inline
def mix(wiring: ptr32, signals: ptr32, pulses_us: ptr32) -> None:
    right_pair = signals[TORQUES] - signals[TORQUES + 1]
    left_pair = signals[TORQUES] + signals[TORQUES + 1]
    swing = _swing(signals)
    room = signals[ROOM]
    saturated_axes = 0 if signals[FREE] else _ROLL_AND_PITCH | _YAW  # the ground may be holding it
    if swing > room:  # shrink both alike, to keep the direction
        right_pair = _shrunk(right_pair, swing, room)
        left_pair = _shrunk(left_pair, swing, room)
        saturated_axes |= _ROLL_AND_PITCH
    right_swing = absolute(right_pair)
    left_swing = absolute(left_pair)
    swing = larger(right_swing, left_swing)
    throttle = between(signals[LIMITED_THROTTLE], swing, ONE - swing)
    signals[COLLECTIVE] = throttle

    # Yaw lowers the right pair and lifts the left, as far as both have room.
    yaw = between(signals[TORQUES + 2], left_swing - throttle, throttle - right_swing)
    yaw = between(yaw, throttle + right_swing - ONE, ONE - throttle - left_swing)
    signals[SATURATED_AXES] = saturated_axes if yaw == signals[TORQUES + 2] else saturated_axes | _YAW

    _drive(wiring, pulses_us, _FRONT_RIGHT, throttle - yaw + right_pair)
    _drive(wiring, pulses_us, _REAR_LEFT, throttle - yaw - right_pair)
    _drive(wiring, pulses_us, _FRONT_LEFT, throttle + yaw + left_pair)
    _drive(wiring, pulses_us, _REAR_RIGHT, throttle + yaw - left_pair)


@inline
def torque_sent_us(wiring: ptr32, pulses_us: ptr32, axis: int) -> int:
    """Four times the torque about one axis that these pulses carry."""
    front_right = pulses_us[wiring[_FRONT_RIGHT]]
    rear_left = pulses_us[wiring[_REAR_LEFT]]
    front_left = pulses_us[wiring[_FRONT_LEFT]]
    rear_right = pulses_us[wiring[_REAR_RIGHT]]
    if axis == 2:
        return front_left + rear_right - front_right - rear_left
    return front_left - rear_right + (rear_left - front_right if axis else front_right - rear_left)


class Mixer:
    def __init__(self) -> None:
        self.wiring = array("i", [0] * _WIRING.size)
        self.pulses_us = array("i", [0] * 4)  # by output
        self.wire([1, 2, 3, 4], 1000, 1000)

    def wire(self, outputs: "list[int]", idle_us: int, full_us: int) -> None:
        """The outputs, from 1, of front right, rear left, front left and rear right. Not in flight.

        Raises ValueError unless each is used once.
        """
        if sorted(outputs) != [1, 2, 3, 4]:
            raise ValueError
        for motor, output in zip((_FRONT_RIGHT, _REAR_LEFT, _FRONT_LEFT, _REAR_RIGHT), outputs):
            self.wiring[motor] = output - 1
        self.wiring[_IDLE_US] = idle_us
        self.wiring[_SPAN_US] = full_us - idle_us
