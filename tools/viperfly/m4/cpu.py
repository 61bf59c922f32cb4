"""The emulated processor: runs the MicroPython image and hands its host calls to Python."""

import ctypes
import functools
import struct
import weakref
from collections.abc import Callable
from typing import Any

from viperfly.m4 import runtime

FLASH_BASE = 0x0800_0000
FLASH_BYTES = 0x10_0000
_IMAGE_OFFSET = 0x2_0000
RAM_BASE = 0x2000_0000
_RAM_BYTES = 0x2_0000
CORE_RAM_BASE = 0x1000_0000
CORE_RAM_BYTES = 0x1_0000
_TEXT_BYTES = 96
_ERROR_CODES = {ValueError: -(2**31), RuntimeError: 1 - 2**31}
_WORD = struct.Struct("<i")
UNLIMITED = 2**62

HostCall = tuple[str, Any, int]  # method, arguments, and where the answer goes


class HardFault(Exception):
    """The program did what makes a real Cortex-M4 fault."""


class _ProfileRow(ctypes.Structure):
    _fields_ = tuple((name, ctypes.c_uint64) for name in ("function", "calls", "instructions", "longest"))


class Counters(ctypes.Structure):
    """`shared_t` of core.c."""

    _fields_ = (
        *((name, ctypes.c_uint64) for name in ("instructions", "pc", "method", "words")),
        *((name, ctypes.c_uint64) for name in ("trap", "allocate", "allocation_failed")),
        ("callers", ctypes.c_uint64 * 3),
        *((name, ctypes.c_uint64) for name in ("profiling", "heap_requests", "heap_refusals")),
        ("stores", ctypes.c_uint64),
        ("stored", ctypes.c_uint32 * 1024),
        ("stack_bytes", ctypes.c_uint64 * 8),
        ("profile", _ProfileRow * 1024),
    )


@functools.cache
def _core() -> ctypes.PyDLL:
    core = ctypes.PyDLL(str(runtime.load().core_library))
    pointer, word = ctypes.c_void_p, ctypes.c_uint32
    core.core_new.argtypes, core.core_new.restype = [pointer, pointer, pointer, word], pointer
    core.core_free.argtypes = [pointer]
    core.core_run.argtypes = [pointer, ctypes.c_uint64]
    core.core_enter.argtypes = [pointer, word, word, word, word]
    core.core_leave.argtypes, core.core_leave.restype = [pointer], ctypes.c_uint64
    return core


def _address_of(memory: bytearray) -> int:
    return ctypes.addressof(ctypes.c_char.from_buffer(memory))


