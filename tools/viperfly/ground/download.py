"""Fetch bytes by MAVLink's log protocol, over a link that loses things."""

from collections.abc import Callable

from viperfly.errors import UserError
from viperfly.ground.frames import Message, mavlink
from viperfly.ground.link import COMPONENT, SYSTEM, Link

_PIECE_BYTES = 90
_PAUSE_S = 0.9  # longer than a half-duplex radio waits for its turn


class Gone(UserError):
    """The craft has less under that id than was asked for."""


def download(link: Link, log_id: int, length: int, on_progress: Callable[[int, int], None]) -> bytes:
    """The first `length` bytes. `on_progress` hears how many of how many have come."""
    content = bytearray(length)
    missing = set(range(0, length, _PIECE_BYTES))

    def is_piece(message: Message) -> bool:
        return bool(message.get_type() == "LOG_DATA" and message.id == log_id)

    def take(message: Message) -> None:
        if is_piece(message) and message.ofs in missing:
            wanted = min(_PIECE_BYTES, length - message.ofs)
            if message.count < wanted:
                raise Gone("the craft no longer has that data: it has restarted, or flown again")
            content[message.ofs : message.ofs + wanted] = message.data[:wanted]
            missing.remove(message.ofs)
            on_progress(max(length - len(missing) * _PIECE_BYTES, 0), length)

    link.listeners.append(take)  # it also hears the pieces that `exchange` lets pass
    try:
        while missing:
            start, end = _next_span(missing)
            request = mavlink.MAVLink_log_request_data_message(SYSTEM, COMPONENT, log_id, start, end - start)
            piece: Message | None = link.exchange(request, "send its data", is_piece)
            while piece and end - _PIECE_BYTES in missing:
                piece = next(filter(is_piece, link.messages(_PAUSE_S)), None)
    finally:
        link.listeners.remove(take)
    return bytes(content)


def _next_span(missing: set[int]) -> tuple[int, int]:
    """A new request costs as much time as a few pieces that are sent again."""
    start, *others = sorted(missing)
    last = start
    for offset in others:
        if offset - last > 4 * _PIECE_BYTES:
            break
        last = offset
    return start, last + _PIECE_BYTES
