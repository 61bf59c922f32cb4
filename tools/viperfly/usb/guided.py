"""The checks of `viperfly doctor` that need a person's hands and eyes."""

from collections.abc import Collection
from typing import Any

import numpy as np

from viperfly.console import ask
from viperfly.usb import mounting, probes
from viperfly.usb.checks import COUNTS_PER_DEG_S, parameter
from viperfly.usb.mounting import Floats
from viperfly.usb.repl import Board
from viperfly.usb.report import Report

_MOTORS = {  # where each stands, and how it must turn, seen from above
    "FR": ("front right", "anticlockwise"),
    "RL": ("rear left", "anticlockwise"),
    "FL": ("front left", "clockwise"),
    "RR": ("rear right", "clockwise"),
}
_CORNERS = {corner: name for name, (corner, _) in _MOTORS.items()}
_SHORT_FORMS = {name.lower(): corner for corner, name in _CORNERS.items()}
_SHORT_FORMS |= {"cw": "clockwise", "ccw": "anticlockwise", "counterclockwise": "anticlockwise"}
_SHORT_FORMS |= {"y": "yes", "n": "no"}
_STOP_US, _ABOVE_IDLE_US, _TURN_MS = 1000, 50, 1500
_POSE_SAMPLES, _MOTION_SAMPLES = 20, 400


def choose(question: str, choices: Collection[str]) -> str:
    while True:
        answer = " ".join(ask(f"{question} [{'/'.join(choices)}]").lower().replace("-", " ").split())
        answer = _SHORT_FORMS.get(answer, answer)
        if answer in choices:
            return answer


def check_mounting(board: Board, report: Report) -> None:
    has_imu, has_compass = board.value("bool(craft.sensors.imu), bool(craft.sensors.compass)")
    if not has_imu:
        return
    ask("Rest the craft level, and press Enter.")
    level = _stream(board, _POSE_SAMPLES)[1].mean(axis=0)
    ask("Hold it nose up, and press Enter.")
    nose_up = _stream(board, _POSE_SAMPLES)[1].mean(axis=0)
    imu_turn = mounting.turn_from_poses(level[3:], nose_up[3:])
    _report_mounting(board, report, "IMU", imu_turn, "hold each pose squarely, with the nose straight up")

    if has_compass and imu_turn is not None:
        ask("Press Enter, and then tumble it slowly, about every axis, for 10 seconds.")
        times_s, counts, fields = _stream(board, _MOTION_SAMPLES)
        rates_rad_s = np.radians((counts[:, :3] - level[:3]) / COUNTS_PER_DEG_S) @ imu_turn.T
        turn = mounting.turn_from_motion(times_s, rates_rad_s, np.array(fields, float))
        _report_mounting(board, report, "compass", turn, "tumble it further, away from iron and magnets")


def check_motors(board: Board, report: Report) -> None:
    """Only once the propellers are known to be off."""
    ask("Rest the craft level, connect the battery, wait for the ESCs to beep, and press Enter.")
    pulse_us = round(parameter(board, "ESC_IDLE_US")) + _ABOVE_IDLE_US
    outputs: dict[str, int] = {}
    for output in range(1, 5):
        answer = "again"
        while answer == "again":
            print(f"Turning output {output}.", flush=True)
            pulses_us = [pulse_us if other == output else _STOP_US for other in range(1, 5)]
            if not board.rows(probes.TURN_MOTOR % (pulses_us, _TURN_MS))[0]:
                report.check(
                    "motors", False, "the craft refused", "turn the arm switch off, and run this again"
                )
                return
            answer = choose("Which motor turned?", (*_CORNERS, "none", "again"))
        if answer == "none":
            pin = board.value(f"board.ESCS[{output - 1}][2]")
            remedy = f"check the ESC's power, and its signal wire on P{pin}; then `viperfly calibrate esc`"
            report.check(f"output {output}", False, "turns no motor", remedy)
            continue
        outputs[_CORNERS[answer]] = output
        direction = choose("Which way, seen from above?", ("clockwise", "anticlockwise"))
        report.check(
            f"output {output}",
            direction == _MOTORS[_CORNERS[answer]][1],
            f"{answer}, {direction}",
            "swap any two of that motor's three wires",
        )
    _report_order(board, report, outputs)


def _report_order(board: Board, report: Report, outputs: dict[str, int]) -> None:
    if len(outputs) < len(_MOTORS):
        missing = " or ".join(corner for corner, name in _CORNERS.items() if name not in outputs)
        report.check(
            "motor order", False, f"nothing turned the {missing} motor", "mend that, and run this again"
        )
        return
    wrong = [name for name in _MOTORS if parameter(board, f"MOTOR_{name}") != outputs[name]]
    report.check(
        "motor order",
        not wrong,
        "not as the parameters say" if wrong else "as the parameters say",
        "viperfly param set " + " ".join(f"MOTOR_{name} {outputs[name]}" for name in wrong),
    )


def _stream(board: Board, samples: int) -> tuple[Floats, Floats, tuple[Any, ...]]:
    times_ms, counts, fields = zip(*board.rows(probes.STREAM % samples), strict=True)
    return np.array(times_ms) / 1000, np.array(counts, float), fields


def _report_mounting(board: Board, report: Report, chip: str, turn: Floats | None, advice: str) -> None:
    subject = f"{chip} mounting"
    if turn is None:
        report.check(subject, False, "could not be told", f"run this again, and {advice}")
        return
    prefix, entry = ("IMU_AXIS", "IMU_AXES") if chip == "IMU" else ("MAG_AXIS", "COMPASS_AXES")
    usual_forward, usual_up = board.value(f"board.{entry}")
    assumed = (
        round(parameter(board, f"{prefix}_FORWARD")) or usual_forward,
        round(parameter(board, f"{prefix}_UP")) or usual_up,
    )
    if abs(assumed[0]) == abs(assumed[1]):  # the firmware has ignored them
        report.check(
            subject, False, "one axis is set twice", f"viperfly param reset {prefix}_FORWARD {prefix}_UP"
        )
        return
    forward, up = mounting.corrected(assumed, turn)
    report.check(
        subject,
        (forward, up) == assumed,
        f"{_spell(forward)} forward, {_spell(up)} up",
        f"viperfly param set {prefix}_FORWARD {forward} {prefix}_UP {up}",
    )


def _spell(axis: int) -> str:
    return ("+" if axis > 0 else "-") + "xyz"[abs(axis) - 1]
