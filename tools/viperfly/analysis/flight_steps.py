"""The step responses of a flight log's loops."""

import math
from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from viperfly import onboard
from viperfly.analysis.step_response import LENGTH_S, RATE_HZ, Fit, StepResponse, Unknown
from viperfly.estimation.quaternion import Floats

LOOPS = ("roll", "pitch", "roll_rate", "pitch_rate", "yaw_rate")
COLUMNS = (*(loop + suffix for loop in LOOPS for suffix in ("", "_est", "_sp")), "armed", "airborne", "mode")

_RATE_LENGTH_S = 0.6  # a rate is seldom held for longer, so a flight says little of what follows
_SPARSE_S = 1.5 / RATE_HZ
_LONGEST_GAP_S = 0.25
_MOVE_ROWS = RATE_HZ // 4
_MOVE_DEG, _MOVE_DEG_S = 2.0, 30.0  # the least change of a target in that time that counts as a move
_MOST_TILT_DEG = 70  # no stick asks for it in a levelling mode
_RATE_MODE = onboard.load("firmware.tick.slots").RATE_MODE

Block = Mapping[str, Floats]


def responses(blocks: Iterable[Block]) -> dict[str, StepResponse | Unknown]:
    """For each loop whose target and measurement the log has."""
    fits: dict[str, Fit] = {}
    sticks = {loop: _Stick() for loop in LOOPS}
    sparseness = 0  # rows between sparse samples, less the others
    for block in _evenly_timed(map(_in_flight, blocks)):
        sparseness += int(np.nansum(np.sign(block["step_s"] - _SPARSE_S)))
        for loop in LOOPS:
            if f"{loop}_sp" in block and loop in block:
                moves = sticks[loop].moves(block, loop)
                fits.setdefault(loop, Fit()).add(block[f"{loop}_sp"], block[loop], moves)
    results: dict[str, StepResponse | Unknown] = {}
    for loop in filter(fits.__contains__, LOOPS):
        try:
            results[loop] = fits[loop].solve(
                _RATE_LENGTH_S if loop.endswith("_rate") else LENGTH_S, sparseness > 0
            )
        except Unknown as reason:
            results[loop] = reason
    return results


class _Stick:
    """While the craft levels itself a gust moves the rate's target too, so only the angle's tells."""

    def __init__(self) -> None:
        self._earlier = np.full((2, _MOVE_ROWS), np.nan)

    def moves(self, block: Block, loop: str) -> Floats:
        axis, absent = loop.removesuffix("_rate"), np.full(len(block["t"]), np.nan)
        targets = np.hstack([self._earlier, [block.get(f"{axis}{of}_sp", absent) for of in ("", "_rate")]])
        self._earlier = targets[:, -_MOVE_ROWS:]
        angle_deg, rate_deg_s = np.abs(targets[:, _MOVE_ROWS:] - targets[:, :-_MOVE_ROWS])
        return np.asarray(
            np.where(np.isnan(angle_deg), rate_deg_s > _MOVE_DEG_S, angle_deg > _MOVE_DEG), float
        )


def _in_flight(block: Block) -> Block:
    """Targets and measurements, NaN where their loop was not in charge. A loop follows the estimate."""
    flying = np.ones(len(block["t"]), bool)
    for flag in filter(block.__contains__, ("armed", "airborne")):
        flying &= block[flag] != 0
    levelling = block["mode"] != _RATE_MODE if "mode" in block else np.ones_like(flying)
    columns = {"t": block["t"]}
    for loop in LOOPS:
        measured, target = block.get(f"{loop}_est", block.get(loop)), block.get(f"{loop}_sp")
        if measured is not None and target is not None:
            is_valid = (
                flying if loop.endswith("_rate") else flying & levelling & (abs(measured) < _MOST_TILT_DEG)
            )
            columns[loop], columns[f"{loop}_sp"] = np.where(is_valid, [measured, target], np.nan)
    return columns


def _evenly_timed(blocks: Iterable[Block]) -> Iterator[Block]:
    """At RATE_HZ. A gap, however long, becomes a few rows of NaN. `step_s` is the log's own."""
    last: dict[str, float] = {}
    end_s = 0.0  # of the last row, on a clock with the gaps shortened
    for block in blocks:
        fresh = block["t"] > last.get("t", -math.inf)
        if not fresh.any():
            continue
        rows = {name: np.append(last.get(name, np.nan), values[fresh]) for name, values in block.items()}
        last = {name: values[-1] for name, values in rows.items()}
        steps_s = np.diff(rows["t"])
        rows["step_s"] = np.append(steps_s[0], steps_s)
        is_gap = ~(steps_s <= _LONGEST_GAP_S)
        known_s = end_s + np.append(0, np.cumsum(np.where(is_gap, 2 / RATE_HZ, steps_s)))
        first, final = (math.floor(time_s * RATE_HZ + 1e-6) for time_s in (end_s, known_s[-1]))
        times_s, end_s = np.arange(first + 1, final + 1) / RATE_HZ, known_s[-1]
        if len(times_s):
            in_gap = is_gap[np.clip(np.searchsorted(known_s, times_s - 1e-9) - 1, 0, len(is_gap) - 1)]
            yield {
                name: np.where(in_gap, np.nan, np.interp(times_s, known_s, one)) for name, one in rows.items()
            }
