"""An I2C bus as the port's polling driver drives it. Results are counts, or negated error numbers."""

from typing import Protocol

from viperfly.sim import noise
from viperfly.sim.chip.pins import ALTERNATE, Pin
from viperfly.sim.clock import MS, SECOND, Clock

ENODEV, EINVAL, ETIMEDOUT = 19, 22, 110
CLOCK_REGISTERS = {0x4000_541C: 1, 0x4000_581C: 2}
_PERIPHERAL_HZ = 42_000_000
_FAST_MODE, _DUTY_16_TO_9, _DIVIDER = 1 << 15, 1 << 14, 0xFFF
_FASTEST_HZ = 400_000


class Device(Protocol):
    def answers(self, address: int) -> bool: ...
    def write(self, data: bytes) -> None: ...
    def read(self, length: int) -> bytes: ...


class I2cBus:
    def __init__(self, clock: Clock, scl: Pin, sda: Pin, seed: int) -> None:
        self.devices: list[Device] = []
        self.error_share = 0.0  # of transfers that interference spoils
        self.shorted = False
        self.transfers: dict[int, int] = {}  # by address
        self._clock = clock
        self._scl, self._sda = scl, sda
        self._random = noise.stream(seed, "i2c")
        self._bit_ns = 0.0  # none until it is set up, and again after a timeout
        self._timeout_ms = 50
        self._clocks_owed = 0
        self._needs_stop = False
        self._lines = True, True
        self._in_use = False

    def set_up(self, frequency_hz: int, timeout_us: int) -> None:
        frequency_hz = min(frequency_hz, _FASTEST_HZ)
        clocks_per_bit = 2 if frequency_hz <= 100_000 else 25
        divider = -(-_PERIPHERAL_HZ // (frequency_hz * clocks_per_bit))
        self._bit_ns = SECOND * divider * clocks_per_bit / _PERIPHERAL_HZ
        self._timeout_ms = -(-timeout_us // 1000)
        self._scl.mode = self._sda.mode = ALTERNATE
        self._in_use = False

    def set_clock(self, register: int) -> None:
        """A write to CCR (ST RM0090, 27.6.8). It cannot bring back a peripheral that has been reset."""
        clocks_per_bit = 2 if not register & _FAST_MODE else 25 if register & _DUTY_16_TO_9 else 3
        clocks = clocks_per_bit * (register & _DIVIDER)
        if self._in_use or clocks * _FASTEST_HZ < _PERIPHERAL_HZ:
            raise AssertionError("the I2C clock was changed during a transfer, or set above 400 kHz")
        if self._bit_ns:
            self._bit_ns = SECOND * clocks / _PERIPHERAL_HZ

    def wedge(self) -> None:
        """A chip loses count in the middle of a byte, and holds SDA until it is clocked through the rest."""
        self._clocks_owed = int(self._random.integers(1, 9))
        self._needs_stop = True

    def line(self, pin: Pin) -> int:
        held = pin is self._sda and (self.shorted or self._clocks_owed > 0)
        return int(not (held or pin.drives_low))

    def lines_changed(self) -> None:
        """The program has moved a pin by hand."""
        was_scl, was_sda = self._lines
        if was_scl and not self.line(self._scl) and self._clocks_owed:
            self._clocks_owed -= 1
        scl, sda = bool(self.line(self._scl)), bool(self.line(self._sda))
        if was_scl and scl and sda and not was_sda:
            self._needs_stop = False
        self._lines = scl, sda

    def write(self, address: int, data: bytes, stop: bool) -> int:
        device = self._start(address)
        if isinstance(device, int):
            return device
        if self.error_share and data and self._spoilt():
            self._finish(2, stop)
            return 0  # refused after the address: only the count shows it
        self._finish(1 + len(data), stop)
        device.write(data)
        return len(data)

    def read(self, address: int, buffer: memoryview) -> int:
        device = self._start(address)
        if isinstance(device, int):
            return device
        if not len(buffer):
            return -EINVAL
        data = device.read(len(buffer))
        self._finish(1 + len(data), True)
        buffer[:] = data
        return 0

    def _start(self, address: int) -> Device | int:
        if self._in_use:
            raise AssertionError("an interrupt used the I2C bus in the middle of another transfer")
        self.transfers[address] = self.transfers.get(address, 0) + 1
        connected = self._scl.mode == self._sda.mode == ALTERNATE
        if self._needs_stop or self.shorted or not self._bit_ns or not connected:
            self._clock.wait_until((self._clock.now_ns // MS + self._timeout_ms) * MS)
            self._bit_ns = 0  # the driver resets the peripheral, which loses its speed
            return -ETIMEDOUT
        for device in self.devices:
            if device.answers(address) and not (self.error_share and self._spoilt()):
                return device
        self._finish(1, True)
        return -ENODEV

    def _spoilt(self) -> bool:
        return self._random.random() < self.error_share

    def _finish(self, byte_count: int, stop: bool) -> None:
        self._in_use = True
        self._clock.work(round((1 + 9 * byte_count + stop) * self._bit_ns))
        self._in_use = False
