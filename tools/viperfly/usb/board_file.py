"""Read a board's data file, and refuse one that the chip could not carry out."""

import runpy
from collections.abc import Iterator, Mapping
from typing import Any

from viperfly import build
from viperfly.errors import UserError
from viperfly.stm32 import ADC_PINS, BUS_PINS, CHANNEL_PINS, STOCK_FIRMWARE, UART_PINS, pin_number

_BUS, _CHANNEL, _AXES = (int, str, str), (int, int, str), (int, int)
_SHAPES: dict[str, Any] = {
    "FIRMWARE": str,
    "SENSOR_I2C": _BUS,
    "OLED_I2C": _BUS,
    "RADIO_UART": _BUS,
    "PPM": _CHANNEL,
    "ESCS": (_CHANNEL,) * 4,
    "LEDS": (str,) * 4,
    "BATTERY_PIN": str | None,
    "IMU_AXES": _AXES,
    "COMPASS_AXES": _AXES,
    "COMPASS_BEHIND_IMU": bool,
}


def load(board: str) -> dict[str, Any]:
    """The entries of a board, given by name or by path."""
    path = build.board_source(board)
    try:
        path.read_text(encoding="utf-8")  # as the build will
        entries = runpy.run_path(str(path))
    except Exception as error:
        raise UserError(f"{board} is not a board file: {type(error).__name__}: {error}") from None
    if fault := next(_faults(entries), None):
        raise UserError(f"{board}: {fault}")
    return {name: entries[name] for name in _SHAPES}


def pin_uses(entries: Mapping[str, Any]) -> list[tuple[str, str]]:
    """Each pin, with what it is for."""
    uses = [(entries["SENSOR_I2C"][1], "sensor SCL"), (entries["SENSOR_I2C"][2], "sensor SDA")]
    if entries["OLED_I2C"] != entries["SENSOR_I2C"]:
        uses += [(entries["OLED_I2C"][1], "display SCL"), (entries["OLED_I2C"][2], "display SDA")]
    uses += [(entries["RADIO_UART"][1], "radio RX"), (entries["RADIO_UART"][2], "radio TX")]
    uses += [(entries["PPM"][2], "receiver PPM")]
    uses += [(pin, f"ESC {output}") for output, (_, _, pin) in enumerate(entries["ESCS"], 1)]
    uses += zip(entries["LEDS"], ("blue LED", "yellow LED", "green LED", "white LED"), strict=True)
    return uses + ([(entries["BATTERY_PIN"], "battery divider")] if entries["BATTERY_PIN"] else [])


def _fits(value: Any, shape: Any) -> bool:
    if not isinstance(shape, tuple):
        return isinstance(value, shape)
    return isinstance(value, tuple) and len(value) == len(shape) and all(map(_fits, value, shape))


def _faults(entries: Mapping[str, Any]) -> Iterator[str]:
    """Only the first is sure to make sense."""
    for name, shape in _SHAPES.items():
        if name not in entries or not _fits(entries[name], shape):
            yield f"{name} is missing, or not in the form that boards/{build.DEFAULT_BOARD}.py shows"
    yield from _pin_faults(entries)
    yield from _bus_faults(entries)
    yield from _timer_faults(entries)
    if entries["BATTERY_PIN"] and pin_number(entries["BATTERY_PIN"]) not in ADC_PINS:
        yield f"BATTERY_PIN: {entries['BATTERY_PIN']} has no ADC"
    for name in ("IMU_AXES", "COMPASS_AXES"):
        if len({abs(axis) for axis in entries[name]} & {1, 2, 3}) != 2:
            yield f"{name} must be two different axes, each 1, 2 or 3, or its negative"


def _pin_faults(entries: Mapping[str, Any]) -> Iterator[str]:
    firmware = entries["FIRMWARE"]
    stock = STOCK_FIRMWARE.get(firmware)
    taken: dict[str, str] = {}
    for pin, use in pin_uses(entries):
        try:
            pin_number(pin)
        except ValueError:
            yield f"{use}: '{pin}' is not a pin of the chip, such as B6"
        if stock and pin in stock.labels:
            yield f"{use}: {firmware} takes '{pin}' for the pin with that label, which is {stock.labels[pin]}"
        if stock and pin in f"{stock.absent} {stock.reserved}".split():
            yield f"{use}: {firmware} does not leave {pin} free"
        if pin in taken:
            yield f"{pin} is given to both {taken[pin]} and {use}"
        taken[pin] = use


def _bus_faults(entries: Mapping[str, Any]) -> Iterator[str]:
    """A build of MicroPython fixes its buses' pins, and only some builds are known here."""
    if stock := STOCK_FIRMWARE.get(entries["FIRMWARE"]):
        uarts = {number: UART_PINS[number] for number in stock.uarts}
        for name, offered in (("SENSOR_I2C", BUS_PINS), ("OLED_I2C", BUS_PINS), ("RADIO_UART", uarts)):
            choices = [(number, *pair) for number, pair in offered.items()]
            if entries[name] not in choices:
                yield f"{name} must be one of {', '.join(map(str, choices))}"


def _timer_faults(entries: Mapping[str, Any]) -> Iterator[str]:
    for timer, channel, pin in (entries["PPM"], *entries["ESCS"]):
        channels = dict(enumerate(CHANNEL_PINS.get(timer, ()), 1))
        if pin not in channels.get(channel, "").split():
            yield f"{pin} cannot carry timer {timer}, channel {channel}"
    if len({output[:2] for output in entries["ESCS"]}) < 4:
        yield "two ESCS share one timer channel"
    if entries["PPM"][0] in {output[0] for output in entries["ESCS"]}:
        yield "PPM needs a timer that no ESC uses, since their periods differ"
