"""Expand a viper function: put `@inline` helpers in place, unroll constant loops, and spell out `+=`.

The result does what CPython does with the source, and what might not is refused. A helper that only
returns an expression, and calls nothing but casts and its own kind, is a *formula*, and may stand anywhere.
Any other is a *step*, and must be the first thing that its statement does.
"""

import ast
import builtins
import copy
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from viperfly.compiler.kinds import CASTS, POINTERS
from viperfly.compiler.source import Helper, Source
from viperfly.compiler.syntax import (
    assignment,
    bind,
    body_of,
    elements,
    folded,
    leaves_early,
    local_names,
    returned_values,
    stored_names,
    uses_of,
)

_LONGEST_UNROLLED = 16
# These open a scope, or bind a name, where the expansion would not follow.
_NEVER = (
    *(ast.FunctionDef, ast.ClassDef, ast.Lambda, ast.NamedExpr, ast.Nonlocal, ast.Yield, ast.YieldFrom),
    *(ast.ListComp, ast.SetComp, ast.DictComp, ast.GeneratorExp, ast.Import, ast.ImportFrom, ast.Match),
)


@dataclass(frozen=True)
class _Scope:
    """The viper function, or one call of a helper."""

    source: Source
    function: ast.FunctionDef
    names: dict[str, ast.expr]  # what each local has become
    callers: tuple[ast.FunctionDef, ...] = ()
    results: tuple[str, ...] = ()  # where a step's `return` puts its values
    may_return: bool = True

    def helper(self, node: ast.AST | None) -> Helper | None:
        """The one that `node` calls."""
        match node:
            case ast.Call(ast.Name(name)) if name not in self.names:
                found = self.source.known.get(name)
                return found if isinstance(found, Helper) else None
        return None

    def pointer_kind(self, node: ast.expr) -> str | None:
        """A local keeps one type in viper, so any one cast to it tells."""
        if not isinstance(node, ast.Name):
            return ast.unparse(node.func) if _is_cast(node) and isinstance(node, ast.Call) else None
        for other in ast.walk(self.function):
            match other:
                case ast.arg(node.id, ast.Name(kind)) if kind in POINTERS:
                    return kind
                case ast.Assign([ast.Name(node.id)], ast.Call(ast.Name(kind))) if kind in POINTERS:
                    return kind
        return None


def expand(function: ast.FunctionDef, source: Source) -> ast.FunctionDef:
    """Each statement of the result has the line of the statement in `function` that it came from."""
    _check_body(function, source)
    scope = _Scope(source, function, {name: ast.Name(name) for name in local_names(function)})
    expanded = copy.deepcopy(function)
    expanded.body = _Expansion(scope).block(body_of(function), scope) or [ast.Pass()]
    for argument in expanded.args.args:
        argument.annotation = _viper_type(argument.annotation)
    expanded.returns = _viper_type(expanded.returns)
    return ast.fix_missing_locations(expanded)


