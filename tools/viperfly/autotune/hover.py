"""The part that needs the craft in the air: wait for a hover, and have each axis measured."""

import statistics
from dataclasses import dataclass

import numpy as np

from viperfly.autotune import response
from viperfly.errors import UserError
from viperfly.ground import capture
from viperfly.ground.capture import PROBE
from viperfly.ground.frames import Message
from viperfly.ground.guide import Narrator
from viperfly.ground.link import Link
from viperfly.ground.settings import Settings

_LOWEST_M = 1.5
_STILL_M_S = 0.6
_LONGEST_WAIT_S = 300
_ERROR_RAD_S = 1.0  # the torque is what P gives for this, so that a light craft is not thrown about
_TORQUE_PERCENT = {"pitch": (3.5, 8), "roll": (3.5, 8), "yaw": (3.5, 15)}  # less is lost among the gusts


@dataclass(frozen=True)
class Measured:
    responses: dict[str, response.Response]
    values: dict[str, float]  # every parameter, afterwards
    throttle: float


def measure(link: Link, settings: Settings, guide: Narrator) -> Measured:
    throttles = []

    def note_throttle(message: Message) -> None:
        if message.get_type() == "VFR_HUD":
            throttles.append((message.throttle + 0.5) / 100)  # it comes rounded down

    with capture.probing(link), link.streaming({"VFR_HUD": 2}):
        guide.say(
            f"Hover in altitude hold, above {_LOWEST_M} m, and centre the sticks. Moving one pauses it."
        )
        _begin(link, settings, guide)
        link.listeners.append(note_throttle)
        try:
            for axis in response.AXES[1:]:
                _measure_axis(axis, link, settings, guide)
        finally:
            link.listeners.remove(note_throttle)
        guide.say("Measured. You may land now; leave the craft switched on.")
        words = capture.fetch(link, response.BYTES, guide)
    values = settings.fetch_all()
    span_us = values["ESC_FULL_US"] - values["ESC_IDLE_US"]
    throttle = statistics.fmean(throttles or [values["HOVER_THROTTLE"]])
    return Measured(response.responses(words, values["LOOP_RATE_HZ"], span_us), values, throttle)


def _begin(link: Link, settings: Settings, guide: Narrator) -> None:
    """The first axis, once the craft lets it."""
    end_s = link.now_s() + _LONGEST_WAIT_S
    while link.now_s() < end_s:
        hud = link.wait_for("VFR_HUD")
        if link.armed and hud.alt > _LOWEST_M and abs(hud.climb) < _STILL_M_S:
            try:
                return _measure_axis(response.AXES[0], link, settings, guide)
            except capture.NotBegun:
                continue
    raise UserError(f"no hover in altitude hold above {_LOWEST_M} m came in {_LONGEST_WAIT_S // 60} minutes")


def _measure_axis(axis: str, link: Link, settings: Settings, guide: Narrator) -> None:
    percent = float(
        np.clip(100 * _ERROR_RAD_S * settings.fetch(f"RATE_{axis.upper()}_P"), *_TORQUE_PERCENT[axis])
    )
    is_announced = False
    with guide.progress("ms") as on_progress:

        def show(counted_ms: int) -> None:
            nonlocal is_announced
            if not is_announced:
                is_announced = True
                guide.say(f"Measuring {axis}.")
            on_progress(counted_ms, PROBE.AXIS_MS)

        capture.measure(link, response.AXES.index(axis) + 1, percent, show)
