"""Tell a flight log from a sensor recording by what it holds, and read it."""

import itertools
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from viperfly import text_file
from viperfly.analysis.flight_steps import COLUMNS, Block
from viperfly.errors import UserError
from viperfly.ground import log_file, recorder_log, tlog
from viperfly.recordings import formats
from viperfly.recordings.autopilot import ulog
from viperfly.recordings.autopilot.telemetry import IMU_MESSAGES

_OPENING_BYTES = 1 << 14
_TARGET_COLUMN = re.compile(r"\b(roll|pitch)[ _-]+(rate[ _-]+)?sp\b", re.IGNORECASE)
_STREAMS = ("ATTITUDE", "ATTITUDE_TARGET")
_SLOWEST_STREAM_HZ = 8
_OPENING_BATCHES = 5


def blocks(path: Path) -> Iterable[Block] | None:
    """None if it is no flight log."""
    start = formats.first_bytes(path, _OPENING_BYTES)
    if start.startswith(ulog.MAGIC):
        return [recorder_log.columns(path)] if recorder_log.is_ours(path) else None
    if formats.is_tlog(path, start):
        return None if _holds_only_sensors(path) else tlog.blocks(_dense_batches(path))
    if _TARGET_COLUMN.search(start.decode(text_file.encoding_of(start), "replace")):
        return log_file.blocks(path, COLUMNS)
    return None


def _holds_only_sensors(path: Path) -> bool:
    logs = itertools.islice(tlog.batches(text_file.stream_bytes(path), lambda _: True), _OPENING_BATCHES)
    kinds = {message.get_type() for log in logs for _, message in log}
    return "ATTITUDE_TARGET" not in kinds and not kinds.isdisjoint(IMU_MESSAGES)


def _dense_batches(path: Path) -> Iterator[tlog.Log]:
    """Lines drawn between sparse samples would pass for a slow craft. Other messages would hide the gaps."""
    found = False
    for log in tlog.batches(text_file.stream_bytes(path)):
        if all(_is_dense(log, kind) for kind in _STREAMS):
            found = True
            yield [entry for entry in log if entry[1].get_type() in (*_STREAMS, "HEARTBEAT")]
    if not found:
        raise UserError(
            f"{path} lacks the attitude and its target at {_SLOWEST_STREAM_HZ} Hz or more: "
            "use `viperfly record` on a 57600 baud link, or fetch a flight with `viperfly log`"
        )


def _is_dense(log: tlog.Log, kind: str) -> bool:
    steps_ms = np.diff([message.time_boot_ms for _, message in log if message.get_type() == kind])
    return bool(len(steps_ms) and np.median(steps_ms) <= 1000 / _SLOWEST_STREAM_HZ)
