"""The signing keys that this computer holds: one file for each, in the user's configuration folder."""

import hashlib
import os
import re
import tempfile
from pathlib import Path

import platformdirs

from viperfly import text_file
from viperfly.errors import UserError

KEY_BYTES = 32
_HEADING = "viperfly link key, format 1"


def folder() -> Path:
    """XDG_CONFIG_HOME moves it on every system, not only on Linux."""
    root = os.environ.get("XDG_CONFIG_HOME") or platformdirs.user_config_dir()
    return Path(root) / "viperfly" / "keys"


def from_hex(text: str) -> bytes:
    """Its errors never repeat the text, which may be a secret with one slip in it."""
    digits = re.sub(r"^0x|[\s:-]", "", text.strip(), flags=re.IGNORECASE)
    if not re.fullmatch("[0-9a-fA-F]*", digits):
        raise UserError("a key has only the digits 0 to 9 and a to f")
    if len(digits) != 2 * KEY_BYTES:
        raise UserError(f"a key has {2 * KEY_BYTES} hex digits, not {len(digits)}")
    if not any(key := bytes.fromhex(digits)):
        raise UserError("a key of zeros means no key to ground stations")
    return key


def from_passphrase(passphrase: str) -> bytes:
    """As Mission Planner and MAVProxy make it."""
    if not passphrase.strip():
        raise UserError("the passphrase is empty")
    return hashlib.sha256(passphrase.encode("utf-8", "surrogateescape")).digest()


def held() -> list[bytes]:
    """The newest first."""
    paths = sorted(folder().glob("*.key"), key=lambda path: -path.stat().st_mtime)
    return list(dict.fromkeys(map(_read, paths)))


def keep(key: bytes) -> Path:
    path = _path(key)
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    descriptor, draft = tempfile.mkstemp(dir=path.parent)  # for its owner alone, from the first byte
    with open(descriptor, "w", encoding="ascii") as file:
        file.write(f"{_HEADING}\n{key.hex()}\n")
    os.replace(draft, path)
    return path


def forget(key: bytes) -> None:
    _path(key).unlink(missing_ok=True)


def _path(key: bytes) -> Path:
    return folder() / f"{hashlib.sha256(key).hexdigest()[:12]}.key"


def _read(path: Path) -> bytes:
    heading, *digits = [line.strip() for line in text_file.read_lines(path) if line.strip()] or [""]
    try:
        if heading != _HEADING:
            raise UserError(f"it does not begin '{_HEADING}'")
        return from_hex("".join(digits))
    except UserError as error:
        raise UserError(f"{path}: {error}; delete it, and run `viperfly pair` again") from None
