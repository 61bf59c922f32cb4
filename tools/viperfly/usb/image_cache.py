"""The program's image, kept from one command to the next: building it takes longer than flashing a script."""

import contextlib
import functools
import hashlib
import sys
from pathlib import Path

import mpy_cross

from viperfly import build, onboard
from viperfly.m4.runtime import cache_directory

_TOOLS = Path(build.__file__).parent
_SEAL_BYTES = hashlib.sha256().digest_size


@functools.cache
def image() -> bytes:
    """Equal to `build.program()`."""
    inputs = _digest_of_inputs()
    path = cache_directory() / f"program-{hashlib.sha256(bytes(onboard.ROOT)).hexdigest()[:16]}"
    with contextlib.suppress(OSError):
        kept = path.read_bytes()
        if kept[:_SEAL_BYTES] == _seal(inputs, kept[_SEAL_BYTES:]):
            return kept[_SEAL_BYTES:]
    built = build.program()
    if inputs == _digest_of_inputs():  # nothing was edited meanwhile
        with contextlib.suppress(OSError):  # a file that is left torn fails its seal
            path.write_bytes(_seal(inputs, built) + built)
    return built


def _seal(inputs: bytes, built: bytes) -> bytes:
    return hashlib.sha256(inputs + built).digest()


def _digest_of_inputs() -> bytes:
    """Of more than the build reads, so that nothing is missed."""
    tops = [onboard.ROOT / name for name in onboard.TOP_NAMES]
    files = {path for folder in (_TOOLS, *tops) for kind in ("*.py", "*.csv") for path in folder.rglob(kind)}
    files |= {*onboard.ROOT.glob("*.py"), Path(mpy_cross.mpy_cross)}
    digest = hashlib.sha256(sys.version.encode())
    for path in sorted(filter(Path.is_file, files)):
        digest.update(bytes(path) + hashlib.sha256(path.read_bytes()).digest())
    return digest.digest()
