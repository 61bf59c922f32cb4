"""`viperfly pair`: give the craft and this computer a key, so that the radio obeys nobody else."""

import argparse
import getpass
import secrets
import sys

from viperfly.errors import UserError
from viperfly.ground import keys
from viperfly.usb import pairing, repl

_ASK = object()
_SHORTEST_SAFE_PASSPHRASE = 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    repl.add_port_argument(parser)
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--new", action="store_true", help="replace the board's key with a random one")
    action.add_argument(
        "--key", nargs="?", const=_ASK, metavar="HEX", help="use these 64 hex digits; asks if left out"
    )
    action.add_argument(
        "--passphrase",
        nargs="?",
        const=_ASK,
        metavar="TEXT",
        help="use this text's SHA-256, as Mission Planner and MAVProxy do; asks if left out",
    )
    action.add_argument("--show", action="store_true", help="print the key, for a ground station")
    action.add_argument("--remove", action="store_true", help="unpair: the link is open to anyone again")
    parser.add_argument(
        "--no-board",
        action="store_true",
        help="only keep a given key on this computer, or --show those it has",
    )


def run(arguments: argparse.Namespace) -> None:
    if arguments.no_board and (arguments.port or not _is_given(arguments) + arguments.show):
        raise UserError("--no-board goes with --key, --passphrase or --show, and not with --port")
    key = _given_key(arguments)
    if arguments.no_board:
        print(f"the key is in {keys.keep(key)}" if key else _all_held())
        return
    with repl.connect(arguments.port) as board:
        old = pairing.read(board)
        if arguments.show:
            print(_shown(old))
        elif arguments.remove:
            _remove(board, old)
        else:
            _pair(board, old, key or (not arguments.new and old.key) or secrets.token_bytes(keys.KEY_BYTES))


def _is_given(arguments: argparse.Namespace) -> bool:
    return arguments.key is not None or arguments.passphrase is not None


def _given_key(arguments: argparse.Namespace) -> bytes | None:
    if not _is_given(arguments):
        return None
    if arguments.key is not None:
        return keys.from_hex(_secret("key") if arguments.key is _ASK else arguments.key)
    passphrase = _secret("passphrase") if arguments.passphrase is _ASK else arguments.passphrase
    key = keys.from_passphrase(passphrase)
    if len(passphrase) < _SHORTEST_SAFE_PASSPHRASE:
        print("warning: a short passphrase can be guessed from one overheard frame; use five words or more")
    return key


def _secret(name: str) -> str:
    """Unlike an argument, it stays out of the shell's history."""
    if not sys.stdin.isatty():
        return sys.stdin.readline().rstrip("\r\n")
    try:
        text = getpass.getpass(f"{name}: ")
        if getpass.getpass("again: ") == text:
            return text
    except EOFError:
        raise UserError(f"no {name} was given") from None
    raise UserError("the two differ; nothing was changed")


def _all_held() -> str:
    if not (held := keys.held()):
        raise UserError(f"there is no key in {keys.folder()}: run `viperfly pair`")
    return "\n".join(key.hex() for key in held)


def _shown(state: pairing.State) -> str:
    if not state.key:
        raise UserError(f"{state.describe()}: run `viperfly pair`")
    return state.key.hex()


def _pair(board: repl.Board, old: pairing.State, key: bytes) -> None:
    path = keys.keep(key)  # first, so that no craft ever has a key that its owner lacks
    pairing.write(board, key)
    if old.key not in (b"", key):  # it may have leaked, and the tools would go on believing it
        keys.forget(old.key)
    print("the board keeps the key that it had" if key == old.key else "the board has a new key")
    print(f"paired: its radio obeys only what is signed with the key in {path}")
    print("viperfly's tools sign by themselves; for a ground station, run `viperfly pair --show`")


def _remove(board: repl.Board, old: pairing.State) -> None:
    if old.key or old.is_spoilt:
        pairing.write(board, b"")
        keys.forget(old.key)
    print(pairing.State().describe())
