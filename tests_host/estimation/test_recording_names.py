"""Headers and time stamps as real loggers write them."""

import datetime

import numpy as np
import pytest
from estimating import replay_command, waved

from viperfly.errors import UserError
from viperfly.recordings.options import Options
from viperfly.recordings.recording import Recording

SAMPLES = waved(3, rest_s=1)
DEG, G = 180 / np.pi, 1 / 9.80665
AXES = {
    "RFU": np.eye(3),
    "FLU": [[0, -1, 0], [1, 0, 0], [0, 0, 1]],
    "FRD": [[0, 1, 0], [1, 0, 0], [0, 0, -1]],
}


def three(pattern, axes="xyz"):
    return ",".join(pattern.replace("*", axis) for axis in axes)


def written(
    tmp_path, header, per_s=1, gyro=1, accel=1, axes="RFU", field=None, stamps=None, encoding="utf-8"
):
    vectors = [SAMPLES.gyro_rad_s * gyro, SAMPLES.accel_m_s2 * accel] + [
        SAMPLES.field_ut * (field or 0)
    ] * bool(field)
    rows = np.hstack([one @ AXES[axes] for one in vectors])
    stamps = stamps or [f"{t_s * per_s:.12g}" for t_s in SAMPLES.t_s]
    lines = [
        ",".join([stamp, *(f"{value:.7g}" for value in row)]) for stamp, row in zip(stamps, rows, strict=True)
    ]
    path = tmp_path / "log.csv"
    path.write_text("\n".join([header, *lines] if header else lines), encoding)
    return path


def assert_read(recording, has_field=False):
    found = recording.whole()
    np.testing.assert_allclose(found.t_s - found.t_s[0], SAMPLES.t_s, 0, 1e-5)
    np.testing.assert_allclose(found.gyro_rad_s, SAMPLES.gyro_rad_s, 0, 1e-5)
    np.testing.assert_allclose(found.accel_m_s2, SAMPLES.accel_m_s2, 0, 1e-4)
    np.testing.assert_allclose(found.field_ut, SAMPLES.field_ut * (1 if has_field else np.nan), 0, 1e-4)
    assert not recording.warnings


# The time's name, the gyro's, the accelerometer's and the compass's, and what `written` needs to match them.
HEADERS = {
    "Arduino": ("millis", three("Gyro*_dps", "XYZ"), three("Acc*_g", "XYZ"), "", 1e3, DEG, G),
    "short": ("Time_ms", three("G*", "XYZ"), three("A*", "XYZ"), "", 1e3, 1, G),
    "suffixes": (
        "t_us",
        three("g*_deg_s"),
        three("a*_mg"),
        three("m*_gauss"),
        1e6,
        DEG,
        1e3 * G,
        "RFU",
        0.01,
    ),
    "SI suffixes": (
        "time_s",
        three("gyro_*_rad_s"),
        three("accel_*_mps2"),
        three("mag_*_uT"),
        1,
        1,
        1,
        "RFU",
        1,
    ),
    "EuRoC": ("#timestamp [ns]", three("w_RS_S_* [rad s^-1]"), three("a_RS_S_* [m s^-2]"), "", 1e9),
    "PX4": (
        "timestamp",
        three("gyro_rad[*]", "012"),
        three("accelerometer_m_s2[*]", "012"),
        "",
        1e6,
        1,
        1,
        "FRD",
    ),
    "ROS": (
        "%time",
        three("field.angular_velocity.*"),
        three("field.linear_acceleration.*"),
        "",
        1e9,
        1,
        1,
        "FLU",
    ),
    "ArduPilot": ("TimeUS", three("Gyr*", "XYZ"), three("Acc*", "XYZ"), "", 1e6, 1, 1, "FRD"),
    "MAVLink": ("time_usec", three("*gyro"), three("*acc"), three("*mag"), 1e6, 1, 1, "FRD", 10),
    "Betaflight": (
        "time (us)",
        three("gyroADC[*] (deg/s)", "012"),
        three("accSmooth[*] (g)", "012"),
        "",
        1e6,
        DEG,
        G,
        "FLU",
    ),
    "a chip's prefix": ("micros", three("imu_g*"), three("MPU6050_Acc*"), "", 1e6),
    "MATLAB": ("seconds_elapsed", three("gyro_*", "123"), three("acc_*", "123"), ""),
    "a phone": (
        "Time (s)",
        three("gyroRotation*(rad/s)", "XYZ"),
        three("accelerometerAcceleration*(G)", "XYZ"),
        three("Magnetic field * (µT)"),
        1,
        1,
        G,
        "RFU",
        1,
    ),
    "WitMotion": (
        "elapsed",
        three("As*(°/s)", "XYZ"),
        three("Acc*(m/s²)", "XYZ"),
        three("H*(µT)", "XYZ"),
        1e3,
        DEG,
        1,
        "RFU",
        1,
    ),
}


@pytest.mark.parametrize("logger", HEADERS)
@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_the_usual_names_give_their_units_and_axes(tmp_path, logger, encoding):
    names, how = HEADERS[logger][:4], HEADERS[logger][4:]
    assert_read(
        Recording(written(tmp_path, ",".join(filter(None, names)), *how, encoding=encoding)), names[3]
    )


