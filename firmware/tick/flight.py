"""What the craft knows of its own flight: its height, its hover throttle and its phase. Runs at 100 Hz."""

from array import array

from ahrs.altitude import AltitudeFilter, update_altitude
from ahrs.attitude import Ahrs
from ahrs.attitude_slots import BIAS_HASTE
from ahrs.gravity import miss_turn
from ahrs.slots import (
    ABOVE_GROUND_MM,
    ALOFT,
    CLIMB_MM_S,
    FORCE_MM_S2,
    FRESH_BAROMETER,
    IN_DOUBT,
    LEAVING,
    NO_BAROMETER,
    PARKED,
    STALE_BAROMETER,
    STANDING,
    UP,
)
from control.flight_phase import judge_phase, new_phase
from control.hover import HoverEstimate, doubt_hover, learn_hover, weigh_thrust
from control.slots import AIRBORNE, DRAG_HINT_MM_S, FLYING, FREE, LIFT_MM_S2, PHASE, TAKING_OFF
from firmware.tick.slots import (
    ARMED,
    BAROMETER_MISSES,
    BAROMETER_MM,
    BLIND_US,
    BLIND_WHEN_LOST_US,
    ELAPSED_MS,
    FAILSAFE_CLIMB_MM_S,
    HAS_BAROMETER,
    SECOND_CHANCE_MS,
)
from fixed_point import clamp
from viper import const, inline, micropython, ptr32

_LARGEST_EXPECTATION_MM_S = const(700)


@inline
def _footing(status: ptr32, signals: ptr32) -> int:
    if signals[AIRBORNE]:
        return ALOFT
    if signals[PHASE] == TAKING_OFF:
        return LEAVING
    return STANDING if status[ARMED] else PARKED


@inline
def _hint_mm_s(height: ptr32, status: ptr32, signals: ptr32, warming: int) -> int:
    """For a climb rate with no barometer. Drag counts for more while the accelerometer's warmth changes.

    Besides, a piloted craft climbs about as much as it sinks, and a failsafe does as it is told.
    """
    expected_mm_s = clamp(status[FAILSAFE_CLIMB_MM_S] - height[CLIMB_MM_S], _LARGEST_EXPECTATION_MM_S)
    return signals[DRAG_HINT_MM_S] * (3 if warming else 1) + (expected_mm_s >> 1)


@inline
def _estimate_height(height: ptr32, status: ptr32, signals: ptr32, warming: int) -> None:
    barometer = NO_BAROMETER
    if status[HAS_BAROMETER]:
        barometer = FRESH_BAROMETER if status[HAS_BAROMETER] > BAROMETER_MISSES - 4 else STALE_BAROMETER
    footing = _footing(status, signals)
    hint_mm_s = _hint_mm_s(height, status, signals, warming)
    update_altitude(height, barometer, status[BAROMETER_MM], footing, signals[LIFT_MM_S2], hint_mm_s)


@inline
def _doubts_force(height: ptr32, status: ptr32, warming: int) -> int:
    """In a blind descent, the hover must not drift along with an accelerometer that warms or cools."""
    return height[IN_DOUBT] if status[HAS_BAROMETER] else status[FAILSAFE_CLIMB_MM_S] * warming


class Flight:
    def __init__(
        self,
        status: "array[int]",
        signals: "array[int]",
        ahrs: Ahrs,
        altitude: AltitudeFilter,
        hover: HoverEstimate,
    ) -> None:
        self.status = status
        self.signals = signals
        self.set_airborne = ahrs.set_airborne
        self._attitude = ahrs.state
        self._height = altitude.state
        self._hover = hover.state
        self._phase = new_phase()

    @micropython.viper
    def update(self) -> None:
        status = ptr32(self.status)
        signals = ptr32(self.signals)
        attitude = ptr32(self._attitude)
        height = ptr32(self._height)
        hover = ptr32(self._hover)
        phase = ptr32(self._phase)
        was_airborne = signals[AIRBORNE]

        if status[BLIND_US] > BLIND_WHEN_LOST_US:
            miss_turn(attitude, status[ELAPSED_MS])
        _estimate_height(height, status, signals, attitude[BIAS_HASTE])
        force_mm_s2 = height[FORCE_MM_S2]
        climb_mm_s = height[CLIMB_MM_S]
        up_z = attitude[UP + 2]

        weigh_thrust(hover, signals, force_mm_s2, up_z, status[ARMED])
        may_fly = status[ARMED] | status[SECOND_CHANCE_MS]
        judge_phase(phase, signals, may_fly, force_mm_s2, climb_mm_s, height[ABOVE_GROUND_MM])
        signals[FREE] &= status[ARMED]  # stopped motors can trim nothing
        if signals[PHASE] == FLYING and status[ARMED]:
            doubt = _doubts_force(height, status, attitude[BIAS_HASTE])
            learn_hover(hover, signals, force_mm_s2, climb_mm_s, up_z, status[HAS_BAROMETER], doubt)
        elif not signals[AIRBORNE]:
            doubt_hover(hover)

        if signals[AIRBORNE] != was_airborne:
            self.set_airborne(signals[AIRBORNE] > 0)
