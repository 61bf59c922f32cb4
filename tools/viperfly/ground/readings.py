"""What the craft has lately reported, kept for the page. One thread adds, and others read."""

import math
import threading
from collections import defaultdict, deque
from typing import NamedTuple

from viperfly.errors import printable
from viperfly.ground import arming, telemetry
from viperfly.ground.frames import Message, mavlink
from viperfly.ground.greeting import PAIRED
from viperfly.reports import Reports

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
        self._series: dict[str, deque[tuple[float, float]]] = defaultdict(lambda: deque(maxlen=1500))
        self._reports = Reports()
        self._quality = telemetry.LinkQuality()
        self._lock = threading.Lock()

    def add(self, message: Message, arrival_s: float) -> None:
        with self._lock:
            self._quality.add(message, arrival_s)
            if values := telemetry.attitude_values(message):
                if message.time_boot_ms / 1000 < self.sampled_s:  # it has rebooted
                    self._series.clear()
                    self._reports = Reports()
                self.sampled_s = message.time_boot_ms / 1000
            elif message.get_type() == "VFR_HUD":  # which bears no time
                values = {"alt_est": message.alt, "climb_est": message.climb}
            elif column := self._reports.add(message):
                self._series[column].append((message.time_boot_ms / 1000, self._reports.latest[column]))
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

    def reports(self) -> tuple[dict[str, float], str]:
        """The script's latest, by column, and what is left out. Each column is a series too."""
        with self._lock:
            return dict(self._reports.latest), self._reports.omission()

    def held_series(self, name: str) -> list[tuple[float, float]]:
        """Also the sample before, however old: it still held when the others began."""
        with self._lock:
            samples = list(self._series[name])
            older = sum(time_s <= self.sampled_s - HISTORY_S for time_s, _ in samples)
        return samples[max(older - 1, 0) :]

    def newest(self, name: str) -> float:
        with self._lock:
            return self._series[name][-1][1] if self._series[name] else math.nan

    def quality(self, now_s: float) -> tuple[float, float]:
        with self._lock:
            return self._quality.measure(now_s)
