"""What is always on the page: the header, the horizon, the craft's messages, and questions."""

import asyncio
import contextlib
import math
import time
from pathlib import Path

from nicegui import ui
from nicegui.events import KeyEventArguments

from viperfly.ground.edits import Proposal
from viperfly.ground.page.autotune_view import AutotuneView
from viperfly.ground.page.parameters_view import ParametersView
from viperfly.ground.page.parts import box, button, label, named
from viperfly.ground.page.script_view import ScriptView
from viperfly.ground.page.setup_view import SetupView
from viperfly.ground.page.tune_view import TuneView
from viperfly.ground.parameter_file import spell
from viperfly.ground.readings import Note
from viperfly.ground.tuner import Tuner

_View = TuneView | AutotuneView | SetupView | ParametersView | ScriptView
_VIEWS: dict[str, type[_View]] = {
    "Tune": TuneView,
    "Autotune": AutotuneView,
    "Set up": SetupView,
    "Parameters": ParametersView,
    "Script": ScriptView,  # last, so that no other moves when it appears
}
_REFRESH_S = 0.125
_LONGEST_DRAWING_S = 10.0
_UNKNOWN_MV = 0xFFFF
_HORIZON_PX_PER_DEG = 2
# Only the browser can tell that the server has gone, or stands still.
_WATCHDOG = """<script>
window.refreshedMs = performance.now();
setInterval(() => {
  const lost = window.socket?.disconnected || performance.now() - window.refreshedMs > 3000;
  document.documentElement.classList.toggle("orphaned", lost);
}, 250);
</script>"""
_DRAW = "window.refreshedMs = performance.now(); new Promise(done => setTimeout(() => done(0)))"


