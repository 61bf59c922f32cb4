"""The flight script on a board: its file, and whether the mode switch runs it."""

import shlex
from collections.abc import Mapping

from viperfly.compiler.source import known_in
from viperfly.parameters import SCRIPT_MODE
from viperfly.scripting.script_file import BOARD_FILE
from viperfly.usb.changes import Entry
from viperfly.usb.repl import Board, BoardError

_RATE_MODE = known_in("firmware.tick.slots")["RATE_MODE"]
# In one exchange, where mpremote would take one for each piece.
_READ_FILE = f"""
with open("/flash/{BOARD_FILE}", "rb") as file:
    while piece := file.read(256):
        print(piece)
"""
_READ_MODE_HIGH = """
from firmware.settings import store
from firmware.settings.parameters import Parameters
values = Parameters()
store.load(values, lambda warning: None)
print(values.whole(b"MODE_HIGH"))
del values
"""

NOT_ON_SWITCH = f"MODE_HIGH is not {SCRIPT_MODE}, so the mode switch does not run the script"
NOTHING_TO_RUN = f"MODE_HIGH is {SCRIPT_MODE} with no script, so the switch's high position is altitude hold"


def read(board: Board, present: Mapping[str, Entry]) -> bytes | None:
    if BOARD_FILE not in present:
        return None
    return _content(board) if present[BOARD_FILE].digest else b""  # or a folder


def _content(board: Board) -> bytes:
    return b"".join(board.rows(_READ_FILE))


def replace(board: Board, stored: bytes | None) -> None:
    """None removes it. Written in place: half a script fails its checksum, and a rename costs more erases."""
    if stored is None:
        board.run(f"os.remove({BOARD_FILE!r})")
        return
    board.write_file(BOARD_FILE, stored)
    if BOARD_FILE not in board.value("os.listdir()") or _content(board) != stored:
        raise BoardError("the script does not read back as it was written")


def is_on_switch(board: Board) -> bool:
    """Of a board whose program has been loaded, as far as its settings."""
    return bool(board.rows(_READ_MODE_HIGH)[0] == SCRIPT_MODE)


def switch_command(port: str, *, runs_script: bool) -> str:
    mode = SCRIPT_MODE if runs_script else _RATE_MODE
    return f"viperfly param set MODE_HIGH {mode} --port {shlex.quote(port)}"
