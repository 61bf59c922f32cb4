"""One received command, and the way to answer it."""

from firmware.radio.mavlink import Request
from firmware.radio.messages import COMMAND_ACK
from firmware.radio.port import Port
from viper import const

# Of MAV_RESULT.
ACCEPTED = const(0)
TRY_LATER = const(1)
DENIED = const(2)
UNSUPPORTED = const(3)
FAILED = const(4)
IN_PROGRESS = const(5)

_PARAMETERS = const(7)


class Command:
    """From COMMAND_LONG or COMMAND_INT: both begin with the seven `parameters`, and then the `number`."""

    def __init__(self, request: Request, port: Port) -> None:
        self.number: int = request.fields[_PARAMETERS]
        self.parameters: tuple[float, ...] = request.fields[:_PARAMETERS]
        self.sender = request.sender
        self.port = port

    def answer(self, result: int, reason: str = "", detail: int = 0) -> None:
        if reason:
            self.port.warn(reason)
        self.port.send(COMMAND_ACK, (self.number, result, 0, detail) + self.sender)
