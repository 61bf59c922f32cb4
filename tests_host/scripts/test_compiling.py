"""A script's mistakes are named with their line, and the leash changes nothing else that it does."""

import ast
import asyncio
import inspect
import json
import sys
import textwrap

import pytest
from scripting import as_fly, compiled

from viperfly.cli import main
from viperfly.errors import UserError
from viperfly.scripting import checks, leashing, script_file

FLY = as_fly("pass")


@pytest.mark.parametrize(
    ("text", "told"),
    [
        ("", " has no `async def fly(craft):`"),
        ("def fly(craft):\n    pass", ":1: write `async def fly(craft):`"),
        ("\nasync def fly():\n    pass", ":2: write `async def fly(craft):`"),
        ("async def fly(craft, gain):\n    pass", ":1: write"),
        (as_fly("x = 1\nif x = 2:\n    pass"), ":3: SyntaxError"),
        (FLY + "   x = 1\n", ":3: IndentationError"),
        (FLY + "def helper():\n    await nothing\n", ":4: SyntaxError: 'await' outside async function"),
        (
            as_fly("x = 1\nmatch x:\n    case 1:\n        pass"),
            ":3: SyntaxError: invalid syntax, for MicroPython",
        ),
        (as_fly("match 1:\n    case 1:\n        pass"), ":2: SyntaxError: invalid syntax, for MicroPython"),
        (FLY + "import math, numpy\n", ":3: a script cannot import numpy"),
        (as_fly("from firmware.tick import slots"), ":2: a script cannot import firmware.tick"),
        (as_fly("from . import mine"), ":2: a script cannot import ."),
        (as_fly("import asyncio"), ":2: a script has no asyncio"),
        (as_fly("open('log.txt', 'w')"), ":2: open() would hold the tick up"),
        (as_fly("exec('while 1: pass')"), ":2: exec() would run code that nothing can stop"),
        (FLY + "@micropython.viper\ndef fast():\n    pass\n", ":3: micropython.viper would run code"),
        (as_fly("yield"), ":1: fly has a `yield`"),
        (FLY + f"TABLE = '{'x' * 6000}'\n", " compiles to 6"),
        (FLY + "x = " + "(" * 500 + ")" * 500, ":3: SyntaxError"),
        (FLY + "x = 1" + " + x" * 3000, " is nested too deeply"),
    ],
    ids=lambda value: value[-32:],
)
def test_a_mistake_is_one_line_before_anything_flies(text, told, tmp_path, capsys):
    (path := tmp_path / "mine.py").write_text(text)
    assert main(["sim", "--script", str(path)]) == 1
    printed = capsys.readouterr()
    assert (
        printed.err.startswith(f"viperfly: {path}{told}") and printed.err.count("\n") == 1 and not printed.out
    )


@pytest.mark.parametrize(
    "content", [None, b"\x7fELF\0\0\0\x01" * 9, b"#" * 2_000_000], ids=["none", "binary", "huge"]
)
def test_a_file_that_is_no_script_is_refused(content, tmp_path):
    if content:
        (tmp_path / "mine.py").write_bytes(content)
    with pytest.raises(UserError, match=r"mine\.py"):
        script_file.load(tmp_path / "mine.py")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_it_compiles_the_same_however_an_editor_saved_it(encoding, tmp_path):
    text = as_fly("for _ in '15°', 'é': craft.say(_)")
    (tmp_path / "mine.py").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert script_file.load(tmp_path / "mine.py").stored == compiled(text).stored


def test_a_forgotten_await_and_a_long_name_are_warned_of():
    text = as_fly("craft.wait(1)\nleg()\ncraft.report('height_error', 1)") + "async def leg():\n    pass\n"
    assert compiled(text).warnings == (
        "script.py:2: craft.wait does nothing without `await`",
        "script.py:3: leg does nothing without `await`",
        "script.py:4: a report's name is cut to 10 characters",
    )


class Leash:
    """Lets so many checks pass."""

    def __init__(self, checks_left):
        self.checks_left, self.printed = checks_left, []

    def check(self, line):
        self.checks_left -= 1
        if self.checks_left < 0:
            raise KeyboardInterrupt(line)

    def allow_printing(self, line, value):
        self.printed.append(value)
        return value

    def allow_sleep(self, line, per_s, duration):
        raise KeyboardInterrupt(line, duration / per_s)


def run(text, leash, monkeypatch):
    monkeypatch.setitem(sys.modules, "_viperfly", leash)
    exec(text, names := {})
    with pytest.raises(StopIteration) as end:
        names["fly"](None).send(None)
    return end.value.value


