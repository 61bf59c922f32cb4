"""Every parameter, a search among them, and their files."""

from collections.abc import Iterable

from nicegui import ui
from nicegui.events import UploadEventArguments

from viperfly import parameters
from viperfly.ground import parameter_file
from viperfly.ground.edits import FILE, TUNE, Outcome
from viperfly.ground.page.parts import Field, box, button, label, named
from viperfly.ground.tuner import SETTING_UP, Tuner

_LARGEST_FILE_BYTES = 1 << 20
_WHEN = {"flight": "", "ground": " Only on the ground.", "reboot": " Needs a reboot."}


class ParametersView:
    rates_hz = SETTING_UP

    def __init__(self, tuner: Tuner, _aside: ui.element) -> None:
        self._tuner = tuner
        self._rows: list[tuple[ui.element, Field]] = []
        self._upload = ui.upload(
            auto_upload=True,
            max_file_size=_LARGEST_FILE_BYTES,
            on_upload=self._load,
            on_rejected=self._reject,
        ).classes("hidden")
        with box("tools"):
            self._search = ui.input(placeholder="Search names and meanings", on_change=self._filter)
            self._search.props('dense outlined clearable aria-label="search"').classes("search")
            self._buttons = [
                button("Save tune", lambda: self._save("viperfly-tune.param", TUNE), plain=True),
                button("Save all", lambda: self._save("viperfly.param", parameters.table()), plain=True),
                # A browser opens its file chooser only within the click itself.
                button("Load", None, plain=True).on(
                    "click", js_handler=f"() => runMethod({self._upload.id}, 'pickFiles', [])"
                ),
                button("Reboot", tuner.reboot, plain=True),
            ]
            self._outcome = label("remark", "file")
        with box("card table"):
            for name, row in parameters.table().items():
                with box("parameter-row") as line:
                    self._rows.append((line, Field(tuner, name, "parameter")))
                    ui.label(f"{row.meaning}. Default {row.default:g}.{_WHEN[row.change]}").classes("meaning")
            self._nothing = named(ui.label("No parameter matches."), "no match")
        self._filter()

    def refresh(self) -> None:
        for _, field in self._rows:
            field.refresh()
        for one in self._buttons:
            one.set_enabled(self._tuner.ready)
        outcome = self._tuner.edits.outcomes.get(FILE)
        self._outcome.text = outcome.text if outcome else ""
        self._outcome.classes(replace=f"outcome {outcome.state if outcome else ''}")

    def _filter(self) -> None:
        words = (self._search.value or "").lower().split()
        for line, field in self._rows:
            line.set_visibility(
                all(word in f"{field.row.name} {field.row.meaning}".lower() for word in words)
            )
        self._nothing.set_visibility(not any(line.visible for line, _ in self._rows))

    def _save(self, file_name: str, names: Iterable[str]) -> None:
        held = self._tuner.settings.values
        ui.download.content(
            parameter_file.as_text({name: held[name] for name in names if name in held}), file_name
        )

    async def _load(self, event: UploadEventArguments) -> None:
        self._tuner.edits.load(await event.file.read(), event.file.name)
        self._upload.reset()  # or the same file could not be chosen again

    def _reject(self) -> None:
        self._tuner.edits.outcomes[FILE] = Outcome("failed", "that file is too large to hold parameters")
