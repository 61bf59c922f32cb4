"""The charts, each beside the gains that shape it."""

from nicegui import ui

from viperfly.ground.edits import OF_SCRIPT, TUNE
from viperfly.ground.page.chart import AltitudeChart, AxisChart
from viperfly.ground.page.parts import Gain, box, named
from viperfly.ground.tuner import TUNING, Tuner

_AXES = ("roll", "pitch", "yaw")


class TuneView:
    rates_hz = TUNING

    def __init__(self, tuner: Tuner, aside: ui.element) -> None:
        self._tuner = tuner
        self._gains: dict[str, Gain] = {}
        self._charts: list[AxisChart] = []
        with box("tools"):
            self._view = ui.toggle(["angle", "rate"], value="angle").props("unelevated no-caps")
            self._paused = ui.switch("pause")
            self._linked = ui.switch("link roll and pitch", value=tuner.edits.linked, on_change=self._link)
            named(self._linked, "linked")
        with box("axes"):
            for axis in _AXES:
                with box("card axis"):
                    self._charts.append(AxisChart(tuner.readings, axis))
                    self._add_gains(f"RATE_{axis.upper()}")
            with box("card axis"):
                self._altitude = AltitudeChart(tuner.readings)
                self._add_gains("ALT_", "CLIMB_")
        with aside, box("card others"):
            self._gains |= {
                name: Gain(tuner, name) for name in _outer_loops_first() if name not in self._gains
            }

    def refresh(self) -> None:
        self._linked.value = self._tuner.edits.linked
        for gain in self._gains.values():
            gain.refresh()
        for chart in self._charts:
            chart.refresh(
                self._view.value == "rate" or self._tuner.mode() == "rate", bool(self._paused.value)
            )
        if not self._paused.value:
            self._altitude.refresh()

    def _add_gains(self, *prefixes: str) -> None:
        with box("gains"):
            self._gains |= {name: Gain(self._tuner, name) for name in TUNE if name.startswith(prefixes)}

    def _link(self) -> None:
        self._tuner.edits.linked = bool(self._linked.value)


def _outer_loops_first() -> list[str]:
    return sorted((name for name in TUNE if name not in OF_SCRIPT), key=lambda name: not name.endswith("_P"))
