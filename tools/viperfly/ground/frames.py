"""Find MAVLink frames in damaged bytes. pymavlink decodes them.

Its own parser throws away as many bytes as a broken frame claims to have, and so loses the next frame too.
"""

import re
from collections.abc import Iterator
from typing import Any

from pymavlink.dialects.v20 import common

mavlink: Any = common
Message = Any

_START = re.compile(b"[\xfd\xfe]")
_VERSION_2 = 0xFD  # a SiK radio may still report in version 1
_LONGEST_HEADER = 10
_CHECKSUM_BYTES, _SIGNATURE_BYTES = 2, 13
_ROOM_FOR_EXTENSIONS = 16  # fields newer than pymavlink
_DECODER = mavlink.MAVLink(None)


def scan(data: bytes | bytearray, *, complete: bool = False) -> Iterator[tuple[int, Message | None]]:
    """Each frame's offset and message. Unless `complete`, ends with None at the first byte worth keeping."""
    position = 0
    while found := _START.search(data, position):
        start = found.start()
        header = data[start : start + _LONGEST_HEADER]
        length = _frame_length(header.ljust(_LONGEST_HEADER, b"\0"))
        position = start + 1
        if len(header) < _LONGEST_HEADER or start + length > len(data):
            if not complete:
                yield start, None
                return
        elif length:
            try:
                message = _DECODER.decode(bytearray(data[start : start + length]))
            except mavlink.MAVError:
                continue
            position = start + length
            yield start, message
    if not complete:
        yield len(data), None


def _frame_length(header: bytes | bytearray) -> int:
    """0 if no frame begins so: a false start must not hold up the frames behind it."""
    if header[0] == _VERSION_2:
        flags, identity, header_bytes = header[2], int.from_bytes(header[7:10], "little"), 10
    else:
        flags, identity, header_bytes = 0, header[5], 6
    kind = mavlink.mavlink_map.get(identity)
    if flags > 1 or not kind or header[1] > kind.unpacker.size + _ROOM_FOR_EXTENSIONS:
        return 0
    return header_bytes + header[1] + _CHECKSUM_BYTES + flags * _SIGNATURE_BYTES
