"""Let those integer locals of a viper function that are never in use together share a place.

Then a copy from one to the next does nothing, the stack is shallower, and many take turns in a register.
"""

import ast
import itertools
from dataclasses import dataclass, field

from viperfly.compiler.kinds import Kinds

IN_REGISTER = "_in_register"
_REGISTERS = 2  # for a function's first locals, arguments included, unless it can catch an exception


@dataclass(eq=False)
class _Life:
    """From the first mention of a local to the last, in the order of the text."""

    first: int
    last: int
    mentions: list[ast.Name] = field(default_factory=list)
    copied_from: "_Life | None" = None


def share_locals(function: ast.FunctionDef) -> None:
    kinds = Kinds(function)
    ints = {name for name, kind in kinds.locals.items() if kind == "int"} - set(kinds.arguments)
    lives = _joined_at_copies(_lives(function, ints))
    catches = any(isinstance(node, ast.Try | ast.With) for node in ast.walk(function))
    in_register = _busiest(lives) if len(kinds.arguments) < _REGISTERS and not catches else []
    if in_register:  # the annotation makes it the first local, and compiles to nothing
        declaration = ast.AnnAssign(ast.Name(IN_REGISTER), ast.Name("int"), None, simple=1)
        function.body.insert(0, ast.copy_location(declaration, function))

    busy_until: list[int] = []
    for life in lives:
        name = IN_REGISTER
        if life not in in_register:
            place = next(
                (place for place, last in enumerate(busy_until) if last < life.first), len(busy_until)
            )
            busy_until[place : place + 1] = [life.last]
            name = f"_local_{place}"
        for mention in life.mentions:
            mention.id = name


def _lives(function: ast.FunctionDef, names: set[str]) -> list[_Life]:
    """In the order in which they begin."""
    lives: dict[str, _Life] = {}
    clock = itertools.count()

    def visit(node: ast.AST) -> None:
        match node:
            case ast.Assign([ast.Name(name) as target], value):
                visit(value)
                is_new = name not in lives
                visit(target)
                if is_new and name in names and isinstance(value, ast.Name):
                    lives[name].copied_from = lives.get(value.id)
            case ast.If() | ast.Try() | ast.ExceptHandler() | ast.While() if not _may_repeat(node):
                for part in ast.iter_child_nodes(node):
                    visit(part)
            case _:  # all at one moment: in a loop, the end of the text comes before its beginning
                now = next(clock)
                for each in ast.walk(node):
                    if isinstance(each, ast.Name) and each.id in names:
                        life = lives.setdefault(each.id, _Life(now, now))
                        life.last = now
                        life.mentions.append(each)

    for statement in function.body:
        visit(statement)
    return list(lives.values())


def _may_repeat(node: ast.AST) -> bool:
    """Unlike the `while` round a helper that returns early."""
    return isinstance(node, ast.While) and (
        not isinstance(node.body[-1], ast.Break)
        or any(isinstance(each, ast.Continue) for each in ast.walk(node))
    )


def _joined_at_copies(lives: list[_Life]) -> list[_Life]:
    """One that begins as a copy of another, which ends there, carries that one on."""
    carried_by: dict[_Life, _Life] = {}
    for life in lives:
        earlier = carried_by[life.copied_from] if life.copied_from else None
        if earlier and earlier.last < life.first:
            earlier.last = life.last
            earlier.mentions += life.mentions
            carried_by[life] = earlier
        else:
            carried_by[life] = life
    return [life for life in lives if carried_by[life] is life]


def _busiest(lives: list[_Life]) -> list[_Life]:
    """Those that can share a place, and have the most mentions between them."""

    def mentions(chain: list[_Life]) -> int:
        return sum(len(life.mentions) for life in chain)

    chains: list[list[_Life]] = [[]]
    for life in lives:
        before = (chain for chain in chains if not chain or chain[-1].last < life.first)
        chains.append([*max(before, key=mentions), life])
    return max(chains, key=mentions)
