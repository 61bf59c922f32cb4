"""Motions, and ways to run the board's estimator over them."""

from dataclasses import fields, replace

import numpy as np

from viperfly import onboard
from viperfly.cli import main
from viperfly.estimation import motion, quaternion
from viperfly.estimation.quaternion import GRAVITY_M_S2
from viperfly.estimation.replay import to_counts
from viperfly.estimation.samples import Samples
from viperfly.estimation.scoring import errors_deg

RATE_HZ = 100


def new_ahrs(rate_hz=RATE_HZ, paper=False):
    """It raises on any arithmetic that would wrap in viper."""
    return onboard.load("ahrs.attitude", checked=True).Ahrs(rate_hz, paper)


def feed(ahrs, rows):
    """Rows as an engine takes them. Returns the Q30 quaternion after each."""
    quaternions = []
    for row in np.asarray(rows).tolist():
        ahrs.set_airborne(row[10])
        ahrs.update(row)
        if row[9]:
            ahrs.update_compass(row[6:9])
        quaternions.append(ahrs.quaternion.tolist())
    return np.array(quaternions)


def estimate(samples, ahrs=None):
    return feed(ahrs or new_ahrs(round(1 / samples.t_s[1])), to_counts(samples)) / 2**30


def errors(samples, attitudes, start_s=0, stop_s=np.inf):
    """The inclination errors and the heading errors between two times, in degrees."""
    return errors_deg(attitudes, samples.truth)[(samples.t_s >= start_s) & (samples.t_s < stop_s)].T


def part(samples, rows):
    return Samples(*(getattr(samples, field.name)[rows] for field in fields(Samples)))


def with_bias(samples, bias_deg_s):
    return replace(samples, gyro_rad_s=samples.gyro_rad_s + np.radians(bias_deg_s))


def without_compass(samples):
    return replace(samples, field_ut=samples.field_ut * np.nan)


def posed(duration_s, *keyframes, rate_hz=RATE_HZ, **options):
    """Through keyframes of time, roll, pitch and heading."""
    t_s = motion.clock(duration_s, rate_hz)
    angles_deg = motion.glide(t_s, keyframes or [(0, 0, 0, 0)])
    return motion.sense(t_s, quaternion.from_angles_deg(angles_deg), **options)


def waved(duration_s, rest_s=3, rate_hz=RATE_HZ, seed=0, **options):
    """A rest, and then a hand that turns and carries the board to a new place every second."""
    t_s = motion.clock(duration_s, rate_hz)
    moves = np.random.default_rng(seed).uniform(-1, 1, (duration_s + 1, 6)) * [50, 50, 80, 0.2, 0.2, 0.2]
    moves[0] = 0
    times_s = (rest_s or -0.5) + np.arange(len(moves))
    angles_deg, position_m = np.hsplit(motion.glide(t_s, np.column_stack([times_s, moves])), 2)
    acceleration = np.gradient(np.gradient(position_m, t_s, axis=0), t_s, axis=0)
    truth = quaternion.from_angles_deg(angles_deg)
    return motion.sense(t_s, truth, acceleration_m_s2=acceleration, seed=seed, **options)


def flown(duration_s, *keyframes, drag_per_s=0.4, wind_m_s=0.0, rate_hz=RATE_HZ):
    """A multirotor that holds its height through these attitudes, pushed by thrust and rotor drag alone."""
    t_s = motion.clock(duration_s, rate_hz)
    truth = quaternion.from_angles_deg(motion.glide(t_s, keyframes))
    winds = np.broadcast_to(wind_m_s, (len(t_s), 3))
    velocity, accelerations = np.zeros(3), []
    for thrust_axis, wind in zip(quaternion.rotate(truth, [0, 0, 1]), winds, strict=True):
        airspeed = velocity - wind
        # Thrust cancels whatever lies along its axis, so drag may be taken as acting on all three.
        acceleration = thrust_axis * ((GRAVITY_M_S2 + drag_per_s * airspeed[2]) / thrust_axis[2])
        acceleration -= drag_per_s * airspeed
        acceleration[2] = 0
        velocity = velocity + acceleration / rate_hz
        accelerations.append(acceleration)
    return motion.sense(t_s, truth, acceleration_m_s2=accelerations)


def as_cells(samples):
    """The header and the rows of a recording."""
    columns = [getattr(samples, field.name) for field in fields(Samples)]
    rows = [["" if np.isnan(value) else f"{value:.6f}" for value in row] for row in np.column_stack(columns)]
    return [["t", *(kind + axis for kind in "gam" for axis in "xyz"), "qw", "qx", "qy", "qz", "score"], *rows]


def as_text(cells, delimiter=","):
    return "".join(delimiter.join(row) + "\n" for row in cells)


def replay_command(capsys, log, *options):
    """The exit status, what was printed, and the rows of the output."""
    out = log.with_name("attitude.csv")
    status = main([str(word) for word in ("replay", log, "--out", out, *options)])
    return status, capsys.readouterr(), None if status else np.loadtxt(out, delimiter=",", skiprows=1)


def save(path, samples):
    path.write_text(as_text(as_cells(samples)))
    return path
