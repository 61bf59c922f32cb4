"""Read TOML as editors save it. Whatever the parser makes of a bad file becomes one short line."""

import re
import tomllib
from pathlib import Path
from typing import Any

from viperfly.errors import UserError, brief
from viperfly.text_file import encoding_of

_ODD_SPACE = re.compile("""("[^"\n]*"|'[^'\n]*')|[\xa0\u202f\u3000]""")  # as pasted from a web page
_DEEP_KEY = re.compile(r"^(?:[^.=#\n]*\.){100}", re.MULTILINE)  # the parser's memory grows with its square
_LONG_NUMBER = re.compile("[0-9_]{640}")  # the fewest digits that Python can be set to refuse
_TOO_DEEP = "it is nested too deeply"


def read(path: Path) -> dict[str, Any]:
    content = path.read_bytes()
    # Keys are ASCII in every code page, so a comment in an unknown one does no harm.
    text = "\n".join(content.decode(encoding_of(content[:256]), errors="replace").splitlines())
    if "\0" in text:
        raise UserError("it is not a text file")
    if _DEEP_KEY.search(text):
        raise UserError(_TOO_DEEP)
    try:
        return tomllib.loads(_ODD_SPACE.sub(lambda found: found[1] or " ", text))
    except tomllib.TOMLDecodeError as error:
        raise UserError(f"not valid TOML: {brief(str(error), 120)}") from None
    except RecursionError:
        raise UserError(_TOO_DEEP) from None
    except ValueError:
        lines = (line.partition("#")[0] for line in text.split("\n"))
        where = next((f" in line {at}" for at, line in enumerate(lines, 1) if _LONG_NUMBER.search(line)), "")
        raise UserError(f"a number{where} is too long") from None


def describe(value: Any) -> str:
    """For a message. `repr` fails on a deep table and on a huge number."""
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and abs(value) >= 10**20:
        return "a number of over 20 digits"
    return f"'{brief(value)}'" if isinstance(value, str) else str(value)
