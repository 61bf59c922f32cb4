"""An emulated board on a pseudo-terminal of the test's own, and the real command line to reach it."""

import contextlib
import functools
import math
import subprocess
import sysconfig
import threading
import time
from dataclasses import dataclass
from pathlib import Path

from viperfly import build
from viperfly.compiler import image
from viperfly.m4.script import Script
from viperfly.sim.chip import flash as chip_flash
from viperfly.sim.chip.mcu import HARD_RESET
from viperfly.sim.hardware import Hardware
from viperfly.sim.scenario import Scenario
from viperfly.sim.simulation import Simulation
from viperfly.sim.usb_terminal import UsbTerminal

SCRIPTS = Path(sysconfig.get_path("scripts"))
DISK = slice(chip_flash.DISK_START, chip_flash.DISK_START + chip_flash.DISK_BYTES)
PROGRAM = slice(chip_flash.PROGRAM_START, chip_flash.PROGRAM_START + 0x20000)
PATIENCE_S = 600  # only ever spent on a failure
CHEAP_RATE_HZ = 250  # the emulator takes half as long as at 1000
_READ_FILES = """
import harness, os
def walk(folder):
    for name, kind, *_ in os.ilistdir(folder):
        if kind == 0x4000:
            walk(folder + "/" + name)
        else:
            harness.exchange((folder + "/" + name)[7:])
            harness.exchange(open(folder + "/" + name, "rb").read())
walk("/flash")
"""


@dataclass
class Outcome:
    status: int
    out: str
    err: str

    def refusal(self):
        assert self.status == 1, self
        assert self.err.count("\n") == 1, self.err
        return self.err

    def success(self):
        assert (self.status, self.err) == (0, ""), self
        return self.out


@contextlib.contextmanager
def started(*words, program=SCRIPTS / "viperfly"):
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen([program, *map(str, words)], text=True, **pipes) as process:
        deadline = threading.Timer(PATIENCE_S, process.kill)
        deadline.start()
        try:
            yield process
        finally:
            deadline.cancel()
            process.kill()


def finish(process):
    out, err = process.communicate()
    return Outcome(process.returncode, out, err)


def run(*words, **options):
    with started(*words, **options) as process:
        return finish(process)


@functools.cache
def _calibrated(parameters):
    with Simulation(Scenario(1, parameters=dict(parameters)), logged=False) as simulation:
        return bytes(simulation.world.mcu.flash.memory)


def flash_holding(files, program=None, **parameters):
    """The flash of a calibrated board, whose filesystem has these files on top of the factory's."""
    memory = bytearray(_calibrated(tuple(({"LOOP_RATE_HZ": CHEAP_RATE_HZ} | parameters).items())))
    chip_flash.install(memory, files, build.program() if program is None else program)
    return memory


def older_program():
    """It still runs."""
    return image.pack(build.program_modules() | {"drivers": build.compile_source("OLDER = True", "drivers")})


def holds_the_program(memory):
    return memory[PROGRAM] == build.program().ljust(0x20000, b"\xff")


def firmware(board=build.DEFAULT_BOARD, changed=None):
    """None in `changed` leaves a file out."""
    files = build.board_files(board) | (changed or {})
    return {path: content for path, content in files.items() if content is not None}


def older(*paths, board=build.DEFAULT_BOARD):
    """The firmware, with a byte more in each of these files. It still runs."""
    return firmware(board, {path: build.board_files(board)[path] + b"\n" for path in paths})


def files_in(memory):
    """Read by MicroPython itself, with no help from the code under test. The factory's texts are left out."""
    disk = memory[DISK]
    for name in (b"BOOT    PY ", b"MAIN    PY "):  # so that nothing starts
        disk = disk.replace(name, name[:8] + b"OFF")
    script, files = Script(_READ_FILES, disk), {}
    while (name := script.resume()) is not None:
        path = bytes(name).decode().lower().replace(".off", ".py")
        files[path] = bytes(script.resume())
    return {path: content for path, content in files.items() if path not in ("readme.txt", "pybcdc.inf")}


def skip_stalls(world):
    """An upload stalls the chip for minutes. Working out a craft at rest meanwhile only costs time."""
    world.skips_stalls = True


class Bench:
    """`world` may be changed before it is entered, and then inside `with bench.paused:`."""

    def __init__(self, memory, hardware=None, rewired=None):
        scenario = Scenario(math.inf, hardware=hardware or Hardware())
        self.simulation = Simulation(scenario, "m4", flash=memory, rewired=rewired, logged=False)
        self.world = self.simulation.world
        skip_stalls(self.world)
        self.console = bytearray()
        self.paused = threading.Lock()
        self._power_is_on = True
        self._awaited = threading.Event()
        self._terminal = UsbTerminal(self.world.mcu, self._idle, speed=4)
        self.port = self._terminal.path
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._power_is_on = False
        self._awaited.set()
        self._thread.join()

    def _idle(self, printed):
        """Each millisecond in which nobody has the port open. Time crawls, unless a test waits for it."""
        self.console += printed
        self._awaited.wait(0.02)

    def cut_power(self):
        """For the board's own thread. It takes effect within 50 ms of the board's time."""
        self._power_is_on = False

    def _run(self):
        try:
            while self._power_is_on:
                with self.paused:
                    self.simulation.run_for(0.05)
                time.sleep(0)
        finally:
            self.simulation.close()
            self._terminal.close()

    def wait_until(self, condition):
        deadline_s = time.monotonic() + PATIENCE_S
        self._awaited.set()
        while not condition():
            assert self._thread.is_alive() and time.monotonic() < deadline_s, self.console.decode()
            time.sleep(0.01)
        self._awaited.clear()

    def wait(self, duration_s):
        """In the board's time."""
        end_s = self.simulation.time_s + duration_s
        self.wait_until(lambda: self.simulation.time_s >= end_s)

    def wait_for_firmware(self):
        """Until the tick runs, and with it the watchdog."""
        self.wait_until(lambda: self.world.mcu.timers.get(7) and self.world.mcu.timers[7].listening[0])

    def wait_for_restart(self, times=1):
        self.wait_until(lambda: self.world.mcu.resets.count(HARD_RESET) >= times)

    def run(self, *words, **options):
        return run(*words, "--port", self.port, **options)
