"""Teach the ESCs the throttle's range: they must wake to a full pulse, and then see an empty one."""

import contextlib

from viperfly.errors import UserError
from viperfly.ground.frames import mavlink
from viperfly.ground.guide import Guide
from viperfly.ground.link import Link, command_message

_FULL_US, _STOP_US = 2000, 1000
_RENEW_S = 0.2
_PULSES_LAST_S = 3.0  # on the craft, unless renewed
_LONGEST_UNCONFIRMED_S = 2.4  # leaves time for the radios' delay


def calibrate_esc(link: Link, guide: Guide) -> None:
    guide.confirm("The motors may run at full power. Are ALL the propellers off?", link.idle)
    guide.confirm("[1/3] Power the board from USB alone. Is the flight battery disconnected?", link.idle)
    with link.streaming({}):
        try:
            _send_pulses(link, _FULL_US)
            guide.ask(
                "[2/3] Connect the battery. As soon as the ESCs have beeped twice, press Enter.",
                _FullPulses(link).renew,
            )
        except BaseException:
            with contextlib.suppress(UserError):
                _send_pulses(link, _STOP_US)
            raise
        _send_pulses(link, _STOP_US)
        guide.say("[3/3] The ESCs should now beep the battery's cells, and then give one long beep.")
        link.listen(_PULSES_LAST_S)
    guide.say(
        f"If all four did, they are calibrated from {_STOP_US} to {_FULL_US} us. Disconnect the battery."
    )


class _FullPulses:
    """Never renews after a lapse: by then the ESCs are live, and a full pulse would run the motors."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self._confirmed_s = link.now_s()

    def renew(self) -> None:
        link = self._link
        if link.now_s() - self._confirmed_s > _LONGEST_UNCONFIRMED_S:
            raise UserError(
                "the craft stopped confirming the pulses: disconnect the battery, and begin again"
            )
        link.send(command_message(mavlink.MAV_CMD_PREFLIGHT_CALIBRATION, *_pulses(_FULL_US)))
        for message in link.messages(_RENEW_S):
            if (
                message.get_type() == "COMMAND_ACK"
                and message.command == mavlink.MAV_CMD_PREFLIGHT_CALIBRATION
            ):
                if message.result != mavlink.MAV_RESULT_ACCEPTED:
                    raise UserError("the craft stopped the pulses: disconnect the battery, and begin again")
                self._confirmed_s = link.now_s()


def _pulses(width_us: int) -> tuple[int, ...]:
    return 0, 0, 0, 0, 0, width_us, 1


def _send_pulses(link: Link, width_us: int) -> None:
    link.command("send the ESCs' pulses", mavlink.MAV_CMD_PREFLIGHT_CALIBRATION, *_pulses(width_us))
