"""A MAVLink conversation with the craft, over a link that loses things."""

import contextlib
import math
import random
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence

from viperfly.errors import UserError, printable
from viperfly.ground import frames, signing
from viperfly.ground.frames import Message, mavlink
from viperfly.ground.port import LinkLost, Port

SYSTEM = COMPONENT = 1
SILENCE_S = 8.0  # longer than a flash erase or a reboot keeps the craft quiet

_USUAL_STREAMS = ("ATTITUDE", "RC_CHANNELS", "VFR_HUD")
_ATTEMPTS = 40
_REPLY_S = 0.5
_TELL_TIME_EVERY_S = 1.0
_OFF, _USUAL = -1, 0  # as message intervals


class Refused(UserError):
    """The craft heard, and said no."""


class Unanswered(LinkLost):
    """The craft is heard, but says nothing to a request."""


class Link:
    """For one thread at a time. `listeners` hear each message from the craft or the radios as it is read.

    From the first frame that one of `known_keys` has signed, it signs too, and believes nothing else.
    """

    def __init__(self, stream: Port, known_keys: Sequence[bytes] = ()) -> None:
        self.port = stream
        self.latest: dict[str, Message] = {}
        self.listeners: list[Callable[[Message], None]] = []
        self.heard_s = stream.now_s()
        self.bytes_received = 0
        self.heard_unknown_key = False
        self._known_keys = known_keys
        self._signer: signing.Signer | None = None
        self._told_time_s = -math.inf
        self._encoder = mavlink.MAVLink(None, 255, mavlink.MAV_COMP_ID_MISSIONPLANNER)
        self._unparsed = bytearray()
        self._unread: deque[Message] = deque()
        self._rescheduled: dict[str, None] = {}
        self._random = random.Random(0)

    @property
    def armed(self) -> bool:
        return bool(self.latest["HEARTBEAT"].base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)

    @property
    def is_silent(self) -> bool:
        return self.now_s() - self.heard_s > SILENCE_S

    @property
    def key(self) -> bytes | None:
        return self._signer.key if self._signer else None

    def now_s(self) -> float:
        return self.port.now_s()

    def send(self, message: Message) -> None:
        if self._signer:
            self._signer.prepare()
        frame = message.pack(self._encoder)
        self._encoder.seq = (self._encoder.seq + 1) % 256
        with self._watching_port():
            self.port.write(frame)

    def messages(self, duration_s: float, through_silence: bool = False) -> Iterator[Message]:
        """What arrives in that time. Raises LinkLost when the craft has long been silent."""
        end_s = self.now_s() + duration_s
        while True:
            while self._unread:
                yield self._take()
            if (left_s := end_s - self.now_s()) <= 0:
                return
            self._read(min(left_s, 0.25))
            if self.is_silent and not through_silence:
                raise LinkLost(f"the craft has gone silent on {self.port.name}")

    def listen(self, duration_s: float) -> None:
        deque(self.messages(duration_s), 0)

    def idle(self) -> None:
        """A moment's listening while a person is busy, perhaps with the craft's power."""
        deque(self.messages(0.1, through_silence=True), 0)

    def wait_for(self, kind: str) -> Message:
        for message in self.messages(2 * SILENCE_S):
            if message.get_type() == kind:
                return message
        raise LinkLost(f"the craft sends no {kind}")

    def exchange(self, request: Message, purpose: str, is_answer: Callable[[Message], bool]) -> Message:
        """Send until a message passes for the answer."""
        for attempt in range(_ATTEMPTS):
            self.send(request)
            # At an even pace, every try could collide with the same telemetry on a half-duplex radio.
            for reply in self.messages(_REPLY_S * self._random.uniform(1, 1.5)):
                if is_answer(reply):
                    # Answers to the other tries may be on their way, and must not pass for the next one's.
                    self.listen(_REPLY_S if attempt else 0)
                    return reply
        raise Unanswered(f"the craft is heard, but does not answer when asked to {purpose}: check the radios")

    def command(self, purpose: str, identity: int, *values: float, takes_s: float = 0) -> None:
        """Only for commands that are safe to repeat. Raises Refused."""
        reason = ""

        def is_answer(reply: Message) -> bool:
            nonlocal reason
            if reply.get_type() == "STATUSTEXT" and reply.severity <= mavlink.MAV_SEVERITY_WARNING:
                reason = printable(reply.text)
            return bool(reply.get_type() == "COMMAND_ACK" and reply.command == identity)

        for _ in range(_ATTEMPTS):
            result = self.exchange(command_message(identity, *values), purpose, is_answer).result
            if result == mavlink.MAV_RESULT_IN_PROGRESS:
                results = (answer.result for answer in filter(is_answer, self.messages(takes_s)))
                result = next((later for later in results if later != result), result)
            if result == mavlink.MAV_RESULT_ACCEPTED:
                return
            if result != mavlink.MAV_RESULT_IN_PROGRESS:
                raise Refused(f"the craft did not {purpose}: {reason or 'no reason was heard'}")
        raise LinkLost(f"the craft never finished when asked to {purpose}")

    def request_streams(self, rates_hz: Mapping[str, float]) -> None:
        """Give the link to these streams, the heartbeat and the system's status."""
        for kind, rate_hz in {**dict.fromkeys(_USUAL_STREAMS, 0), **rates_hz}.items():
            self._rescheduled[kind] = None
            self._set_interval(kind, 1e6 / rate_hz if rate_hz else _OFF)

    def restore_streams(self) -> None:
        """As far as the link allows: a reboot does the same."""
        with contextlib.suppress(UserError):
            while self._rescheduled:
                self._set_interval(self._rescheduled.popitem()[0], _USUAL)

    @contextlib.contextmanager
    def streaming(self, rates_hz: Mapping[str, float]) -> Iterator[None]:
        try:
            self.request_streams(rates_hz)
            yield
        finally:
            self.restore_streams()

    def _set_interval(self, kind: str, interval_us: float) -> None:
        identity = getattr(mavlink, f"MAVLINK_MSG_ID_{kind}")
        self.command(
            f"change the rate of {kind}", mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, identity, interval_us
        )

    def _take(self) -> Message:
        message = self._unread.popleft()
        self.latest[message.get_type()] = message
        for listener in self.listeners:
            listener(message)
        return message

    def _read(self, timeout_s: float) -> None:
        with self._watching_port():
            data = self.port.read(timeout_s)
        self.bytes_received += len(data)
        self._unparsed += data
        for offset, message in list(frames.scan(self._unparsed)):
            if message is None:
                del self._unparsed[:offset]
            elif is_from_craft(message) and self._believes(message):
                self.heard_s = self.now_s()
                self._unread.append(message)
            elif message.get_type() == "RADIO_STATUS":
                self._unread.append(message)

    def _believes(self, message: Message) -> bool:
        if not self._signer:
            if not signing.is_signed(message):
                return True
            key = next((key for key in self._known_keys if signing.is_signed_with(message, key)), None)
            if not key:
                self.heard_unknown_key = True
                return False
            self._signer = signing.Signer(key, self._encoder, message)
            self._unread.clear()
        if not signing.is_signed_with(message, self._signer.key):
            return False
        if self._signer.is_new(message):
            return True
        if self.now_s() - self._told_time_s >= _TELL_TIME_EVERY_S:  # its clock stops while it is off
            self._told_time_s = self.now_s()
            self.send(
                mavlink.MAVLink_heartbeat_message(
                    mavlink.MAV_TYPE_GCS, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, 0, 3
                )
            )
        return False

    @contextlib.contextmanager
    def _watching_port(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise LinkLost(f"lost the connection to {self.port.name}: {error.strerror or error}") from None


def is_from_craft(message: Message) -> bool:
    return (message.get_srcSystem(), message.get_srcComponent()) == (SYSTEM, COMPONENT)


def command_message(identity: int, *values: float) -> Message:
    return mavlink.MAVLink_command_long_message(
        SYSTEM, COMPONENT, identity, 0, *values, *[0] * (7 - len(values))
    )
