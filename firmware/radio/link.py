"""Shares out what the radio can carry, and passes each request to what answers it.

Nothing is queued. A request is read only when there is room to answer it, and is answered at once.
"""

from firmware.radio import courtesies, messages
from firmware.radio.commands import Commands
from firmware.radio.log_service import LogService
from firmware.radio.mavlink import Request
from firmware.radio.parameter_service import ParameterService
from firmware.radio.port import Port
from firmware.radio.streams import Streams
from viper import TYPE_CHECKING

if TYPE_CHECKING:
    from firmware.loop.journal import Outbox
    from firmware.script.bulletin import Bulletin


class Link:
    bulletin: "Bulletin | None" = None  # the radio's link has one if there is a script

    def __init__(
        self,
        port: Port,
        streams: Streams,
        commands: Commands,
        parameters: ParameterService,
        logs: LogService,
        outbox: "Outbox",
    ) -> None:
        self.port = port
        self.streams = streams
        self.commands = commands
        self.parameters = parameters
        self.logs = logs
        self.outbox = outbox
        self._answers = {
            messages.PARAM_REQUEST_READ: parameters.read,
            messages.PARAM_REQUEST_LIST: parameters.begin_list,
            messages.PARAM_SET: parameters.set,
            messages.REQUEST_DATA_STREAM: streams.request_group,
            messages.COMMAND_INT: commands.obey,
            messages.COMMAND_LONG: commands.obey,
            messages.LOG_REQUEST_LIST: logs.list_logs,
            messages.LOG_REQUEST_DATA: logs.begin_data,
            messages.LOG_ERASE: logs.refuse_erasing,
            messages.LOG_REQUEST_END: logs.end,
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
        if has_turn and port.has_newcomer:  # it asks for nothing until it has heard one
            port.has_newcomer = False
            streams.send_once(streams.heartbeat)
            return True
        if has_turn and self.outbox:
            self._pass_on(self.outbox.popleft())
            return True
        if request := port.receive():
            self._take(request)
            return True
        return (has_turn and port.has_room_to_stream() and self._stream()) or port.has_more()

    def _pass_on(self, news: "tuple[int, str] | bytes") -> None:
        if isinstance(news, bytes):
            self.parameters.echo(news)
        else:
            self.port.say(*news)

    def _take(self, request: Request) -> None:
        port, message = self.port, request.message
        if port.signing and not port.signing.rule_out_replay():
            port.warn("refused: the time cannot be stored")
        elif message in self._answers:
            self._answers[message](request)
        else:
            courtesies.ANSWERS[message](port, request)
            if request.fields[-1] == b"@PARAM":  # MAVProxy would ask for the list, but a second later
                self.parameters.begin_list(request)

    def _stream(self) -> bool:
        stream = self.streams.most_due()
        is_spare = self.port.sequence & 7 or not stream  # seven turns in eight
        if is_spare and self.parameters.is_listing():
            self.parameters.list_next()
        elif is_spare and self.logs.is_sending():
            self.logs.send_next()
        elif self.bulletin and (self.port.sequence & 1 or not stream) and self.bulletin.send_next(self.port):
            pass  # a script has every other turn
        elif stream:
            self.streams.send(stream)
        else:
            return False
        return True
