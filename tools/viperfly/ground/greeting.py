"""Open a link, and find out who is at its other end: a viperfly or not, paired or open."""

import contextlib
import sys
from collections.abc import Iterator, Sequence

from viperfly.errors import UserError, printable
from viperfly.ground import keys, port
from viperfly.ground.frames import Message, mavlink
from viperfly.ground.link import COMPONENT, SYSTEM, Link, Unanswered, command_message
from viperfly.ground.port import LinkLost, Port

PAIRED = "the radio link is paired"  # among the texts of `run_checks`
_OWN_PARAMETER = "AHRS_PAPER"  # every viperfly has it, and nothing else does
_SECOND_LOOK_S = 1.5  # a heartbeat and a half
_OTHER_AUTOPILOTS = {mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA: "ArduPilot", mavlink.MAV_AUTOPILOT_PX4: "PX4"}


def greet(stream: Port, known_keys: Sequence[bytes] = ()) -> Link:
    """Listen before sending anything, and make sure of the craft: the port may lead to something else."""
    link = Link(stream, known_keys)
    _wait_for_heartbeat(link)
    if known_keys and not link.key:  # that one may be forged, so as to have the tools send in the open
        link.listen(_SECOND_LOOK_S)
        if link.key:
            _wait_for_heartbeat(link)
    _check_is_viperfly(link)
    return link


@contextlib.contextmanager
def connect(name: str | None, baud: int, known_keys: Sequence[bytes] | None = None) -> Iterator[Link]:
    known_keys = keys.held() if known_keys is None else known_keys
    with contextlib.closing(port.open_port(name, baud)) as stream:
        link = greet(stream, known_keys)
        if known_keys and not link.key and not is_paired(link):
            print("viperfly: this craft's radio link is open: see `viperfly pair`", file=sys.stderr)
        yield link


def is_paired(link: Link) -> bool:
    """Nothing is signed on USB, so there the craft is asked."""
    return bool(link.key) or PAIRED in run_checks(link)


def run_checks(link: Link) -> list[str]:
    """What the craft says when it is asked whether it would arm."""
    texts = []

    def is_answer(reply: Message) -> bool:
        if reply.get_type() == "STATUSTEXT":
            texts.append(printable(reply.text))
        return bool(reply.get_type() == "COMMAND_ACK" and reply.command == mavlink.MAV_CMD_RUN_PREARM_CHECKS)

    link.exchange(command_message(mavlink.MAV_CMD_RUN_PREARM_CHECKS), "run its checks", is_answer)
    return texts


def _wait_for_heartbeat(link: Link) -> None:
    try:
        link.wait_for("HEARTBEAT")
    except LinkLost:
        if not link.is_silent:
            raise
        name = link.port.name
        if link.key:
            raise LinkLost(f"the craft on {name} is heard, but does not hear us: check the radios") from None
        if link.heard_unknown_key:
            raise LinkLost(
                f"the craft on {name} signs with a key that this computer lacks: plug its USB in, "
                "and run `viperfly pair`"
            ) from None
        advice = "is the craft powered, and are the radios paired? On USB, is it flashed and started?"
        if link.bytes_received:
            advice = "bytes arrive, but not its MAVLink; is this the radio's port, and is --baud right?"
        raise LinkLost(f"no craft on {name}: {advice}") from None


def _check_is_viperfly(link: Link) -> None:
    """Its heartbeat is that of any generic quadrotor, so a parameter is read too."""
    heartbeat, name = link.latest["HEARTBEAT"], link.port.name
    if (heartbeat.autopilot, heartbeat.type) != (mavlink.MAV_AUTOPILOT_GENERIC, mavlink.MAV_TYPE_QUADROTOR):
        other = _OTHER_AUTOPILOTS.get(heartbeat.autopilot, "another autopilot")
        raise UserError(f"the craft on {name} runs {other}, not viperfly; nothing was sent to it")
    request = mavlink.MAVLink_param_request_read_message(SYSTEM, COMPONENT, _OWN_PARAMETER.encode(), -1)
    try:
        link.exchange(
            request,
            "say what it is",
            lambda reply: reply.get_type() == "PARAM_VALUE" and reply.param_id == _OWN_PARAMETER,
        )
    except Unanswered:
        raise Unanswered(
            f"the craft on {name} is heard, but does not answer as a viperfly does: "
            "check the radios, and that it is no other autopilot; nothing was changed"
        ) from None
