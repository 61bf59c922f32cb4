"""Let viper source run under CPython: a pointer is its buffer, and the decorators do nothing.

On the board, MicroPython's compiler knows most of these names, and the build does away with the rest.
"""

TYPE_CHECKING = False


def _unchanged(value: object) -> object:
    return value


class micropython:
    viper = staticmethod(_unchanged)


const = inline = ptr8 = ptr32 = _unchanged


class Layout:
    """Numbers the slots of an array, in the order in which they are added."""

    def __init__(self) -> None:
        self.size = 0

    def add(self, slots: int = 1) -> int:
        self.size += slots
        return self.size - slots
