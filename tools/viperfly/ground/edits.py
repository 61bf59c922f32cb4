"""The changes that a person makes on the page: checked, asked about, sent, and undone."""

import functools
import itertools
import threading
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple, Protocol

from viperfly import parameters
from viperfly.errors import UserError
from viperfly.ground import parameter_file
from viperfly.ground.link import Link, Refused
from viperfly.ground.parameter_file import parse_assignment, spell
from viperfly.ground.port import LinkLost
from viperfly.ground.settings import Settings, consequences, remounts

FILE = "file"  # among the outcomes
TUNE = [name for name, row in parameters.table().items() if row.change == "flight"]
OF_SCRIPT = [name for name in TUNE if name.startswith("SCRIPT_")]
_FIRST_SCRIPT_STEP = 0.1  # their range says nothing of their size
_TWINS = {
    f"RATE_{axis}_{term}": f"RATE_{other}_{term}"
    for axis, other in itertools.permutations(("ROLL", "PITCH"))
    for term in ("P", "I", "D", "FF")
}


class Outcome(NamedTuple):
    state: Literal["sending", "taken", "failed"]
    text: str
    value: float | None = None


class Proposal(NamedTuple):
    """Changes that wait for the person's yes. `source` is a file's name, or empty."""

    question: str
    values: dict[str, float]
    lines: list[str]
    source: str


_NO_LINK = Outcome("failed", "not sent: no link")


class _Tuner(Protocol):
    link: Link
    settings: Settings

    @property
    def ready(self) -> bool: ...

    def value(self, name: str) -> float | None: ...

    def request(self, deed: Callable[[], None]) -> None: ...

    def note(self, complaint: str) -> None: ...


