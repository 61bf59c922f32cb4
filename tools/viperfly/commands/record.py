"""`viperfly record`: write raw sensors, or all the telemetry, to a file as they arrive."""

import argparse
import contextlib
import gzip
import io
import math
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from tqdm import tqdm

from viperfly import console, reports
from viperfly.errors import UserError, printable
from viperfly.estimation.output import check_outputs
from viperfly.estimation.samples import Clock
from viperfly.ground import port, raw_imu, tlog
from viperfly.ground.frames import Message
from viperfly.ground.greeting import connect
from viperfly.ground.link import Link
from viperfly.ground.port import LinkLost

_HEADER = b"t,gx,gy,gz,ax,ay,az,mx,my,mz\n"
_TELEMETRY_HZ = {
    "ATTITUDE": 20,
    "ATTITUDE_TARGET": 20,
    "SERVO_OUTPUT_RAW": 10,
    "RC_CHANNELS": 2,
    "VFR_HUD": 2,
}
_TRIAL_S = 2.0
_LEAST_SHARE = 0.75  # of the samples, for a recording to be worth making
_LONGEST_GAP_S = Clock(raw_imu.FASTEST_HZ).dropout_s


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", type=Path, metavar="FILE", help=".csv or .csv.gz for raw sensors, .tlog for the telemetry"
    )
    parser.add_argument(
        "--duration", type=float, default=math.inf, metavar="SECONDS", help="default: until Ctrl-C"
    )
    port.add_arguments(parser)


def run(arguments: argparse.Namespace) -> None:
    path: Path = arguments.file
    if not arguments.duration > 0:
        raise UserError("--duration must be more than 0 seconds")
    if not path.name.lower().endswith((".csv", ".csv.gz", ".tlog")):
        raise UserError(f"{path}: end the name in .csv or .csv.gz for raw sensors, or in .tlog for telemetry")
    check_outputs([], path)
    if path.exists():
        raise UserError(f"{path} exists, and a recording cannot be made again: choose another name")

    with connect(arguments.port, arguments.baud) as link:
        try:
            record = _record_telemetry if path.suffix.lower() == ".tlog" else _record_sensors
            record(link, path, arguments.duration)
        except LinkLost as error:
            raise LinkLost(f"{error}; {path} holds what came before" if path.exists() else error) from None


def _record_telemetry(link: Link, path: Path, duration_s: float) -> None:
    to_unix_s = time.time() - link.now_s()
    count, heard = 0, reports.Reports()
    with link.streaming(_TELEMETRY_HZ), _creating(path) as file:
        # Out of range is when a log matters most, so it waits for the craft to come back.
        for message in _messages(link, duration_s, through_silence=True):
            file.write(tlog.entry(link.now_s() + to_unix_s, message))
            heard.add(message)
            count += 1
    print(f"recorded {count} messages in {path}", *reports.describe(heard.latest), sep="\n")
    if omission := heard.omission():
        print(f"warning: {path} holds them all, but here {omission}", file=sys.stderr)


def _record_sensors(link: Link, path: Path, duration_s: float) -> None:
    rows = gaps = 0
    start_s = last_s = math.nan
    with link.streaming({"RAW_IMU": raw_imu.FASTEST_HZ}):
        _check_rate(link)
        with _creating(path) as file:
            file.write(_HEADER)
            for message in _messages(link, duration_s):
                if message.get_type() != "RAW_IMU" or (sample := raw_imu.sample(message)).time_s == last_s:
                    continue
                if sample.time_s < last_s:
                    raise LinkLost("the craft has rebooted")
                gaps += sample.time_s - last_s > _LONGEST_GAP_S
                start_s, last_s = start_s if rows else sample.time_s, sample.time_s
                file.write(_row(sample, start_s))
                rows += 1
    print(f"recorded {rows} samples in {path}")
    if gaps:
        print(f"the link left {gaps} gaps of over {_LONGEST_GAP_S:.2f} s: `replay` will bridge them")


def _check_rate(link: Link) -> None:
    rate_hz = sum(message.get_type() == "RAW_IMU" for message in link.messages(_TRIAL_S)) / _TRIAL_S
    if rate_hz < _LEAST_SHARE * raw_imu.FASTEST_HZ:
        raise UserError(
            f"this link brings {rate_hz:.0f} samples a second, and a recording needs {raw_imu.FASTEST_HZ}: "
            "use a good link at 57600 baud, or record a .tlog"
        )


def _row(sample: raw_imu.Sample, start_s: float) -> bytes:
    cells = [f"{value:.5f}" for value in (sample.time_s - start_s, *sample.gyro_rad_s, *sample.accel_m_s2)]
    cells += [f"{value:.2f}" if sample.field_ut.any() else "" for value in sample.field_ut]
    return (",".join(cells) + "\n").encode()


@contextlib.contextmanager
def _creating(path: Path) -> Iterator[io.FileIO | gzip.GzipFile]:
    """Unless gzipped it is unbuffered, so that a laptop's flat battery loses next to nothing."""
    file = gzip.GzipFile(path, "xb") if path.suffix.lower() == ".gz" else io.FileIO(path, "x")
    with file, contextlib.suppress(KeyboardInterrupt):  # the usual way to stop
        console.say("recording: Ctrl-C stops")
        yield file


def _messages(link: Link, duration_s: float, through_silence: bool = False) -> Iterator[Message]:
    total_s = duration_s if math.isfinite(duration_s) else None
    layout = "{bar:30} {n:.0f} of {total:g} s" if total_s else "{n:.0f} s"
    start_s = link.now_s()
    with tqdm(total=total_s, bar_format=layout, leave=False, disable=None) as bar:
        for message in link.messages(duration_s, through_silence):
            bar.update(min(link.now_s() - start_s, duration_s) - bar.n)
            if message.get_type() == "STATUSTEXT":
                console.say(f"{link.now_s() - start_s:6.1f} s  {printable(message.text)}")
            yield message