class Cpu:
    """A Cortex-M4F just out of reset, with MicroPython put into `flash`. `core_ram` outlasts it."""

    def __init__(self, flash: bytearray, core_ram: bytearray | None = None) -> None:
        built = runtime.load()
        self._symbols = symbols = built.symbols
        flash[_IMAGE_OFFSET : _IMAGE_OFFSET + len(built.image)] = built.image
        ram = bytearray(_RAM_BYTES)
        self._flash, self._ram = memoryview(flash), memoryview(ram)
        self._core_ram = core_ram or bytearray(CORE_RAM_BYTES)
        self._core = _core()
        self._handle = self._core.core_new(*map(_address_of, (flash, ram, self._core_ram)), symbols["reset"])
        if not self._handle:
            raise runtime.Unavailable("Unicorn could not create a Cortex-M4")
        weakref.finalize(self, self._core.core_free, self._handle).atexit = False
        self.counters = counters = Counters.from_address(self._handle)
        counters.trap = symbols["host_trap"]
        counters.allocate = symbols["gc_alloc"]
        counters.allocation_failed = symbols["m_malloc_fail"]
        counters.callers[:] = [symbols[f"fun_{kind}_call"] for kind in ("bc", "native", "viper")]
        self._methods: dict[int, tuple[str, Callable[[int], Any]]] = {}

    def run(self, budget: int) -> HostCall | None:
        """Run about `budget` instructions, or until the program calls the host."""
        outcome = self._core.core_run(self._handle, budget)
        if outcome == 0:
            return None
        counters = self.counters
        if outcome < 0:
            raise HardFault(f"Unicorn error {-outcome} near {counters.pc:#010x}")
        name, decode = self._methods.get(counters.method) or self._learn(counters.method)
        offset = counters.words - RAM_BASE
        return name, decode(offset + 4), offset

    def take_stores(self) -> list[tuple[int, int]]:
        """The address and the word of each store to a peripheral since the last call."""
        counters = self.counters
        words, counters.stores = counters.stored[: 2 * counters.stores], 0
        return list(zip(words[::2], words[1::2], strict=True))

    def answer(self, call: HostCall, result: int | None) -> None:
        _WORD.pack_into(self._ram, call[2], result or 0)

    def refuse(self, call: HostCall, error: ValueError | RuntimeError) -> None:
        """Have a host call raise `error` in the program."""
        self._put_text(str(error).encode())
        self.answer(call, _ERROR_CODES[type(error)])

    def enter(self, handler: str, first: int = 0, second: int = 0) -> None:
        """Interrupt the program with a C function. It ends with the host call `return`."""
        self._core.core_enter(
            self._handle, self._symbols[handler], self._symbols["interrupt_return"], first, second
        )

    def leave(self) -> int:
        """Go back to what was interrupted; returns the interrupt's own instruction count."""
        return int(self._core.core_leave(self._handle))

    def call(self, address: int, first: int, second: int) -> int:
        """Run a C function that makes no host calls; returns its instruction count."""
        self._core.core_enter(self._handle, address, self._symbols["host_trap"], first, second)
        if self._core.core_run(self._handle, UNLIMITED) < 0:
            raise HardFault(f"near {self.counters.pc:#010x}")
        return self.leave()

    def peek(self, path: str) -> Any:
        """The integer, text or buffer at a dotted path from `__main__`, or None."""
        self._put_text(path.replace(".", "\0").encode() + b"\0")
        return self._inspect("inspect_value")

    def function_name(self, address: int) -> str:
        return self._inspect("inspect_name", address) or f"{address:#x}"

    def free_heap_bytes(self) -> int:
        """After a collection that takes no emulated time. Only at a host call of the main program."""
        return int(self._inspect("inspect_free_heap"))

    def _inspect(self, function: str, argument: int = 0) -> Any:
        counters = self.counters
        before = counters.instructions, counters.profiling
        counters.profiling = 0
        self.enter(function, argument)
        found = None
        while (call := self.run(UNLIMITED)) and call[0] != "return":
            found = call[1][0]
            if call[0] == "found_buffer":
                kind = chr(call[1][1]) if call[1][1] > 1 else "B"  # 1 marks a bytearray
                found = bytes(found).decode() if kind == "s" else found.cast(kind)
        self.leave()
        counters.instructions, counters.profiling = before
        return found

    def _put_text(self, text: bytes) -> None:
        self.view(self._symbols["host_text"], _TEXT_BYTES)[:] = text[: _TEXT_BYTES - 1].ljust(
            _TEXT_BYTES, b"\0"
        )

    def view(self, address: int, length: int) -> memoryview:
        memory, base = (self._ram, RAM_BASE) if address >= RAM_BASE else (self._flash, FLASH_BASE)
        return memory[address - base : address - base + length]

    def _learn(self, address: int) -> tuple[str, Callable[[int], Any]]:
        """Make the argument decoder for a host call; mphalport.h describes the letters."""
        name, _, letters = bytes(self.view(address, 40)).partition(b"\0")[0].decode().partition(":")
        unpack = functools.partial(
            struct.Struct("<" + "".join("i" if letter == "i" else "ii" for letter in letters)).unpack_from,
            self._ram,
        )
        owner = weakref.proxy(self)  # a cycle would keep Unicorn's buffers until the next collection
        buffers = [(index, letter == "s") for index, letter in enumerate(letters) if letter != "i"]

        def decode(offset: int) -> list[Any]:
            arguments = list(unpack(offset))
            for index, is_text in buffers:  # two words become one argument
                buffer = owner.view(arguments[index], arguments.pop(index + 1))
                arguments[index] = bytes(buffer).decode() if is_text else buffer
            return arguments

        self._methods[address] = name, decode if buffers else unpack
        return self._methods[address]
