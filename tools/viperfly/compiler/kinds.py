"""What can be told of the types in an expanded viper function. What cannot be told is left alone."""

import ast
from collections.abc import Iterator

POINTERS = ("ptr8", "ptr32")
CASTS = ("int", "bool", *POINTERS)
_NUMBERS = ("int", "bool")


class Kinds:
    """A local keeps one type in viper, so any one value that it is given tells."""

    def __init__(self, function: ast.FunctionDef) -> None:
        self.arguments = [argument.arg for argument in function.args.args]
        self.locals = {
            argument.arg: kind
            for argument in function.args.args
            if argument.annotation and (kind := ast.unparse(argument.annotation)) in CASTS
        }
        nodes = list(ast.walk(function))
        declared = {name for node in nodes if isinstance(node, ast.Global) for name in node.names}
        given = [pair for node in nodes for pair in _values_given(node) if pair[0] not in declared]
        while found := {
            name: told for name, value in given if name not in self.locals and (told := self.of(value))
        }:
            self.locals |= found

    def of(self, node: ast.expr) -> str | None:
        """The name of its cast, with `bool` for any truth that is no object."""
        match node:
            case ast.Constant(bool()):
                return "bool"
            case ast.Constant(int(number)) if abs(number) < 2**30:  # a larger one may be an object
                return "int"
            case ast.Name(name):
                return self.locals.get(name)
            case ast.Call(ast.Name(name)) if name in CASTS:
                return name
            case ast.NamedExpr(_, value):
                return self.of(value)
            case ast.Subscript(array) if self.of(array) in POINTERS:
                return "int"
            case ast.UnaryOp(ast.Not(), operand):
                return "bool" if self.of(operand) in _NUMBERS else None
            case ast.UnaryOp(_, operand) if self.are_ints(operand):
                return "int"
            case ast.BinOp(left, _, right) | ast.IfExp(_, left, right) if self.are_ints(left, right):
                return "int"
            case ast.Compare(left, _, others) if self.are_ints(left, *others):
                return "bool"
            case ast.BoolOp(_, values) if all(self.of(value) in _NUMBERS for value in values):
                return "bool"
        return None

    def are_ints(self, *nodes: ast.expr) -> bool:
        return all(self.of(node) == "int" for node in nodes)

    def is_arithmetic(self, node: ast.expr) -> bool:
        """Whether it touches no object, and so runs no other code."""
        parts = (part for part in ast.iter_child_nodes(node) if isinstance(part, ast.expr))
        operands = node.args if isinstance(node, ast.Call) else parts
        return bool(self.of(node)) and all(map(self.is_arithmetic, operands))

    def is_pure(self, node: ast.expr) -> bool:
        """Whether it also changes no local."""
        return self.is_arithmetic(node) and not any(
            isinstance(each, ast.NamedExpr) for each in ast.walk(node)
        )


def _values_given(node: ast.AST) -> Iterator[tuple[str, ast.expr]]:
    match node:
        case ast.Assign(targets, value):
            yield from ((target.id, value) for target in targets if isinstance(target, ast.Name))
        case ast.NamedExpr(ast.Name(name), value):
            yield name, value
        case ast.For(ast.Name(name), ast.Call(ast.Name("range"), [end])):
            yield name, end
