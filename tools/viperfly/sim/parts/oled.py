"""An SSD1306 or SH1106 display in page mode."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from PIL import Image

_TAKES_ARGUMENT = {0x20, 0x81, 0x8D, 0xA8, 0xD3, 0xD5, 0xD9, 0xDA, 0xDB}


class Oled:
    def __init__(self, sh1106: bool) -> None:
        self.connected = True
        self.lit = False
        self._margin = 2 if sh1106 else 0  # columns of memory left of the glass
        self._memory = np.full((8, 128 + 2 * self._margin), 0x5A, dtype=np.uint8)  # garbage at power-on
        self._page = self._column = 0
        self._settings: dict[int, int] = {}
        self._mirrored = {0xA0: False, 0xC0: False}

    def answers(self, address: int) -> bool:
        return address == 0x3C and self.connected

    def read(self, length: int) -> bytes:
        return bytes(length)

    def write(self, data: bytes) -> None:
        if data[:1] == b"\x40":
            page = self._memory[self._page].data
            for byte in data[1:]:
                page[self._column] = byte
                self._column = (self._column + 1) % len(page)
            return
        commands = iter(data[1:])
        for command in commands:
            if command in _TAKES_ARGUMENT:
                self._settings[command] = next(commands, 0)
            elif command < 0x10:
                self._column = self._column & 0xF0 | command
            elif command < 0x18:
                self._column = self._column & 0x0F | (command & 7) << 4
            elif command & 0xF8 == 0xB0:
                self._page = command & 7
            elif command in (0xAE, 0xAF):
                self.lit = command == 0xAF
            elif command in (0xA0, 0xA1, 0xC0, 0xC8):
                self._mirrored[command & 0xF0] = bool(command & 0x0F)

    def pixels(self) -> NDArray[np.uint8]:
        """64 rows of 128, as seen on the usual module, whose glass is mounted upside down."""
        picture = np.unpackbits(self._memory[:, self._margin : self._margin + 128], axis=0, bitorder="little")
        powered = self._margin > 0 or self._settings.get(0x8D) == 0x14
        return picture[:: 1 if self._mirrored[0xC0] else -1, :: 1 if self._mirrored[0xA0] else -1] * np.uint8(
            self.lit and powered
        )

    def save_picture(self, path: Path) -> None:
        colours = np.array([[8, 10, 16], [140, 220, 255]], dtype=np.uint8)
        enlarged = np.kron(np.pad(self.pixels(), 3), np.ones((3, 3), dtype=np.uint8))
        Image.fromarray(colours[enlarged]).save(path, format="PNG")