@pytest.mark.parametrize(
    "names",
    ["m1,m2,m3", "bx,by,bz", "pos_m_x,pos_m_y,pos_m_z", "T,max,min", "MagX_ofs,MagY_ofs,MagZ_ofs"]
    + [
        three(name)
        for name in ("gyro_bias_*", "bias_mag_*", "angular_acceleration_*", "linear_acc_*", "b_w_RS_S_*")
    ],
)
def test_other_columns_are_not_taken_for_sensors(tmp_path, names):
    assert_read(
        Recording(
            written(tmp_path, f"millis,{three('omega_*')},{three('acceleration_*')},{names}", 1e3, field=1)
        )
    )


@pytest.mark.parametrize(
    "layout",
    [
        "%Y-%m-%dT%H:%M:%S.%fZ",
        "%Y-%m-%d %H:%M:%S.%f+02:00",
        "%d/%m/%Y %H:%M:%S.%f",
        "%m/%d/%y %I:%M:%S.%f %p",
        "%H:%M:%S.%f",
        '"%d.%m.%Y %H:%M:%S,%f"',
    ],
)
def test_date_and_time_stamps_run_through_midnight(tmp_path, layout):
    start = datetime.datetime(2024, 1, 31, 23, 59, 58, 500_000)
    stamps = [(start + datetime.timedelta(seconds=t_s)).strftime(layout) for t_s in SAMPLES.t_s]
    assert_read(Recording(written(tmp_path, "datetime,gx,gy,gz,ax,ay,az", stamps=stamps)))


def test_ros_stamps_in_two_columns_are_added(tmp_path):
    stamps = [f"{1_700_000_000 + row // 100},{row % 100 * 10_000_000}" for row in range(300)]
    assert_read(
        Recording(written(tmp_path, "header.stamp.sec,header.stamp.nanosec,gx,gy,gz,ax,ay,az", stamps=stamps))
    )


@pytest.mark.parametrize(
    ("stamps", "option"),
    [
        ([str(row) for row in range(300)], "--time-unit ms"),
        ([f"12:00:0{row // 100}" for row in range(300)], "--rate HZ"),
    ],
    ids=["row numbers", "whole seconds"],
)
def test_stamps_that_cannot_time_the_rows_need_the_rate(tmp_path, stamps, option):
    path = written(tmp_path, "t,gx,gy,gz,ax,ay,az", stamps=stamps)
    with pytest.raises(UserError, match=f"Give {option}$"):
        Recording(path)
    assert_read(Recording(path, Options(rate_hz=100)))


@pytest.mark.parametrize(
    ("header", "columns", "seen"),
    [
        (
            "Zeit,Dreh 1 (°/s),Dreh 2,Dreh 3,K1,K2,K3",
            "t=zeit,gx=Dreh 1,gy=Dreh 2,gz=Dreh 3,ax=K1,ay=K2,az=K3",
            "Zeit, Dreh 1",
        ),
        ("", "t=1,gx=2,gy=3,gz=4,ax=5,ay=6,az=7", "1, 2, 3"),
    ],
    ids=["by name", "by number"],
)
def test_any_columns_can_be_named(tmp_path, capsys, header, columns, seen):
    path = written(tmp_path, header, gyro=DEG if header else 1)
    status, printed, _ = replay_command(capsys, path)
    assert (
        status == 1
        and f"Its columns are {seen}" in printed.err
        and "--columns t=NAME,gx=NAME," in printed.err
    )
    *_, rows = replay_command(capsys, path, "--columns", columns)
    *_, plain = replay_command(capsys, written(tmp_path, "t,gx,gy,gz,ax,ay,az"))
    assert rows == pytest.approx(plain, abs=0.02)


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("gx=nothing", "no column is called nothing"),
        ("gx=99", "no column"),
        ("gx=ay,gy=ay", "two readings"),
        ("gx=gy", "lacks gy"),
    ],
)
def test_a_slip_in_columns_is_refused(tmp_path, capsys, columns, message):
    status, printed, _ = replay_command(
        capsys, written(tmp_path, "t,gx,gy,gz,ax,ay,az"), "--columns", columns
    )
    assert status == 1 and message in printed.err


def test_it_says_what_it_used_and_what_it_assumed(tmp_path, capsys):
    path = written(tmp_path, f"Time_ms,gx,gy,gz,{three('acc_*')},mx,my,mz", 1e3, DEG, G, field=1)
    _, printed, _ = replay_command(capsys, path, "--gyro-unit", "deg/s", "--columns", "mx=")
    assert [" ".join(line.split()) for line in printed.out.splitlines()[:8]] == [
        "300 rows at 100 Hz, default filter on host",
        "time: Time_ms in ms (as the file says)",
        "gyro: gx, gy, gz in deg/s (as given)",
        "accelerometer: acc_x, acc_y, acc_z in g (assumed: it shows gravity)",
        "compass: none",
        "axes: RFU: x right, y forward, z up (assumed)",
        "rate: 100 Hz (from the first time stamps)",
        "calibration: none",
    ]
