"""Read text and numbers as people, editors and spreadsheets save them."""

import codecs
import csv
import gzip
import itertools
import math
import re
import unicodedata
import zlib
from collections.abc import Iterable, Iterator
from pathlib import Path

from viperfly.errors import UserError

# A spreadsheet's #REF! is no comment, but a cell gone wrong.
COMMENT = re.compile(r"(#(?!(REF|VALUE|NUM|NULL|DIV/0)!|NAME\?|N/A)|//|^```).*")

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")
_LINE_END = re.compile(r"\r*\n|\r")
_CHUNK_BYTES = 1 << 16
_LONGEST_LINE = 1 << 24


def read_bytes(path: Path) -> bytes:
    """Unpacked, if it is gzipped."""
    return b"".join(stream_bytes(path))


def stream_bytes(path: Path) -> Iterator[bytes]:
    """`read_bytes`, a piece at a time."""
    with path.open("rb") as file:
        source = gzip.GzipFile(fileobj=file) if file.peek(2).startswith(b"\x1f\x8b") else file
        try:
            while chunk := source.read(_CHUNK_BYTES):
                yield chunk
        except (EOFError, zlib.error, gzip.BadGzipFile):
            raise UserError(f"{path}: the gzip data is cut short or damaged") from None


def read_lines(path: Path) -> list[str]:
    return list(stream_lines(path))


def stream_lines(path: Path) -> Iterator[str]:
    return _lines(stream_bytes(path), str(path))


def lines_of(content: bytes, name: str) -> list[str]:
    return list(_lines([content], name))


def _lines(chunks: Iterable[bytes], name: str) -> Iterator[str]:
    chunks = iter(chunks)
    first = next(chunks, b"")
    # Names and numbers are ASCII in every code page, so a comment in an unknown one does no harm.
    rest = ""
    for piece in codecs.iterdecode(itertools.chain([first], chunks), encoding_of(first[:256]), "replace"):
        if "\0" in piece or len(rest) > _LONGEST_LINE:
            raise UserError(f"{name} is not a text file")
        piece = unicodedata.normalize("NFKC", piece).replace("\N{MINUS SIGN}", "-")
        text = rest + re.sub("[\ufeff\u200b\x1a]", "", piece)
        end = len(text.rstrip("\r"))  # the next piece may begin with the rest of a line's end
        *lines, rest = _LINE_END.split(text[:end])
        rest += text[end:]
        yield from lines
    yield from _LINE_END.split(rest)


def cells(line: str, delimiter: str) -> list[str]:
    if '"' not in line:
        return [cell.strip() for cell in line.split(None if delimiter == " " else delimiter)]
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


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
