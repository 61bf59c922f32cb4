"""Other ways to do a 9-axis update, counted on the same emulator."""

import hashlib
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from viperfly import build
from viperfly.m4.cpu import FLASH_BASE, FLASH_BYTES, RAM_BASE, Cpu
from viperfly.m4.runtime import Unavailable, cache_directory, run_tool
from viperfly.m4.script import Script, disk_of

Rows = NDArray[np.float32]  # deg/s, g and the field in any unit
Count = tuple[int, list[float]]  # instructions an update, and the last quaternion

_HERE = Path(__file__).parent
_FUSION_VERSION = "1.3.3"
_FUSION_SHA256 = "b2175e5ed1e1cca95ef8673432d1f089037f957cde4325a510738c9e7ad3b87d"
_FUSION_OFFSET = 0xC_0000
_QUATERNION_BYTES = 16
_COMPILE = "arm-none-eabi-gcc -O2 -mthumb -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard -nostartfiles"
_LINKER_SCRIPT = (
    f"SECTIONS {{ .text {FLASH_BASE + _FUSION_OFFSET:#x} : {{ *(.entry) *(.text*) *(.rodata*) }} }}"
)

_TWIN_SCRIPT = """
import harness
from array import array
from plain_twin import PaperFilter
row = array("f", [0] * 9)
twin = None
while True:
    harness.exchange(row)
    rate, accel, field = list(row[:3]), list(row[3:6]), list(row[6:])
    twin = twin or PaperFilter(accel, 1000)
    harness.exchange(row)
    q = twin.update(rate, accel, field)
    harness.exchange(row)
    harness.exchange(array("f", q))
"""


def from_counts(counts: list[list[int]]) -> Rows:
    return np.asarray(np.array(counts) / np.repeat((16.4, 2048, 1), 3), np.float32)


def twin_as_bytecode(rows: Rows) -> Count:
    """Its garbage collections are counted too, on a heap that is otherwise empty."""
    module = build.compile_source((_HERE / "plain_twin.py").read_text(encoding="utf-8"), "plain_twin")
    script = Script(_TWIN_SCRIPT, disk_of({"plain_twin": module}))

    def exchange() -> Rows:
        return np.frombuffer(script.resume() or b"", np.float32)

    instructions = 0
    for row in rows:
        exchange()[:] = *np.radians(row[:3]), *row[3:]
        exchange()
        instructions -= script.instructions
        exchange()
        instructions += script.instructions
        quaternion = exchange().tolist()
    return round(instructions / len(rows)), quaternion


def _fusion_archive() -> Path:
    archive = cache_directory() / f"imufusion-{_FUSION_VERSION}.tar.gz"
    if not archive.is_file():
        with tempfile.TemporaryDirectory(dir=cache_directory()) as folder:
            options = f"-m pip download --no-deps --no-binary imufusion imufusion=={_FUSION_VERSION}"
            run_tool(
                [sys.executable, *options.split()], Path(folder), "pip could not fetch imufusion's source"
            )
            Path(folder, archive.name).replace(archive)
    if hashlib.sha256(archive.read_bytes()).hexdigest() != _FUSION_SHA256:
        raise Unavailable(f"{archive} is not the expected file: delete it")
    return archive


def _fusion_image() -> bytes:
    with tempfile.TemporaryDirectory() as name, tarfile.open(_fusion_archive()) as archive:
        folder = Path(name)
        for member in archive:
            if Path(member.name).parent.name == "Fusion" and (file := archive.extractfile(member)):
                (folder / Path(member.name).name).write_bytes(file.read())
        (folder / "link.ld").write_text(_LINKER_SCRIPT)
        sources = ["-I.", "-Tlink.ld", str(_HERE / "fusion_driver.c"), "FusionAhrs.c", "-lm"]
        as_packaged = "-DFUSION_USE_NORMAL_SQRT"
        run_tool([*_COMPILE.split(), as_packaged, *sources], folder, "x-io Fusion did not build")
        subprocess.run(["arm-none-eabi-objcopy", "-j.text", "-Obinary", "a.out"], cwd=folder, check=True)
        return (folder / "a.out").read_bytes()


def fusion_in_c(rows: Rows) -> Count:
    """At most 3000 rows fit the chip's memory."""
    flash, image = bytearray(FLASH_BYTES), _fusion_image()
    flash[_FUSION_OFFSET : _FUSION_OFFSET + len(image)] = image
    cpu = Cpu(flash)
    cpu.view(RAM_BASE + _QUATERNION_BYTES, rows.nbytes)[:] = rows.tobytes()
    set_up, total = (cpu.call(FLASH_BASE + _FUSION_OFFSET, RAM_BASE, count) for count in (0, len(rows)))
    return round((total - set_up) / len(rows)), list(cpu.view(RAM_BASE, _QUATERNION_BYTES).cast("f"))
