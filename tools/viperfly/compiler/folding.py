"""Turn a board module into the source that mpy-cross compiles.

Integer constants and slots become their numbers, since MicroPython folds `const` only within a module.
Imports that only annotations use are dropped, since MicroPython never looks at those.
Viper functions are expanded, and so grow. They move to the end: then every other line keeps its number
for tracebacks, and machine code has no line numbers to lose.
"""

import ast
import functools
from collections.abc import Iterator
from dataclasses import dataclass

from viperfly import onboard
from viperfly.compiler import inlining, respelling
from viperfly.compiler.source import Source, known_in

_Change = tuple[ast.stmt | ast.expr, str]


@dataclass(frozen=True)
class Folded:
    text: str
    source_lines: dict[int, int]  # for the lines that have moved


@functools.cache
def fold(source: Source) -> Folded:
    kernels = list(viper_functions(source.tree))
    moved = [function for _, function in kernels]
    changes = [
        *_import_changes(source),
        *_changes(source.tree, source, moved),
        *((function, "pass") for function in moved),
    ]
    text = _spliced(source, changes).rstrip("\n") + "\n"
    _check_module_level(source, {function.name for owner, function in kernels if not owner})

    source_lines = {}
    for owner, function in kernels:
        expanded = inlining.expand(function, source)
        respelling.respell(expanded)
        if owner:
            expanded.name = "_method"
        written = ast.unparse(expanded) + "\n"
        for old, new in zip(_statements(expanded), _statements(ast.parse(written).body[0]), strict=True):
            source_lines[text.count("\n") + new.lineno] = old.lineno
        text += written + (f"{owner}.{function.name} = _method\ndel _method\n" if owner else "")
    return Folded(text, source_lines)


def viper_functions(tree: ast.Module) -> Iterator[tuple[str, ast.FunctionDef]]:
    """Each with its class's name, if it is a method."""
    for top in tree.body:
        owner, members = (top.name, top.body) if isinstance(top, ast.ClassDef) else ("", [top])
        for member in members:
            if isinstance(member, ast.FunctionDef) and onboard.is_marked(member, "micropython.viper"):
                yield owner, member


def _statements(node: ast.AST) -> list[ast.stmt]:
    return [each for each in ast.walk(node) if isinstance(each, ast.stmt)]


def _import_changes(source: Source) -> Iterator[_Change]:
    needed = _names_in_use(source.tree) - set(source.known)
    for node in source.tree.body:
        if isinstance(node, ast.ImportFrom):
            kept = [
                alias for alias in node.names if (alias.asname or alias.name) in needed or alias.name == "*"
            ]
            is_gone = node.module == "viper" or not kept
            yield node, "pass" if is_gone else ast.unparse(ast.ImportFrom(node.module, kept, 0))


def _changes(parent: ast.AST, source: Source, moved: list[ast.FunctionDef]) -> Iterator[_Change]:
    """Of all that is not viper."""
    for node in ast.iter_child_nodes(parent):
        match node:
            case ast.FunctionDef() if node in moved:
                pass
            case ast.stmt() if node in source.declarations:
                yield node, "pass"
            case ast.If(ast.Name("TYPE_CHECKING")):
                yield node, "pass"
            case ast.ImportFrom() if parent is source.tree:
                pass
            case ast.ImportFrom(module, aliases) if any(alias.name in known_in(module) for alias in aliases):
                source.refuse(node, "import constants and helpers at the top of the module")
            case ast.expr() if (number := source.number(node)) is not None:
                if not isinstance(getattr(node, "ctx", None), ast.Load):
                    source.refuse(node, f"{ast.unparse(node)} is a constant")
                yield node, f"({number})"
            case ast.arg(name) if name in source.known:
                source.refuse(node, f"{name} is a constant or a helper: give the argument another name")
            case ast.Name(name) if name in source.known:
                source.refuse(node, f"{name} does not exist on the board: only viper functions can use it")
            case ast.FunctionDef() if any(onboard.is_marked(node, mark) for mark in onboard.VIPER_MARKS):
                source.refuse(node, "a helper belongs at the top of a module; viper, there or in a class")
            case _:
                yield from _changes(node, source, moved)


def _names_in_use(parent: ast.AST) -> set[str]:
    """Outside annotations."""
    annotations = getattr(parent, "annotation", None), getattr(parent, "returns", None)
    parts = (node for node in ast.iter_child_nodes(parent) if node not in annotations)
    return {parent.id} if isinstance(parent, ast.Name) else set().union(*map(_names_in_use, parts))


def _check_module_level(source: Source, kernels: set[str]) -> None:
    modules: dict[str, str] = {}
    for node in ast.walk(source.tree):
        if isinstance(node, ast.ImportFrom | ast.Import):
            package = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            modules |= {alias.asname or alias.name: package + alias.name for alias in node.names}
    for node in ast.walk(source.tree):
        if isinstance(node, ast.Attribute) and node.attr in known_in(modules.get(ast.unparse(node.value))):
            source.refuse(node, f"{node.attr} does not exist on the board: import it by its name")

    def run_at_import(parent: ast.AST) -> Iterator[ast.AST]:
        for node in ast.iter_child_nodes(parent):
            if not (isinstance(parent, ast.FunctionDef) and node in parent.body):
                yield node
                yield from run_at_import(node)

    for node in run_at_import(source.tree):
        if isinstance(node, ast.Name) and node.id in kernels:
            source.refuse(node, f"{node.id} is viper, and exists only once its module has been imported")


def _spliced(source: Source, changes: list[_Change]) -> str:
    lines = source.text.encode().split(b"\n")  # the parser's columns count bytes
    for node, text in sorted(changes, key=lambda change: (-change[0].lineno, -change[0].col_offset)):
        first = min(each.lineno for each in (node, *getattr(node, "decorator_list", ()))) - 1
        last = (node.end_lineno or node.lineno) - 1
        joined = lines[first][: node.col_offset] + text.encode() + lines[last][node.end_col_offset :]
        lines[first : last + 1] = [joined] + [b""] * (last - first)
    return b"\n".join(lines).decode()
