"""`viperfly log`: list and fetch the flight recorder's logs."""

import argparse
import itertools
import os
import shlex
from pathlib import Path

from viperfly import console
from viperfly.errors import UserError, brief
from viperfly.estimation.output import replacing
from viperfly.ground import port, recorder_log, stored_logs
from viperfly.ground.greeting import connect
from viperfly.ground.link import Link
from viperfly.ground.stored_logs import StoredLog

_NONE = "the craft has no logs: it keeps one each time that it has been armed"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    port.add_arguments(parser)
    actions = parser.add_subparsers(dest="action", metavar="ACTION")
    listing = actions.add_parser("list", help="show each log's number, length and reason (the default)")
    fetching = actions.add_parser("fetch", help="save logs as .ulg files; none is ever overwritten")
    fetching.add_argument(
        "which",
        nargs="?",
        default="latest",
        type=_which,
        metavar="N",
        help="a number, all, or latest (default)",
    )
    fetching.add_argument(
        "--out", type=Path, default=Path(), metavar="PATH", help="a folder (default: this one), or F.ulg"
    )
    for action in (listing, fetching):
        port.add_arguments(action, repeated=True)


def run(arguments: argparse.Namespace) -> None:
    if arguments.action == "fetch":
        _check_destination(arguments.out, arguments.which)
    with connect(arguments.port, arguments.baud) as link:
        logs = stored_logs.listed(link)
        if arguments.action != "fetch":
            _show(logs)
            return
        paths = [_fetch(link, log, arguments.out) for log in _chosen(logs, arguments.which)]
    print(f"to draw it: {shlex.join(['viperfly', 'plot', str(paths[0])])}")


def _which(word: str) -> str | int:
    if word in ("all", "latest"):
        return word
    if word.isascii() and word.isdecimal() and len(word) <= 10:
        return int(word)
    raise argparse.ArgumentTypeError(f"'{brief(word)}' is not a log's number, all or latest")


def _check_destination(out: Path, which: str | int) -> None:
    """Before the download, which can take minutes."""
    folder = out if out.is_dir() else out.parent
    if not out.is_dir():
        if out.suffix.lower() != ".ulg" or which == "all":
            raise UserError(f"there is no folder {out}: give one, or for a single log a name ending in .ulg")
        if os.path.lexists(out):
            raise UserError(f"{out} exists: choose another name")
    if not (folder.is_dir() and os.access(folder, os.W_OK | os.X_OK)):
        raise UserError(f"cannot write in {folder.absolute()}: give another folder as --out")


def _show(logs: list[StoredLog]) -> None:
    if not logs:
        print(_NONE)
        return
    print("log  length  reason")
    for head in (log.head for log in logs):
        print(f"{head.number:3}  {head.rows / recorder_log.RATE_HZ:4.1f} s  {head.reason}")
    print("`viperfly log fetch` saves the latest; add a number, or `all`, for others")


def _chosen(logs: list[StoredLog], which: str | int) -> list[StoredLog]:
    """Newest first, in case the link does not last."""
    if not logs:
        raise UserError(_NONE)
    if which == "latest":
        return logs[-1:]
    if chosen := [log for log in reversed(logs) if which in ("all", log.head.number)]:
        return chosen
    raise UserError(f"the craft has no log {which}, only {', '.join(str(log.head.number) for log in logs)}")


def _fetch(link: Link, log: StoredLog, out: Path) -> Path:
    title = f"log {log.head.number} ({log.head.reason})"
    path = _place(log, out)
    if path.exists():
        console.say(f"{title} is already in {path}")
        return path
    with console.progress("bytes") as show:
        content = stored_logs.fetch(link, log, show)
    path = _place(log, out)  # again, since minutes may have passed
    with replacing(path) as draft:
        draft.write_bytes(content)
    console.say(f"saved {title} in {path}")
    return path


def _place(log: StoredLog, out: Path) -> Path:
    """A name that is free, or that holds this very log. Another craft's logs have the same numbers."""
    first = out / f"log-{log.head.number:04}.ulg" if out.is_dir() else out
    others = (first.with_stem(f"{first.stem}-{count}") for count in itertools.count(2))
    return next(
        path for path in itertools.chain([first], others) if not os.path.lexists(path) or _holds(path, log)
    )


def _holds(path: Path, log: StoredLog) -> bool:
    try:
        return recorder_log.read(path)[0] == log.head
    except (UserError, OSError):
        return False
