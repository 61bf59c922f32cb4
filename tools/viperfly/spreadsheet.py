"""Tables and their numbers, as spreadsheets in any country save them."""

import re
import unicodedata
from collections.abc import Iterable

from viperfly import text_file

DELIMITERS = ",;\t| "
LONGEST_TITLE_LINES = 100
NO_VALUE = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-"}

_WITH_UNIT = re.compile(r"(.*[\d.,])\s*([^\d\s.,'()+-].*)")
_GROUPED = r"[+-]?[1-9]\d{{0,2}}(?:[{marks}]\d{{3}})+(?:[{decimal}]\d*)?"


def decimal_mark(cells: Iterable[str]) -> str | None:
    """The one that these cells show, if they do. In 1,020 and 1.020 it may as well part the thousands."""
    sure = (
        re.fullmatch(r"[+-]?(?:0|\d{4,})([.,])\d+|[+-]?\d+([.,])(?:\d\d?|\d{4,})", cell) for cell in cells
    )
    marks = {found[1] or found[2] for found in sure if found}
    return marks.pop() if len(marks) == 1 else None


def number(cell: str, decimal: str | None = None) -> tuple[float | None, str]:
    """The number, and any unit behind it. With no `decimal` mark known, a point and a comma both are one."""
    text, unit = unicodedata.normalize("NFKC", cell).strip().replace("\N{MINUS SIGN}", "-"), ""
    if text_file.number(text.replace(",", ".")) is None and (found := _WITH_UNIT.fullmatch(text)):
        text, unit = found.groups()
    text = re.sub(r"^\((.*)\)$|^(.*\d)-$", r"-\1\2", text)
    marks = " '\N{RIGHT SINGLE QUOTATION MARK}" + {".": ",", ",": ".", None: ""}[decimal]
    if re.fullmatch(_GROUPED.format(marks=marks, decimal=decimal or ".,"), text):
        text = re.sub(f"[{marks}]", "", text)
    return text_file.number(text.replace(",", ".")), unit
