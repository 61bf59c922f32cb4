"""The two ways to run the firmware on the modelled chip."""

import functools
import traceback
from collections.abc import Callable
from types import ModuleType, SimpleNamespace
from typing import Any, NoReturn, Protocol

from viperfly import onboard, parameters
from viperfly.m4.cpu import Cpu, HardFault
from viperfly.scripting.script_file import Script
from viperfly.sim import host_modules
from viperfly.sim.chip.mcu import Mcu
from viperfly.sim.chip.timers import Timer
from viperfly.sim.clock import MAIN_PRIORITY
from viperfly.sim.host_script import HostScript
from viperfly.usb import board_file

# The cost model: two cycles an instruction at 168 MHz is 250 ns for every 21 instructions.
_NS, _INSTRUCTIONS = 250, 21


class Engine(Protocol):
    def boot(self) -> NoReturn:
        """Run from reset. It ends only by an exception from the model."""

    def run_callback(self, timer: Timer, channel: int) -> None: ...

    def peek(self, path: str) -> Any:
        """The value at a dotted path from the globals of main.py; None if there is none yet."""


class _SourceProgram:
    """Stands in for the board's loader: here modules come from their source files, as they are imported."""

    def load(self, until: str = "") -> None:
        pass

    close = load


class HostEngine:
    """CPython. Code takes no virtual time; only blocking calls do. There is no REPL."""

    def __init__(self, mcu: Mcu, board: str, checked: bool = False, script: Script | None = None) -> None:
        self.globals: dict[str, Any] = {}
        self._mcu = mcu
        self._board_text = board_file.module_text(board)
        self._checked = checked
        self._script = script
        self._callbacks: host_modules.Callbacks = {}

    def importer(self) -> onboard.Importer:
        """The board's modules, fresh, on this chip."""
        board, table = ModuleType("board"), ModuleType("parameter_table")
        exec(self._board_text, vars(board))
        exec(parameters.board_module_source(), vars(table))
        provided = host_modules.modules(self._mcu, self._callbacks) | {
            "board": board,
            "parameter_table": table,
            "loader": SimpleNamespace(Program=_SourceProgram),
        }
        provided |= HostScript(self._script, self._mcu.clock).modules(provided, self._print)
        importer = onboard.Importer(provided, checked=self._checked)
        importer.builtins["print"] = self._print
        return importer

    def boot(self) -> NoReturn:
        self.globals = {}
        importer = self.importer()
        try:
            for name in ("boot.py", "main.py"):
                importer.run(onboard.ROOT / "firmware" / name, self.globals)
        except (Exception, KeyboardInterrupt):
            self._print(traceback.format_exc())
        while True:
            self._mcu.sleep_ms(100)

    def run_callback(self, timer: Timer, channel: int) -> None:
        try:
            self._callbacks[timer.number, channel]()
        except Exception:
            self._mcu.timer_callback_failed(timer.number, channel)
            self._print(traceback.format_exc())

    def peek(self, path: str) -> Any:
        first, *rest = path.split(".")
        return functools.reduce(lambda owner, name: getattr(owner, name, None), rest, self.globals.get(first))

    def _print(self, *words: object, sep: str = " ", end: str = "\n") -> None:
        self._mcu.usb_write((sep.join(map(str, words)) + end).replace("\n", "\r\n").encode())


class M4Engine:
    """Real MicroPython on Unicorn, running whatever the chip's flash holds."""

    def __init__(self, mcu: Mcu) -> None:
        self.cpu = Cpu(mcu.flash.memory, mcu.flash.core_ram)
        self.on_callback: Callable[[Timer, int, int, int], None] | None = (
            None  # channel, start ns, instructions
        )
        self._mcu = mcu
        self._used = False
        self._timed = 0  # instructions already turned into time

    def boot(self) -> NoReturn:
        if self._used:
            self.cpu, self._timed = Cpu(self._mcu.flash.memory, self._mcu.flash.core_ram), 0
        self._used = True
        try:
            self._execute()
        except HardFault as fault:
            self._mcu.usb_write(f"HardFault: {fault}\r\n".encode())
        self._mcu.reset()

    def run_callback(self, timer: Timer, channel: int) -> None:
        started_ns = self._mcu.clock.now_ns
        self.cpu.enter("timer_interrupt", timer.number, channel)
        self._execute()
        instructions = self.cpu.leave()
        if self.on_callback:
            self.on_callback(timer, channel, started_ns, instructions)

    def peek(self, path: str) -> Any:
        return self.cpu.peek(path)

    def _execute(self) -> None:
        """Run the main program for ever, or an interrupt to its end."""
        mcu, cpu = self._mcu, self.cpu
        clock, counters, usb = mcu.clock, cpu.counters, mcu.usb
        events = clock.events
        while True:
            call = cpu.run((events[0][0] - clock.now_ns) * _INSTRUCTIONS // _NS + 1)
            if counters.stores:
                for address, value in cpu.take_stores():
                    mcu.store_word(address, value)
            done = counters.instructions
            clock.now_ns += done * _NS // _INSTRUCTIONS - self._timed * _NS // _INSTRUCTIONS
            self._timed = done
            if clock.pending or events[0][0] <= clock.now_ns:
                clock.wait_until(0)
            if call:
                if call[0] == "return":
                    return
                try:
                    result = getattr(mcu, call[0])(*call[1])
                except (ValueError, RuntimeError) as error:
                    cpu.refuse(call, error)
                else:
                    cpu.answer(call, result)
            if usb.interrupted and clock.priority == MAIN_PRIORITY:
                usb.interrupted = False
                cpu.enter("mp_sched_keyboard_interrupt")
                cpu.run(10_000)
                cpu.leave()
