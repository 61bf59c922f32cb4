"""The build's respelling of viper's integer arithmetic does what the source does."""

import itertools
import random
import re
import textwrap

import pytest
from viper_text import parsed, run_on_host

from viperfly import build
from viperfly.compiler import folding
from viperfly.m4.script import Script, disk_of


def test_choices_copies_and_comparisons_are_respelt():
    module = parsed("""
        @micropython.viper
        def limit(state: ptr32):
            sum = state[0] + state[1] * 3
            limited = clamp(sum, 9)
            if state[2] != 0:
                state[2] = limited
    """)
    assert [line.strip() for line in folding.fold(module).text.splitlines()[-7:]] == [
        "_in_register: int",
        "if (_in_register := (state[1] * 3 + state[0])) > 9:",
        "_in_register = 9",
        "elif _in_register < -9:",
        "_in_register = -9",
        "if state[2]:",
        "state[2] = _in_register",
    ]


RANDOM_HEAD = """
from fixed_point import absolute, between, larger, opposite, smaller

def poke(state):
    state[0] = 3 - state[0]
    return state[1]

def fail(number):
    if number & 1:
        raise OSError

@inline
def order(a: int, b: int):
    if a > b:
        return b, a
    return a, b
"""
NUMBERS = (  # none is much larger than its parts, so that nothing wraps
    *(
        "({n} + {n} >> 1)",
        "({n} - {n} >> 1)",
        "({n} * ({n} & 3) >> 2)",
        "({n} ^ {n})",
        "({n} | {n})",
        "(-{n})",
    ),
    *("({n} // 3)", "({n} if {t} else {n})", "int({n} < {n})", "state[{n} & 3]", "absolute({n})"),
    *("smaller({n}, {n})", "larger({n}, {n})", "clamp({n}, 4)", "between({n}, {n}, {n})"),
)
TRUTHS = (
    *(f"{{n}} {sign} {right}" for sign in ("==", "!=", "<", "<=", ">", ">=") for right in ("{n}", "0")),
    *("({t} and {t})", "({t} or {t})", "(not {t})", "opposite({n}, {n})", "{n}"),
)
STATEMENTS = (
    *(
        "{new} = {n}",
        "{new} = {n}",
        "{new} = {old}",
        "{old} = {n}",
        "{old} += {n} >> 2",
        "state[{n} & 3] = {n}",
    ),
    *("state[1] = {new} = {n}", "{new} = {n} + int(poke(box))", "{new} = state[0]\npoke(box)"),
    *("{old}, {new} = order({n}, {n})", "if {t}:\n{block}", "if {t}:\n{block}\nelse:\n{block}"),
    *("for _ in range(2):\n{block}", "for {counter} in range({n} & 3):\n{block}", "if {t}:\n    return {n}"),
    "while {t}:\n{block}\n    turns += 1\n    if turns < 5:\n        continue\n    break",
)
CATCHING = "try:\n{block}\n    fail({n})\n{block}\nexcept OSError:\n{block}"


def random_kernel(seed):
    """One in four can catch an exception, and so has no local in a register."""
    draws = random.Random(seed)
    statements = STATEMENTS + (CATCHING,) * (seed % 4 == 0)
    fresh = (f"v{number}" for number in itertools.count())

    def fill(form, names, depth):
        made = []

        def part(match):
            match match[1]:
                case "n" if depth > 2 or draws.random() < 0.5:
                    return draws.choice([*names[-3:], "state[0]", "state[1]", str(draws.randint(-3, 5))])
                case "n":
                    return fill(draws.choice(NUMBERS), names, depth + 1)
                case "t":
                    return fill(draws.choice(TRUTHS if depth < 3 else TRUTHS[:12]), names, depth + 1)
                case "old":
                    return draws.choice(names[-4:])
                case "new":
                    made.append(next(fresh))
                    return made[-1]
                case "counter":
                    return next(fresh)
            return block(list(names), 2, depth + 1)

        text = re.sub(r"{(\w+)}", part, form)
        names += made
        return text

    def block(names, length, depth):
        forms = statements if depth < 2 else STATEMENTS[:10]
        lines = [fill(draws.choice(forms), names, depth) for _ in range(length)]
        return textwrap.indent("\n".join([*lines, f"state[4] ^= {names[-1]}"]), "    ")

    start = "    state = ptr32(box)\n    turns = 0\n    first = state[2]\n"
    return f"@micropython.viper\ndef f{seed}(box) -> int:\n{start}{block(['first'], 7, 0)}\n    return 0\n"


TRY_RANDOM = """
from array import array
for seed in %r:
    for start in range(8):
        state = array("i", [(start * prime + seed) %% 11 - 5 for prime in (2, 3, 5, 7, 13)])
        print(seed, globals()["f%%d" %% seed](state), list(state))
"""


@pytest.mark.parametrize("engine", ["host", pytest.param("m4", marks=pytest.mark.m4)])
@pytest.mark.parametrize("first_seed", range(0, 100, 20))
def test_random_functions_do_the_same_as_source_and_respelt(capsys, engine, first_seed):
    seeds = range(first_seed, first_seed + 20)
    module, trial = parsed(RANDOM_HEAD + "".join(map(random_kernel, seeds))), TRY_RANDOM % seeds
    run_on_host(module.text + trial)
    expected = capsys.readouterr().out
    assert expected.count("\n") == 8 * len(seeds)
    if engine == "host":
        run_on_host(folding.fold(module).text + trial)
        assert capsys.readouterr().out == expected
    else:
        script = Script("from probe import *" + trial, disk_of({"probe": build.compile_module(module)}))
        script.resume()
        assert script.output == expected
