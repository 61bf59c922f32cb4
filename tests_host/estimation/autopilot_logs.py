"""Write a motion as each autopilot would log it, with the truth standing in for its own estimate."""

import struct

import numpy as np
from pymavlink.dialects.v20 import ardupilotmega as mavlink

from viperfly.estimation import quaternion


def _rows(samples):
    """Microseconds, each sensor forward, right and down, the angles, and a quaternion to north-east-down."""
    vectors = [
        one[:, [1, 0, 2]] * [1, 1, -1] for one in (samples.gyro_rad_s, samples.accel_m_s2, samples.field_ut)
    ]
    to_ned = samples.truth[:, [0, 2, 1, 3]] * [1, 1, 1, -1]
    stamps_us = np.round(samples.t_s * 1e6 + 5e6).astype(int).tolist()
    return zip(stamps_us, *vectors, quaternion.angles_deg(samples.truth), to_ned, strict=True)


def ulog(samples):
    def record(kind, body):
        return struct.pack("<H", len(body)) + kind + body

    formats = {
        b"sensor_combined": b"float[3] gyro_rad;float[3] accelerometer_m_s2;",
        b"vehicle_magnetometer": b"float[3] magnetometer_ga;",
        b"vehicle_attitude": b"float[4] q;",
        b"cpuload": b"float load;",
    }
    parts = [b"ULog\x01\x12\x35\x01" + bytes(8), record(b"B", bytes(40))]
    parts += [record(b"F", name + b":uint64_t timestamp;" + fields) for name, fields in formats.items()]
    parts += [record(b"A", struct.pack("<BH", 0, number) + name) for number, name in enumerate(formats)]
    for row, (time_us, gyro, accel, field, _, attitude) in enumerate(_rows(samples)):
        for number, values in enumerate(([*gyro, *accel], field / 100, attitude, [0.5])):
            if number != 1 or row % 4 == 0:
                parts.append(record(b"D", struct.pack(f"<HQ{len(values)}f", number, time_us, *values)))
    return b"".join(parts)


_DATAFLASH = {
    "IMU": (1, "QBffffff", "<QB6f", "TimeUS,I,GyrX,GyrY,GyrZ,AccX,AccY,AccZ"),
    "MAG": (2, "QBhhh", "<QB3h", "TimeUS,I,MagX,MagY,MagZ"),
    "ATT": (3, "QccC", "<QhhH", "TimeUS,Roll,Pitch,Yaw"),
    "BAT": (4, "Qf", "<Qf", "TimeUS,Volt"),
}


def dataflash(samples, as_text=False):
    """With a second IMU and compass, which must be passed over."""
    parts = []
    for name, (number, layout, packing, columns) in _DATAFLASH.items():
        length = 3 + struct.calcsize(packing)
        body = struct.pack("<BB4s16s64s", number, length, name.encode(), layout.encode(), columns.encode())
        parts.append(
            f"FMT, {number}, {length}, {name}, {layout}, {columns}\r\n".encode()
            if as_text
            else b"\xa3\x95\x80" + body
        )
    for time_us, gyro, accel, field, angles, _ in _rows(samples):
        for name, values in (
            ("IMU", [1, 0, 0, 0, 0, 0, 9.8]),
            ("MAG", [0, *np.round(field * 10).astype(int)]),
            ("MAG", [1, 400, 0, 0]),
            ("ATT", angles if as_text else np.round(angles * 100).astype(int)),
            ("IMU", [0, *gyro, *accel]),
            ("BAT", [12.0]),
        ):
            number, _, packing, _ = _DATAFLASH[name]
            if as_text:
                parts.append((", ".join(map(str, [name, time_us, *values])) + "\r\n").encode())
            else:
                parts.append(bytes([0xA3, 0x95, number]) + struct.pack(packing, time_us, *values))
    return b"".join(parts)


# What each message's gyro, accelerometer and compass read for 1 rad/s, m/s^2 and uT.
_TELEMETRY = {
    "RAW_IMU": (1000, 1000 / 9.80665, 10),
    "SCALED_IMU": (1000, 1000 / 9.80665, 10),
    "HIGHRES_IMU": (1, 1, 0.01),
    "viperfly": (np.degrees(16.4), 2048 / 9.80665, 10.9),
}


def tlog(samples, kind="RAW_IMU"):
    """It arrives in bursts, among a ground station's own messages and a second craft's."""
    craft, station, other = (mavlink.MAVLink(None, system, 1) for system in (7, 255, 8))
    parts = []
    for row, (time_us, gyro, accel, field, angles, _) in enumerate(_rows(samples)):
        per_gyro, per_accel, per_field = _TELEMETRY[kind]
        values = np.concatenate([accel * per_accel, gyro * per_gyro, field * per_field])
        counts = values.round().astype(int).tolist()
        if kind == "HIGHRES_IMU":
            imu = craft.highres_imu_encode(time_us, *values, 0, 0, 0, 0, 0x1FF)
        else:
            imu = (
                craft.scaled_imu_encode(time_us // 1000, *counts)
                if kind == "SCALED_IMU"
                else craft.raw_imu_encode(time_us, *counts)
            )
        messages = [
            (craft, imu),
            (craft, craft.attitude_encode(time_us // 1000, *np.radians(angles), 0, 0, 0)),
        ]
        if row % 50 == 0:
            autopilot = (
                mavlink.MAV_AUTOPILOT_GENERIC if kind == "viperfly" else mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA
            )
            messages += [
                (station, station.heartbeat_encode(6, 8, 0, 0, 0)),
                (craft, craft.heartbeat_encode(2, autopilot, 0, 0, 0)),
                (craft, craft.meminfo_encode(0, 0)),
                (other, other.raw_imu_encode(time_us, *[999] * 9)),
            ]
        arrival = struct.pack(">Q", 1_700_000_000_000_000 + time_us // 200_000 * 200_000)
        parts += [arrival + message.pack(sender) for sender, message in messages]
    return b"".join(parts)
