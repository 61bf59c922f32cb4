"""Meets oscillation in flight: takes the latest change back, or else softens the gains."""

from array import array

from control.slots import FLYING, LEVELLING, OSCILLATING, PHASE, RATE_PER_RAD_S, STIRRING, TARGETS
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
_WOBBLE_SWINGS = const(5)
_MOST_HALVINGS = const(4)  # if these have not helped, the gains are not the cause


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
        self._halvings = [0, 0, 0]
        self._swings = _Swings(), _Swings(), _Swings()
        settings.before_change_in_flight = self._remember

    def poll(self) -> None:
        """About 20 times a second."""
        signals = self.signals
        fast_axes, signals[OSCILLATING] = signals[OSCILLATING], 0
        if signals[PHASE] != FLYING:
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

    def _wobbles(self, axis: int) -> bool:
        """Too slowly for the tick to count: the outer loop asks for more than the rate loop can follow."""
        asked = self.signals[TARGETS + axis] * self.signals[LEVELLING]
        wide = (_WIDE_SWING + 2 * self._stirring) * self.settings.parameters[_OUTER_GAINS[axis]]
        return self._swings[axis].count((asked > wide > 0) - (asked < -wide < 0)) >= _WOBBLE_SWINGS

    def _softer(self, fast_axes: int, slow: "list[int]") -> "dict[bytes, float]":
        parameters, names = self.settings.parameters, []
        for axis, prefix in enumerate(_AXES):
            if fast_axes >> axis & 1 and self._halvings[axis] < _MOST_HALVINGS:
                self._halvings[axis] += 1
                lead_s = parameters[prefix + b"D"] / parameters[prefix + b"P"]  # spares a term that is small
                names += [prefix + b"P", prefix + b"I"] if lead_s < 0.08 else []
                names += [prefix + b"D", prefix + b"FF"] if lead_s > 0.015 else []
            elif axis in slow and not fast_axes:
                names += [prefix + b"I", _OUTER_GAINS[axis]]
        return {name: max(parameters[name] / 2, parameters.lowest(name)) for name in names}

    def _set(self, values: "dict[bytes, float]", news: str) -> None:
        if values:
            self.settings.override(values)
            self.settings.journal.warn(news)
