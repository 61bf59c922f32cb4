"""Questions about Python's syntax trees, and small changes to them. Nothing here knows of viper."""

import ast
import copy
import itertools
from collections.abc import Iterator
from typing import Any


def bind(formula: ast.expr, name: str, value: ast.expr) -> ast.expr:
    """Put `value` where `name` stands; if that is often, work it out once, where it is first needed."""
    uses = uses_of(formula, name)
    first = next((node for node in _surely_evaluated(formula) if node in uses), None)
    keep = first and len(uses) > 1

    class Substitution(ast.NodeTransformer):
        def visit_Name(self, node: ast.Name) -> ast.expr:
            if keep:
                return ast.NamedExpr(ast.Name(name), value) if node is first else node
            return copy.deepcopy(value) if node in uses else node

    return ast.fix_missing_locations(Substitution().visit(ast.Expression(formula))).body  # type: ignore[no-any-return]


def _surely_evaluated(node: ast.AST) -> Iterator[ast.AST]:
    """The nodes of an expression in Python's order, up to the first that a branch may skip."""

    def walk(node: ast.AST) -> Iterator[ast.AST | None]:
        yield node
        parts = list(ast.iter_child_nodes(node))
        sure = {ast.IfExp: 1, ast.BoolOp: 1, ast.Compare: 2}.get(type(node), len(parts))
        for index, part in enumerate(part for part in parts if isinstance(part, ast.expr)):
            yield from walk(part) if index < sure else [None]

    return itertools.takewhile(bool, walk(node))  # type: ignore[arg-type]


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
