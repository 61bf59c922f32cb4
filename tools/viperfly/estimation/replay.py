"""Feed samples to the board's estimator as its sensors and its fixed-rate tick would."""

import argparse
import math

import numpy as np

from viperfly.estimation import engines, quaternion
from viperfly.estimation.engines import AIRBORNE, FIELD, FRESH, LOST
from viperfly.estimation.pacing import Paced, Pacer
from viperfly.estimation.quaternion import GRAVITY_M_S2, Floats
from viperfly.estimation.samples import BOARD_COUNTS, Clock, Samples

DRAG_PER_S = (0.1, 2)

_TAKE_OFF_RAD_S = math.radians(5)
_TAKE_OFF_M_S2 = 1.0
_LEVELLING_TICKS = 2  # spent on the first row, so that even its output is level


def parse_drag(text: str) -> float:
    """The argument of --drag."""
    try:
        if (drag_per_s := float(text)) == 0 or DRAG_PER_S[0] <= drag_per_s <= DRAG_PER_S[1]:
            return drag_per_s
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text} is no rotor drag: give 0.1 to 2 per second, or 0 for none")


def to_counts(samples: Samples) -> engines.Counts:
    """An engine's rows, on the ground, saturating as the chips do."""
    gyro = np.degrees(samples.gyro_rad_s) * BOARD_COUNTS["gyro"]
    accel = samples.accel_m_s2 * (BOARD_COUNTS["accel"] / GRAVITY_M_S2)
    field = np.clip(np.nan_to_num(samples.field_ut) * (BOARD_COUNTS["mag"] / 100), -9000, 9000)
    rows = np.column_stack([gyro, accel, field, samples.has_field, np.zeros((len(gyro), 2))])
    return np.asarray(np.clip(np.round(rows), -32768, 32767), np.int32)


class Replay:
    """Call `run` with one piece of a recording after another.

    With `drag_per_s` the recording is a flight, from its first movement on. `saturated` counts the
    rows beyond the gyro's range.
    """

    def __init__(
        self,
        rate_hz: float,
        *,
        jitter_s: float = 0.0,
        engine: str = "host",
        paper: bool = False,
        drag_per_s: float = 0.0,
    ) -> None:
        self.pacer = Pacer(Clock(rate_hz, jitter_s))
        self._engine = engines.start(engine, self.pacer.tick_rate_hz, paper=paper, drag_per_s=drag_per_s)
        self._is_flight = drag_per_s > 0
        self._airborne = False
        self._at_rest: tuple[Floats, Floats] | None = None
        self._latest = np.zeros((1, 4), np.int32)
        self._unsent = np.zeros(engines.ROW_WORDS, np.int32)
        self.saturated = 0

    def run(self, samples: Samples) -> Floats:
        """The attitude at each row."""
        rows = to_counts(samples)
        if self._at_rest is None:
            self._at_rest = samples.gyro_rad_s[0].copy(), samples.accel_m_s2[0].copy()
            self._latest = self._engine(np.repeat(rows[:1], _LEVELLING_TICKS, axis=0))[-1:]
        self.saturated += int((np.abs(rows[:, :3]).max(axis=1) >= 32767).sum())
        if self._is_flight:
            turned = np.abs(samples.gyro_rad_s - self._at_rest[0]).max(axis=1) > _TAKE_OFF_RAD_S
            pushed = np.abs(samples.accel_m_s2 - self._at_rest[1]).max(axis=1) > _TAKE_OFF_M_S2
            rows[:, AIRBORNE] = np.logical_or.accumulate(turned | pushed | self._airborne)
            self._airborne = bool(rows[-1, AIRBORNE])
        paced = self.pacer.pace(samples.t_s, rows[:, :FIELD].astype(float))
        quaternions = np.vstack([self._latest, self._engine(self._ticks(rows, paced))])
        self._latest = quaternions[-1:]
        attitudes = quaternions[paced.done] / 2**30
        if not paced.left_over.any():
            return np.asarray(attitudes)
        # A row may end between two ticks: carry the attitude on to its stamp.
        turns_rad = np.radians(paced.left_over[:, :3] / BOARD_COUNTS["gyro"]) / self.pacer.tick_rate_hz
        return quaternion.multiply(attitudes, quaternion.from_rotation_vector(turns_rad))

    def _ticks(self, rows: engines.Counts, paced: Paced) -> engines.Counts:
        """What else a row holds goes with its last tick, or with the next one if it has none."""
        ticks = np.zeros((len(paced.ticks) + 1, engines.ROW_WORDS), np.int32)
        ticks[0] = self._unsent
        places = paced.done - (np.diff(paced.done, prepend=0) > 0)
        fresh = rows[:, FRESH] > 0
        ticks[places[fresh], FIELD:AIRBORNE] = rows[fresh, FIELD:AIRBORNE]
        ticks[places[paced.lost], LOST] = 1
        ticks, self._unsent = ticks[:-1], ticks[-1].copy()
        ticks[:, :FIELD] = paced.ticks.round()
        ticks[:, AIRBORNE] = rows[np.searchsorted(paced.done, np.arange(len(ticks)), "right"), AIRBORNE]
        return ticks