class Page:
    _view: _View

    def __init__(self, tuner: Tuner, source: str) -> None:
        self._tuner = tuner
        self._readings: dict[str, ui.label] = {}
        self._shown_notes: list[Note] = []
        self._shown_proposal: Proposal | None = None
        ui.add_css(Path(__file__).with_name("page.css").read_text("utf-8"))
        ui.add_head_html(_WATCHDOG)
        ui.colors(primary="#3d8fd1")
        with box("page"):
            self._add_header(source)
            self._main = box("main")
            with box("side"):
                self._add_undo()
                self._add_attitude()
                self._notes = box("card notes", "notes")
                self._aside = box("aside")
        self._add_question()
        self._show_view()
        ui.keyboard(lambda key: tuner.edits.undo() if _is_undo(key) else None, repeating=False)
        ui.timer(_REFRESH_S, self._refresh)

    def _add_reading(self, name: str) -> None:
        with box("reading live"):
            self._readings[name] = label("figure", name)
            ui.label(name).classes("caption")

    def _add_header(self, source: str) -> None:
        with box("header", "header"):
            with box("reading"):
                ui.label("viperfly").classes("figure")
                ui.label(source).classes("caption")
            with ui.tabs().props("no-caps dense") as self._tabs:
                tabs = {name: named(ui.tab(name), name.lower()) for name in _VIEWS}
            self._script_tab = tabs["Script"]
            self._script_tab.set_visibility(self._tuner.has_script)
            usual_view = "Script" if self._tuner.restart_script else "Tune"
            job_view = "Autotune" if self._tuner.job == "autotune" else "Set up"
            self._tabs.value = job_view if self._tuner.calibrating else usual_view
            self._tabs.on_value_change(self._show_view)
            self._state = label("badge live", "state")
            self._warnings = label("badge alarm live", "warnings")
            ui.label("no connection to viperfly tune: state unknown").classes("badge alarm orphan")
            self._open = label("badge caution live", "open")
            self._open.text = "open link: run viperfly pair"
            self._open.tooltip("Anyone on the radio's channel can change gains and turn motors.")
            ui.space()
            for name in ("link", "battery", "tick load"):
                self._add_reading(name)

    def _add_undo(self) -> None:
        with box("tools undoing"):
            self._undo = button("Undo", self._tuner.edits.undo)
            self._undo_all = button("Undo all", self._tuner.edits.undo_all, plain=True)

    def _add_attitude(self) -> None:
        with box("card attitude"):
            with box("horizon live"):
                self._world = box("world")
                box("wings")
            with box("angles"):
                for name in ("roll", "pitch", "heading", "altitude"):
                    self._add_reading(name)

    def _add_question(self) -> None:
        """Enter, which has just sent the value, must not also say yes."""
        with ui.dialog().props("persistent") as self._dialog, box("card question", "question"):
            self._question = ui.label().classes("figure")
            self._proposed = ui.label().classes("proposed")
            with box("tools"):
                button("Cancel", lambda: self._answer(False)).props("autofocus")
                button("Send", lambda: self._answer(True), plain=True)

    def _answer(self, agreed: bool) -> None:
        if self._tuner.edits.proposal is self._shown_proposal:
            self._tuner.edits.settle_proposal(agreed)

    def _show_view(self) -> None:
        self._main.clear()
        self._aside.clear()
        with self._main:
            self._view = _VIEWS[str(self._tabs.value)](self._tuner, self._aside)
        self._tuner.rates_hz = self._view.rates_hz

    async def _refresh(self) -> None:
        self._view.refresh()
        self._refresh_state()
        self._refresh_undo()
        self._refresh_readings()
        self._refresh_notes()
        self._refresh_question()
        await self._let_the_browser_draw()

    def _refresh_state(self) -> None:
        tuner = self._tuner
        armed = tuner.connected and tuner.link.armed
        state = f"{'ARMED' if armed else 'disarmed'} · {tuner.mode()}" if tuner.connected else "state unknown"
        if tuner.connected and not tuner.ready:
            state += f" · {tuner.doing}" if tuner.calibrating else " · reading gains"
        self._state.text = state
        self._state.classes(replace=f"badge live {'armed' * armed}")
        self._warnings.text = " · ".join(tuner.warnings())
        self._warnings.set_visibility(bool(self._warnings.text))
        self._open.set_visibility(tuner.is_open)
        self._script_tab.set_visibility(tuner.has_script or isinstance(self._view, ScriptView))

    def _refresh_undo(self) -> None:
        old = list(self._tuner.edits.next_undo().items())
        self._undo.text = f"Undo {len(old)} changes" if old else "Undo"
        if len(old) == 1:
            self._undo.text = f"Undo {old[0][0]} to {spell(old[0][1])}"
        for one in (self._undo, self._undo_all):
            one.set_enabled(bool(old) and self._tuner.ready)

    def _refresh_readings(self) -> None:
        tuner = self._tuner
        share, bytes_per_s = tuner.readings.quality(tuner.time_s)
        roll_deg, pitch_deg, heading_deg = (
            tuner.readings.newest(f"{axis}_est") for axis in ("roll", "pitch", "yaw")
        )
        texts = {"link": f"{share:.0%} · {bytes_per_s / 1000:.1f} kB/s"}
        if math.isfinite(roll_deg + pitch_deg + heading_deg) and not tuner.calibrating:
            texts |= {"roll": f"{roll_deg:z.0f}°", "pitch": f"{pitch_deg:z.0f}°"}
            texts["heading"] = f"{round(heading_deg) % 360}°"
            self._world.style(
                f"transform: rotate({-roll_deg:.1f}deg) translateY({pitch_deg * _HORIZON_PX_PER_DEG:.0f}px)"
            )
        self._world.set_visibility("roll" in texts and tuner.connected)
        if (hud := tuner.link.latest.get("VFR_HUD")) and not tuner.calibrating:
            texts["altitude"] = f"{hud.alt:z.1f} m"
        if status := tuner.link.latest.get("SYS_STATUS"):
            texts["tick load"] = f"{status.load / 1000:.0%}"
            if status.voltage_battery != _UNKNOWN_MV:
                texts["battery"] = f"{status.voltage_battery / 1000:.1f} V"
        for name, reading in self._readings.items():
            reading.text = (texts if tuner.connected else {"link": "lost"}).get(name, "-")

    def _refresh_notes(self) -> None:
        notes = list(self._tuner.readings.notes)
        if notes != self._shown_notes:
            self._shown_notes = notes
            self._notes.clear()
            with self._notes:
                for time_s, serious, text in reversed(notes):
                    minutes, seconds = divmod(int(time_s), 60)
                    ui.label(f"{minutes}:{seconds:02}  {text}").classes("serious" * serious)

    def _refresh_question(self) -> None:
        self._shown_proposal = proposal = self._tuner.edits.proposal
        self._dialog.value = bool(proposal)
        if proposal:
            self._question.text, self._proposed.text = proposal.question, "\n".join(proposal.lines)

    async def _let_the_browser_draw(self) -> None:
        """And then rest as long. Else a slow one falls ever further behind, and shows old readings as new."""
        started_s = time.monotonic()
        with contextlib.suppress(TimeoutError):
            await ui.run_javascript(_DRAW, timeout=_LONGEST_DRAWING_S)
            if isinstance(self._view, SetupView | AutotuneView):
                self._view.card.watch()
            await asyncio.sleep(min(time.monotonic() - started_s, 1))


def _is_undo(key: KeyEventArguments) -> bool:
    return key.action.keydown and key.key == "z" and (key.modifiers.ctrl or key.modifiers.meta)
