"""What a board says it is, and whether this firmware can run on it."""

from dataclasses import dataclass

from viperfly import build
from viperfly.errors import UserError
from viperfly.stm32 import STOCK_FIRMWARE
from viperfly.usb import board_file
from viperfly.usb.repl import Board

_OLDEST_VERSION = (1, 25)
_MPY_VERSION = (6, 3)
_ARMV7EMSP = 7
_CHIP = "STM32F405"
_USUAL_BOARDS = {
    "PYBv1.1": "pyboard_v11",
    "Adafruit Feather STM32F405": "feather_f405",
    "emulated board": build.DEFAULT_BOARD,
}
_INSTALL = "install MicroPython 1.25 to 1.29, as docs/flashing.md shows"


@dataclass(frozen=True)
class Identity:
    name: str
    version: tuple[int, ...]
    machine: str
    mpy: int
    directory: str

    @property
    def board_name(self) -> str:
        return self.machine.partition(" with ")[0]

    def __str__(self) -> str:
        return f"MicroPython {'.'.join(map(str, self.version))} on {self.machine}"

    def check(self) -> None:
        mpy_version, architecture = (self.mpy & 0xFF, self.mpy >> 8 & 3), self.mpy >> 10 & 0xF
        if self.name != "micropython":
            raise UserError(f"the board runs {self.name}: {_INSTALL}")
        if _CHIP not in self.machine:
            raise UserError(f"this is {self.machine}, and viperfly needs an {_CHIP}: check --port")
        if self.version < _OLDEST_VERSION:
            raise UserError(f"{self} is too old: {_INSTALL}")
        if mpy_version != _MPY_VERSION:
            raise UserError(
                "{} loads .mpy {}.{}, not {}.{}: {}".format(self, *mpy_version, *_MPY_VERSION, _INSTALL)
            )
        if architecture != _ARMV7EMSP:
            raise UserError(f"{self} does not load armv7emsp code: {_INSTALL}")
        if self.directory.startswith("/sd"):
            raise UserError("the board has started from its SD card: take the card out, and press reset")

    def usual_board(self) -> str:
        if self.board_name not in _USUAL_BOARDS:
            raise UserError(f"give --board: {', '.join(build.board_names())}, or your own board file's path")
        return _USUAL_BOARDS[self.board_name]

    def check_suits(self, board: str) -> None:
        """Two builds can give one pin name different meanings."""
        firmware = board_file.load(board)["FIRMWARE"]
        wanted = STOCK_FIRMWARE.get(firmware)
        for stock in STOCK_FIRMWARE.values():
            if wanted and stock.board_name == self.board_name and stock.labels != wanted.labels:
                raise UserError(
                    f"{board} is for the {firmware} build, but this is {self.machine}: check --board"
                )


def identify(board: Board) -> Identity:
    board.run("import os, sys\nabout = sys.implementation")
    return Identity(
        *board.value(
            "about.name, about.version[:3], os.uname().machine, getattr(about, '_mpy', 0), os.getcwd()"
        )
    )
