"""Autotune's button, its steps, and what it found."""

import base64

from nicegui import ui

from viperfly.autotune.findings import Findings
from viperfly.ground.page.dialogue_card import DialogueCard
from viperfly.ground.page.parts import box, button, label
from viperfly.ground.tuner import TUNING, Tuner

_INVITATION = "It needs half a minute of hover in altitude hold, and changes nothing until you agree."


class AutotuneView:
    rates_hz = TUNING

    def __init__(self, tuner: Tuner, _aside: ui.element) -> None:
        self._tuner = tuner
        self._shown: Findings | None = None
        with box("autotune"):
            with box("card calibrations"):
                with box("tools"):
                    self._start = button("Start autotune", tuner.autotune)
                self.card = DialogueCard(_INVITATION)
            self._findings = box("card findings")

    def refresh(self) -> None:
        tuner = self._tuner
        self._start.set_enabled(tuner.ready)
        self.card.refresh(tuner.dialogue if tuner.job == "autotune" else None)
        self._findings.set_visibility(bool(tuner.findings))
        if (findings := tuner.findings) is not self._shown:
            self._shown = findings
            self._findings.clear()
            if findings:
                with self._findings:
                    _show(findings)


def _show(findings: Findings) -> None:
    ui.element("img").props(f"src=data:image/png;base64,{base64.b64encode(findings.picture).decode()}")
    label("summary", "summary").text = findings.summary
    with box("tools"):
        button("Save gains", lambda: ui.download.content(findings.gains, "autotune.param"), plain=True)
        button("Save craft", lambda: ui.download.content(findings.craft, "autotune_craft.toml"), plain=True)