class _Expansion:
    def __init__(self, root: _Scope) -> None:
        self._root = root
        self._numbers = itertools.count(1)

    def block(self, statements: Sequence[ast.stmt], scope: _Scope) -> list[ast.stmt]:
        expanded = []
        for statement in statements:
            for each in self._statement(statement, scope):
                expanded.append(each)
                for node in ast.walk(each) if not scope.callers else ():
                    if isinstance(node, ast.stmt) and not hasattr(node, "lineno"):
                        ast.copy_location(node, statement)
        return expanded

    def _statement(self, node: ast.stmt, scope: _Scope) -> list[ast.stmt]:
        match node:
            case ast.AugAssign(ast.Subscript(array) as slot, operator, value) if scope.pointer_kind(
                array
            ) in POINTERS and _is_pure(slot, scope):
                spelt_out = ast.BinOp(self._expression(slot, scope), operator, self._expression(value, scope))
                return [ast.Assign([self._expression(slot, scope)], spelt_out)]
            case ast.For(ast.Name(name)) if (values := self._unrolled_values(node, scope)) is not None:
                turns = (replace(scope, names=scope.names | {name: ast.Constant(value)}) for value in values)
                return [statement for turn in turns for statement in self.block(node.body, turn)]
            case ast.For() | ast.While() | ast.Try() | ast.With():
                return [self._rebuilt(node, replace(scope, may_return=False))]
            case ast.If(test, body, orelse):
                before, condition = self._condition(test, scope)
                if isinstance(condition, ast.Constant):
                    return before + self.block(body if condition.value else orelse, scope)
                branches = self.block(body, scope) or [ast.Pass()], self.block(orelse, scope)
                return [*before, ast.If(condition, *branches)]
            case ast.Expr(ast.Call() as call) if _is_step(call, scope):
                return self._step(call, scope, ())
            case ast.Assign(targets, ast.Call() as call) if _is_step(call, scope):
                return self._assign_step(targets, call, scope)
            case ast.Return(value):
                return self._return(node, value, scope)
        return [self._rebuilt(node, scope)]

    def _rebuilt(self, node: Any, scope: _Scope) -> Any:
        """The same kind of node, with its parts expanded."""
        fields = {}
        for name, value in ast.iter_fields(node):
            if isinstance(value, list) and value and isinstance(value[0], ast.stmt):
                fields[name] = self.block(value, scope) or [ast.Pass()]
            elif isinstance(value, list):
                fields[name] = [self._part(each, scope) for each in value]
            else:
                fields[name] = self._part(value, scope)
        return type(node)(**fields)

    def _part(self, node: Any, scope: _Scope) -> Any:
        if isinstance(node, ast.expr):
            return self._expression(node, scope)
        return self._rebuilt(node, scope) if isinstance(node, ast.AST) else node

    def _expression(self, node: ast.expr, scope: _Scope) -> ast.expr:
        name = node.value if isinstance(node, ast.Attribute) else node
        is_local = isinstance(name, ast.Name) and name.id in scope.names
        if not is_local and (number := scope.source.number(node)) is not None:
            return ast.Constant(number)
        if isinstance(node, ast.Name):
            return copy.deepcopy(scope.names[node.id]) if is_local else self._global(node, scope)
        if isinstance(node, ast.Call) and scope.helper(node):
            return self._formula(node, scope)
        return folded(self._rebuilt(node, scope))

    def _global(self, node: ast.Name, scope: _Scope) -> ast.expr:
        root = self._root
        if node.id in scope.source.known:
            scope.source.refuse(node, f"{node.id} does not exist on the board, so it cannot be a value")
        if node.id in root.names:
            scope.source.refuse(node, f"{node.id} would be hidden by a local of {root.function.name}")
        is_built_in = node.id in CASTS or node.id in vars(builtins)
        if scope.source is not root.source and not is_built_in:
            scope.source.refuse(node, f"{node.id} cannot be reached from {root.source.file}: pass it in")
        return ast.Name(node.id)

    def _unrolled_values(self, loop: ast.For, scope: _Scope) -> range | None:
        """None for a loop that must stay one."""
        match loop.iter:
            case ast.Call(ast.Name("range"), arguments) if not loop.orelse and _counts_only(loop, scope):
                ends = [self._expression(argument, scope) for argument in arguments]
                numbers = [
                    end.value for end in ends if isinstance(end, ast.Constant) and type(end.value) is int
                ]
                if ends and len(numbers) == len(ends) and len(range(*numbers)) <= _LONGEST_UNROLLED:
                    return range(*numbers)
        return None

    def _enter(self, call: ast.Call, scope: _Scope) -> tuple[_Scope, dict[str, ast.expr]]:
        """The helper's scope, and the arguments that cannot simply stand in for their parameters."""
        helper = scope.helper(call)
        assert helper
        function = helper.definition
        _check_call(call, helper, scope)
        number = next(self._numbers)
        fresh = {name: f"_{number}_{name}" for name in local_names(function)}
        names: dict[str, ast.expr] = {name: ast.Name(fresh[name]) for name in fresh}
        bound = {}
        for parameter, argument in zip(function.args.args, call.args, strict=True):
            value = self._expression(argument, scope)
            is_local = isinstance(argument, ast.Name) and argument.id in scope.names
            if (is_local or isinstance(value, ast.Constant)) and parameter.arg not in stored_names(function):
                names[parameter.arg] = value
            else:
                bound[fresh[parameter.arg]] = value
        return _Scope(helper.source, function, names, (*scope.callers, scope.function)), bound

    def _formula(self, call: ast.Call, scope: _Scope) -> ast.expr:
        name = ast.unparse(call.func)
        if _is_step(call, scope):
            scope.source.refuse(call, f"{name} has steps, so its call needs a statement of its own")
        if not all(_is_pure(argument, scope) for argument in call.args):
            scope.source.refuse(call, f"an argument of {name} makes a call: give its result a name first")
        inner, bound = self._enter(call, scope)
        formula = self._expression(returned_values(inner.function)[0], inner)
        for temporary, value in bound.items():
            formula = bind(formula, temporary, value)
        return formula

    def _step(self, call: ast.Call, scope: _Scope, results: tuple[str, ...]) -> list[ast.stmt]:
        inner, bound = self._enter(call, scope)
        body = body_of(inner.function)
        if results and not (isinstance(body[-1], ast.Return) and _shapes(inner) <= {len(results)}):
            scope.source.refuse(
                call, f"{inner.function.name} must always return {len(results)} value(s) here"
            )
        statements = self.block(body, replace(inner, results=results))
        if leaves_early(inner.function):  # each `return` has become a `break`
            statements = [ast.While(ast.Constant(True), [*statements, ast.Break()], [])]
        return [*(assignment(name, value) for name, value in bound.items()), *statements]

    def _temporaries(self, count: int) -> tuple[str, ...]:
        return tuple(f"_{next(self._numbers)}" for _ in range(count))

    def _condition(self, test: ast.expr, scope: _Scope) -> tuple[list[ast.stmt], ast.expr]:
        match test:
            case ast.UnaryOp(ast.Not(), operand):
                before, condition = self._condition(operand, scope)
                return before, folded(ast.UnaryOp(ast.Not(), condition))
            case ast.Call() if _is_step(test, scope):
                result = self._temporaries(1)
                return self._step(test, scope, result), ast.Name(result[0])
        return [], self._expression(test, scope)

    def _assign_step(self, targets: list[ast.expr], call: ast.Call, scope: _Scope) -> list[ast.stmt]:
        places = elements(targets[0])
        if len(targets) > 1 or any(isinstance(place, ast.Starred | ast.Tuple) for place in places):
            scope.source.refuse(call, f"give each value of {ast.unparse(call.func)} one place")
        expanded = [self._expression(place, scope) for place in places]
        if all(isinstance(place, ast.Name) for place in expanded):
            return self._step(call, scope, tuple(map(ast.unparse, expanded)))
        results = self._temporaries(len(places))
        stores = [ast.Assign([place], ast.Name(name)) for place, name in zip(expanded, results, strict=True)]
        return [*self._step(call, scope, results), *stores]

    def _return(self, node: ast.stmt, value: ast.expr | None, scope: _Scope) -> list[ast.stmt]:
        if scope.callers and not scope.may_return:
            scope.source.refuse(node, "a helper cannot return from a `try`, or a loop that is not unrolled")
        before: list[ast.stmt] = []
        if isinstance(value, ast.Call) and _is_step(value, scope):
            results = scope.results if scope.callers else self._temporaries(1)
            before = self._step(value, scope, results)
            if not scope.callers:
                return [*before, ast.Return(ast.Name(results[0]))]
        elif not scope.callers:
            return [ast.Return(value and self._expression(value, scope))]
        elif value:
            before = self._hand_back([self._expression(each, scope) for each in elements(value)], scope)
        return [*before, ast.Break()] if leaves_early(scope.function) else before

    def _hand_back(self, values: list[ast.expr], scope: _Scope) -> list[ast.stmt]:
        """Python works out all the values of a tuple before it stores any."""
        results = scope.results
        if not results:
            return [ast.Expr(value) for value in values]
        if not any(uses_of(value, name) for index, value in enumerate(values) for name in results[:index]):
            return list(map(assignment, results, values))
        held = self._temporaries(len(values))
        return [*map(assignment, held, values), *map(assignment, results, map(ast.Name, held))]


