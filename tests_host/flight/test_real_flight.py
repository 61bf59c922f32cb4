"""A real racer's sensors and motor outputs, through the board's own sense of flight."""

from array import array

import numpy as np
import pytest

from viperfly import onboard

TAKE_OFF_S, TOUCHDOWN_S, HOVER = 1.1, 16.9, 0.35
CONTROL, HEIGHT, STATUS = (onboard.load(f"{room}.slots") for room in ("control", "ahrs", "firmware.tick"))


@pytest.fixture(scope="module")
def racer(recordings):
    path = recordings.parent / "cases" / "real" / "racer_flight.csv.gz"
    if not path.exists():
        pytest.skip(f"no real flight: put {path.name} in cases/real, beside the recordings' folder")
    return np.loadtxt(path, delimiter=",", skiprows=1)


def replay(rows, guess, has_barometer):
    def load(name):
        return onboard.load(name, checked=True)

    time_s, barometer_m, throttles = rows[:, 0], rows[:, 7], rows[:, 8:].mean(axis=1)
    forward_left_up = np.hstack([rows[:, 1:4] * 16.4, rows[:, 4:7] * 2048])
    samples = np.round(forward_left_up[:, [1, 0, 2, 4, 3, 5]] * [-1, 1, 1, -1, 1, 1]).astype(int).tolist()

    status, signals = array("i", [0] * STATUS.STATUS.size), array("i", [0] * CONTROL.SIGNALS.size)
    ahrs = load("ahrs.attitude").Ahrs(1 / np.diff(time_s).mean())
    ahrs.configure(0.4, 0)
    altitude, hover = load("ahrs.altitude").AltitudeFilter(), load("control.hover").HoverEstimate(signals)
    hover.assume(guess)
    flight = load("firmware.tick.flight").Flight(status, signals, ahrs, altitude, hover)
    status[STATUS.ARMED], status[STATUS.HAS_BAROMETER] = 1, STATUS.BAROMETER_MISSES * has_barometer

    results = []
    for index, sample in enumerate(samples):
        ahrs.update(sample)
        load("ahrs.upward_force").add_upward_force(altitude.state, ahrs.motion)
        if time_s[index] >= len(results) / 100:
            signals[CONTROL.THROTTLE] = signals[CONTROL.COLLECTIVE] = round(throttles[index] * CONTROL.ONE)
            status[STATUS.BAROMETER_MM] = round(barometer_m[index] * 1000)
            flight.update()
            results.append(
                (
                    time_s[index],
                    signals[CONTROL.PHASE],
                    signals[CONTROL.HOVER] / CONTROL.ONE,
                    altitude.estimate[HEIGHT.ALTITUDE_MM] / 1000,
                )
            )
    return np.array(results).T


@pytest.mark.parametrize(("guess", "has_barometer"), [(0.45, 1), (0.15, 1), (0.7, 1), (0.45, 0)])
def test_it_flies_from_take_off_to_touchdown_and_finds_the_hover(racer, guess, has_barometer):
    time_s, phase, hover, altitude_m = replay(racer, guess, has_barometer)
    assert not (phase[time_s < TAKE_OFF_S] == CONTROL.FLYING).any()
    assert (phase[(time_s > TAKE_OFF_S + 0.2) & (time_s < TOUCHDOWN_S)] == CONTROL.FLYING).all()
    assert np.abs(hover[time_s > 2] - HOVER).max() < 0.06 and np.abs(hover[time_s > 5] - HOVER).max() < 0.02
    assert altitude_m[time_s < 3].min() > -0.4  # while the barometer dips by 4.8 m
