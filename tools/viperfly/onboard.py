"""Find the board's source files and import them under CPython.

They are imported privately, not through `sys.modules`: each simulated board needs its own copy,
and `ahrs` and `control` are also the names of unrelated packages.
"""

import ast
import builtins
import functools
import importlib
import itertools
import sys
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_PACKAGED = Path(__file__).parent / "_onboard"
ROOT = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[2]
PACKAGES = ("firmware", "drivers", "ahrs", "control", "boards")
TOP_NAMES = (*PACKAGES, "fixed_point", "viper")
VIPER_MARKS = ("micropython.viper", "inline")


def is_marked(function: ast.FunctionDef, decorator: str) -> bool:
    return decorator in map(ast.unparse, function.decorator_list)


def imported_names(tree: ast.AST) -> Iterator[str]:
    """All that may be modules: `from a.b import c` gives `a`, `a.b` and `a.b.c`."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import | ast.ImportFrom):
            package = node.module.split(".") if isinstance(node, ast.ImportFrom) and node.module else []
            for alias in node.names:
                yield from itertools.accumulate(package + alias.name.split("."), "{}.{}".format)


def _fit_32_bits(value: Any) -> Any:
    if isinstance(value, int) and not -(2**31) <= value < 2**31:
        raise OverflowError(f"{value} would wrap in viper's 32 bits")
    return value


def _check_shift(count: int) -> int:
    if not 0 <= count < 32:
        raise OverflowError(f"a shift by {count} differs between CPython and viper")
    return count


def _wrap(check: str, node: ast.expr) -> ast.expr:
    return ast.copy_location(ast.Call(ast.Name(check, ast.Load()), [node], []), node)


class _CheckArithmetic(ast.NodeTransformer):
    """Put a range check round every arithmetic result."""

    def visit_BinOp(self, node: ast.BinOp) -> ast.expr:
        self.generic_visit(node)
        if isinstance(node.op, ast.LShift | ast.RShift):
            node.right = _wrap("_check_shift", node.right)
        return _wrap("_fit_32_bits", node)

    def visit_AugAssign(self, node: ast.AugAssign) -> ast.stmt:
        current = ast.parse(ast.unparse(node.target), mode="eval").body
        result = self.visit_BinOp(ast.copy_location(ast.BinOp(current, node.op, node.value), node))
        return ast.copy_location(ast.Assign([node.target], result), node)


@functools.cache
def _compile(path: Path, checked: bool) -> CodeType:
    tree = ast.parse(path.read_text(encoding="utf-8"), str(path))
    if checked:
        for node in ast.walk(tree):
            if isinstance(node, ast.FunctionDef) and any(is_marked(node, mark) for mark in VIPER_MARKS):
                _CheckArithmetic().visit(node)
    return compile(ast.fix_missing_locations(tree), str(path), "exec")


class Importer:
    """One private copy of the board's modules.

    `provided` stands in for MicroPython's built-in modules. With `checked`, any intermediate result
    in a viper function that would not fit 32 bits raises OverflowError.
    """

    def __init__(self, provided: Mapping[str, Any] | None = None, *, checked: bool = False) -> None:
        self._modules: dict[str, Any] = dict(provided or {})
        self._checked = checked
        self.builtins: dict[str, Any] = vars(builtins) | {
            "__import__": self._import,
            "_fit_32_bits": _fit_32_bits,
            "_check_shift": _check_shift,
        }

    def load(self, name: str) -> Any:
        if name in self._modules:
            return self._modules[name]
        path = ROOT.joinpath(*name.split("."))
        if not path.is_dir() and not path.with_suffix(".py").is_file():
            raise ImportError(f"no module named '{name}'")
        module = ModuleType(name)
        if not path.is_dir():
            self.run(path.with_suffix(".py"), vars(module))
        self._modules[name] = module
        package, _, leaf = name.rpartition(".")
        if package:
            setattr(self.load(package), leaf, module)
        return module

    def run(self, path: Path, namespace: dict[str, Any]) -> None:
        namespace["__builtins__"] = self.builtins
        exec(_compile(path, self._checked), namespace)

    def _import(
        self, name: str, _globals: Any = None, _locals: Any = None, names: Sequence[str] = (), level: int = 0
    ) -> Any:
        top = name.partition(".")[0]
        if top not in self._modules and top not in TOP_NAMES:
            return builtins.__import__(name, None, None, names, level)
        module = self.load(name)
        if names and ROOT.joinpath(*name.split(".")).is_dir():
            for leaf in names:
                self.load(f"{name}.{leaf}")
        return module if names else self.load(top)


def library(name: str) -> Any:
    """An installed package, past a checkout's own `ahrs` and `control` folders."""
    search_path = sys.path
    sys.path = [entry for entry in sys.path if Path(entry).resolve() != ROOT.resolve()]
    try:
        return importlib.import_module(name)
    finally:
        sys.path = search_path


@functools.cache
def load(name: str, *, checked: bool = False) -> Any:
    """A board module that touches no hardware, such as `ahrs.attitude`."""
    return Importer(checked=checked).load(name)
