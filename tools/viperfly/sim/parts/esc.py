"""A hobby ESC, after the Skywalker 20 A. The figures are second-hand, and err on the unkind side."""

from collections import deque

from viperfly.sim.clock import MS, SECOND, US, Clock

_STARTS_US = 1040
_LOW_PULSES_TO_ARM = 100
_SILENT_NS = 25 * MS
_HOLDS_NS, _FADES_NS = 1 * SECOND, 2 * SECOND


class Esc:
    def __init__(self, clock: Clock) -> None:
        self.broken = False
        self.highest_us = 0.0  # ever received; a test may reset it
        self._clock = clock
        self._arriving: deque[tuple[int, float]] = deque()
        self._low_pulses = 0
        self._latest_us = self._throttle = 0.0
        self._latest_ns = 0

    def receive(self, width_us: float) -> None:
        """A pulse begins. Its width is known only when it ends."""
        self._latest_us, self._latest_ns = width_us, self._clock.now_ns
        if width_us > self.highest_us:
            self.highest_us = width_us
        self._arriving.append((self._latest_ns + round(width_us * US), width_us))

    @property
    def pulse_us(self) -> float:
        """0 when there are no pulses."""
        return self._latest_us if self._clock.now_ns - self._latest_ns < _SILENT_NS else 0

    def throttle(self) -> float:
        now_ns, arriving = self._clock.now_ns, self._arriving
        while arriving and arriving[0][0] <= now_ns:
            width_us = arriving.popleft()[1]
            if width_us < _STARTS_US:
                self._low_pulses += 1
            running = width_us >= _STARTS_US and self._low_pulses >= _LOW_PULSES_TO_ARM
            self._throttle = min(width_us / 1000 - 1, 1) if running else 0
        if self.broken:
            return 0
        silent_ns = now_ns - self._latest_ns
        if silent_ns <= _HOLDS_NS:
            return self._throttle
        return self._throttle * max(1 - (silent_ns - _HOLDS_NS) / _FADES_NS, 0)
