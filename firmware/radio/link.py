"""Shares out what the radio can carry, and passes each request to what answers it.

Nothing is queued. A request is read only when there is room to answer it, and is answered at once.
"""

from firmware.loop.journal import Journal
from firmware.radio import messages
from firmware.radio.commands import Commands
from firmware.radio.mavlink import Request
from firmware.radio.parameter_service import ParameterService
from firmware.radio.port import Port
from firmware.radio.streams import Streams
from viper import const

_MISSIONS_UNSUPPORTED = const(3)


class Link:
    def __init__(
        self, port: Port, streams: Streams, commands: Commands, parameters: ParameterService, journal: Journal
    ) -> None:
        self.port = port
        self.streams = streams
        self.commands = commands
        self.parameters = parameters
        self.journal = journal
        self._answers = {
            messages.PARAM_REQUEST_READ: parameters.read,
            messages.PARAM_REQUEST_LIST: parameters.begin_list,
            messages.PARAM_SET: parameters.set,
            messages.MISSION_REQUEST_LIST: self._list_no_mission,
            messages.MISSION_COUNT: self._refuse_mission,
            messages.REQUEST_DATA_STREAM: streams.request_group,
            messages.COMMAND_INT: commands.obey,
            messages.COMMAND_LONG: commands.obey,
        }

    def poll(self) -> bool:
        """Do the most urgent thing; True if more may be waiting. The tick interrupts it freely."""
        port, streams = self.port, self.streams
        port.keep_time()
        streams.keep_watch()
        self.commands.carry_on()

        has_turn = port.has_turn()
        if has_turn and streams.heartbeat.due_ms <= port.now_ms:  # it waits for nothing else
            streams.send(streams.heartbeat)
            return True
        if not port.has_room_to_answer():
            return False
        if has_turn and self.journal.unsent:
            port.say(*self.journal.unsent.popleft())
            return True
        if request := port.receive():
            self._answers[request.message](request)
            return True
        return has_turn and port.has_room_to_stream() and self._stream()

    def _stream(self) -> bool:
        stream = self.streams.most_due()
        if self.parameters.is_listing() and (self.port.sequence & 1 or not stream):  # every other turn
            self.parameters.list_next()
        elif stream:
            self.streams.send(stream)
        else:
            return False
        return True

    def _list_no_mission(self, request: Request) -> None:
        _, _, mission_type = request.fields
        self.port.send(messages.MISSION_COUNT, (0,) + request.sender + (mission_type,))

    def _refuse_mission(self, request: Request) -> None:
        _, _, _, mission_type = request.fields
        self.port.send(messages.MISSION_ACK, request.sender + (_MISSIONS_UNSUPPORTED, mission_type))
