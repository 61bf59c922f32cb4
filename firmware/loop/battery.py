"""The battery's voltage, through a divider on an ADC pin."""

from array import array

from machine import ADC, Pin

from firmware.tick.slots import BATTERY_SPENT
from viper import const

_POLLS_WHEN_SPENT = const(60)  # longer than a punch of throttle


class Battery:
    def __init__(self, status: "array[int]", pin: "str | None") -> None:
        self.divider = self.low_v = self.land_v = 0.0  # a divider of 0 turns it off
        self.volts = 0.0
        self.low = False
        self.status = status
        self._spent_polls = 0
        self._adc = ADC(Pin(pin)) if pin else None

    def poll(self) -> None:
        """About 20 times a second."""
        if not (self._adc and self.divider):
            self.volts, self.low = 0, False
            self.status[BATTERY_SPENT] = 0
            return
        volts = self._adc.read_u16() * 3.3 / 65535 * self.divider
        # Slow enough to pass over the sag of a short burst of throttle.
        self.volts += (volts - self.volts) / 20 if self.volts else volts
        self.low = self.volts < max(self.low_v, self.land_v) + (0.2 if self.low else 0)
        self._spent_polls = self._spent_polls + 1 if self.volts < self.land_v else 0
        self.status[BATTERY_SPENT] = self._spent_polls >= _POLLS_WHEN_SPENT
