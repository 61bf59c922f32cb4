"""Spell an expanded viper function as mpy-cross compiles it best. It still does the same, in CPython too.

mpy-cross turns each operation into instructions as it meets it, and looks neither back nor ahead.
Only integer arithmetic is touched. Calls and stores keep their order, and no read passes either.
"""

import ast
import collections

from viperfly.compiler import branching, sharing
from viperfly.compiler.kinds import Kinds
from viperfly.compiler.syntax import head_of, replace, rewrite_blocks, surely_evaluated

_MIRRORED: dict[type, type] = {ast.Lt: ast.Gt, ast.Gt: ast.Lt, ast.LtE: ast.GtE, ast.GtE: ast.LtE}
_SYMMETRIC = (ast.Add, ast.Mult, ast.BitAnd, ast.BitOr, ast.BitXor)


def respell(function: ast.FunctionDef) -> None:
    branching.make_branches(function)
    _drop_temporaries(function)
    sharing.share_locals(function)
    kinds = Kinds(function)
    rewrite_blocks(function, lambda block: (each for each in block if not _does_nothing(each, kinds)))
    for node in ast.walk(function):
        if isinstance(node, ast.If | ast.While | ast.IfExp):
            node.test = _as_truth(node.test, kinds)
    for node in ast.walk(function):
        _put_longer_operand_first(node, kinds)
    rewrite_blocks(function, lambda block: _without_reloads(block, kinds))


def _int_assigned(statement: ast.stmt, kinds: Kinds) -> tuple[str, ast.expr] | None:
    match statement:
        case ast.Assign([ast.Name(name) as target], value) if kinds.are_ints(target, value):
            return (name, value) if kinds.is_arithmetic(value) else None
    return None


def _drop_temporaries(function: ast.FunctionDef) -> None:
    """A value that only the next statement uses need not be stored."""
    kinds = Kinds(function)
    mentions = collections.Counter(node.id for node in ast.walk(function) if isinstance(node, ast.Name))

    def moves_into(statement: ast.stmt, name: str, value: ast.expr) -> bool:
        head = head_of(statement)
        if head and mentions[name] == 2 and kinds.is_pure(head) and kinds.is_pure(value):
            for node in surely_evaluated(head):
                if isinstance(node, ast.Name) and node.id == name:
                    replace(statement, node, value)
                    return True
        return False

    def shortened(block: list[ast.stmt]) -> list[ast.stmt]:
        kept: list[ast.stmt] = []
        for statement in block:
            while kept and (before := _int_assigned(kept[-1], kinds)) and moves_into(statement, *before):
                kept.pop()
            kept.append(statement)
        return kept

    rewrite_blocks(function, shortened)


def _does_nothing(statement: ast.stmt, kinds: Kinds) -> bool:
    match statement:
        case ast.Assign([ast.Name(target)], ast.Name(source)):
            return target == source and target in kinds.locals
        case ast.Expr(value):
            return kinds.is_pure(value)
    return False


def _as_truth(test: ast.expr, kinds: Kinds) -> ast.expr:
    """A comparison takes four instructions to make a 0 or a 1, where any number would do."""
    match test:
        case ast.BoolOp(operator, values):
            return ast.BoolOp(operator, [_as_truth(value, kinds) for value in values])
        case ast.UnaryOp(ast.Not(), operand):
            return ast.UnaryOp(ast.Not(), _as_truth(operand, kinds))
        case ast.Compare(left, [ast.Eq() | ast.NotEq() as comparison], [right]) if kinds.are_ints(
            left, right
        ):
            is_zero = isinstance(right, ast.Constant) and right.value == 0
            difference = left if is_zero else ast.BinOp(left, ast.BitXor(), right)
            return ast.UnaryOp(ast.Not(), difference) if isinstance(comparison, ast.Eq) else difference
    return test


def _put_longer_operand_first(node: ast.AST, kinds: Kinds) -> None:
    """Or the left one waits on the stack, while the right one uses its register."""

    def length(operand: ast.expr) -> int:
        match operand:
            case ast.Constant():
                return 0
            case ast.Name(sharing.IN_REGISTER):
                return 1
        return 3 if isinstance(operand, ast.BinOp) else 2

    def should_swap(left: ast.expr, right: ast.expr) -> bool:
        is_shorter = length(left) < length(right)
        return is_shorter and kinds.are_ints(left, right) and kinds.is_pure(left) and kinds.is_pure(right)

    match node:
        case ast.BinOp(left, operator, right) if isinstance(operator, _SYMMETRIC) and should_swap(
            left, right
        ):
            node.left, node.right = right, left
        case ast.Compare(left, [comparison], [right]) if should_swap(left, right):
            node.left, node.comparators = right, [left]
            node.ops = [_MIRRORED.get(type(comparison), type(comparison))()]


def _without_reloads(block: list[ast.stmt], kinds: Kinds) -> list[ast.stmt]:
    """With `:=`, a value that the next statement begins with is still at hand."""
    kept: list[ast.stmt] = []
    for statement in block:
        head = head_of(statement)
        if head and kinds.is_arithmetic(head) and kept and (before := _int_assigned(kept[-1], kinds)):
            name, value = before
            names = (node for node in surely_evaluated(head) if isinstance(node, ast.Name | ast.NamedExpr))
            if isinstance(first := next(names, None), ast.Name) and first.id == name:
                replace(statement, first, ast.NamedExpr(ast.Name(name), value))
                kept.pop()
        kept.append(statement)
    return kept
