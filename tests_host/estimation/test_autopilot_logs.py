import functools
import gzip
import tracemalloc
from dataclasses import replace

import autopilot_logs
import numpy as np
import pytest
from estimating import errors, part, posed, replay_command, waved
from pymavlink import DFReader

from viperfly.commands import replay
from viperfly.errors import UserError
from viperfly.ground import tlog
from viperfly.recordings import readings
from viperfly.recordings.autopilot import telemetry, ulog
from viperfly.recordings.recording import Recording

SAMPLES = waved(6, rest_s=2, rate_hz=50)
WRITERS = {
    "a.ulg": autopilot_logs.ulog,
    "a.ulg.gz": lambda samples: gzip.compress(autopilot_logs.ulog(samples)),
    "a.BIN": autopilot_logs.dataflash,
    "a.log": functools.partial(autopilot_logs.dataflash, as_text=True),
    **{
        f"{kind}.tlog": functools.partial(autopilot_logs.tlog, kind=kind)
        for kind in ("RAW_IMU", "SCALED_IMU", "HIGHRES_IMU", "viperfly")
    },
}
KINDS = ["a.ulg", "a.BIN", "a.log", "RAW_IMU.tlog"]


def written(folder, name, samples=SAMPLES):
    (folder / name).write_bytes(WRITERS[name](samples))
    return folder / name


@pytest.mark.parametrize("name", WRITERS)
def test_each_format_gives_the_sensors_and_its_own_estimate(tmp_path, name, monkeypatch):
    monkeypatch.setattr(ulog, "_PART_BYTES", 5000)
    recording = Recording(written(tmp_path, name))
    found = recording.whole()
    assert (recording.rows, recording.rate_hz, recording.warnings) == (300, pytest.approx(50), [])
    np.testing.assert_allclose(found.gyro_rad_s, SAMPLES.gyro_rad_s, 0, 1e-3)
    np.testing.assert_allclose(found.accel_m_s2, SAMPLES.accel_m_s2, 0, 0.01)
    assert found.has_field.sum() >= 70 and not found.scored.any()
    assert np.abs(found.field_ut - SAMPLES.field_ut)[found.has_field].max() < 4  # it may come a row late
    assert np.median(errors(SAMPLES, found.truth, 2.5), axis=1).max() < (2 if "tlog" in name else 0.02)


@pytest.mark.parametrize("name", ["a.BIN", "a.log"])
def test_pymavlink_s_own_reader_agrees_on_dataflash(tmp_path, name):
    path = written(tmp_path, name)
    peer = (DFReader.DFReader_binary if name == "a.BIN" else DFReader.DFReader_text)(str(path))
    theirs = [
        [one.GyrY, one.GyrX, -one.GyrZ]
        for one in iter(peer.recv_msg, None)
        if one.get_type() == "IMU" and not one.I
    ]
    peer.close()
    assert np.array_equal(Recording(path).whole().gyro_rad_s, theirs)


def test_the_log_s_own_estimate_is_drawn_and_never_called_truth(tmp_path, capsys, monkeypatch):
    figures = []
    monkeypatch.setattr(replay.output, "save_plot", lambda figure, _: figures.append(figure))
    _, printed, rows = replay_command(capsys, written(tmp_path, "a.ulg"), "--plot", tmp_path / "plot.png")
    assert errors(SAMPLES, rows[:, 1:5], 1).max() < 3
    assert "the log's own estimate: roll" in printed.out
    assert not any(word in printed.out for word in ("truth", "true", "RMSE", "scored"))
    labels = [[line.get_label() for line in panel.lines] for panel in figures[0].axes]
    assert labels == [["the log's own estimate", "viperfly"]] * 3


@pytest.mark.parametrize("name", KINDS)
def test_a_log_that_is_cut_or_has_a_hole_gives_the_rest(tmp_path, name):
    content = WRITERS[name](SAMPLES)
    middle = len(content) // 2
    (tmp_path / name).write_bytes(content[:middle] + b"\xee" * 600 + content[middle + 600 : -7])
    recording = Recording(tmp_path / name)
    assert 285 < recording.rows < 300 and np.ptp(recording.whole().t_s) > 5.9
    assert recording.warnings or "tlog" in name


@pytest.mark.parametrize("name", KINDS)
def test_damage_anywhere_is_passed_over_or_refused_in_a_line(tmp_path, name):
    content, random = WRITERS[name](part(SAMPLES, slice(30))), np.random.default_rng(0)
    read = 0
    for _ in range(40):
        damaged = np.frombuffer(content, np.uint8).copy()
        damaged[random.integers(0, random.choice([400, len(content)]), 4)] = random.integers(0, 256, 4)
        (tmp_path / name).write_bytes(damaged[: random.integers(len(content) * 2)].tobytes())
        try:
            read += Recording(tmp_path / name).rows > 0
        except UserError as error:
            assert "\n" not in str(error)
    assert read > 10


@pytest.mark.parametrize("name", KINDS)
def test_a_log_with_no_imu_or_a_slow_one_is_refused(tmp_path, name):
    with pytest.raises(UserError, match="holds no IMU samples"):
        Recording(written(tmp_path, name, part(SAMPLES, slice(0))))
    with pytest.raises(UserError, match="its IMU has 2 rows a second, and replay takes 10"):
        Recording(written(tmp_path, name, part(SAMPLES, slice(None, None, 25))))


def test_a_tlog_goes_on_through_a_reboot(tmp_path):
    before = autopilot_logs.tlog(replace(SAMPLES, t_s=SAMPLES.t_s + 100))
    after = [
        tlog.entry(1.7e9 + 120 + at_s, one)
        for batch in tlog.batches([autopilot_logs.tlog(SAMPLES)], bool)
        for at_s, one in batch
    ]
    (tmp_path / "a.tlog").write_bytes(before + b"".join(after))
    recording = Recording(tmp_path / "a.tlog")
    assert recording.rows == 600 and "a gap is bridged, of 9" in recording.warnings[0]


@pytest.mark.parametrize("name", ["a.ulg", "a.BIN", "RAW_IMU.tlog"])
def test_memory_does_not_grow_with_the_length(tmp_path, name, monkeypatch):
    for module, size in (
        (readings, "PIECE_ROWS"),
        (tlog, "_BATCH_MESSAGES"),
        (telemetry, "_SAMPLED_MESSAGES"),
    ):
        monkeypatch.setattr(module, size, 50)
    monkeypatch.setattr(ulog, "_PART_BYTES", 4000)
    monkeypatch.setattr(telemetry, "_CHUNK_BYTES", 4000)
    peaks = []
    for duration_s in (1, 5, 50):  # the first run imports
        path = written(tmp_path, name, posed(duration_s, rate_hz=40))
        tracemalloc.start()
        Recording(path)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < path.stat().st_size / 2


def test_a_real_px4_log_agrees_with_px4_s_own_tilt(recordings):
    path = recordings.parent / "cases" / "real" / "px4_imu.ulg"
    if not path.exists():
        pytest.skip(f"no {path}")
    recording = Recording(path)
    samples = recording.whole()
    assert samples.has_field.sum() > 300
    assert errors(samples, replay.Replay(recording.rate_hz).run(samples))[0].max() < 0.3
