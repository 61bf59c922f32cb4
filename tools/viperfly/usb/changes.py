"""Work out what must change on a board's filesystem. No I/O."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass

MAIN, BOOT, BOARD = "main.py", "boot.py", "board.mpy"
SCRATCH = "viperfly.tmp"
_LOADER = "loader.mpy"
_DIRECTORY_BYTES_PER_FILE = 96

# Release 1 kept its program in files.
_RELEASE_1_MARK = "parameter_table.mpy"
_RELEASE_1_MODULES = {
    "ahrs": "altitude attitude compass gravity rest vector",
    "control": "altitude_loop angle_loop mixer rate_loop",
    "drivers": "axes backup bus compass esc flash leds mpu6050 ms5611 oled ppm",
    "firmware": "calibration commands craft display guidance heap journal link main_loop mavlink monitor "
    "parameters pilot sensors set_up settings store supervisor telemetry tick",
}


@dataclass(frozen=True)
class Entry:
    size_bytes: int
    digest: str | None  # SHA-256; None for a folder


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


@dataclass(frozen=True)
class Changes:
    """Each list is in the order in which it must be carried out."""

    keep_copy: list[str]  # about to go, and perhaps the user's own
    remove: list[str]
    write: list[str]
    needed_bytes: int  # of free space


def differing(wanted: Mapping[str, bytes], present: Mapping[str, Entry]) -> list[str]:
    digests = {path.lower(): entry.digest for path, entry in present.items()}  # FAT ignores case
    return [path for path, content in wanted.items() if digests.get(path) != digest(content)]


def in_the_way(wanted: Mapping[str, bytes], present: Mapping[str, Entry]) -> list[str]:
    """What an import would find before our modules, or stands where our files must."""
    modules = {path.removesuffix(".mpy") for path in wanted if path.endswith(".mpy")}

    def obstructs(path: str, is_folder: bool) -> bool:
        if is_folder or "/" in path:
            return path.partition("/")[0] in (*modules, *wanted)
        return path == SCRATCH or (path.endswith(".py") and path.removesuffix(".py") in modules)

    found = [path for path, entry in present.items() if obstructs(path.lower(), entry.digest is None)]
    return sorted(found, reverse=True)  # a folder's contents before the folder


def left_by_release_1(present: Mapping[str, Entry]) -> list[str]:
    """Its modules, then the folders that they leave empty, and last the file by which it is known."""
    by_name = {path.lower(): path for path in present}
    if _RELEASE_1_MARK not in by_name:
        return []
    old = {f"{folder}/{name}.mpy" for folder, names in _RELEASE_1_MODULES.items() for name in names.split()}
    in_use = {path.partition("/")[0] for path in set(by_name) - old if "/" in path}
    folders = [name for name in _RELEASE_1_MODULES if name not in in_use]
    found = [by_name[path] for path in (*sorted(old), *folders, _RELEASE_1_MARK) if path in by_name]
    return [path for path in found if path.lower() not in folders or not present[path].digest]


def _on_disk(size_bytes: int, block_bytes: int) -> int:
    return -(-size_bytes // block_bytes) * block_bytes


def growth_in_place(old: bytes | None, new: bytes | None, block_bytes: int) -> int:
    """The free space that it takes to overwrite a file. None is no file."""
    return _on_disk(len(new or b""), block_bytes) - _on_disk(len(old or b""), block_bytes)


def plan(wanted: Mapping[str, bytes], present: Mapping[str, Entry], block_bytes: int) -> Changes:
    """main.py goes first and comes back last, so a board that is left half done starts nothing."""
    hiding, retired = in_the_way(wanted, present), left_by_release_1(present)
    remove, write = hiding + retired, differing(wanted, present)
    if not remove and not write:
        return Changes([], [], [], 0)
    staying = {path.lower(): path for path in present if path not in remove}
    replaced = [staying[path] for path in write if path in staying]
    if retired or _LOADER in staying:  # then the modules are our own older ones
        replaced = [path for path in replaced if not path.endswith(".mpy")]
    keep_copy = [path for path in hiding + replaced if present[path].digest and path != SCRATCH]
    if MAIN in staying:
        remove.insert(0, staying.pop(MAIN))

    def on_disk(size_bytes: int) -> int:
        return _on_disk(size_bytes, block_bytes)

    def growth(path: str) -> int:
        return on_disk(len(wanted[path])) - (
            on_disk(present[staying[path]].size_bytes) if path in staying else 0
        )

    # boot.py feeds the watchdog during a later attempt. Files that shrink make room for those that grow.
    write = [*sorted(set(write) - {MAIN}, key=lambda path: (path != BOOT, growth(path), path)), MAIN]
    new_files = sum(path not in staying for path in write)
    needed_bytes = (
        sum(map(growth, write))
        - sum(on_disk(present[path].size_bytes) for path in remove)
        + on_disk(new_files * _DIRECTORY_BYTES_PER_FILE)
        + on_disk(max(map(len, wanted.values())))  # the scratch file
    )
    return Changes(sorted(keep_copy), remove, write, needed_bytes)
