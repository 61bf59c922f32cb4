"""A module of board source, and those of its names that exist only at build time."""

import ast
import functools
from dataclasses import dataclass, field
from typing import Any, NoReturn

from viperfly import onboard
from viperfly.errors import UserError

_viper = onboard.load("viper")


class BuildError(UserError):
    """Board source that cannot be built. The message begins with the file and the line."""


@dataclass(frozen=True)
class Helper:
    """A function marked `@inline`."""

    definition: ast.FunctionDef
    source: "Source"


@dataclass(eq=False)
class Source:
    """`known` holds its integer constants, layouts and helpers, those that it imports included."""

    file: str
    text: str
    tree: ast.Module
    known: dict[str, Any] = field(default_factory=dict)
    declarations: list[ast.stmt] = field(default_factory=list)  # the statements that made them

    @property
    def name(self) -> str:
        return self.file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")

    def refuse(self, node: ast.stmt | ast.expr | ast.arg, reason: str) -> NoReturn:
        raise BuildError(f"{self.file}:{node.lineno}: {reason}")

    def number(self, node: ast.AST) -> int | None:
        """The value of a constant's name, or of a layout's `size`."""
        match node:
            case ast.Name(name) if isinstance(self.known.get(name), int):
                return int(self.known[name])
            case ast.Attribute(ast.Name(name), "size") if isinstance(self.known.get(name), _viper.Layout):
                return int(self.known[name].size)
        return None


@functools.cache
def read(module: str) -> Source | None:
    """None unless it names a file of the board's own source."""
    file = module.replace(".", "/")
    file += "/__init__.py" if (onboard.ROOT / file).is_dir() else ".py"
    if module.partition(".")[0] not in onboard.TOP_NAMES or not (onboard.ROOT / file).is_file():
        return None
    return parse((onboard.ROOT / file).read_text(encoding="utf-8"), file)


def known_in(module: str | None) -> dict[str, Any]:
    source = read(module or "")
    return source.known if source else {}


_parsing: list[str] = []


def parse(text: str, file: str) -> Source:
    if file in _parsing:
        raise BuildError(f"{file}:1: these import each other: {', '.join(_parsing[_parsing.index(file) :])}")
    try:
        source = Source(file, text, ast.parse(text))
    except SyntaxError as error:
        raise BuildError(f"{file}:{error.lineno}: {error.msg}") from None
    _parsing.append(file)
    try:
        for statement in source.tree.body:
            _learn(source, statement)
    finally:
        _parsing.pop()
    return source


def _learn(source: Source, statement: ast.stmt) -> None:
    known = source.known
    match statement:
        case ast.ImportFrom(module, aliases):
            offered = known_in(module)
            known |= {
                each.asname or each.name: offered[each.name] for each in aliases if each.name in offered
            }
            return
        case ast.FunctionDef(name) if onboard.is_marked(statement, "inline"):
            value: Any = Helper(statement, source)
        case ast.Assign([ast.Name(name)], ast.Call() as call):
            value = _evaluate(source, call)
        case _:
            return
    if value is not None:
        if name in known:
            source.refuse(statement, f"{name} is declared twice")
        known[name] = value
        source.declarations.append(statement)


def _evaluate(source: Source, call: ast.Call) -> Any:
    """A layout, a slot or an integer `const`. Other constants are left to MicroPython."""
    match call.func:
        case ast.Name("const" | "Layout"):
            pass
        case ast.Attribute(ast.Name(layout), "add") if isinstance(source.known.get(layout), _viper.Layout):
            if not any(ast.unparse(made).startswith(f"{layout} = ") for made in source.declarations):
                source.refuse(call, f"add to {layout} in the module that declares it")
        case _:
            return None
    try:
        value = eval(ast.unparse(call), vars(_viper) | source.known)
    except Exception as error:
        if ast.unparse(call.func) == "const":
            return None
        source.refuse(call, f"a slot's size must be a constant: {error}")
    return value if type(value) in (int, _viper.Layout) else None
