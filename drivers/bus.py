"""An I2C bus that can be brought back after an error, without allocating."""

from time import sleep_us

from machine import I2C, Pin, freq, mem32

from viper import const

_TIMEOUT_US = const(2000)  # rounded to whole SysTick milliseconds, so 1000 could expire at once
_HALF_CLOCK_US = const(5)
_CLOCK_HZ = const(400_000)

# ST RM0090, 27.6.8.
_FIRST_CLOCK_REGISTER = const(0x4000541C)
_BUS_BYTES = const(0x400)
_FAST_MODE = const(1 << 15)  # low for two counts of the divider, and high for one


class Bus:
    def __init__(self, number: int, scl: str, sda: str) -> None:
        self._number = number
        self._clock_register = _FIRST_CLOCK_REGISTER + _BUS_BYTES * (number - 1)
        source_hz: int = freq()[2]  # type: ignore[index]
        self._clock = _FAST_MODE | -(-source_hz // (3 * _CLOCK_HZ))  # rounded up, so never too fast
        self._scl = Pin(scl, Pin.IN, Pin.PULL_UP)
        self._sda = Pin(sda, Pin.IN, Pin.PULL_UP)
        self.recover()  # a reset in the middle of a read leaves the chip holding SDA

    def recover(self) -> None:
        """Free the lines if a chip holds them, and set the peripheral up afresh."""
        scl, sda = self._scl, self._sda
        if not sda.value():
            scl.init(Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
            sda.init(Pin.OPEN_DRAIN, Pin.PULL_UP, value=1)
            # Each clock ends in an attempt at a STOP, which succeeds once the chip lets go.
            for _ in range(9):
                scl.value(0)
                sda.value(0)
                sleep_us(_HALF_CLOCK_US)
                scl.value(1)
                sleep_us(_HALF_CLOCK_US)
                sda.value(1)
                sleep_us(_HALF_CLOCK_US)
                if sda.value():
                    break
        # The port returns the same object each time, so the drivers' references stay good.
        self.i2c = I2C(self._number, freq=_CLOCK_HZ, timeout=_TIMEOUT_US)
        # The port's own choice of duty cycle gives only 336 kHz. Between transfers the register is free.
        mem32[self._clock_register] = self._clock


def answers(i2c: I2C, address: int) -> bool:
    try:
        i2c.writeto(address, b"")
    except OSError:
        return False
    return True
