"""What must come before any write to flash, which can stop the chip for seconds."""

from time import sleep_ms

from firmware.tick.supervisor import Supervisor
from viper import const

# The outputs keep their pulses while the chip is stopped, so a tick must first have written the stop.
_STOP_PULSES_MS = const(10)


def may_write_flash(supervisor: Supervisor, veto: str) -> bool:
    """False if a motor may be turning. If not, none can start until the monitor's next turn."""
    supervisor.veto = supervisor.veto or veto  # first, so that it cannot arm after the check
    if not supervisor.motors_stopped():
        return False
    sleep_ms(_STOP_PULSES_MS)
    return True
