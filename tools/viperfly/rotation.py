"""Rotations on plain floats, which for three-vectors are far quicker than numpy.

World is east-north-up and the body right-forward-up; a quaternion is w, x, y, z, body to world.
"""

import math
from collections.abc import Sequence

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


def multiply(first: Sequence[float], second: Sequence[float]) -> Quaternion:
    aw, ax, ay, az = first
    bw, bx, by, bz = second
    return (
        aw * bw - ax * bx - ay * by - az * bz,
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
    )


def to_world(attitude: Sequence[float], vector: Sequence[float]) -> Vector:
    w, x, y, z = attitude
    a, b, c = vector
    i, j, k = 2.0 * (y * c - z * b), 2.0 * (z * a - x * c), 2.0 * (x * b - y * a)
    return a + w * i + y * k - z * j, b + w * j + z * i - x * k, c + w * k + x * j - y * i


def to_body(attitude: Sequence[float], vector: Sequence[float]) -> Vector:
    w, x, y, z = attitude
    return to_world((-w, x, y, z), vector)


def turned(attitude: Sequence[float], rates: Sequence[float], duration_s: float) -> Quaternion:
    """The attitude after turning at body rates, in rad/s, for a short time."""
    x, y, z = rates
    half = duration_s / 2
    angle = math.sqrt(x * x + y * y + z * z) * half
    if angle:
        half *= math.sin(angle) / angle
    w, x, y, z = multiply(attitude, (math.cos(angle), x * half, y * half, z * half))
    size = math.sqrt(w * w + x * x + y * y + z * z)
    return w / size, x / size, y / size, z / size


def from_angles(roll_deg: float, pitch_deg: float, heading_deg: float) -> Quaternion:
    attitude: Quaternion = (1, 0, 0, 0)
    for axis, angle_deg in (((0, 0, -1), heading_deg), ((1, 0, 0), pitch_deg), ((0, 1, 0), roll_deg)):
        attitude = turned(attitude, axis, math.radians(angle_deg))
    return attitude


def to_angles(attitude: Sequence[float]) -> Vector:
    """Roll (right side down), pitch (nose up) and heading (clockwise from north, 0 to 360), in degrees."""
    up = to_body(attitude, (0, 0, 1))
    east, north, _ = to_world(attitude, (0, 1, 0))
    return (
        math.degrees(math.atan2(-up[0], up[2])),
        math.degrees(math.atan2(up[1], math.hypot(up[0], up[2]))),
        math.degrees(math.atan2(east, north)) % 360,
    )
