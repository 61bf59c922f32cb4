"""MAVLink framing: writes version 2, and reads versions 1 and 2 (mavlink.io, "Packet Serialization")."""

import struct

from firmware.radio.messages import RECEIVED, Message
from viper import TYPE_CHECKING, Layout, const, micropython, ptr8

if TYPE_CHECKING:
    from collections.abc import Sequence
    from typing import Any

_VERSION_2 = const(0xFD)
_VERSION_1 = const(0xFE)

_ADDRESS = Layout()  # the bytes that both versions' headers have alike
_SEQUENCE = _ADDRESS.add()
_SYSTEM = _ADDRESS.add()
_COMPONENT = _ADDRESS.add()
_NUMBER = _ADDRESS.add()

_HEADER_2 = Layout()
_MARK = _HEADER_2.add()
_LENGTH = _HEADER_2.add()
_INCOMPATIBLE_FLAGS = _HEADER_2.add()  # here version 1 has its address, and then its payload
_COMPATIBLE_FLAGS = _HEADER_2.add()
_ADDRESS_2 = _HEADER_2.add(_ADDRESS.size)
_HIGH_NUMBER = _HEADER_2.add(2)
_ADDRESS_1 = const(_INCOMPATIBLE_FLAGS)

_OUR_ID = const(1)  # as a system, and as a component
_CHECKSUM_BYTES = const(2)
_LONGEST_PAYLOAD = const(48)  # of those that come in, with room for later extensions
_SHORTEST_FRAME = const(10)


class Request:
    """A received message. `fields` are in its layout's order; `sender` is a system and a component."""

    def __init__(self, message: Message, payload: bytes, sender: "tuple[int, int]") -> None:
        self.message = message
        self.fields = struct.unpack_from(message.layout, payload + bytes(_LONGEST_PAYLOAD))
        self.sender = sender


@micropython.viper
def _crc(data: ptr8, length: int) -> int:
    """CRC-16/MCRF4XX of all but the first byte."""
    crc = 0xFFFF
    for index in range(1, length):
        mixed = (data[index] ^ crc) & 0xFF
        mixed = (mixed ^ mixed << 4) & 0xFF
        crc = crc >> 8 ^ mixed << 8 ^ mixed << 3 ^ mixed >> 4
    return crc


def _with_checksum(data: bytes, message: Message) -> bytes:
    return data + struct.pack(b"<H", _crc(data + bytes((message.checksum_byte,)), len(data) + 1))


def encode(message: Message, fields: "Sequence[Any]", sequence: int) -> bytes:
    payload = struct.pack(message.layout, *fields).rstrip(b"\0") or b"\0"
    header = bytes((_VERSION_2, len(payload), 0, 0, sequence & 0xFF, _OUR_ID, _OUR_ID, message.number, 0, 0))
    return _with_checksum(header + payload, message)


def decode(data: bytes) -> "tuple[Request | None, bytes]":
    """The first sound request for this craft, and the bytes to try again when more have come.

    A frame that was cut short never holds up a whole one behind it.
    """
    keep = max(len(data) - _SHORTEST_FRAME + 1, 0)
    for start in range(keep):
        if data[start] == _VERSION_1:
            address, payload = start + _ADDRESS_1, start + _ADDRESS_1 + _ADDRESS.size
        elif data[start] == _VERSION_2 and _is_plain(data, start):
            address, payload = start + _ADDRESS_2, start + _HEADER_2.size
        else:
            continue
        message, length = RECEIVED.get(data[address + _NUMBER]), data[start + _LENGTH]
        if not message or length > _LONGEST_PAYLOAD:
            continue
        end = payload + length
        if end + _CHECKSUM_BYTES > len(data):
            keep = min(keep, start)
        elif data[start : end + _CHECKSUM_BYTES] == _with_checksum(data[start:end], message):
            request = Request(
                message, data[payload:end], (data[address + _SYSTEM], data[address + _COMPONENT])
            )
            if max(request.fields[message.target : message.target + 2]) <= _OUR_ID:  # 0 is everyone
                return request, data[end + _CHECKSUM_BYTES :]
    return None, data[keep:]


def _is_plain(data: bytes, start: int) -> bool:
    """Not signed, and with a number below 256."""
    return not data[start + _INCOMPATIBLE_FLAGS] | data[start + _HIGH_NUMBER] | data[start + _HIGH_NUMBER + 1]
