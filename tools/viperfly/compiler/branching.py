"""Turn `a if test else b` in a viper function into `if` statements.

As an expression, it copies either value to the stack. As a statement, it can leave one of them where it is,
and limits, minima and absolute values all have such a one.
"""

import ast
import itertools
from collections.abc import Iterator

from viperfly.compiler.kinds import Kinds
from viperfly.compiler.syntax import assignment, head_of, replace, rewrite_blocks, split_parts, uses_of


def make_branches(function: ast.FunctionDef) -> None:
    rewrite_blocks(function, _Branching(Kinds(function)).block)


class _Branching:
    def __init__(self, kinds: Kinds) -> None:
        self._kinds = kinds
        self._numbers = itertools.count()

    def block(self, statements: list[ast.stmt]) -> Iterator[ast.stmt]:
        for statement in statements:
            for each in self._statement(statement):
                for node in ast.walk(each):
                    if isinstance(node, ast.stmt) and not hasattr(node, "lineno"):
                        ast.copy_location(node, statement)
                yield each

    def _statement(self, node: ast.stmt) -> Iterator[ast.stmt]:
        match node:
            case ast.AugAssign(ast.Name(name), operator, value) if self._kinds.locals.get(name) == "int":
                node = assignment(name, ast.BinOp(ast.Name(name), operator, value))
        while part := self._first_to_lift(node):
            if isinstance(part, ast.NamedExpr):
                name = part.target.id
                yield assignment(name, part.value)
            else:
                name = f"_chosen_{next(self._numbers)}"
                self._kinds.locals[name] = "int"
                ready = _locals_offered(part)
                match node:
                    case ast.Assign([ast.Name(target)], value) if value is part and (
                        self._kinds.locals.get(target) == "int" and (target in ready or not ready)
                    ):
                        yield from self._choose(target, part)
                        return
                if ready:  # the copy goes again, if that local is not needed afterwards
                    yield assignment(name, ast.Name(ready[-1]))
                    for use in uses_of(part, ready[-1]):
                        use.id = name
                yield from self._choose(name, part)
            replace(node, part, ast.Name(name))
        yield node

    def _first_to_lift(self, statement: ast.stmt) -> ast.IfExp | ast.NamedExpr | None:
        """The first choice or `:=` to be finished. None if a branch may skip that one."""

        def finished(node: ast.expr) -> Iterator[ast.IfExp | ast.NamedExpr | None]:
            sure, unsure = split_parts(node)
            for part in sure:
                yield from finished(part)
            if isinstance(node, ast.IfExp | ast.NamedExpr):
                yield node
            elif not all(map(self._kinds.is_pure, unsure)):
                yield None

        head = head_of(statement)
        return next(finished(head), None) if head and self._kinds.is_arithmetic(head) else None

    def _choose(self, name: str, value: ast.expr) -> list[ast.stmt]:
        match value:
            case ast.Name(other) if other == name:
                return []
            case ast.IfExp(test, first, second):
                body, orelse = self._choose(name, first), self._choose(name, second)
                if not body:
                    test, body, orelse = ast.UnaryOp(ast.Not(), test), orelse or [ast.Pass()], []
                return list(self._statement(ast.If(test, body, orelse)))
        return list(self._statement(assignment(name, value)))


def _locals_offered(choice: ast.IfExp) -> list[str]:
    """Those that it may give as they were before it."""

    def values(node: ast.expr) -> list[ast.expr]:
        return values(node.body) + values(node.orelse) if isinstance(node, ast.IfExp) else [node]

    set_inside = {each.target.id for each in ast.walk(choice) if isinstance(each, ast.NamedExpr)}
    return [
        value.id for value in values(choice) if isinstance(value, ast.Name) and value.id not in set_inside
    ]
