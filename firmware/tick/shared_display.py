"""A display on the sensor bus. Only the tick may use that bus, so it sends, a little at a time."""

from array import array

from drivers.oled import Oled
from firmware.tick.slots import ARMED, DISPLAY_WAITS


class SharedDisplay:
    def __init__(self, oled: Oled, status: "array[int]") -> None:
        self.oled = oled
        self.status = status

    def flush(self) -> None:
        """For the main loop: have the tick look for something to send."""
        self.status[DISPLAY_WAITS] = 1

    def send(self) -> None:
        """Raises OSError."""
        oled = self.oled
        lit = not self.status[ARMED]  # in flight the bus is the sensors' alone
        self.status[DISPLAY_WAITS] = 0  # also after a failure, until the next flush
        if oled.lit != lit:
            oled.light(lit)
        elif lit and oled.busy():
            oled.send_piece()
        else:
            return
        self.status[DISPLAY_WAITS] = 1
