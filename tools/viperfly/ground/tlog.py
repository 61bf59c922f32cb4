"""Telemetry logs as ground stations keep them: each frame after its time of arrival."""

import itertools
import struct
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from viperfly.estimation.quaternion import Floats
from viperfly.ground import frames, telemetry
from viperfly.ground.frames import Message, mavlink
from viperfly.ground.link import is_from_craft
from viperfly.reports import PREFIX, Reports

_STAMP = struct.Struct(">Q")  # microseconds since 1970
_LONGEST_DELAY_S = 2.0
_LONGEST_GAP_S = 3.0  # that a line is drawn across
_LONGEST_PAUSE_S = 7 * 86_400  # a longer one is the station's clock being set
_BATCH_MESSAGES = 2000
_FLAGS = ("armed", "scripted")
_STEPPED = (*_FLAGS, "yaw_est", "yaw_sp", "roll_est")  # flags and angles that wrap have no halfway value

Log = list[tuple[float, Message]]


def entry(unix_time_s: float, message: Message) -> bytes:
    # The lowest two bits number the link, in pymavlink's reading.
    return _STAMP.pack(round(unix_time_s * 1e6) & ~3) + bytes(message.get_msgbuf())


def messages(content: bytes) -> Log:
    """The craft's messages, with seconds from the first. Damaged stretches are passed over."""
    return list(itertools.chain.from_iterable(batches([content])))


def batches(chunks: Iterable[bytes], is_wanted: Callable[[Message], bool] = is_from_craft) -> Iterator[Log]:
    """`messages`, some at a time, from a file that is given in pieces."""
    stamped = (pair for pair in _stamped(chunks) if is_wanted(pair[1]))
    earlier_s: list[float] = []
    start_s = 0.0
    latest_s: float | None = None
    while batch := list(itertools.islice(stamped, _BATCH_MESSAGES)):
        # A stamp has no checksum; a damaged one disagrees with its neighbours.
        times_s = earlier_s[-4:] + [time_s for time_s, _ in batch]
        windows_s = np.lib.stride_tricks.sliding_window_view(np.pad(times_s, 2, "reflect"), 5)
        earlier_s, log = times_s, []
        for (time_s, message), usual_s in zip(
            batch, np.median(windows_s, axis=1)[-len(batch) :], strict=True
        ):
            if abs(time_s - usual_s) < _LONGEST_DELAY_S:
                if latest_s is None or abs(time_s - start_s - latest_s) > _LONGEST_PAUSE_S:
                    start_s = time_s - (latest_s or 0)
                latest_s = time_s - start_s
                log.append((latest_s, message))
        yield log


def _stamped(chunks: Iterable[bytes]) -> Iterator[tuple[float, Message]]:
    stamp = rest = b""  # what comes before the first byte that may begin a frame, and from it on
    for chunk in itertools.chain(filter(None, chunks), [b""]):
        data = rest + chunk
        behind = stamp + data
        for offset, message in frames.scan(data, complete=not chunk):
            end = len(stamp) + offset
            before = behind[max(end - _STAMP.size, 0) : end]
            if not message:
                stamp, rest = before, data[offset:]
            elif len(before) == _STAMP.size:
                yield _STAMP.unpack(before)[0] / 1e6, message


def columns(log: Log) -> dict[str, Floats]:
    """Named as in a flight log, on the times of all their samples together."""
    return next(blocks([log]), {"t": np.empty(0)})


def blocks(logs: Iterable[Log], reports: Reports | None = None) -> Iterator[dict[str, Floats]]:
    """`columns`, for each batch that has any. `reports` hears the script's."""
    reports = reports or Reports()
    series: dict[str, list[tuple[float, float]]] = defaultdict(list)
    clock = telemetry.CraftClock()
    for log in logs:
        sampled_s = []
        for arrival_s, message in log:
            if message.get_type() == "NAMED_VALUE_FLOAT":
                time_s, column = clock.report_s(message, arrival_s), reports.add(message)
                values = [(column, reports.latest[column])] if column else []
            else:
                time_s, values = clock.time_s(message, arrival_s), list(_values(message))
            for name, value in values:
                series[name].append((time_s, value))
                sampled_s.append(time_s)
        if sampled_s:
            times_s = np.unique(sampled_s)
            yield {"t": times_s} | {name: _resample(name, one, times_s) for name, one in series.items()}
        for samples in series.values():
            del samples[:-1]  # the next batch's line starts from the last


def _values(message: Message) -> Iterator[tuple[str, float]]:
    yield from telemetry.attitude_values(message).items()
    if message.get_type() == "HEARTBEAT":
        yield "armed", bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        yield "scripted", bool(message.base_mode & mavlink.MAV_MODE_FLAG_AUTO_ENABLED)
    elif message.get_type() == "VFR_HUD":
        yield "alt_est", message.alt
    elif message.get_type() == "SERVO_OUTPUT_RAW":
        yield from ((f"m{output}", getattr(message, f"servo{output}_raw")) for output in range(1, 5))


def _resample(name: str, samples: list[tuple[float, float]], times_s: Floats) -> Floats:
    known_s, values = np.array(sorted(samples, key=lambda sample: sample[0])).T
    before = np.maximum(np.searchsorted(known_s, times_s, "right") - 1, 0)
    if name.startswith(PREFIX):  # held for good, as in a flight log
        return np.asarray(np.where(times_s < known_s[0], np.nan, values[before]))
    steps_s = np.diff(known_s, append=known_s[-1])[before]
    resampled = np.interp(times_s, known_s, values)
    if name in _STEPPED:
        jumps = abs(np.diff(values, append=values[-1])[before]) > (0 if name in _FLAGS else 180)
        resampled = np.where(jumps, values[before], resampled)
    in_gap = (steps_s > _LONGEST_GAP_S) & (times_s > known_s[before])
    outside = (times_s < known_s[0] - _LONGEST_DELAY_S) | (times_s > known_s[-1] + _LONGEST_DELAY_S)
    return np.asarray(np.where(in_gap | outside, np.nan, resampled))
