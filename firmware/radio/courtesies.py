"""Answers to what stations ask of any vehicle. Left unanswered, they wait, and ask again."""

from firmware.radio import messages
from firmware.radio.mavlink import Request
from firmware.radio.port import Port
from viper import const

# Of MAV_MISSION_RESULT.
_ACCEPTED = const(0)
_UNSUPPORTED = const(3)

# Of the file transfer protocol.
_FIRST_REPLY = const(128)
_REFUSAL = const(129)
_UNKNOWN_COMMAND = const(b"\x07")


def list_no_mission(port: Port, request: Request) -> None:
    port.send(messages.MISSION_COUNT, (0,) + request.sender + request.fields[-1:])


def refuse_mission(port: Port, request: Request) -> None:
    port.send(messages.MISSION_ACK, request.sender + (_UNSUPPORTED,) + request.fields[-1:])


def clear_mission(port: Port, request: Request) -> None:
    port.send(messages.MISSION_ACK, request.sender + (_ACCEPTED,) + request.fields[-1:])


def answer_ping(port: Port, request: Request) -> None:
    time_us, sequence, system, component = request.fields
    if not system | component:  # else it is an answer itself
        port.send(messages.PING, (time_us, sequence) + request.sender)


def tell_time(port: Port, request: Request) -> None:
    answered_ns, asked_ns, _, _ = request.fields
    if not answered_ns:
        port.send(messages.TIMESYNC, (port.now_ms * 1_000_000, asked_ns) + request.sender)


def refuse_file(port: Port, request: Request) -> None:
    network, _, _, sequence, session, operation = request.fields[:6]
    if operation < _FIRST_REPLY:
        refusal = (sequence + 1) & 0xFFFF, session, _REFUSAL, 1, operation, 0, 0, 0, _UNKNOWN_COMMAND
        port.send(messages.FILE_TRANSFER_PROTOCOL, (network,) + request.sender + refusal)


ANSWERS = {
    messages.PING: answer_ping,
    messages.MISSION_REQUEST_LIST: list_no_mission,
    messages.MISSION_COUNT: refuse_mission,
    messages.MISSION_CLEAR_ALL: clear_mission,
    messages.FILE_TRANSFER_PROTOCOL: refuse_file,
    messages.TIMESYNC: tell_time,
}
