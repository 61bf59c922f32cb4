"""The link key on a board, read and written at its REPL by the firmware's own code."""

from dataclasses import dataclass, field

from viperfly.errors import UserError
from viperfly.ground.signing import timestamp_now
from viperfly.usb import program
from viperfly.usb.identity import identify
from viperfly.usb.repl import Board

_READ = """
from firmware.settings.pairing import Pairing
pairing = Pairing()
print((pairing.key if pairing.is_sound() else b"", not pairing.is_sound()))
"""
# Twice, so that the record which stands in for a spoilt one is paired alike.
_WRITE = """
from firmware.settings import store
from firmware.settings.parameters import Parameters
values = Parameters()
store.load(values, lambda warning: None)
pairing.pair(%r, %d)
print(repr(store.save(values, False, pairing.record()) or store.save(values, False, pairing.record())))
"""


@dataclass(frozen=True)
class State:
    key: bytes = field(default=b"", repr=False)
    is_spoilt: bool = False

    def describe(self) -> str:
        if self.is_spoilt:
            return "the radio link's key is spoilt, so it obeys nobody"
        if self.key:
            return "the radio link is paired"
        return "the radio link is open: anyone on its channel can change gains and turn motors"

    def advise(self) -> str:
        return self.describe() + ("" if self.key else "; run `viperfly pair`")


def read(board: Board) -> State:
    identify(board).check()
    if not program.is_installed(board):
        raise UserError("the board does not hold this version's firmware: run `viperfly flash` first")
    program.load(board)
    return read_loaded(board)


def read_loaded(board: Board) -> State:
    """Of a board whose program has been loaded."""
    return State(*board.rows(_READ)[0])


def write(board: Board, key: bytes) -> None:
    """After a read. An empty key unpairs."""
    if problem := board.rows(_WRITE % (key, timestamp_now()))[0]:
        raise UserError(f"the board could not store that: {problem}; see docs/storage.md")
    if read_loaded(board) != State(key):
        raise UserError("the key does not read back as it was written: run this again")