def _check_body(function: ast.FunctionDef, source: Source) -> None:
    for node in (node for statement in function.body for node in ast.walk(statement)):
        if isinstance(node, _NEVER) and isinstance(node, ast.stmt | ast.expr):
            source.refuse(node, f"the build cannot expand a function that holds a {type(node).__name__}")


def _check_call(call: ast.Call, helper: Helper, scope: _Scope) -> None:
    function, given = helper.definition, helper.definition.args
    _check_body(function, helper.source)
    if given.defaults or given.vararg or given.kwarg or given.kwonlyargs or given.posonlyargs:
        helper.source.refuse(function, "a helper takes only plain arguments, with no defaults")
    if len(function.decorator_list) > 1:
        helper.source.refuse(function, "a helper takes no other decorator")
    for node in ast.walk(function):
        if isinstance(node, ast.Global) or (isinstance(node, ast.ExceptHandler) and node.name):
            helper.source.refuse(function, "a helper can bind only plain locals: no `global`, and no `as`")
    starred = any(isinstance(argument, ast.Starred) for argument in call.args)
    if call.keywords or starred or len(call.args) != len(given.args):
        scope.source.refuse(call, f"{function.name} takes {len(given.args)} arguments, by position")
    for parameter, argument in zip(given.args, call.args, strict=True):
        kind = parameter.annotation and ast.unparse(parameter.annotation)
        if kind in POINTERS and scope.pointer_kind(argument) != kind:  # as an object, it could allocate
            scope.source.refuse(call, f"{function.name} needs a {kind} for {parameter.arg}: cast it")


