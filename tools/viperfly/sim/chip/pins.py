"""The state of one of the chip's pins."""

from dataclasses import dataclass

IN, OUT, OPEN_DRAIN = 0, 1, 17
ALTERNATE, ANALOG = 2, 3


@dataclass
class Pin:
    mode: int = IN
    level: int = 0

    @property
    def drives_low(self) -> bool:
        return self.mode in (OUT, OPEN_DRAIN) and not self.level

    @property
    def drives_high(self) -> bool:
        return self.mode == OUT and bool(self.level)
