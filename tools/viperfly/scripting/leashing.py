"""Put calls to `firmware/script/leash.py` into a script, wherever it could run on without awaiting.

The text is only added to within its lines, so that a traceback names the user's own, but for the
one line that goes before the first.
"""

import ast
from collections.abc import Iterator

from viperfly.scripting.checks import imports, is_for_editors, stock_name

LEASH = "_viperfly"
_SLEEPS_PER_S = {
    "time.sleep": 1,
    "time.sleep_ms": 1000,
    "time.sleep_us": 1_000_000,
    "pyb.delay": 1000,
    "pyb.udelay": 1_000_000,
}
_SILENT_LOOPS = ("sum", "min", "max", "any", "all")  # over a range they need no memory, and so may not end
_PRINTERS = ("print", "str", "repr", "format", "dumps", "say")
_DEFINITIONS = (ast.FunctionDef, ast.AsyncFunctionDef, ast.ClassDef)

_Place = tuple[int, int]  # line and column
_Edit = tuple[_Place, _Place, str]  # what takes the place of the text between two places


def leash(text: str, tree: ast.Module, fly: ast.AsyncFunctionDef) -> str:
    names = _imported_names(tree)
    edits = [*_marked_returns(fly), *_edits(tree, names)]
    lines = text.encode().split(b"\n")  # the parser's columns count bytes
    for (first, start), (last, end), new in sorted(edits, key=lambda edit: edit[0])[::-1]:
        joined = lines[first - 1][:start] + new.encode() + lines[last - 1][end:]
        lines[first - 1 : last] = [joined + b"\n" * (last - first), *[b"\0"] * (last - first)]
    body = b"\n".join(line for line in lines if line != b"\0").decode()
    return f"import {LEASH}; {LEASH}.return_line = {fly.end_lineno}\n{body}\n"


def _imported_names(tree: ast.Module) -> dict[str, str]:
    """What each stands for, such as `time.sleep`."""
    names = {}
    for node, module in imports(tree):
        for alias in node.names:
            if isinstance(node, ast.Import):
                names[alias.asname or alias.name] = stock_name(alias.name)
            elif alias.name == "*":
                names |= {name.partition(".")[2]: name for name in _SLEEPS_PER_S if name.startswith(module)}
            else:
                names[alias.asname or alias.name] = f"{module}.{alias.name}"
    return names


def _edits(node: ast.AST, names: dict[str, str]) -> Iterator[_Edit]:
    """In the order in which those at one place must stand."""
    if isinstance(node, ast.JoinedStr):  # the parser's places within it are not to be trusted
        yield from _checked_fields(node)
        return
    if isinstance(node, ast.ImportFrom) and is_for_editors(node):
        yield _start(node), _end(node), "pass"
    edits = list(_edits_of(node, names))
    yield from (edit for edit in edits if not edit[2].endswith(")"))
    for child in ast.iter_child_nodes(node):
        yield from _edits(child, names)
    yield from (edit for edit in edits if edit[2].endswith(")"))


def _edits_of(node: ast.AST, names: dict[str, str]) -> Iterator[_Edit]:
    match node:
        case ast.While(test) | ast.Lambda(body=test):
            yield from _checked(test)
        case ast.For(iter=numbers) if all(isinstance(each, _DEFINITIONS) for each in node.body):
            yield from _checked_items(numbers)
        case ast.FunctionDef() | ast.AsyncFunctionDef() | ast.For() | ast.AsyncFor() | ast.ExceptHandler():
            yield from _checked_block(node.body)
        case ast.ListComp(item) | ast.SetComp(item) | ast.GeneratorExp(item) | ast.DictComp(item):
            nexts = [*(loop.iter for loop in node.generators[1:]), item]
            for loop, following in zip(node.generators, nexts, strict=True):
                yield from _checked(loop.ifs[0] if loop.ifs else following)
        case ast.Call(ast.Name(name), [ast.Call(ast.Name("range")) as numbers]) if name in _SILENT_LOOPS:
            yield from _checked_items(numbers)
        case ast.Call(ast.Name(name) | ast.Attribute(attr=name), values) if name in _PRINTERS:
            for value in values:
                yield from _checked_printing(value.value if isinstance(value, ast.Starred) else value)
        case ast.BinOp(ast.Constant(str()), ast.Mod(), value):
            yield from _checked_printing(value)
        case ast.Call(function, [duration]) if not isinstance(duration, ast.Starred):
            first, dot, rest = ast.unparse(function).partition(".")
            if per_s := _SLEEPS_PER_S.get(names.get(first, "") + dot + rest):
                yield from _around(duration, f"{LEASH}.allow_sleep({node.lineno}, {per_s}, (", "))")


def _checked_block(block: list[ast.stmt]) -> Iterator[_Edit]:
    """Before its first statement. One that has a block of its own can have nothing before it on its line."""
    working = [statement for statement in block if not isinstance(statement, _DEFINITIONS)]
    match working[1:] if len(working) > 1 and _is_docstring(working[0]) else working:
        case [ast.If(first) | ast.With([ast.withitem(first), *_]), *_]:
            yield from _checked(first)
        case [ast.For(iter=first) | ast.AsyncFor(iter=first) | ast.AsyncWith([ast.withitem(first), *_]), *_]:
            yield from _checked(first)
        case [ast.Try(body), *_]:
            yield from _checked_block(body)
        case [ast.While() | ast.Match() | ast.TryStar(), *_]:
            pass  # the first has one already, and MicroPython refuses the others
        case [simple, *_]:
            yield _start(simple), _start(simple), f"{_check(simple)}; "


def _is_docstring(statement: ast.stmt) -> bool:
    match statement:
        case ast.Expr(ast.Constant(str())):
            return True
    return False


def _marked_returns(parent: ast.AST) -> Iterator[_Edit]:
    for node in ast.iter_child_nodes(parent):
        if isinstance(node, ast.Return):
            yield _start(node), _start(node), f"{LEASH}.return_line = {node.lineno}; "
        elif not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef):
            yield from _marked_returns(node)


def _check(node: ast.stmt | ast.expr) -> str:
    return f"{LEASH}.check({node.lineno})"


def _checked(value: ast.expr) -> Iterator[_Edit]:
    return _around(value, f"({_check(value)} or (", "))")


def _checked_items(items: ast.expr) -> Iterator[_Edit]:
    return _around(items, f"({_check(items)} or _ for _ in (", "))")


def _checked_printing(value: ast.expr) -> Iterator[_Edit]:
    if not isinstance(value, ast.Constant | ast.JoinedStr | ast.GeneratorExp):
        yield from _around(value, f"{LEASH}.allow_printing({value.lineno}, (", "))")


def _checked_fields(text: ast.JoinedStr) -> Iterator[_Edit]:
    """Of an f-string: those that are mere names, and so can be read twice."""
    fields = [
        part.value for part in text.values if isinstance(part, ast.FormattedValue) and not part.format_spec
    ]
    if names := "".join(f"{field.id}, " for field in fields if isinstance(field, ast.Name)):
        yield from _around(text, f"({LEASH}.allow_printing({text.lineno}, ({names})) and (", "))")


def _around(value: ast.expr, before: str, after: str) -> Iterator[_Edit]:
    yield _start(value), _start(value), before
    yield _end(value), _end(value), after


def _start(node: ast.stmt | ast.expr) -> _Place:
    return node.lineno, node.col_offset


def _end(node: ast.stmt | ast.expr) -> _Place:
    return node.end_lineno or node.lineno, node.end_col_offset or 0
