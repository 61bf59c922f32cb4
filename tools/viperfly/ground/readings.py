"""What the craft has lately reported, kept for the page. One thread adds, and others read."""

import math
import threading
from collections import defaultdict, deque
from typing import NamedTuple

from viperfly.errors import printable
from viperfly.ground import arming, telemetry
from viperfly.ground.frames import Message, mavlink
from viperfly.ground.greeting import PAIRED

HISTORY_S = 10.0


class Note(NamedTuple):
    time_s: float
    serious: bool
    text: str


class Readings:
    """Times of arrival are seconds since the page was started."""

    def __init__(self) -> None:
        self.notes: deque[Note] = deque(maxlen=50)
        self.sampled_s = 0.0  # the time of the newest sample, by the craft's clock
        self._series: dict[str, deque[tuple[float, float]]] = defaultdict(lambda: deque(maxlen=1000))
        self._quality = telemetry.LinkQuality()
        self._lock = threading.Lock()

    def add(self, message: Message, arrival_s: float) -> None:
        with self._lock:
            self._quality.add(message, arrival_s)
            if values := telemetry.attitude_values(message):
                if message.time_boot_ms / 1000 < self.sampled_s:  # it has rebooted
                    self._series.clear()
                self.sampled_s = message.time_boot_ms / 1000
            elif message.get_type() == "VFR_HUD":  # which bears no time
                values = {"alt_est": message.alt, "climb_est": message.climb}
            for name, value in values.items():
                self._series[name].append((self.sampled_s, value))
        if message.get_type() == "STATUSTEXT" and not message.text.startswith((arming.REFUSAL, PAIRED)):
            serious = message.severity <= mavlink.MAV_SEVERITY_WARNING
            self.notes.append(Note(arrival_s, serious, printable(message.text)))

    def forget_quality(self) -> None:
        with self._lock:
            self._quality = telemetry.LinkQuality()

    def series(self, name: str) -> list[tuple[float, float]]:
        with self._lock:
            return [point for point in self._series[name] if point[0] > self.sampled_s - HISTORY_S - 1]

    def newest(self, name: str) -> float:
        with self._lock:
            return self._series[name][-1][1] if self._series[name] else math.nan

    def quality(self, now_s: float) -> tuple[float, float]:
        with self._lock:
            return self._quality.measure(now_s)
