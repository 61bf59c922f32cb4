"""The checks that the compiler puts into a script, since MicroPython cannot interrupt running code.

Stored scripts call these by name: to change one is to change the script file's format.
"""

from array import array

from micropython import stack_use

from firmware.tick.slots import SCRIPT, SCRIPT_LONGEST_SILENCE_MS, SCRIPT_RUNNING
from viper import const

# Of 15 KB. The tick shares the stack, and at its end would fail as the script does.
_DEEPEST_STACK_BYTES = const(9000)


class Stopped(BaseException):
    """Unwinds a script that the tick has ended."""


class Leash:
    def __init__(self, status: "array[int]") -> None:
        self.line = 0  # of the last check that it passed
        self.return_line = 0  # the script sets it
        self.status = status

    def check(self, line: int) -> None:
        """Begins every function, turn of a loop and `except`, so nothing can swallow it for long."""
        if self.status[SCRIPT] != SCRIPT_RUNNING:
            raise Stopped
        self.line = line
        if stack_use() > _DEEPEST_STACK_BYTES:
            raise RuntimeError("recursion too deep")

    def allow_printing(self, line: int, value: object) -> object:
        """MicroPython would follow a list that holds itself to the very end of the stack."""
        if isinstance(value, (list, tuple, set, dict)):
            self.check(line)
            for part in value.items() if isinstance(value, dict) else value:
                self.allow_printing(line, part)
        return value

    def allow_sleep(self, line: int, per_s: int, duration: float) -> float:
        self.check(line)
        if duration * 1000 >= SCRIPT_LONGEST_SILENCE_MS * per_s:
            raise ValueError("sleep blocks: use await craft.wait()")
        return duration
