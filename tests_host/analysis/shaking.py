"""Synthetic IMU samples: rows of time, gyro in deg/s and accelerometer in m/s^2."""

import numpy as np

from viperfly.analysis import vibration
from viperfly.estimation.samples import Clock

G = 9.80665
HEADER = "t (s),gx (deg/s),gy (deg/s),gz (deg/s),ax (m/s2),ay (m/s2),az (m/s2)"


def at_rest(duration_s=2.0, rate_hz=1000, seed=1):
    t_s = np.arange(round(duration_s * rate_hz)) / rate_hz
    noise = np.random.default_rng(seed).normal(0, [0.12] * 3 + [0.04] * 3, (len(t_s), 6))
    return np.column_stack([t_s, noise + np.array([0, 0, 0, 0, 0, G])])


def shaken(rows, hz, deg_s=0.0, m_s2=0.0):
    """With a tone of these amplitudes that goes round in x and y."""
    phase = 2 * np.pi * hz * rows[:, 0] + hz
    circle = np.column_stack([np.cos(phase), np.sin(phase)])
    rows = rows.copy()
    rows[:, 1:3] += deg_s * circle
    rows[:, 4:6] += m_s2 * circle
    return rows


def hover(hz, size=1.0, harmonics=(1, 0.3), spread=0.03, **timing):
    """Four rotors at slightly different speeds."""
    rows = at_rest(**timing)
    for offset in (-1, -0.4, 0.4, 1):
        for order, share in enumerate(harmonics, 1):
            rows = shaken(rows, order * hz * (1 + spread * offset), 2 * size * share, 2 * size * share)
    return rows


def in_turn(*parts):
    rows = np.vstack(parts)
    rows[:, 0] = np.arange(len(rows)) * (rows[1, 0] - rows[0, 0])
    return rows


def measure(rows, rate_hz=1000):
    pieces = ((part[:, 0], part[:, 1:4], part[:, 4:]) for part in np.array_split(rows, len(rows) // 777 + 1))
    return vibration.measure("it", Clock(rate_hz), pieces)


def write(path, rows):
    np.savetxt(path, rows, "%.5f", ",", header=HEADER, comments="")
    return path
