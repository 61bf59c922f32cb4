"""The STM32F405's pins: what each can carry, and what the stock builds of MicroPython make of them."""

import re
from dataclasses import dataclass, replace

ADC_PINS = {*range(8), 16, 17, *range(32, 38)}
BUS_PINS = {1: ("B6", "B7"), 2: ("B10", "B11")}
UART_PINS = {1: ("B6", "B7"), 2: ("A2", "A3"), 3: ("B10", "B11"), 4: ("A0", "A1"), 6: ("C6", "C7")}

# The pins that can carry each channel, in channel order (STM32F405 datasheet, alternate functions).
CHANNEL_PINS = {
    1: ("A8", "A9", "A10", "A11"),
    2: ("A0 A5 A15", "A1 B3", "A2 B10", "A3 B11"),
    3: ("A6 B4 C6", "A7 B5 C7", "B0 C8", "B1 C9"),
    4: ("B6", "B7", "B8", "B9"),
    5: ("A0", "A1", "A2", "A3"),
    8: ("C6", "C7", "C8", "C9"),
    9: ("A2", "A3"),
    10: ("B8",),
    11: ("B9",),
    12: ("B14", "B15"),
    13: ("A6",),
    14: ("A7",),
}


def pin_number(name: str) -> int:
    """Sixteen to a port."""
    found = re.fullmatch(r"([A-C])(1[0-5]|[0-9])", name)
    if not found:
        raise ValueError(f"Pin({name}) doesn't exist")
    return 16 * "ABC".index(found[1]) + int(found[2])


@dataclass(frozen=True)
class StockFirmware:
    """What one stock build of MicroPython makes of the chip's pin names."""

    board_name: str  # as it reports itself
    absent: str  # pins that its list leaves out
    labels: dict[str, str]  # the board's labels that look like the chip's names; they are looked up first
    reserved: str  # for USB, the SD card, the boot switch and flash chips
    uarts: tuple[int, ...]

    def find(self, name: str) -> int:
        if name in self.absent.split():
            raise ValueError(f"Pin({name}) doesn't exist")
        return pin_number(self.labels.get(name, name))

    def name_of(self, pin: str) -> str | None:
        """What it must be asked for to give that pin of the chip, whose own name a label may hide."""
        if pin not in self.labels:
            return pin
        return next((label for label, meant in self.labels.items() if meant == pin), None)


_PYBOARD = StockFirmware("PYBv1.1", "C14 C15", {}, "A8 A9 A10 A11 A12 B3", (1, 2, 3, 4, 6))
STOCK_FIRMWARE = {
    "PYBV10": replace(_PYBOARD, board_name="PYBv1.0"),
    "PYBV11": _PYBOARD,
    "ADAFRUIT_F405_EXPRESS": StockFirmware(
        "Adafruit Feather STM32F405",
        "A8 B0 B1 C13 C14 C15",
        {"A0": "A4", "A1": "A5", "A2": "A6", "A3": "A7", "A4": "C4", "A5": "C5"},
        "A9 A10 A11 A12 A15 B3 B4 B5 B12",
        (3, 6),
    ),
}
