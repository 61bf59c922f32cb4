"""The independent watchdog. Once started it cannot be stopped, only given longer."""

from machine import WDT

from viper import const

_TIGHT_MS = const(100)
_RELAXED_MS = const(32_000)  # outlasts any flash erase


class Watchdog:
    """It is tight only when every `relax` has had its `tighten`. It begins relaxed once."""

    def __init__(self) -> None:
        self._relaxations = 1
        self._started = False

    def start(self) -> None:
        self.feed = WDT(timeout=_RELAXED_MS).feed
        self._started = True

    def relax(self) -> None:
        self._change(1)

    def tighten(self) -> None:
        self._change(-1)

    def _change(self, relaxations: int) -> None:
        self._relaxations += relaxations
        if self._started:
            WDT(timeout=_RELAXED_MS if self._relaxations else _TIGHT_MS).feed()
