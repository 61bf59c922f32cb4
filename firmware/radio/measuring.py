"""The command that works the probe. docs/radio.md has its parameters."""

from control.slots import ONE
from firmware.radio.command import ACCEPTED, DENIED, FAILED, IN_PROGRESS, Command
from firmware.tick.probe import (
    COUNTED,
    DONE,
    DONE_ON_THE_GROUND,
    LEASE_MS,
    OUTCOME,
    UNDER_WAY,
    VIBRATION,
    Probe,
)
from firmware.tick.slots import CLIPPED
from viper import const

_LARGEST_TORQUE_PERCENT = const(15)
_LEASE_MS = const(2000)
_HALF_DUPLEX_LEASE_MS = const(6000)  # there, about half of the requests are lost


class Measuring:
    """A request with a new ticket begins a measurement. Repeated, it keeps it going, and asks how it is."""

    def __init__(self, probe: "Probe | None") -> None:
        self.probe = probe
        self._ticket = 0.0

    def obey(self, command: Command) -> None:
        probe = self.probe
        job, ticket, torque_percent = command.parameters[:3]
        if not probe:
            command.answer(DENIED)
        elif not job:
            probe.stop()
            command.answer(ACCEPTED)
        elif job in (1, 2, 3, VIBRATION) and ticket > 0 and 0 <= torque_percent <= _LARGEST_TORQUE_PERCENT:
            lease_ms = _HALF_DUPLEX_LEASE_MS if command.port.half_duplex else _LEASE_MS
            if ticket != self._ticket:
                self._ticket = ticket
                probe.begin(int(job), int(torque_percent * ONE / 100), lease_ms)
            probe.state[LEASE_MS] = lease_ms
            outcome = probe.state[OUTCOME]
            is_done = outcome in (DONE, DONE_ON_THE_GROUND)
            count = probe.status[CLIPPED] if is_done else probe.state[COUNTED]
            result = ACCEPTED if is_done else IN_PROGRESS if outcome == UNDER_WAY else FAILED
            command.answer(result, detail=count << 8 | int(job) << 4 | outcome)
        else:
            command.answer(DENIED)
