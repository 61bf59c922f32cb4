"""Questions about Python's syntax trees, and small changes to them. Nothing here knows of viper."""

import ast
import copy
import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any


def bind(formula: ast.expr, name: str, value: ast.expr) -> ast.expr:
    """Put `value` where `name` stands; if that is often, work it out once, where it is first needed."""
    uses = uses_of(formula, name)
    first = next((node for node in surely_evaluated(formula) if node in uses), None)
    keep = first and len(uses) > 1

    class Substitution(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            if keep:
                return ast.NamedExpr(ast.Name(name), value) if node is first else node
            return copy.deepcopy(value) if node in uses else node

    return ast.fix_missing_locations(Substitution().visit(ast.Expression(formula))).body  # type: ignore[no-any-return]


def surely_evaluated(node: ast.AST) -> Iterator[ast.AST]:
    """The nodes of an expression in Python's order, up to the first that a branch may skip."""

    def walk(node: ast.AST) -> Iterator[ast.AST | None]:
        yield node
        sure, unsure = split_parts(node)
        for part in sure:
            yield from walk(part)
        if unsure:
            yield None

    return itertools.takewhile(bool, walk(node))  # type: ignore[arg-type]


def split_parts(node: ast.AST) -> tuple[list[ast.expr], list[ast.expr]]:
    """Those that an expression always works out, and those that it may skip."""
    parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
    sure = {ast.IfExp: 1, ast.BoolOp: 1, ast.Compare: 2}.get(type(node), len(parts))
    return parts[:sure], parts[sure:]


def head_of(statement: ast.stmt) -> ast.expr | None:
    """What it works out first, and only once."""
    if isinstance(statement, ast.If):
        return statement.test
    return statement.value if isinstance(statement, ast.Assign | ast.Return) else None


def replace(parent: ast.AST, old: ast.expr, new: ast.expr) -> None:
    for node in ast.walk(parent):
        for field, value in ast.iter_fields(node):
            if value is old:
                setattr(node, field, new)
                return
            if isinstance(value, list) and old in value:
                value[value.index(old)] = new
                return


def rewrite_blocks(
    function: ast.FunctionDef, rewrite: Callable[[list[ast.stmt]], Iterable[ast.stmt]]
) -> None:
    """The inner ones first."""
    for node in reversed(list(ast.walk(function))):
        for field in ("body", "orelse", "finalbody"):
            if isinstance(block := getattr(node, field, None), list) and block:
                nothing = [] if field == "orelse" else [ast.copy_location(ast.Pass(), block[0])]
                setattr(node, field, list(rewrite(block)) or nothing)


def folded(node: ast.expr) -> ast.expr:
    """Work out what unrolling has made constant, so that indexes are numbers and dead branches go."""
    if isinstance(node, ast.IfExp) and isinstance(node.test, ast.Constant):
        return node.body if node.test.value else node.orelse
    parts = [part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr)]
    is_sum = isinstance(node, ast.BinOp | ast.UnaryOp | ast.Compare)
    if is_sum and all(isinstance(part, ast.Constant) and isinstance(part.value, int) for part in parts):
        try:
            return ast.Constant(eval(compile(ast.fix_missing_locations(ast.Expression(node)), "", "eval")))
        except (ArithmeticError, ValueError):  # perhaps in a branch that is never taken
            pass
    return node


def body_of(function: ast.FunctionDef) -> list[ast.stmt]:
    return function.body[bool(ast.get_docstring(function)) :] or [ast.Pass()]


def stored_names(function: ast.FunctionDef) -> set[str]:
    names = (node for node in ast.walk(function) if isinstance(node, ast.Name))
    return {name.id for name in names if not isinstance(name.ctx, ast.Load)}


def local_names(function: ast.FunctionDef) -> set[str]:
    declared = {name for node in ast.walk(function) if isinstance(node, ast.Global) for name in node.names}
    return {argument.arg for argument in function.args.args} | stored_names(function) - declared


def uses_of(node: ast.AST, name: str) -> list[ast.Name]:
    return [each for each in ast.walk(node) if isinstance(each, ast.Name) and each.id == name]


def returned_values(function: ast.FunctionDef) -> list[Any]:
    return [node.value for node in ast.walk(function) if isinstance(node, ast.Return)]


def leaves_early(function: ast.FunctionDef) -> bool:
    return len(returned_values(function)) > isinstance(function.body[-1], ast.Return)


def elements(node: ast.expr) -> list[ast.expr]:
    return node.elts if isinstance(node, ast.Tuple) else [node]


def assignment(name: str, value: ast.expr) -> ast.stmt:
    return ast.Assign([ast.Name(name)], value)
