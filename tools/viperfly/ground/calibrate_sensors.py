"""Guide a person through the calibration of the accelerometer, the compass and the gyro."""

import itertools
from collections import deque
from collections.abc import Iterator

import numpy as np

from viperfly.errors import UserError
from viperfly.estimation import calibration
from viperfly.estimation.quaternion import Floats, unit
from viperfly.estimation.samples import DIRECTIONS
from viperfly.ground import raw_imu
from viperfly.ground.frames import mavlink
from viperfly.ground.guide import Guide
from viperfly.ground.link import Link
from viperfly.ground.raw_imu import Sample
from viperfly.ground.settings import CALIBRATED, Settings

_RATE_HZ = 25
_POSE_SAMPLES = 25
_POSE_PATIENCE_S = 120
_POSE_COSINE = 0.9
_STILL_M_S2 = 0.35
_COMPASS_SAMPLES = 200  # at least
_COMPASS_PATIENCE_S = 300
_HINT_S = 5
_DIRECTIONS_TO_JUDGE = 10
_ON_BOARD_S = 12  # the craft gives up after 10
_FIT_EVERY = 10  # samples
_SIDES = {vector: name for name, vector in DIRECTIONS.items()}


def calibrate_accel(link: Link, guide: Guide) -> None:
    readings: list[Floats] = []
    with link.streaming({"RAW_IMU": _RATE_HZ}):
        guide.say("Rest the craft in six poses. Each is taken once the craft has been still for a moment.")
        faces = list(calibration.FACES)
        for number, face in enumerate(faces):
            guide.say(f"[{number + 1}/{len(faces)}] Rest the craft {face}.")
            readings += _read_pose(link, guide, face, faces[number - 1] if number else None)
    fit = calibration.fit_accel(readings)
    Settings(link).apply(fit.as_parameters() | {CALIBRATED: 1})
    guide.say(f"Accelerometer calibrated: {fit}.")


def calibrate_compass(link: Link, guide: Guide) -> None:
    with link.streaming({"RAW_IMU": _RATE_HZ}):
        guide.say(
            "Away from iron and with the battery in place, turn the craft slowly through every attitude.\n"
            "The Earth's field points north and down (south of the equator, north and up)."
        )
        samples = _read_sphere(link, guide)
    field_ut = np.array([sample.field_ut for sample in samples])
    fit = calibration.fit_compass(field_ut)
    _check_mounting(samples)
    Settings(link).apply(fit.as_parameters())
    guide.say(f"Compass calibrated: {fit.describe(field_ut)}.")


def calibrate_gyro(link: Link, guide: Guide) -> None:
    guide.say("Leave the craft still.")
    link.command("calibrate its gyro", mavlink.MAV_CMD_PREFLIGHT_CALIBRATION, 1, takes_s=_ON_BOARD_S)
    guide.say("Gyro calibrated.")


def calibrate_level(link: Link, guide: Guide) -> None:
    guide.ask("Stand the craft exactly level, then press Enter.", link.idle)
    link.command(
        "take this as level", mavlink.MAV_CMD_PREFLIGHT_CALIBRATION, 0, 0, 0, 0, 2, takes_s=_ON_BOARD_S
    )
    Settings(link).store()
    guide.say("This attitude now reads as level.")


def _samples(link: Link, patience_s: float) -> Iterator[Sample]:
    for message in link.messages(patience_s):
        if link.armed:
            raise UserError("the craft has been armed; nothing was changed")
        if message.get_type() == "RAW_IMU":
            yield raw_imu.sample(message)


def _read_pose(link: Link, guide: Guide, face: str, last_face: str | None) -> list[Floats]:
    """The poses come in order, since any order would also pass an IMU that is mounted the wrong way."""
    still: deque[Floats] = deque()
    told = {last_face}
    with guide.progress("samples") as show:
        for sample in _samples(link, _POSE_PATIENCE_S):
            if not sample.accel_m_s2.any():
                raise UserError("the craft's accelerometer reads nothing: see `viperfly doctor`")
            if still and np.linalg.norm(sample.accel_m_s2 - np.mean(still, axis=0)) > _STILL_M_S2:
                still.clear()
            still.append(sample.accel_m_s2)
            seen = _face(still[0])
            show(len(still) if seen == face else 0, _POSE_SAMPLES)
            if len(still) < _POSE_SAMPLES:
                continue
            if seen == face:
                return list(still)
            still.clear()
            if seen not in told:
                told.add(seen)
                guide.say(
                    f"      It reads as {seen}. If it is {face}, correct IMU_AXIS_FORWARD and IMU_AXIS_UP."
                    if seen
                    else "      It is tilted too far from that pose."
                )
    raise UserError(f"the craft was not still and {face} within {_POSE_PATIENCE_S} s; nothing was changed")


def _face(accel_m_s2: Floats) -> str | None:
    direction = accel_m_s2 / np.linalg.norm(accel_m_s2)
    return next((face for face, up in calibration.FACES.items() if direction @ up > _POSE_COSINE), None)


def _read_sphere(link: Link, guide: Guide) -> list[Sample]:
    samples: list[Sample] = []
    everywhere = list(calibration.DIRECTIONS)
    missing = everywhere
    hints = itertools.cycle(everywhere)
    hinted_s = link.now_s()
    with guide.progress("directions") as show:
        for count, sample in enumerate(_samples(link, _COMPASS_PATIENCE_S), 1):
            if sample.field_ut.any():
                samples.append(sample)
            if count % _FIT_EVERY:
                continue
            if not samples:
                raise UserError("the craft has no working compass: see `viperfly doctor`")
            missing = calibration.missing_directions([one.field_ut for one in samples])
            show(len(everywhere) - len(missing), len(everywhere))
            if not missing and len(samples) >= _COMPASS_SAMPLES:
                return samples
            if missing and link.now_s() - hinted_s >= _HINT_S:
                hinted_s = link.now_s()
                # Wrong axes would make the hints wrong.
                if len(everywhere) - len(missing) >= _DIRECTIONS_TO_JUDGE:
                    _check_mounting(samples)
                hint = next(name for name in hints if name in missing)
                guide.say(
                    f"[{len(everywhere) - len(missing)}/{len(everywhere)}] "
                    f"Point its {hint} {'corner' if '-' in hint else 'side'} along the field."
                )
    raise UserError(f"these never pointed along the field: {', '.join(missing)}; nothing was changed")


def _check_mounting(samples: list[Sample]) -> None:
    """The field's angle to gravity stays the same in every attitude, if the two chips agree on their axes."""
    field_ut = np.array([sample.field_ut for sample in samples])
    terms = np.column_stack([2 * field_ut, np.ones(len(samples))])
    centre_ut = np.linalg.lstsq(terms, np.sum(field_ut**2, axis=1), rcond=None)[0][:3]
    field, up = unit(field_ut - centre_ut), unit(np.array([sample.accel_m_s2 for sample in samples]))
    spreads = {}
    for forward, top in itertools.product(_SIDES, _SIDES):
        if not np.dot(forward, top):
            turned = field @ np.array([np.cross(forward, top), forward, top])
            spreads[_SIDES[forward], _SIDES[top]] = np.std(np.sum(turned * up, axis=1))
    forward_side, top_side = best = min(spreads, key=spreads.__getitem__)
    if spreads[best] < spreads["forward", "up"] / 2:
        raise UserError(
            f"the compass axis taken for forward points {forward_side}, and the one taken for up points "
            f"{top_side}: correct MAG_AXIS_FORWARD and MAG_AXIS_UP; nothing was changed"
        )
