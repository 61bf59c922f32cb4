"""Have the craft measure itself, and fetch what it found. `firmware/tick/probe.py` is the other end."""

import contextlib
import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from viperfly import onboard
from viperfly.errors import UserError
from viperfly.estimation.samples import BOARD_COUNTS
from viperfly.ground.download import download
from viperfly.ground.frames import mavlink
from viperfly.ground.guide import Narrator
from viperfly.ground.link import Link, Refused, command_message
from viperfly.ground.settings import Settings

PROBE = onboard.load("firmware.tick.probe")
_MEASURE = mavlink.MAV_CMD_USER_1
_BUFFER_ID = 0xFFFF
_ASK_EVERY_S = 0.2
_LONGEST_PAUSE_S = 60
_ENDINGS = {
    PROBE.NOT_HOVERING: "the craft is no longer hovering in altitude hold",
    PROBE.TILTED: "the craft tilted past 15 degrees: wait for less wind",
    PROBE.NO_RC_LINK: "the RC link was lost",
    PROBE.NO_STATION: "the craft stopped hearing this computer: check the radios",
    PROBE.STOPPED: "another station stopped the measurement",
}


@dataclass(frozen=True)
class ImuCapture:
    """In body axes. `clipped` counts samples since arming."""

    rate_hz: int
    gyro_deg_s: NDArray[np.float64]
    accel_g: NDArray[np.float64]
    clipped: int
    flying: bool


class NotBegun(UserError):
    """The craft is not yet in a level hover, in altitude hold."""


def imu(link: Link, guide: Narrator) -> ImuCapture:
    """A little over a second of every sample."""
    rate_hz = round(Settings(link).fetch("LOOP_RATE_HZ"))
    with probing(link):
        outcome, clipped = measure(link, PROBE.VIBRATION)
        guide.say("Captured. You may land while it is fetched.")
        counts = fetch(link, PROBE.SAMPLES * PROBE.SAMPLE_BYTES, guide).reshape(-1, 6)
    gyro_deg_s, accel_g = counts[:, :3] / BOARD_COUNTS["gyro"], counts[:, 3:] / BOARD_COUNTS["accel"]
    return ImuCapture(rate_hz, gyro_deg_s, accel_g, clipped, outcome == PROBE.DONE)


@contextlib.contextmanager
def probing(link: Link) -> Iterator[None]:
    """However the block ends, the probe is told to stop. If that is not heard, it stops by itself."""
    try:
        link.command("get ready to measure", _MEASURE, 0)
    except Refused:
        is_unknown = link.latest["COMMAND_ACK"].result == mavlink.MAV_RESULT_UNSUPPORTED
        cause = "with this firmware: run `viperfly flash`" if is_unknown else "now: switch it off and on"
        raise Refused(f"the craft cannot measure itself {cause}") from None
    try:
        yield
    finally:
        with contextlib.suppress(UserError):
            for _ in range(3):
                link.send(command_message(_MEASURE, 0))
            link.listen(0.5)  # its answers must not pass for a later request's


def measure(
    link: Link, job: int, torque_percent: float = 0, on_progress: Callable[[int], None] = lambda count: None
) -> tuple[int, int]:
    """Returns the outcome and the clipped samples. Raises NotBegun, or UserError with what ended it."""
    ticket = secrets.randbelow(2**22) + 1  # any but the last program's
    request = command_message(_MEASURE, job, ticket, torque_percent)
    counted, counted_s = 0, link.now_s()
    while link.now_s() - counted_s < _LONGEST_PAUSE_S:
        link.send(request)
        for count, outcome in _reports(link, job):
            if outcome in (PROBE.DONE, PROBE.DONE_ON_THE_GROUND):
                return outcome, count
            if outcome != PROBE.UNDER_WAY:
                kind = NotBegun if outcome in (PROBE.NOT_HOVERING, PROBE.TILTED) and not count else UserError
                raise kind(_ENDINGS.get(outcome, "the craft ended the measurement"))
            if count > counted:
                counted, counted_s = count, link.now_s()
                on_progress(counted)
    raise UserError("the measurement has stood still for a minute: centre all sticks, the throttle too")


def _reports(link: Link, job: int) -> Iterator[tuple[int, int]]:
    """The count and the outcome in each answer that comes before it is time to ask again."""
    for answer in link.messages(_ASK_EVERY_S):
        is_ours = answer.get_type() == "COMMAND_ACK" and answer.command == _MEASURE
        if is_ours and answer.result_param2 >> 4 & 0xF == job:  # else it is a late one, about the last job
            yield answer.result_param2 >> 8, answer.result_param2 & 0xF


def fetch(link: Link, length: int, guide: Narrator) -> NDArray[np.float64]:
    """The words at the start of the probe's buffer."""
    with guide.progress("bytes") as on_progress:
        return np.frombuffer(download(link, _BUFFER_ID, length, on_progress), "<i2").astype(float)
