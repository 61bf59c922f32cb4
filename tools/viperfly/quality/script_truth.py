"""A flight with a script, as an onlooker knows it who has read the script and hears what the craft says."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from viperfly.quality.flight_scripts import ScriptPlan
from viperfly.quality.truth import ROWS_PER_S, STANDING_M, Rows, Truth, held, lately, spells
from viperfly.sim.clock import SECOND
from viperfly.sim.flight_log import FlightLog
from viperfly.sim.scenario import Scenario
from viperfly.sim.simulation import Simulation

Line = tuple[float, str]  # when the craft said it

_STARTED, _ENDED = "Script started", ("Script stopped", "Script finished", "Script line")
# The firmware's bands, the receiver's dead band and an unsteady hand.
_OFF_CENTRE_US = {"roll": 40, "pitch": 40, "yaw": 40, "throttle": 65}
_STARTING_S = 0.5  # the switch is heard, and the run before is cleared away
_LAG_S = 0.1  # of a figure, behind the plan


def listen(simulation: Simulation) -> list[Line]:
    """A list that grows by what the craft prints, which its console then loses."""
    said: list[Line] = []

    def note() -> None:
        said.extend((round(simulation.time_s, 2), text) for text in simulation.take_console_lines())

    simulation.world.clock.every(SECOND // ROWS_PER_S, note)
    return said


@dataclass(frozen=True)
class ScriptRecord:
    plan: ScriptPlan
    said: Sequence[Line]

    @property
    def starts_s(self) -> list[float]:
        return [time_s for time_s, text in self.said if text == _STARTED]


class ScriptTruth(Truth):
    """The craft's word can only shorten the time in which a script may steer: the rest is the onlooker's."""

    def __init__(self, scenario: Scenario, log: FlightLog, record: ScriptRecord) -> None:
        super().__init__(scenario, log)
        self.roll_deg, self.pitch_deg = log["roll"], log["pitch"]
        self.switched_to_script = self.sticks_us["mode"] > 1700
        self.has_stood = held(self.height_m < STANDING_M, 0.2)
        self.overruled = self._overruled()
        self.said_to_run, self.may_steer, self.started_unasked = (self._never() for _ in range(3))

        unused_moves = [spell.start for spell in spells(self._heard(self.switched_to_script))]
        must_end = self.overruled | self.has_stood | held(self.blind, 0.7)
        must_end |= held(self.during(("main-stall",)), 0.35)
        for start_s in record.starts_s:
            start, end = self._row(start_s), self._said_end(record, start_s)
            self.said_to_run[start:end] = True
            moves = [row for row in unused_moves if 0 <= start - row <= _STARTING_S * ROWS_PER_S]
            if moves and not must_end[start]:
                unused_moves.remove(moves[0])
                self._allow(record.plan, start, start + int(np.append(must_end[start:end], True).argmax()))
            else:
                self.started_unasked[start] = True

    def _never(self) -> Rows:
        return np.zeros(len(self.time_s), bool)

    def _row(self, time_s: float) -> int:
        return min(int(np.searchsorted(self.time_s, time_s - 1e-6)), len(self.time_s) - 1)

    def _said_end(self, record: ScriptRecord, start_s: float) -> int:
        later = record.said[record.said.index((start_s, _STARTED)) + 1 :]
        ends = (self._row(time_s) for time_s, text in later if text.startswith((*_ENDED, _STARTED)))
        return next(ends, len(self.time_s))

    def _heard(self, rows: Rows) -> Rows:
        """As it was when there last was a link."""
        return rows[np.maximum.accumulate(np.where(self.unlinked, 0, np.arange(len(rows))))]

    def _overruled(self) -> Rows:
        """The pilot, or the want of one, has had time to end it: as long as the arm switch is given."""
        moved = [abs(self.sticks_us[name] - 1500) >= band_us for name, band_us in _OFF_CENTRE_US.items()]
        taken = (np.any(moved, axis=0) | ~self.switched_to_script | ~self.switch_on) & ~self.unlinked
        whole = ~self.during(("rc-glitch",))
        return held(taken & whole, 0.1) | held(taken, 0.2) | held(self.unlinked, 0.25)

    def _allow(self, plan: ScriptPlan, start: int, end: int) -> None:
        since_s = self.time_s[start:end] - self.time_s[start]
        from_s = 0.0
        for figure in plan.figures:
            rows = (since_s >= from_s - _LAG_S) & (since_s <= figure.until_s + _LAG_S)
            self.may_steer[start:end] |= rows
            self.asks_tilt[start:end] |= rows & figure.tilts
            self.asks_yaw[start:end] |= rows & figure.turns
            self.asks_climb[start:end] |= rows & figure.climbs
            from_s = figure.until_s

    def after_script(self, duration_s: float) -> Rows:
        """Where one that steered would show: it may not, but it did lately or the switch is at it."""
        return (self.switched_to_script | lately(self.may_steer, duration_s)) & ~self.may_steer
