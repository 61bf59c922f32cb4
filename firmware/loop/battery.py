"""The battery's voltage, through a divider on an ADC pin."""

from machine import ADC, Pin


class Battery:
    def __init__(self, pin: "str | None") -> None:
        self.divider = self.low_v = 0.0  # a divider of 0 turns it off
        self.volts = 0.0
        self.low = False
        self._adc = ADC(Pin(pin)) if pin else None

    def poll(self) -> None:
        """About 20 times a second."""
        if not (self._adc and self.divider):
            self.volts, self.low = 0, False
            return
        volts = self._adc.read_u16() * 3.3 / 65535 * self.divider
        # Slow enough to pass over the sag of a short burst of throttle.
        self.volts += (volts - self.volts) / 20 if self.volts else volts
        self.low = self.volts < self.low_v + (0.2 if self.low else 0)
