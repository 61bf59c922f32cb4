"""Run the board's estimator over rows of sensor counts, under CPython or on the emulated Cortex-M4."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from viperfly import onboard

Counts = NDArray[np.int32]
Engine = Callable[[Counts], Counts]  # from rows to Q30 quaternions

# A row has the gyro and the accelerometer, and then the compass, whether that is fresh, whether the craft
# flies, and whether a turn has been lost. Then the estimator finds the tilt afresh.
FIELD, FRESH, AIRBORNE, LOST, ROW_WORDS = 6, 9, 10, 11, 12

ENGINES = ("host", "m4")

_BATCH_ROWS = 256
_SLOTS = onboard.load("ahrs.attitude_slots")
# These slots as they are at the start. The gyro's bias and the heading are kept.
_AFRESH = ((_SLOTS.AGE, 0), (_SLOTS.LEVELLING, 2), *((_SLOTS.VELOCITY + axis, 0) for axis in range(3)))

# The heap is locked, as it is in the tick. Each quaternion overwrites the start of its row.
_SCRIPT = f"""
import harness, micropython
from array import array
from ahrs.attitude import Ahrs

@micropython.viper
def run(rows: ptr32, ahrs, imu, field):
    for index in range(rows[0]):
        start = 1 + {ROW_WORDS} * index
        for slot in range(6):
            ptr32(imu)[slot] = rows[start + slot]
        for slot in range(3):
            ptr32(field)[slot] = rows[start + {FIELD} + slot]
        ahrs.set_airborne(rows[start + {AIRBORNE}])
        if rows[start + {LOST}]:
            {"; ".join(f"ptr32(ahrs.state)[{slot}] = {value}" for slot, value in _AFRESH)}
        ahrs.update(imu)
        if rows[start + {FRESH}]:
            ahrs.update_compass(field)
        quaternion = ptr32(ahrs.quaternion)
        for slot in range(4):
            rows[start + slot] = quaternion[slot]

ahrs = Ahrs(%r, %r)
ahrs.configure(%r, 0)
rows = bytearray({4 * (1 + ROW_WORDS * _BATCH_ROWS)})
imu, field = array("i", [0] * 6), array("i", [0] * 3)
while True:
    harness.exchange(rows)
    micropython.heap_lock()
    run(rows, ahrs, imu, field)
    micropython.heap_unlock()
"""


def _start_host(rate_hz: float, paper: bool, drag_per_s: float) -> Engine:
    ahrs = onboard.load("ahrs.attitude").Ahrs(rate_hz, paper)
    ahrs.configure(drag_per_s, 0)

    def run(rows: Counts) -> Counts:
        quaternions = []
        for row in rows.tolist():
            ahrs.set_airborne(row[AIRBORNE])
            for slot, value in _AFRESH if row[LOST] else ():
                ahrs.state[slot] = value
            ahrs.update(row)
            if row[FRESH]:
                ahrs.update_compass(row[FIELD:FRESH])
            quaternions.append(ahrs.quaternion.tolist())
        return np.array(quaternions, np.int32).reshape(-1, 4)

    return run


def _start_m4(rate_hz: float, paper: bool, drag_per_s: float) -> Engine:
    from viperfly.m4.script import Script  # needs the optional emulator

    script = Script(_SCRIPT % (rate_hz, paper, drag_per_s))

    def exchange() -> Counts:
        buffer = script.resume()
        assert buffer is not None
        return np.frombuffer(buffer, np.int32)

    words = exchange()

    def run(rows: Counts) -> Counts:
        nonlocal words
        quaternions = np.empty((len(rows), 4), np.int32)
        for start in range(0, len(rows), _BATCH_ROWS):
            batch = rows[start : start + _BATCH_ROWS]
            words[0] = len(batch)
            words[1 : 1 + batch.size] = batch.ravel()
            words = exchange()
            quaternions[start : start + len(batch)] = words[1 : 1 + batch.size].reshape(batch.shape)[:, :4]
        return quaternions

    return run


def start(engine: str, rate_hz: float, *, paper: bool = False, drag_per_s: float = 0.0) -> Engine:
    return {"host": _start_host, "m4": _start_m4}[engine](rate_hz, paper, drag_per_s)
