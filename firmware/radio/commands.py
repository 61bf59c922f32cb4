"""The commands that work at any time. The others go on to `ground_commands.py`."""

from firmware.loop.journal import INFO
from firmware.radio.command import ACCEPTED, DENIED, FAILED, TRY_LATER, Command
from firmware.radio.ground_commands import GroundCommands
from firmware.radio.mavlink import Request
from firmware.radio.measuring import Measuring
from firmware.radio.messages import AUTOPILOT_VERSION, AVAILABLE_MODES, PROTOCOL_VERSION
from firmware.radio.port import Port
from firmware.radio.streams import Streams
from viper import const

# Of MAV_CMD.
_COMPONENT_ARM_DISARM = const(400)
_RUN_PREARM_CHECKS = const(401)
_SET_MESSAGE_INTERVAL = const(511)
_REQUEST_MESSAGE = const(512)
_REQUEST_PROTOCOL_VERSION = const(519)
_REQUEST_AUTOPILOT_CAPABILITIES = const(520)
_MEASURE = const(31010)  # USER_1


class Commands:
    def __init__(
        self, port: Port, streams: Streams, on_the_ground: GroundCommands, measuring: Measuring
    ) -> None:
        self.carry_on = on_the_ground.carry_on
        self.port = port
        self.streams = streams
        self.on_the_ground = on_the_ground
        self.measuring = measuring

    def obey(self, request: Request) -> None:
        command = Command(request, self.port)
        message_number, interval_us = command.parameters[:2]
        if command.number == _SET_MESSAGE_INTERVAL:
            command.answer(
                ACCEPTED if self.streams.set_period(message_number, interval_us / 1000) else DENIED
            )
        elif command.number == _REQUEST_MESSAGE and message_number == AVAILABLE_MODES.number:
            self._list_modes(command)
        elif command.number == _REQUEST_MESSAGE:
            self._send_once(command, message_number)
        elif command.number == _REQUEST_AUTOPILOT_CAPABILITIES:
            self._send_once(command, AUTOPILOT_VERSION.number)
        elif command.number == _REQUEST_PROTOCOL_VERSION:
            self._send_once(command, PROTOCOL_VERSION.number)
        elif command.number == _RUN_PREARM_CHECKS:
            self._report_checks(command)
        elif command.number == _MEASURE:
            self.measuring.obey(command)
        elif command.number == _COMPONENT_ARM_DISARM:
            command.answer(DENIED, "use the arm switch")
        else:
            try:
                self.on_the_ground.obey(command)
            except Exception:
                command.answer(FAILED)
                raise

    def _list_modes(self, command: Command) -> None:
        rows = self.streams.telemetry.modes.available(command.parameters[1])
        command.answer(ACCEPTED if rows else DENIED)
        for row in rows:
            self.port.send(AVAILABLE_MODES, row)
        self.streams.follow_mode()

    def _report_checks(self, command: Command) -> None:
        supervisor = self.on_the_ground.supervisor
        if self.on_the_ground.settings.pairing.key and not self.port.signing:
            self.port.say(INFO, "the radio link is paired")  # which a station on USB cannot see
        refusal = supervisor.refusal
        if supervisor.armed():
            command.answer(TRY_LATER)
        else:
            command.answer(ACCEPTED, "PreArm: " + refusal if refusal else "")

    def _send_once(self, command: Command, message_number: float) -> None:
        stream = self.streams.find(message_number)
        command.answer(ACCEPTED if stream else DENIED)
        if stream:
            self.streams.send_once(stream)
