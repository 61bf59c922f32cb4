"""A flight script's reports, beside the parameters that it reads."""

from nicegui import ui

from viperfly import reports
from viperfly.ground.edits import OF_SCRIPT
from viperfly.ground.page.chart import WIDE_MARGIN_PX, AltitudeChart, ReportChart
from viperfly.ground.page.parts import Gain, box, button, label
from viperfly.ground.tuner import SCRIPTING, Tuner

_MOST_CHARTS = 8
_INVITATION = "What the script gives to craft.report(name, value) is drawn here."


class ScriptView:
    rates_hz = SCRIPTING

    def __init__(self, tuner: Tuner, aside: ui.element) -> None:
        self._readings = tuner.readings
        self._charts: dict[str, tuple[ui.element, ReportChart]] = {}
        with box("tools"):
            if tuner.restart_script:
                button("Start again", tuner.restart_script)
            self._paused = ui.switch("pause")
        with box("reports") as self._column:
            self._unplotted = label("card unplotted live", "unplotted")
            with box("card plotted"):
                self._altitude = AltitudeChart(tuner.readings, WIDE_MARGIN_PX)
        with aside, box("card others of-script"):
            self._gains = [Gain(tuner, name) for name in OF_SCRIPT]

    def refresh(self) -> None:
        for gain in self._gains:
            gain.refresh()
        if self._paused.value:
            return
        latest, omission = self._readings.reports()
        self._keep_charts(list(latest)[:_MOST_CHARTS])
        for _, chart in self._charts.values():
            chart.refresh()
        self._altitude.refresh()
        others = reports.describe(dict(list(latest.items())[_MOST_CHARTS:]))
        self._unplotted.text = "\n".join([*others, omission]).strip() if latest else _INVITATION
        self._unplotted.set_visibility(bool(self._unplotted.text))

    def _keep_charts(self, columns: list[str]) -> None:
        for column in self._charts.keys() - columns:  # after a reboot
            self._charts.pop(column)[0].delete()
        for index, column in enumerate(columns):
            if column not in self._charts:
                with self._column, box("card plotted") as card:
                    self._charts[column] = card, ReportChart(self._readings, column)
                card.move(target_index=index)