class Edits:
    """The page's thread calls the public methods. They leave the talking to the tuner's."""

    def __init__(self, tuner: _Tuner) -> None:
        self.outcomes: dict[str, Outcome] = {}
        self.history: list[dict[str, float]] = []  # for each Undo, the values that it puts back
        self.proposal: Proposal | None = None
        self.linked = False  # roll and pitch
        self._tuner = tuner
        self._wanted: dict[str, float] = {}
        self._lock = threading.Lock()

    def change(self, name: str, text: str) -> None:
        self._change(name, text, is_nudge=False)

    def nudge(self, name: str, direction: int) -> None:
        """By a tenth, since gains act by ratio; from zero, by a hundredth of the range."""
        row, value = parameters.find(name), self._wanted.get(name, self._tuner.value(name))
        if value is not None:
            first_step = _FIRST_SCRIPT_STEP if name in OF_SCRIPT else (row.highest - row.lowest) / 100
            moved = (
                value * 1.1 ** (direction if value > 0 else -direction) if value else direction * first_step
            )
            self._change(name, f"{min(max(moved, row.lowest), row.highest):.3g}", is_nudge=True)

    def load(self, content: bytes, source: str) -> None:
        try:
            values = parameter_file.parse(content, source)
        except UserError as error:
            self.outcomes[FILE] = Outcome("failed", str(error))
            return
        if changes := {name: value for name, value in values.items() if value != self._tuner.value(name)}:
            where = ", in flight" * self._tuner.link.armed
            self._propose(f"Load these from {source}{where}?", values, changes, source)
        else:
            self.outcomes[FILE] = Outcome("taken", f"the craft already has every value in {source}")

    def settle_proposal(self, agreed: bool) -> None:
        proposal, self.proposal = self.proposal, None
        if proposal and agreed:
            self._ask(proposal.values, proposal.source)

    def next_undo(self) -> dict[str, float]:
        """What Undo would change; or, if nothing is known to differ, what it would make sure of."""
        step = next(iter(self.history[-1:]), {})  # in one look: the tuner's thread may take it away
        return {name: old for name, old in step.items() if old != self._tuner.value(name)} or step

    def undo(self) -> None:
        if self._tuner.ready:
            self._tuner.request(self._undo_last)

    def undo_all(self) -> None:
        for _ in self.history:
            self.undo()

    def give_up(self) -> None:
        """When the link is lost: a gain must not change long after it was asked for."""
        self.proposal = None
        for name in list(self._wanted):
            self._settle(name, self._wanted[name], _NO_LINK)
        if FILE in self.outcomes and self.outcomes[FILE].state == "sending":
            self.outcomes[FILE] = _NO_LINK

    def _change(self, name: str, text: str, is_nudge: bool) -> None:
        try:
            _, value = parse_assignment(name, text.strip())
        except UserError as error:
            self.outcomes[name] = Outcome("failed", str(error).removeprefix(name).lstrip(": "))
            return
        values = dict.fromkeys([name, _TWINS[name]] if self.linked and name in _TWINS else [name], value)
        # A nudge is small, but it may take a twin far.
        is_drastic = any(self._is_drastic(one, value) for one in values if not (is_nudge and one == name))
        if is_drastic and name in TUNE and self._tuner.ready and self._tuner.link.armed:
            self._propose("That is a change of more than twofold, in flight. Send it?", values, values, "")
        else:
            self._ask(values, "")

    def _is_drastic(self, name: str, value: float) -> bool:
        old = self._wanted.get(name, self._tuner.value(name)) or 0
        return not min(old / 2, old * 2) <= value <= max(old / 2, old * 2)

    def _propose(
        self, question: str, values: dict[str, float], changes: Mapping[str, float], source: str
    ) -> None:
        lines = []
        for name, value in changes.items():
            old = self._tuner.value(name)
            ratio = f"  ({value / old:.2g} times)" if old and value and self._is_drastic(name, value) else ""
            lines.append(f"{name}: {'?' if old is None else spell(old)} → {spell(value)}{ratio}")
        self.proposal = Proposal(question, values, lines, source)

    def _ask(self, values: dict[str, float], source: str) -> None:
        if not self._tuner.ready:
            self.outcomes |= dict.fromkeys([FILE] if source else values, _NO_LINK)
        elif source:
            self.outcomes[FILE] = Outcome("sending", f"sending {source}")
            self._tuner.request(functools.partial(self._send_file, values, source))
        else:
            with self._lock:
                self._wanted |= values
                self.outcomes |= {
                    name: Outcome("sending", f"sending {spell(values[name])}") for name in values
                }
            self._tuner.request(functools.partial(self._send, values))

    def _settle(self, name: str, value: float, outcome: Outcome) -> None:
        with self._lock:
            if self._wanted.get(name, value) == value:  # else a newer request is still under way
                self._wanted.pop(name, None)
                self.outcomes[name] = outcome

    # These run in the tuner's thread.

    def _send(self, values: dict[str, float]) -> None:
        held = self._tuner.settings.values
        before, unsure = dict(held), ""
        try:
            for unsure, value in values.items():
                if self._wanted.get(unsure) == value:  # else overtaken by a later click
                    self._set(unsure, value)
            unsure = ""
        finally:  # one that was not confirmed may have arrived, so it can be undone
            self.remember([name for name in values if held[name] != before[name] or name == unsure], before)

    def _set(self, name: str, value: float) -> bool:
        advice: list[str] = []
        try:
            if name in TUNE:
                self._tuner.settings.set(name, value)
            else:
                advice = consequences(self._tuner.settings.apply({name: value}), {name: value})
        except Refused as refusal:
            self._settle(name, value, Outcome("failed", "refused: " + str(refusal).split(": ", 1)[-1]))
            return False
        except LinkLost:
            self._settle(name, value, Outcome("failed", f"{spell(value)} was not confirmed"))
            raise
        self._settle(name, value, Outcome("taken", "; ".join([f"craft took {spell(value)}", *advice]), value))
        return True

    def _send_file(self, values: dict[str, float], source: str) -> None:
        before = dict(self._tuner.settings.values)
        try:
            changes = self._tuner.settings.apply(values)
        except UserError as error:
            self.outcomes[FILE] = Outcome("failed", str(error))
            self._complain("not loaded", error)
            return
        advice = consequences(changes, values)
        self.outcomes[FILE] = Outcome("taken", "; ".join([f"changed {len(changes)} from {source}", *advice]))
        self.remember(list(changes), before)

    def _complain(self, what: str, error: UserError) -> None:
        self._tuner.note(f"{what}: {error}")
        if isinstance(error, LinkLost):
            raise error

    def remember(self, names: list[str], before: dict[str, float]) -> None:
        if remounts(names):  # the old axes must come back with the calibration that was made in them
            names = [*names, *(name for name in before if name.startswith("ACC_"))]
        if names:
            self.history.append({name: before[name] for name in names})

    def _undo_last(self) -> None:
        if not self.history:
            return
        old = self.history[-1]
        if set(old) <= set(TUNE):
            if all(self._set(name, value) for name, value in old.items()):
                self.history.pop()
            return
        try:
            self._tuner.settings.apply(old)
        except UserError as error:
            self._complain("not undone", error)
        else:
            self.history.pop()