def _is_cast(node: ast.AST) -> bool:
    return isinstance(node, ast.Call) and ast.unparse(node.func) in CASTS


def _is_pure(node: ast.expr, scope: _Scope) -> bool:
    calls = (each for each in ast.walk(node) if isinstance(each, ast.Call))
    return all(not _is_step(call, scope) if scope.helper(call) else _is_cast(call) for call in calls)


def _is_step(call: ast.Call, scope: _Scope) -> bool:
    helper = scope.helper(call)
    if not helper:
        return False
    function = helper.definition
    if function in (*scope.callers, scope.function):
        scope.source.refuse(call, f"{function.name} calls itself")
    names: dict[str, ast.expr] = {name: ast.Name(name) for name in local_names(function)}
    inner = _Scope(helper.source, function, names, (*scope.callers, scope.function))
    match body_of(function):
        case [ast.Return(ast.expr() as value)]:
            return isinstance(value, ast.Tuple) or not _is_pure(value, inner)
    return True


def _counts_only(loop: ast.For, scope: _Scope) -> bool:
    """Whether the loop runs to its end, and its variable means nothing outside loops over it."""
    name = ast.unparse(loop.target)
    inside = [node for statement in loop.body for node in ast.walk(statement)]
    if any(isinstance(node, ast.Break | ast.Continue) for node in inside):
        return False
    loops = [
        node for node in ast.walk(scope.function) if isinstance(node, ast.For) and uses_of(node.target, name)
    ]
    covered = sum(len(uses_of(part, name)) for each in loops for part in (each.target, *each.body))
    changed = any(
        isinstance(use.ctx, ast.Store) for statement in loop.body for use in uses_of(statement, name)
    )
    return not changed and covered == len(uses_of(scope.function, name))


def _viper_type(annotation: ast.expr | None) -> ast.expr | None:
    return annotation if not annotation or ast.unparse(annotation) in CASTS else ast.Name("object")


def _shapes(scope: _Scope) -> set[int]:
    """How many values each `return` gives. One that passes a step's values on is checked with that step."""
    own = (
        value
        for value in returned_values(scope.function)
        if not (scope.helper(value) and _is_step(value, scope))
    )
    return {len(elements(value)) if value else 0 for value in own}
