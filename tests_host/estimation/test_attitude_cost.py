import numpy as np
import pytest
from estimating import waved

from viperfly.estimation.replay import to_counts
from viperfly.m4.script import Script

# Each exchange lets the host read the instruction counter. The first two have nothing between them.
SCRIPT = """
import harness, micropython
from array import array
from ahrs.attitude import Ahrs

def run(ahrs, update, update_compass, exchange, row, field):
    micropython.heap_lock()
    while True:
        exchange(row)
        ahrs.set_airborne(row[10])
        exchange(row)
        exchange(row)
        update(row)
        exchange(row)
        if row[9]:
            update_compass(field)
            exchange(row)

ahrs = Ahrs(1000, %r)
ahrs.configure(0.4, 0)
row = array("i", [0] * 12)
run(ahrs, ahrs.update, ahrs.update_compass, harness.exchange, row, memoryview(row)[6:9])
"""


@pytest.mark.m4
@pytest.mark.parametrize(("paper", "mean_budget"), [(False, 2500), (True, 4000)], ids=["default", "paper"])
def test_an_update_keeps_to_its_instruction_budget(paper, mean_budget):
    rows = to_counts(waved(3, rest_s=2, rate_hz=1000))
    rows[:, 9] = np.arange(len(rows)) % 40 == 7
    rows[2400:, 10] = 1
    rows[2850:2900, :3] = 32767
    script = Script(SCRIPT % paper)

    def spent():
        before = script.instructions
        script.resume()
        return script.instructions - before

    calls = []
    for row in rows:
        np.frombuffer(script.resume(), np.int32)[:] = row
        script.resume()
        idle = spent()
        calls += [spent() - idle for _ in range(1 + row[9])]
    print(f"mean {sum(calls) / len(rows):.0f}, dearest call {max(calls)}")
    assert 1000 < sum(calls) / len(rows) <= mean_budget
    assert max(calls) <= 6000
