"""Run a MicroPython script on the emulated Cortex-M4, with no board round it."""

import functools
from collections.abc import Mapping

from viperfly import build
from viperfly.m4.cpu import FLASH_BYTES, UNLIMITED, Cpu

_BLOCK_BYTES = 512
_ROOMY_DISK_BYTES = 512 * 1024
_IOCTL_BLOCK_COUNT, _IOCTL_BLOCK_SIZE = 4, 5
_IGNORED_CALLS = ("usb_interrupt_on", "usb_start", "sleep_ms")

_COPY_FILES = """
import harness, os
chunk = bytearray(512)
for name, size in %r:
    folder = "."
    for part in name.split("/")[:-1]:
        if part not in os.listdir(folder):
            os.mkdir(folder + "/" + part)
        folder += "/" + part
    with open(name, "wb") as file:
        for start in range(0, size, 512):
            view = memoryview(chunk)[: size - start]
            harness.exchange(view)
            if file.write(view) != len(view):
                raise OSError("the files do not fit the filesystem")
"""


class ScriptError(Exception):
    """The script raised an exception; the message is its traceback."""


class Script:
    """MicroPython source that trades data with the host by calling `harness.exchange(buffer)`.

    It can import the board's modules, which then run from the heap, or whatever `disk`, a FAT image, holds.
    """

    def __init__(self, source: str, disk: bytearray | None = None) -> None:
        if disk is None:
            disk = disk_of(build.modules_for(source))
        self.cpu = Cpu(bytearray(FLASH_BYTES))
        self._disk = disk
        self._typed = bytearray(b"\x01" + source.encode() + b"\x04")  # through the raw REPL
        self._printed = bytearray()
        self._finished = False

    @property
    def instructions(self) -> int:
        return int(self.cpu.counters.instructions)

    @property
    def output(self) -> str:
        """What the script has printed."""
        return self._sections()[0]

    def resume(self) -> memoryview | None:
        """Run to the next exchange and return its buffer, which the host may overwrite; None at the end."""
        while not self._finished and (call := self.cpu.run(UNLIMITED)):
            name, arguments, _ = call
            if name == "exchange":
                return memoryview(arguments[0])
            handler = getattr(self, f"_{name}", None)
            if handler:
                self.cpu.answer(call, handler(*arguments))
            elif name not in _IGNORED_CALLS:
                self.cpu.refuse(call, RuntimeError(f"a script has no board for {name}"))
        if traceback := self._sections()[1]:
            raise ScriptError(traceback)
        return None

    def _sections(self) -> list[str]:
        text = self._printed.partition(b">OK")[2].decode(errors="replace").replace("\r\n", "\n")
        return [*text.split("\x04"), ""]

    def _usb_read(self, buffer: memoryview) -> int:
        self._finished = not self._typed
        buffer[0] = self._typed.pop(0) if self._typed else 0
        return 1

    def _usb_write(self, data: memoryview) -> int:
        self._printed += data
        return len(data)

    def _ticks_ms(self) -> int:
        return 0

    def _disk_read(self, block: int, buffer: memoryview) -> None:
        buffer[:] = self._disk[block * _BLOCK_BYTES : block * _BLOCK_BYTES + len(buffer)]

    def _disk_write(self, block: int, data: memoryview) -> None:
        self._disk[block * _BLOCK_BYTES : block * _BLOCK_BYTES + len(data)] = data

    def _disk_control(self, request: int) -> int:
        return disk_control(request, len(self._disk))


def disk_control(request: int, disk_bytes: int) -> int:
    """The answer to a block device's ioctl."""
    return {_IOCTL_BLOCK_COUNT: disk_bytes // _BLOCK_BYTES, _IOCTL_BLOCK_SIZE: _BLOCK_BYTES}.get(request, 0)


def disk_of(modules: Mapping[str, bytes]) -> bytearray:
    """A FAT volume from which these compiled modules can be imported."""
    files = {name.replace(".", "/") + ".mpy": content for name, content in modules.items()}
    return bytearray(disk_image(files, _ROOMY_DISK_BYTES))


def disk_image(files: Mapping[str, bytes], size_bytes: int) -> bytes:
    """A FAT volume holding `files`, written by MicroPython itself."""
    return _disk_image(tuple(files.items()), size_bytes)


@functools.lru_cache(maxsize=8)
def _disk_image(files: tuple[tuple[str, bytes], ...], size_bytes: int) -> bytes:
    disk = bytearray(b"\xff" * size_bytes)
    script = Script(_COPY_FILES % [(name, len(content)) for name, content in files], disk)
    remaining = memoryview(b"".join(content for _, content in files))
    while (chunk := script.resume()) is not None:
        chunk[:] = remaining[: len(chunk)]
        remaining = remaining[len(chunk) :]
    return bytes(disk)
