"""The pieces that the page's views share."""

from collections.abc import Callable

from nicegui import ui
from nicegui.events import GenericEventArguments

from viperfly import parameters
from viperfly.ground.parameter_file import spell
from viperfly.ground.tuner import Tuner


def box(classes: str, name: str = "") -> ui.element:
    element = ui.element().classes(classes)
    return named(element, name) if name else element


def label(classes: str, name: str) -> ui.label:
    element = ui.label().classes(classes)
    named(element, name)
    return element


def button(caption: str, on_click: Callable[[], object] | None, *, plain: bool = False) -> ui.button:
    element = ui.button(caption, color=None if plain else "primary", on_click=on_click)
    named(element.props("unelevated no-caps"), caption.lower())
    return element


def named(element: ui.element, name: str) -> ui.element:
    element.props["data-name"] = name
    return element


class Field:
    """A parameter's value, typed in. It shows the craft's, never what was only typed."""

    def __init__(self, tuner: Tuner, name: str, kind: str) -> None:
        self.row = parameters.find(name)
        self.box = box(kind, name)
        self._tuner, self._kind = tuner, kind
        self._shown: tuple[object, ...] = ()
        with self.box:
            self._name = ui.label(name).classes("name")
            self._input = ui.input().props(f'dense borderless inputmode=decimal aria-label="{name}"')
            self._remark = ui.label().classes("remark")
        self._controls: list[ui.input | ui.button] = [self._input]
        self._input.on("keydown.enter", self._submit, js_handler="(event) => emit(event.target.value)")
        self._input.on("blur", self._show_value)

    def refresh(self) -> None:
        tuner, row = self._tuner, self.row
        value, outcome = tuner.value(row.name), tuner.edits.outcomes.get(row.name)
        first = tuner.first_values.get(row.name, value)
        may_change = tuner.ready and value is not None and (row.change == "flight" or not tuner.link.armed)
        state = value, outcome, first, may_change
        if state == self._shown:
            return
        self._shown = state
        self._show_value()
        for control in self._controls:
            control.set_enabled(may_change and row.lowest < row.highest)
        remark = f"{row.lowest:g} to {row.highest:g}" + f" ({row.unit})" * bool(row.unit)
        if outcome and (outcome.state != "taken" or outcome.value == value):
            remark = outcome.text if outcome.state == "failed" else f"{outcome.text} · {remark}"
        else:
            outcome = None
        self._remark.text = remark
        self.box.classes(
            replace=f"{self._kind} {outcome.state if outcome else ''} {'moved' * (value != first)}"
        )

    def _submit(self, event: GenericEventArguments) -> None:
        self._tuner.edits.change(self.row.name, str(event.args))
        self._shown = ()

    def _show_value(self) -> None:
        value = self._tuner.value(self.row.name)
        self._input.value = "" if value is None else spell(value)


class Gain(Field):
    """Steps too, but no slider: one slip of a slider could multiply a gain in flight."""

    def __init__(self, tuner: Tuner, name: str) -> None:
        super().__init__(tuner, name, "gain")
        self._name.tooltip(f"{self.row.meaning}. Default {self.row.default:g} {self.row.unit}")
        with self.box:
            self._controls += [self._nudger("remove", "Lower", -1), self._nudger("add", "Raise", 1)]
            with box("gauge"):
                self._needle = box("needle")

    def _show_value(self) -> None:
        super()._show_value()
        row = self.row
        share = ((self._tuner.value(row.name) or 0) - row.lowest) / (row.highest - row.lowest)
        self._needle.style(f"width: {100 * min(max(share, 0.02), 1):.1f}%")

    def _nudger(self, icon: str, verb: str, direction: int) -> ui.button:
        name = self.row.name
        nudger = ui.button(icon=icon, color=None, on_click=lambda: self._tuner.edits.nudge(name, direction))
        return nudger.props(f'flat dense aria-label="{verb} {name}"').classes(verb.lower())