AWKWARD = '''
from __future__ import annotations
from viperfly.script import (
    Craft,
); import math
TEXT = """é
  while True: é"""
class Counter:
    "A text."
    def __init__(self): self.count = 0; self.names = [é for é in "é°" if é]
    def __enter__(self): return self
    def __exit__(self, *_):
        """Only a text."""
    def again(self):
        def inner(): return 1
        with self as same, self: same.count += inner()
def pairs():
    global TEXT
    for a, b in (1, 2), (3, 4): yield a, b
async def fly(craft):
    counter, sums = Counter(), {a: b for a, b in pairs() for _ in (1, 2) if a if b}
    while (left := 3 - counter.count): counter.again()
    else: left -= 1
    for each in sums:
        if (
            each > 1
        ): continue
    double = lambda x, y=lambda: 2: lambda: x * y()
    try: raise KeyError(sum(range(5)), max(range(2, 9, 3)), sum(x for x in range(3)))
    except KeyError as error: caught = error.args
    if left: return f"{[x for x in 'a']}", TEXT, sums, double(4)(), caught, counter.names, {(y) for y in "a"}
    return None
'''


def test_the_leash_changes_no_result_and_no_line(monkeypatch):
    script, leash = compiled(AWKWARD), Leash(1000)
    assert run(script.leashed, leash, monkeypatch) == run(script.source, leash, monkeypatch)
    assert leash.checks_left < 970 and leash.return_line == 30


def test_what_is_to_be_printed_is_looked_at_first(monkeypatch):
    body = """
        a, b = [1], (2,)
        return str(a), repr(*b), "%s%s" % (a, b), "{}".format(a + a), f"{b} {b[0]:3}" "!", \\
            len(str(_ for _ in a)) > 0
    """
    script, leash = compiled(as_fly(body)), Leash(9)
    assert run(script.leashed, leash, monkeypatch) == run(script.source, leash, monkeypatch)
    assert leash.printed == [[1], (2,), ([1], (2,)), [1, 1], ((2,),)]


@pytest.mark.parametrize(
    "module", [textwrap, json.decoder, asyncio.streams, inspect], ids=lambda each: each.__name__
)
def test_it_only_adds_to_the_lines_of_any_python(module):
    def lines(text, first):
        kinds = ast.Raise | ast.Return | ast.FunctionDef | ast.While | ast.For
        return sorted(node.lineno - first for node in ast.walk(ast.parse(text)) if isinstance(node, kinds))

    text = inspect.getsource(module) + FLY
    tree = ast.parse(text)
    assert lines(leashing.leash(text, tree, checks.find_fly(tree)), 1) == lines(text, 0)


@pytest.mark.parametrize(
    "runaway",
    [
        "while True: pass",
        "while True:\n    try:\n        while 1: continue\n    finally:\n        continue",
        "for _ in range(10**12):\n    try:\n        try: pass\n        except: pass\n    except: pass",
        "for _ in range(10**12):\n    'only a text'",
        "for _ in range(10**12):\n    def nothing(): pass",
        "for _ in range(10**12):\n    for _ in (): pass",
        "[x for x in range(10**12) if not x]",
        "[y for x in range(10**12) for y in ()]",
        "any(x < 0 for x in range(10**12))",
        "max(range(10**12))",
        "class Ones:\n    def __iter__(self): return self\n    def __next__(self): return 1\nsum(Ones())",
        "tree = lambda n: n and tree(n - 1) + tree(n - 1)\ntree(60)",
        "import time as clock\nclock.sleep(9)",
        "from time import sleep as nap\nnap(9)",
    ],
    ids=lambda text: text[-24:],
)
def test_no_runaway_escapes_it(runaway, monkeypatch):
    leashed = compiled(as_fly(runaway)).leashed
    with pytest.raises(KeyboardInterrupt):
        run(leashed, Leash(500), monkeypatch)


def test_a_script_stored_in_format_1_keeps_its_checks():
    """Stored scripts outlive the firmware that they were flashed with."""
    script = compiled("import time\n" + as_fly("time.sleep_ms(5)\nreturn"))
    assert script.stored.startswith(b"VFSC\x01\0\0\0")
    assert script.leashed.splitlines()[::3] == [
        "import _viperfly; _viperfly.return_line = 4",
        "    _viperfly.check(3); time.sleep_ms(_viperfly.allow_sleep(3, 1000, (5)))",
    ]
