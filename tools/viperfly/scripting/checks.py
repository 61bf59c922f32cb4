"""The mistakes in a script that show without running it."""

import ast
from collections.abc import Iterator

MODULES = (
    *("array", "binascii", "cmath", "collections", "errno", "gc", "heapq", "json"),
    *("machine", "math", "micropython", "pyb", "random", "re", "struct", "sys", "time"),
)
_FOR_EDITORS = ("viperfly.script", "__future__")
_UNLEASHED = "would run code that nothing can stop"
_REFUSED_CALLS = {
    "open": "would hold the tick up: a script has no files. Use craft.report or craft.say",
    "input": "would wait for ever",
    **dict.fromkeys(("eval", "exec", "execfile", "compile", "__import__"), _UNLEASHED),
}
_MACHINE_CODE = ("native", "viper", "asm_thumb")
_AWAITED = ("wait", "climb_to", "turn_to")
_LONGEST_REPORT_NAME = 10

Finding = tuple[int, str]  # a line, and what is wrong there


def stock_name(module: str) -> str:
    """MicroPython also takes the old names, such as `ustruct`."""
    return module[1:] if module.startswith("u") and module[1:] in MODULES else module


def is_for_editors(node: ast.Import | ast.ImportFrom) -> bool:
    return isinstance(node, ast.ImportFrom) and node.module in _FOR_EDITORS


def imports(tree: ast.Module) -> Iterator[tuple[ast.Import | ast.ImportFrom, str]]:
    """Each statement, once for each module that it names."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from ((node, stock_name(alias.name)) for alias in node.names)
        elif isinstance(node, ast.ImportFrom) and not is_for_editors(node):
            yield node, "." * node.level + stock_name(node.module or "")


def find_fly(tree: ast.Module) -> ast.FunctionDef | ast.AsyncFunctionDef | None:
    functions = (node for node in tree.body[::-1] if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef))
    return next((function for function in functions if function.name == "fly"), None)


def errors(tree: ast.Module, fly: ast.FunctionDef | ast.AsyncFunctionDef) -> Iterator[Finding]:
    positional = [*fly.args.posonlyargs, *fly.args.args]
    takes_craft = (positional or fly.args.vararg) and len(positional) - len(fly.args.defaults) <= 1
    if not (isinstance(fly, ast.AsyncFunctionDef) and takes_craft):
        yield fly.lineno, "write `async def fly(craft):`"
    for statement, module in imports(tree):
        if module in ("asyncio", "uasyncio"):
            yield statement.lineno, "a script has no asyncio: use `await craft.wait(seconds)`"
        elif module not in MODULES:
            yield (
                statement.lineno,
                f"a script cannot import {module}: it is one file, with {', '.join(MODULES)}",
            )
    own_names = {getattr(node, "name", None) for node in tree.body}
    for node in ast.walk(tree):
        match node:
            case ast.Call(ast.Name(name)) if name in _REFUSED_CALLS and name not in own_names:
                yield node.lineno, f"{name}() {_REFUSED_CALLS[name]}"
            case ast.Attribute(ast.Name("micropython"), name) if name in _MACHINE_CODE:
                yield node.lineno, f"micropython.{name} {_UNLEASHED}"
            case ast.AsyncFunctionDef() if any(_yields(statement) for statement in node.body):
                yield node.lineno, f"{node.name} has a `yield`: use `await craft.wait(0)`"


def _yields(node: ast.AST) -> bool:
    if isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef | ast.Lambda):
        return False
    return isinstance(node, ast.Yield | ast.YieldFrom) or any(map(_yields, ast.iter_child_nodes(node)))


def warnings(tree: ast.Module) -> Iterator[Finding]:
    own = {node.name for node in tree.body if isinstance(node, ast.AsyncFunctionDef)}
    for node in ast.walk(tree):
        match node:
            case ast.Expr(ast.Call(ast.Attribute(ast.Name("craft"), name))) if name in _AWAITED:
                yield node.lineno, f"craft.{name} does nothing without `await`"
            case ast.Expr(ast.Call(ast.Name(name))) if name in own:
                yield node.lineno, f"{name} does nothing without `await`"
            case ast.Call(ast.Attribute(attr="report"), [ast.Constant(str(name)), *_]):
                if len(name.encode()) > _LONGEST_REPORT_NAME:
                    yield node.lineno, f"a report's name is cut to {_LONGEST_REPORT_NAME} characters"
