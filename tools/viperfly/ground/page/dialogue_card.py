"""A guided job's present step, its progress and its buttons."""

import time

from nicegui import ui

from viperfly.ground.guide import Dialogue
from viperfly.ground.page.parts import box, button, label

_READING_S = 0.7  # before a question can be answered, or a double click would say yes to two


class DialogueCard:
    def __init__(self, idle_text: str) -> None:
        self._idle_text = idle_text
        self._dialogue: Dialogue | None = None
        self._shown_lines: list[str] = []
        self._shown_s = 0.0
        self._step = label("step", "step")
        self._progress = ui.linear_progress(show_value=False).props("instant-feedback")
        with box("tools"):
            self._go_on = button("Continue", self._answer)
            self._cancel = button("Stop", self._stop, plain=True)
        self._earlier = label("earlier", "earlier steps")

    def refresh(self, dialogue: Dialogue | None) -> None:
        self._dialogue = dialogue
        caption = dialogue.button if dialogue else ""
        lines = list(dialogue.lines) if dialogue else []
        if lines != self._shown_lines:
            self._shown_lines, self._shown_s = lines, time.monotonic()
        self._step.text = lines[-1] if lines else "Starting." if dialogue else self._idle_text
        self._step.classes(replace=f"step {dialogue.state if dialogue else 'idle'}")
        self._earlier.text = "\n".join(reversed(lines[:-1]))
        share = dialogue.share if dialogue else None
        self._progress.value = share or 0
        self._progress.set_visibility(share is not None)
        self._go_on.text = caption or "Continue"
        self._go_on.set_enabled(bool(caption) and time.monotonic() - self._shown_s > _READING_S)
        for control in self._go_on, self._cancel:
            control.set_visibility(bool(dialogue and dialogue.state == "running"))

    def watch(self) -> None:
        """Call when a browser has drawn it."""
        if self._dialogue:
            self._dialogue.watch()

    def _answer(self) -> None:
        if self._dialogue:
            self._dialogue.answer(len(self._shown_lines))

    def _stop(self) -> None:
        if self._dialogue:
            self._dialogue.cancel()
