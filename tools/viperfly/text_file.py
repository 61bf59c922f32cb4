"""Read text and numbers as people, editors and spreadsheets save them."""

import codecs
import gzip
import math
import re
import unicodedata
import zlib
from pathlib import Path

from viperfly.errors import UserError

# A spreadsheet's #REF! is no comment, but a cell gone wrong.
COMMENT = re.compile(r"(#(?!(REF|VALUE|NUM|NULL|DIV/0)!|NAME\?|N/A)|//).*")

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def read_bytes(path: Path) -> bytes:
    """Unpacked, if it is gzipped."""
    content = path.read_bytes()
    try:
        return gzip.decompress(content) if content.startswith(b"\x1f\x8b") else content
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise UserError(f"{path}: the gzip data is cut short or damaged") from None


def read_lines(path: Path) -> list[str]:
    return lines_of(read_bytes(path), str(path))


def lines_of(content: bytes, name: str) -> list[str]:
    # Names and numbers are ASCII in every code page, so a comment in an unknown one does no harm.
    text = content.decode(encoding_of(content[:256]), errors="replace")
    if "\0" in text:
        raise UserError(f"{name} is not a text file")
    text = unicodedata.normalize("NFKC", text).replace("\N{MINUS SIGN}", "-")
    return re.split(r"\r*\n|\r", re.sub("[\ufeff\u200b\x1a]", "", text))


def number(text: str) -> float | None:
    """Stricter than `float`, which also takes nan, inf and 1_000."""
    return float(text) if _NUMBER.fullmatch(text) and math.isfinite(float(text)) else None


def encoding_of(start: bytes) -> str:
    if start.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if start.count(0) > len(start) // 3:  # UTF-16 with no mark: every other byte of ASCII is zero
        return "utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"
    return "utf-8-sig"
