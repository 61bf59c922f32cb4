"""Compile the board's source into what gets flashed: the program's image, and the files that start it."""

import ast
import functools
import hashlib
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

import mpy_cross

from viperfly import onboard, parameters
from viperfly.compiler import folding, image, source
from viperfly.compiler.source import BuildError, Source
from viperfly.errors import UserError
from viperfly.m4.runtime import cache_directory
from viperfly.usb import board_file
from viperfly.usb.board_file import DEFAULT_BOARD as DEFAULT_BOARD
from viperfly.usb.board_file import board_names as board_names
from viperfly.usb.board_file import board_source as board_source

_STARTUP_FILES = ("boot.py", "main.py")  # MicroPython runs these only as source, from the root
_PARAMETER_TABLE = "parameter_table"


def compile_source(text: str, name: str, source_lines: Mapping[int, int] | None = None) -> bytes:
    """One module, just as it is, as .mpy bytes. `name` is what tracebacks call it."""
    options = ["-march=armv7emsp", "-s", name]
    key = hashlib.sha256(repr((mpy_cross.mpy_cross, options, text)).encode()).hexdigest()[:24]
    cached = cache_directory() / "mpy" / f"{key}.mpy"
    if not cached.is_file():
        cached.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=cached.parent) as folder:
            source_path, output_path = Path(folder, "module.py"), Path(folder, "module.mpy")
            source_path.write_text(text, encoding="utf-8")
            command = [mpy_cross.mpy_cross, *options, "-o", str(output_path), str(source_path)]
            result = subprocess.run(command, capture_output=True, text=True)
            if result.returncode:
                line = int(found[1]) if (found := re.search(r"line (\d+)", result.stderr)) else 1
                cause = result.stderr.strip().rpartition("\n")[2]
                raise BuildError(
                    f"{name.replace('.', '/')}.py:{(source_lines or {}).get(line, line)}: {cause}"
                )
            output_path.replace(cached)
    return cached.read_bytes()


@functools.cache
def compile_module(module: Source) -> bytes:
    folded = folding.fold(module)
    return compile_source(folded.text, module.name, folded.source_lines)


@functools.cache
def _read(name: str) -> Source | None:
    if name == _PARAMETER_TABLE:
        return source.parse(parameters.board_module_source(), f"{name}.py")
    return source.read(name)


def modules_for(text: str) -> dict[str, bytes]:
    """The board's modules that this code imports, compiled, each after those that it imports itself."""
    compiled: dict[str, bytes] = {}
    begun = set()

    def add_imports(text: str) -> None:
        for name in onboard.imported_names(ast.parse(text)):
            if name not in begun and (module := _read(name)):
                begun.add(name)
                add_imports(folding.fold(module).text)
                compiled[name] = compile_module(module)

    add_imports(text)
    return compiled


def program_modules() -> dict[str, bytes]:
    return modules_for((onboard.ROOT / "firmware" / "main.py").read_text(encoding="utf-8"))


@functools.cache
def program() -> bytes:
    """The image for the chip's flash. It is the same for every board."""
    return image.pack(program_modules())


def board_files(board: str = DEFAULT_BOARD) -> dict[str, bytes]:
    """What belongs in the board's filesystem, by name."""
    loader = source.read("firmware.loader")
    assert loader
    return {name: (onboard.ROOT / "firmware" / name).read_bytes() for name in _STARTUP_FILES} | {
        "loader.mpy": compile_module(loader),
        "board.mpy": compile_source(board_file.module_text(board), "board"),
    }


def write_files(folder: Path) -> None:
    """With the source as mpy-cross saw it, for those who want to see what the build did."""
    files = {f"board/{name}": content for name, content in board_files().items()}
    files["program.bin"] = program()
    for name in program_modules():
        if module := _read(name):
            files[f"expanded/{module.file}"] = folding.fold(module).text.encode()
    for old in ("board", "expanded"):
        shutil.rmtree(folder / old, ignore_errors=True)
    for name, content in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(content)
    print(f"{folder / 'program.bin'}: {len(program())} bytes of {image.CAPACITY_BYTES}")


if __name__ == "__main__":
    try:
        write_files(Path("build"))
    except UserError as error:
        sys.exit(str(error))
