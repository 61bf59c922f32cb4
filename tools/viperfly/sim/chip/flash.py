"""The chip's flash: its controller's registers (ST RM0090), and the port's cached block device."""

from collections.abc import Callable, Mapping

from viperfly.m4.cpu import CORE_RAM_BYTES, FLASH_BASE, FLASH_BYTES
from viperfly.m4.script import disk_control, disk_image
from viperfly.sim import noise
from viperfly.sim.clock import MS, SECOND, US, Clock, Interrupt

_KB = 1024
_SECTOR_STARTS = [size * _KB for size in (0, 16, 32, 48, 64, 128, 256, 384, 512, 640, 768, 896, 1024)]
_ERASE_NS = {16 * _KB: 400 * MS, 64 * _KB: 1100 * MS, 128 * _KB: 2000 * MS}
_PROGRAM_WORD_NS = 16 * US
DISK_START, DISK_BYTES = 16 * _KB, 112 * _KB
PROGRAM_START = _SECTOR_STARTS[9]
_BLOCK_BYTES = 512
_IOCTL_DEINIT, _IOCTL_SYNC = 2, 3
_TIDY_PRIORITY, _TIDY_EVERY_NS, _WRITE_BACK_AFTER_NS = 6, 512 * MS, 5 * SECOND

REGISTERS = range(0x4002_3C00, 0x4002_3C18)
MEMORY = range(FLASH_BASE, FLASH_BASE + FLASH_BYTES)
_KEY, _STATUS, _CONTROL = 0x4002_3C04, 0x4002_3C0C, 0x4002_3C10
_KEYS = (0x4567_0123, 0xCDEF_89AB)
_PROGRAM, _ERASE, _START, _LOCK = 1, 2, 1 << 16, 1 << 31


def blank() -> bytearray:
    return bytearray(b"\xff" * FLASH_BYTES)


def install(memory: bytearray, files: Mapping[str, bytes], program: bytes) -> None:
    """As an upload to a new board would leave it."""
    memory[DISK_START : DISK_START + DISK_BYTES] = disk_image(files, DISK_BYTES)
    memory[PROGRAM_START : PROGRAM_START + len(program)] = program


class Flash:
    """Each operation first leaves its bytes half changed and then stalls, so a power cut finds them torn."""

    def __init__(self, clock: Clock, memory: bytearray, seed: int) -> None:
        self.memory = memory
        self.core_ram = bytearray(noise.stream(seed, "core ram").bytes(CORE_RAM_BYTES))  # no reset clears it
        self.on_operation: Callable[[], None] = lambda: None  # called while the bytes are torn
        self._clock = clock
        self._random = noise.stream(seed, "flash")
        tidy = Interrupt(_TIDY_PRIORITY, self._tidy)

        def request_tidying() -> None:
            if self._cache:
                clock.request(tidy)

        self.reset()
        clock.every(_TIDY_EVERY_NS, request_tidying)

    def reset(self) -> None:
        self._control = _LOCK
        self._keys_seen = 0
        self._cache: tuple[int, memoryview] | None = None
        self._erased = False  # the cached sector
        self._written_ns = self.stalled_ms = 0

    def read_register(self, address: int) -> int:
        return self._control if address == _CONTROL else 0  # never seen busy: the processor stalls instead

    def write_register(self, address: int, value: int) -> None:
        if address == _KEY:
            if not self._control & _LOCK or value != _KEYS[self._keys_seen]:
                raise AssertionError("a wrong flash key sequence faults the chip")
            self._keys_seen = (self._keys_seen + 1) % 2
            self._control &= _LOCK * self._keys_seen | _LOCK - 1
        elif address == _CONTROL and not self._control & _LOCK:
            self._control = value & ~_START
            if value & _START and value & _ERASE:
                self._erase(value >> 3 & 0xF)

    def program(self, address: int, data: bytes) -> None:
        width = 1 << (self._control >> 8 & 3)
        if self._control & (_PROGRAM | _LOCK) == _PROGRAM and len(data) == width and address % width == 0:
            start = address - FLASH_BASE
            old = self.memory[start : start + width]
            new = bytes(before & after for before, after in zip(old, data, strict=True))
            self._change(start, new, _PROGRAM_WORD_NS)

    def _erase(self, sector: int) -> None:
        start, end = _SECTOR_STARTS[sector : sector + 2]
        self._change(start, b"\xff" * (end - start), _ERASE_NS[end - start])

    def _change(self, start: int, new: bytes, duration_ns: int) -> None:
        span = slice(start, start + len(new))
        before, after = int.from_bytes(self.memory[span]), int.from_bytes(new)
        torn = before ^ ((before ^ after) & int.from_bytes(self._random.bytes(len(new))))
        self.memory[span] = torn.to_bytes(len(new))
        self.on_operation()
        self._clock.stall(duration_ns)
        self.stalled_ms += max(duration_ns // MS - 1, 0)
        self.memory[span] = new

    # The filesystem's blocks pass through a cache of one sector, in the core-coupled RAM.

    def read_blocks(self, block: int, buffer: memoryview) -> None:
        for done in range(0, len(buffer), _BLOCK_BYTES):
            sector, offset = self._locate(block * _BLOCK_BYTES + done)
            cached = self._cache and self._cache[0] == sector
            source = (
                self._cache[1]
                if self._cache and cached
                else memoryview(self.memory)[_SECTOR_STARTS[sector] :]
            )
            buffer[done : done + _BLOCK_BYTES] = source[offset : offset + _BLOCK_BYTES]

    def write_blocks(self, block: int, data: memoryview) -> None:
        for done in range(0, len(data), _BLOCK_BYTES):
            sector, offset = self._locate(block * _BLOCK_BYTES + done)
            if not self._cache or self._cache[0] != sector:
                self.flush()
                content = self.memory[slice(*_SECTOR_STARTS[sector : sector + 2])]
                self._cache = sector, memoryview(self.core_ram)[: len(content)]
                self._cache[1][:] = content
            self._cache[1][offset : offset + _BLOCK_BYTES] = data[done : done + _BLOCK_BYTES]
        self._written_ns = self._clock.now_ns

    def control(self, request: int) -> int:
        if request in (_IOCTL_DEINIT, _IOCTL_SYNC):
            self.flush()
        return disk_control(request, DISK_BYTES)

    def flush(self) -> None:
        if self._cache:
            (sector, content), erased = self._cache, self._erased
            self._cache, self._erased = None, False
            if not erased:
                self._erase(sector)
            self._change(_SECTOR_STARTS[sector], bytes(content), len(content) // 4 * _PROGRAM_WORD_NS)

    def _tidy(self) -> None:
        """The port erases a changed sector soon, and writes it back only once writes have stopped."""
        if self._cache and not self._erased:
            self._erased = True
            self._erase(self._cache[0])
        elif self._clock.now_ns - self._written_ns >= _WRITE_BACK_AFTER_NS:
            self.flush()

    def _locate(self, disk_offset: int) -> tuple[int, int]:
        position = DISK_START + disk_offset
        sector = sum(start <= position for start in _SECTOR_STARTS) - 1
        return sector, position - _SECTOR_STARTS[sector]
