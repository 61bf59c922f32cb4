"""A flight script, from the user's file to the board's. docs/storage.md has the format."""

import ast
import re
import struct
import sys
import warnings
import zlib
from dataclasses import dataclass
from pathlib import Path

from viperfly import build, text_file
from viperfly.compiler.source import BuildError
from viperfly.errors import UserError, brief, printable
from viperfly.scripting import checks, leashing

BOARD_FILE = "viperfly.script"
MODULE = "script"
LARGEST_BYTES = 6000  # the board's heap holds it twice while it runs
_MAGIC = b"VFSC"
_MARK = _MAGIC + b"\x01\x00\x00\x00"
_LONGEST_SOURCE_BYTES = 1 << 20


@dataclass(frozen=True)
class Script:
    name: str
    source: str  # as the user wrote it
    leashed: str  # for the host engine
    stored: bytes  # for the board
    warnings: tuple[str, ...]


def load(path: Path) -> Script:
    """Compile a file, and print its warnings."""
    try:
        with path.open("rb") as file:
            content = file.read(_LONGEST_SOURCE_BYTES + 1)
    except OSError as error:
        raise UserError(f"cannot read the script {brief(str(path), 200)}: {error.strerror}") from None
    if len(content) > _LONGEST_SOURCE_BYTES:
        raise UserError(f"{path} is far too large for a script")
    script = compile_text(_decode(content, path), str(path))
    for warning in script.warnings:
        print(f"warning: {warning}", file=sys.stderr)
    return script


def _decode(content: bytes, path: Path) -> str:
    try:
        text = content.decode(text_file.encoding_of(content[:256]))
    except UnicodeDecodeError:
        text = content.decode("cp1252", "replace")  # as older Windows editors save
    if "\0" in text:
        raise UserError(f"{path} is not a text file")
    return re.sub(r"\r*\n|\r", "\n", text.removeprefix("\ufeff").rstrip("\x1a"))


def compile_text(text: str, name: str = "script.py") -> Script:
    """Raises UserError, with `name` and the line."""
    try:
        return _compile(text, name)
    except (RecursionError, MemoryError):
        raise UserError(f"{name} is nested too deeply") from None


def _compile(text: str, name: str) -> Script:
    tree = _parse(text, name)
    fly = checks.find_fly(tree)
    if not fly:
        raise UserError(f"{name} has no `async def fly(craft):`")
    if error := min(checks.errors(tree, fly), default=None):
        raise UserError(f"{name}:{error[0]}: {printable(error[1])}")
    assert isinstance(fly, ast.AsyncFunctionDef)
    leashed = leashing.leash(text, tree, fly)
    compiled = _cross_compile(leashed, name)
    if len(compiled) > LARGEST_BYTES:
        raise UserError(
            f"{name} compiles to {len(compiled)} bytes, and the board has room for {LARGEST_BYTES}"
        )
    doubts = tuple(f"{name}:{line}: {warning}" for line, warning in sorted(checks.warnings(tree)))
    return Script(name, text, leashed, _sealed(compiled), doubts)


def _sealed(compiled: bytes) -> bytes:
    return _MARK + struct.pack("<I", zlib.crc32(compiled)) + compiled


def flaw(stored: bytes) -> str | None:
    """Why the firmware will not run a board's file."""
    compiled = stored[len(_sealed(b"")) :]
    if stored == _sealed(compiled):
        return None
    is_foreign = compiled and stored.startswith(_MAGIC) and not stored.startswith(_MARK)
    return "in another version's format" if is_foreign else "spoilt"


def _parse(text: str, name: str) -> ast.Module:
    try:
        with warnings.catch_warnings(action="ignore"):
            compile(text, name, "exec", dont_inherit=True)  # it finds more than the parser does
            tree = ast.parse(text)
    except SyntaxError as error:
        raise UserError(
            f"{name}:{error.lineno or 1}: {type(error).__name__}: {printable(error.msg)}"
        ) from None
    return tree


def _cross_compile(leashed: str, name: str) -> bytes:
    lines = {line + 1: line for line in range(1, leashed.count("\n") + 1)}
    try:
        return build.compile_source(leashed, MODULE, lines)
    except BuildError as error:
        place_and_cause = str(error).removeprefix(f"{MODULE}.py")
        raise UserError(f"{name}{printable(place_and_cause)}, for MicroPython") from None
