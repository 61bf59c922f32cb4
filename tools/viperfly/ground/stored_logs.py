"""List and fetch the logs that the craft's recorder has stored.

The protocol's ids are places in the list, and a save can move them. So a log is known by its head.
"""

import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from viperfly.errors import UserError
from viperfly.ground import recorder_log
from viperfly.ground.download import Gone, download
from viperfly.ground.frames import Message, mavlink
from viperfly.ground.link import COMPONENT, SYSTEM, Link, Refused, Unanswered
from viperfly.ground.recorder_log import HEAD_BYTES, Head

_REFUSAL = "logs: not while armed"
_ATTEMPTS = 3
_RESTLESS = "the craft's logs keep changing: leave it disarmed, and try again"


@dataclass(frozen=True)
class StoredLog:
    log_id: int
    size_bytes: int
    head: Head


def listed(link: Link) -> list[StoredLog]:
    """Oldest first."""
    with _heeding_refusal(link):
        for _ in range(_ATTEMPTS):
            sizes = _sizes(link)
            with contextlib.suppress(Gone):
                logs = [StoredLog(log_id, size, _head(link, log_id)) for log_id, size in enumerate(sizes)]
                if _sizes(link) == sizes:
                    return logs
    raise UserError(_RESTLESS)


def fetch(link: Link, log: StoredLog, on_progress: Callable[[int, int], None]) -> bytes:
    """The ULog file, wherever in the list it has moved to."""
    for _ in range(_ATTEMPTS):
        with _heeding_refusal(link), contextlib.suppress(Gone):
            content = download(link, log.log_id, log.size_bytes, on_progress)
            if recorder_log.head(content) == log.head == _head(link, log.log_id):  # so no piece is another's
                return content
        moved = [other for other in listed(link) if other.head == log.head]
        if not moved:
            raise UserError(f"log {log.head.number} has just made room for a new one on the craft")
        log = moved[0]
    raise UserError(_RESTLESS)


def _sizes(link: Link) -> list[int]:
    entries: dict[int, Message] = {}

    def take(message: Message) -> bool:
        """True once there is an entry for each log."""
        if message.get_type() != "LOG_ENTRY":
            return False
        if any(entry.num_logs != message.num_logs for entry in entries.values()):
            entries.clear()
        entries[message.id] = message
        return all(log_id in entries for log_id in range(message.num_logs))

    request = mavlink.MAVLink_log_request_list_message(SYSTEM, COMPONENT, 0, 0xFFFF)
    try:
        count = link.exchange(request, "list its logs", take).num_logs
    except Unanswered:
        if entries:
            raise
        raise Unanswered(
            "the craft is heard, but does not list its logs: if its firmware is older than the recorder, "
            "run `viperfly flash`; else check the radios"
        ) from None
    return [entries[log_id].size for log_id in range(count)]


def _head(link: Link, log_id: int) -> Head:
    head = recorder_log.head(download(link, log_id, HEAD_BYTES, lambda _done, _total: None))
    if not head:
        raise UserError("the craft's logs are of a format that this viperfly does not know: upgrade it")
    return head


@contextlib.contextmanager
def _heeding_refusal(link: Link) -> Iterator[None]:
    def check(message: Message) -> None:
        if message.get_type() == "STATUSTEXT" and message.text == _REFUSAL:
            raise Refused("the craft is armed: land and disarm it, and try again")

    link.listeners.append(check)
    try:
        yield
    finally:
        link.listeners.remove(check)
