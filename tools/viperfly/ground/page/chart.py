"""The charts of the last seconds."""

import math
from collections.abc import Mapping
from typing import Any

from nicegui import ui

from viperfly import reports
from viperfly.ground.page.parts import box, label, named
from viperfly.ground.readings import HISTORY_S, Readings

_Samples = list[tuple[float, float]]
_ORANGE, _BLUE, _GREEN, _PURPLE = "#ffb454", "#59c2ff", "#7fd962", "#d2a6ff"
_INK, _GRID = "#93a1b3", "#273140"
_SPANS = (10, 20, 30, 50, 100, 200, 300, 500, 1000, 2000)  # a scale that seldom moves is easier to read
_LONGEST_GAP_S = 1.5
_SHORT_NUMBER = "value => `${value}`.length > 8 ? value.toExponential(1) : `${value}`"
_MARGIN_PX = 44
WIDE_MARGIN_PX = 64  # for a report's scale, which may have many digits


def _options(colours: Mapping[str, str], margin_px: int) -> dict[str, Any]:
    axis = {"type": "value", "axisLabel": {"color": _INK}, "splitLine": {"lineStyle": {"color": _GRID}}}
    seconds = {"min": -HISTORY_S, "max": 0, "axisLabel": {"color": _INK, "formatter": "{value} s"}}
    return {
        "animation": False,
        "grid": {"left": margin_px, "right": 14, "top": 34, "bottom": 24},
        "legend": {"right": 10, "top": 2, "textStyle": {"color": _INK}, "icon": "rect", "itemHeight": 3},
        "xAxis": axis | seconds | {"axisLine": {"show": False}, "axisTick": {"show": False}},
        "yAxis": axis | {"axisLine": {"show": False}, "axisTick": {"show": False}},
        "series": [
            {"name": name, "type": "line", "color": colour, "symbol": "none", "silent": True, "data": []}
            for name, colour in colours.items()
        ],
    }


class _Chart:
    def __init__(self, name: str, colours: Mapping[str, str], margin_px: int = _MARGIN_PX) -> None:
        with box("chart"):
            self._title = ui.label().classes("title")
            self._chart = ui.echart(_options(colours, margin_px)).classes("plot")
        named(self._chart, f"{name} chart")

    def draw(self, title: str, lines: list[_Samples], end_s: float, lowest: float, highest: float) -> None:
        self._title.text = title
        scale = {"min": lowest, "max": highest, "interval": (highest - lowest) / 4}
        # Sent past the element, whose own options would be walked and wrapped point by point.
        self._chart.run_chart_method(
            "setOption", {"yAxis": scale, "series": [{"data": _points(line, end_s)} for line in lines]}
        )


class AxisChart:
    """Wanted against measured."""

    def __init__(self, readings: Readings, axis: str) -> None:
        self._readings, self._axis = readings, axis
        self._recent: dict[str, _Samples] = {}
        self._end_s = 0.0
        self._as_rate: bool | None = None
        self._chart = _Chart(axis, {"wanted": _ORANGE, "measured": _BLUE})

    def refresh(self, as_rate: bool, paused: bool) -> None:
        """A paused chart can still be turned between angle and rate."""
        as_rate |= self._axis == "yaw"  # the stick asks for a yaw rate, never for a heading
        if paused and as_rate == self._as_rate:
            return
        self._as_rate = as_rate
        if not paused:
            names = [self._axis + kind + suffix for kind in ("", "_rate") for suffix in ("_sp", "_est")]
            self._recent = {name: self._readings.series(name) for name in names}
            self._end_s = self._readings.sampled_s
        quantity = self._axis + "_rate" * as_rate
        lines = [self._recent.get(quantity + suffix, []) for suffix in ("_sp", "_est")]
        largest = max(map(abs, _finite_values(lines)), default=0)
        span = next((span for span in _SPANS if span >= largest), _SPANS[-1])
        title = f"{self._axis.title()} {'rate, deg/s' if as_rate else 'angle, deg'}"
        self._chart.draw(title, lines, self._end_s, -span, span)


class AltitudeChart:
    def __init__(self, readings: Readings, margin_px: int = _MARGIN_PX) -> None:
        self._readings = readings
        self._chart = _Chart("altitude", {"altitude, m": _BLUE, "climb, m/s": _GREEN}, margin_px)

    def refresh(self) -> None:
        lines = [self._readings.series(name) for name in ("alt_est", "climb_est")]
        values = [-1, 1, *_finite_values(lines)]
        lowest = math.floor(min(values))
        highest = lowest + 4 * math.ceil((max(values) - lowest) / 4)  # whole metres between the grid's lines
        self._chart.draw("Altitude", lines, self._readings.sampled_s, lowest, highest)


class ReportChart:
    """One of a script's reports. A value holds until the next, and a dot marks the latest."""

    def __init__(self, readings: Readings, column: str) -> None:
        self._readings, self._column = readings, column
        options = _options({column: _PURPLE}, WIDE_MARGIN_PX)
        options["legend"] = {"show": False}
        options["yAxis"] |= {"scale": True, "splitNumber": 3}
        options["yAxis"]["axisLabel"] = {"color": _INK, "hideOverlap": True, ":formatter": _SHORT_NUMBER}
        options["series"][0]["step"] = "end"
        options["series"].append({"type": "scatter", "color": _PURPLE, "symbolSize": 7, "silent": True})
        with box("chart"):
            ui.label(column.removeprefix(reports.PREFIX)).classes("title")
            self._latest = label("figure latest live", column)
            self._chart = ui.echart(options).classes("plot")
        named(self._chart, f"{column} chart")

    def refresh(self) -> None:
        samples, end_s = self._readings.held_series(self._column), self._readings.sampled_s
        if not samples:  # it has just rebooted
            return
        self._latest.text = reports.spell(samples[-1][1])
        points = [
            (round(min(max(time_s - end_s, -HISTORY_S), 0), 3), value if math.isfinite(value) else None)
            for time_s, value in samples
        ]
        dots = [point for point in points[-1:] if point[0] > -HISTORY_S]
        line = [*points, (0, points[-1][1])]
        self._chart.run_chart_method("setOption", {"series": [{"data": line}, {"data": dots}]})


def _finite_values(lines: list[_Samples]) -> list[float]:
    return [value for line in lines for _, value in line if math.isfinite(value)]


def _points(samples: _Samples, end_s: float) -> list[tuple[float, float | None]]:
    points: list[tuple[float, float | None]] = []
    for time_s, value in samples:
        ago_s = round(time_s - end_s, 3)
        if points and abs(ago_s - points[-1][0]) > _LONGEST_GAP_S:
            points.append((ago_s, None))
        points.append((ago_s, round(value, 2) if math.isfinite(value) else None))
    return points
