"""Meets oscillation in flight: takes the latest change back, or else softens the gains."""

from array import array

from control.slots import (
    BUZZING,
    FLYING,
    LEVELLING,
    ON_TRIAL,
    OSCILLATING,
    PHASE,
    RATE_PER_RAD_S,
    STIRRING,
    TARGETS,
)
from firmware.settings.settings import Settings
from viper import const

_AXES = const((b"RATE_PITCH_", b"RATE_ROLL_", b"RATE_YAW_"))
_OUTER_GAINS = const((b"ANGLE_P", b"ANGLE_P", b"HEADING_P"))
_GAINS = const((b"RATE", b"ANGLE", b"HEADING", b"FILTER", b"NOTCH"))  # the first words of their names

# Times are in polls.
_DECAY = const(12)  # after it has acted, in which the oscillation says nothing new
_CALM = const(20)
_BORNE_OUT = const(40)  # a second to ease a change in, and one to fly it
_TRUSTED = const(200)
_SLOWEST_SWING = const(18)

_WIDE_SWING = const(RATE_PER_RAD_S // 19)  # what a gain of 1 asks for an error of 3 degrees
_SLOW_RAD_S = const(50)  # of a rate loop's oscillation, and of its buzzing
_BUZZING_RAD_S = const(200)
_STIFF = 0.35  # with more gain, the motors can saturate before a swing is large
_WOBBLE_SWINGS = const(5)
_MOST_SOFTENINGS = const(5)  # if these have not helped, the gains are not the cause


class _Swings:
    """Counts swings from side to side, for as long as they come evenly. Those of gusts do not."""

    def __init__(self) -> None:
        self._side = self._count = self._since = self._last_gap = 0

    def count(self, side: int) -> int:
        """Call at each poll, with 1, -1, or 0 for neither."""
        self._since += 1
        if side and side != self._side:
            gap = self._since
            is_even = abs(gap - self._last_gap) <= 2
            self._count = 1 if not 2 < gap <= _SLOWEST_SWING else self._count + 1 if is_even else 2
            self._side, self._since, self._last_gap = side, 0, gap
        return self._count


class Guard:
    def __init__(self, signals: "array[int]", settings: Settings) -> None:
        self.signals = signals
        self.settings = settings
        self._fallback: dict[bytes, float] = {}  # the last calm values of what has been changed since
        self._since_change = self._since_acting = _TRUSTED
        self._stirring = 0  # the sticks' recent moves, which explain swings of their own size
        self._softenings = [0, 0, 0]
        self._swings = _Swings(), _Swings(), _Swings()
        settings.before_change_in_flight = self._remember

    def poll(self) -> None:
        """About 20 times a second."""
        signals = self.signals
        fast_axes, signals[OSCILLATING] = signals[OSCILLATING], 0
        signals[ON_TRIAL] = self._stiff_axes() if self._fallback else 0
        if signals[PHASE] != FLYING:
            if not self.settings.supervisor.armed():  # changes on the ground go unseen
                self._fallback.clear()
            return
        self._since_change += 1
        self._since_acting += 1
        if self._since_change > _TRUSTED:
            self._fallback.clear()
        self._stirring = max(signals[STIRRING], self._stirring * 9 // 10)
        slow = [axis for axis in range(3) if self._wobbles(axis)]
        if self._since_acting > _DECAY and (fast_axes or slow):
            if self._fallback:
                self._set(self._fallback, "Oscillation: change taken back")
                self._fallback = {}
            else:
                self._set(self._softer(fast_axes, slow), "Oscillation: gains softened, run autotune")
            self._since_acting = 0
            self._swings = _Swings(), _Swings(), _Swings()

    def _remember(self, name: bytes) -> None:
        """A change that is made against an oscillation has no calm values to go back to."""
        if name.split(b"_")[0] in _GAINS and self._since_acting > _CALM:
            if self._since_change > _BORNE_OUT:
                self._fallback.clear()
            self._fallback.setdefault(name, self.settings.parameters[name])
            self._since_change = 0

    def _stiff_axes(self) -> int:
        axes = 0
        for axis in range(3):
            p, d = self.settings.parameters.each(_AXES[axis], b"P D")
            axes |= (p + _SLOW_RAD_S * d > _STIFF) << axis
        return axes

    def _wobbles(self, axis: int) -> bool:
        """Too slowly for the tick to count: the outer loop asks for more than the rate loop can follow."""
        asked = self.signals[TARGETS + axis] * self.signals[LEVELLING]
        wide = (_WIDE_SWING + 2 * self._stirring) * self.settings.parameters[_OUTER_GAINS[axis]]
        return self._swings[axis].count((asked > wide > 0) - (asked < -wide < 0)) >= _WOBBLE_SWINGS

    def _softer(self, fast_axes: int, slow: "list[int]") -> "dict[bytes, float]":
        parameters, shares = self.settings.parameters, {}
        for axis, prefix in enumerate(_AXES):
            is_guilty = fast_axes >> axis & 1 if fast_axes else axis in slow
            self._softenings[axis] += is_guilty
            if not is_guilty or self._softenings[axis] > _MOST_SOFTENINGS:
                continue
            if fast_axes:
                # Whichever of P and D is the larger at that frequency is to blame.
                rad_s = _BUZZING_RAD_S if fast_axes >> axis & BUZZING else _SLOW_RAD_S
                d_over_p = rad_s * parameters[prefix + b"D"] / parameters[prefix + b"P"]
                shares[prefix + b"P"] = shares[prefix + b"I"] = 0.5 if d_over_p < 2 else 0.7
                shares[prefix + b"D"] = shares[prefix + b"FF"] = 0.5 if d_over_p > 0.75 else 1
            else:
                shares[prefix + b"I"] = shares[_OUTER_GAINS[axis]] = 0.5
        return {name: max(parameters[name] * shares[name], parameters.lowest(name)) for name in shares}

    def _set(self, values: "dict[bytes, float]", news: str) -> None:
        if values:
            self.settings.override(values)
            self.settings.journal.warn(news)
