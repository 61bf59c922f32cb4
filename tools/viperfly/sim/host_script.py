"""A flight script under the `host` engine, where code takes no time and memory has no end.

So that a runaway ends as it would on the board, each of the leash's checks is charged for its time, and
the script's stack and heap are estimated. Only `m4` has the true figures.
"""

import __future__

import builtins
import gc
import random
import sys
import traceback
from array import array
from collections import deque
from collections.abc import Iterator, Mapping
from types import FrameType, SimpleNamespace
from typing import Any

from viperfly.scripting import checks
from viperfly.scripting.leashing import LEASH
from viperfly.scripting.script_file import BOARD_FILE, MODULE, Script
from viperfly.sim.clock import US, Clock

_CHECK_NS = 40 * US
_FRAME_BYTES = 200
_HEAP_BYTES = 26_000
_BLOCK_BYTES = 16
_CONTAINERS = (list, tuple, set, frozenset, dict, deque)


class HostScript:
    """Stands in for `firmware.script.stored.StoredScript`."""

    def __init__(self, script: Script | None, clock: Clock) -> None:
        self._script = script
        self._clock = clock
        self._modules: Mapping[str, Any] = {}
        self._print: Any = print
        self._globals: dict[str, Any] = {}
        self._random = random.Random(0)
        self._checks_to_skip = 0

    def modules(self, stock: Mapping[str, Any], board_print: Any) -> dict[str, Any]:
        """Those of the board's that depend on the script. `stock` has the others."""
        self._modules, self._print = {**stock, "random": self._random}, board_print
        stock["micropython"].stack_use = self._stack_use
        stock["gc"].mem_free = lambda: max(_HEAP_BYTES - sum(self._sizes()), 0)
        return {
            "os": SimpleNamespace(listdir=lambda: [BOARD_FILE] if self._script else []),
            "firmware.script.stored": SimpleNamespace(StoredScript=lambda: self),
        }

    def load(self, leash: object) -> Any:
        assert self._script

        def import_(name: str, *arguments: Any, **named: Any) -> Any:
            name = checks.stock_name(name)
            provided = leash if name == LEASH else self._modules.get(name)
            return provided or builtins.__import__(name, *arguments, **named)

        own = {"__import__": import_, "print": self._print, "const": lambda value: value}
        self._globals = {"__name__": MODULE, "__builtins__": vars(builtins) | own}
        flags = __future__.annotations.compiler_flag  # MicroPython never looks at annotations
        exec(compile(self._script.leashed, MODULE, "exec", flags, dont_inherit=True), self._globals)
        return self._globals["fly"]

    def unload(self) -> None:
        self._globals.clear()

    def line_of(self, error: BaseException) -> int:
        lines = [line - 1 for frame, line in traceback.walk_tb(error.__traceback__) if _is_scripts(frame)]
        return lines[-1] if lines else 0

    def _stack_use(self) -> int:
        """Every check calls this."""
        self._clock.work(_CHECK_NS)
        self._checks_to_skip -= 1
        if self._checks_to_skip < 0:
            sizes = list(self._sizes())
            self._checks_to_skip = 1 + len(sizes) // 4  # so that weighing costs the same for any script
            if sum(sizes) > _HEAP_BYTES:
                raise MemoryError
        return _FRAME_BYTES * sum(1 for _ in traceback.walk_stack(sys._getframe()))

    def _sizes(self) -> Iterator[int]:
        """Of all that the script holds, as the board would keep it."""
        unseen = [value for frame in _frames() for value in frame.f_locals.values()]
        unseen += [value for name, value in self._globals.items() if name != "__builtins__"]
        seen = {id(self._globals["__builtins__"])} if self._globals else set()
        while unseen:
            value = unseen.pop()
            if id(value) not in seen:
                seen.add(id(value))
                is_own = type(value).__module__ == MODULE
                parts = gc.get_referents(value) if is_own or isinstance(value, _CONTAINERS) else []
                yield _size_bytes(value, len(parts))
                unseen += parts[:_HEAP_BYTES]


def _size_bytes(value: object, parts: int) -> int:
    if isinstance(value, int):
        return 0 if abs(value) < 2**30 else _BLOCK_BYTES + value.bit_length() // 8
    if isinstance(value, array):
        return _BLOCK_BYTES + len(value) * value.itemsize
    return _BLOCK_BYTES + (len(value) if isinstance(value, str | bytes | bytearray) else 4 * parts)


def _is_scripts(frame: FrameType) -> bool:
    return frame.f_code.co_filename == MODULE


def _frames() -> Iterator[FrameType]:
    return (frame for frame, _ in traceback.walk_stack(sys._getframe()) if _is_scripts(frame))
