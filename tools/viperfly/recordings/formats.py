"""Tell a log's format from its first bytes."""

import codecs
import contextlib
import re
from collections.abc import Collection, Mapping
from pathlib import Path

from viperfly.errors import UserError
from viperfly.recordings.autopilot import dataflash, ulog
from viperfly.recordings.autopilot.telemetry import TelemetryLog
from viperfly.recordings.source import Source, opened
from viperfly.recordings.table import Table

_TLOG = re.compile(b"\0.{7}[\xfd\xfe]", re.DOTALL)  # a stamp, and the start of a frame


def first_bytes(path: Path, count: int = 16) -> bytes:
    """Unpacked, if it is gzipped."""
    if path.exists() and not path.is_file():
        raise UserError(f"{path} is not a file: give one recording")
    with contextlib.suppress(EOFError), opened(path) as data:
        return data.read(count)
    return b""


def is_tlog(path: Path, start: bytes) -> bool:
    return bool(_TLOG.match(start)) or path.name.lower().removesuffix(".gz").endswith(".tlog")


def open_source(
    path: Path, needed: Collection[str], optional: Collection[str], chosen: Mapping[str, str]
) -> Source:
    start = first_bytes(path)
    source: Source
    if start.startswith(ulog.MAGIC):
        source = ulog.Px4Log(path)
    elif start.removeprefix(codecs.BOM_UTF8).startswith((dataflash.MAGIC, dataflash.TEXT_MAGIC)):
        source = dataflash.ArduPilotLog(path, is_text=not start.startswith(dataflash.MAGIC))
    elif is_tlog(path, start):
        source = TelemetryLog(path)
    else:
        return Table(path, needed, optional, chosen)
    if chosen:
        raise UserError(f"{path} is an autopilot's log, which has no columns to choose")
    return source
