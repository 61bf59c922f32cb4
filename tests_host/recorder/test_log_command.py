"""`viperfly log` and the log protocol, over the modelled links."""

import pytest
from recorder_bench import SLOW_TICK, craft_with, file_of, flights, record, store

from flying import sticks, table
from simulated_user import SimulatedUser, VirtualPort, VirtualUsb
from viperfly.ground import greeting, keys, stored_logs
from viperfly.ground.frames import mavlink
from viperfly.sim.clock import SECOND

LOGS = (
    record(4, rows=20),
    record(5, "Fault: main loop: " + "x" * 21, rows=10),
    record(9, "Fault: crash", 40),
)
KEY = bytes(range(32))


@pytest.fixture(autouse=True)
def _in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def saved(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def refusal(outcome):
    assert outcome.status == 1 and outcome.err.count("\n") == 1, outcome
    return outcome.err


def test_it_lists_and_fetches_and_overwrites_nothing(tmp_path):
    (tmp_path / "log-0004.ulg").write_bytes(b"another craft's")
    with craft_with(*LOGS) as simulation:
        user = SimulatedUser(simulation)
        assert user.run("log").out.splitlines()[1:4] == [
            "  4   0.2 s  Disarmed",
            "  5   0.1 s  Fault: main loop: " + "x" * 21,
            "  9   0.4 s  Fault: crash",
        ]
        assert not saved(tmp_path).keys() - {"log-0004.ulg"}
        assert "saved log 9 (Fault: crash) in log-0009.ulg" in user.run("log", "fetch").out
        assert "already in log-0009.ulg" in user.run("log", "fetch", "all", port=VirtualUsb).out
        assert user.run("log", "fetch", 5, "--out", "mine.ulg", port=VirtualUsb).status == 0
        assert "no log 6, only 4, 5, 9" in refusal(user.run("log", "fetch", 6, port=VirtualUsb))
        for words in (["mine.ulg"], ["nowhere/a.ulg"], ["nowhere"], ["new.ulg", "all"]):
            refusal(user.run("log", "fetch", "--out", *words))
    assert saved(tmp_path) == {
        "log-0004.ulg": b"another craft's",
        "log-0004-2.ulg": file_of(LOGS[0]),
        "log-0005.ulg": file_of(LOGS[1]),
        "mine.ulg": file_of(LOGS[1]),
        "log-0009.ulg": file_of(LOGS[2]),
    }


def test_over_a_signed_link(tmp_path, monkeypatch):
    monkeypatch.setattr(keys, "held", lambda: [KEY])
    with craft_with(LOGS[0], parts=(SLOW_TICK, table("hardware", link_key=KEY.hex()))) as simulation:
        assert SimulatedUser(simulation).run("log", "fetch").status == 0
    assert saved(tmp_path) == {"log-0004.ulg": file_of(LOGS[0])}


def test_over_a_lossy_hc_12(tmp_path):
    with craft_with(record(1), parts=[table("parameters", LOOP_RATE_HZ=250, RADIO_BAUD=9600)]) as simulation:
        simulation.world.radio.half_duplex, simulation.world.radio.loss_share = True, 0.01
        assert SimulatedUser(simulation).run("log", "fetch").status == 0
    assert saved(tmp_path) == {"log-0001.ulg": file_of(record(1))}


def test_no_logs_and_then_an_armed_craft():
    with craft_with(parts=(SLOW_TICK, sticks(4, arm=2000))) as simulation:
        user = SimulatedUser(simulation)
        assert "no logs" in user.run("log", port=VirtualUsb).out
        assert "no logs" in refusal(user.run("log", "fetch", port=VirtualUsb))
        simulation.run_until(4.2)
        assert "armed: land and disarm" in refusal(user.run("log"))


def test_firmware_that_does_not_know_the_protocol():
    class Deaf(VirtualPort):
        """Its clock runs fast while the list is awaited."""

        skipped_s = 0

        def now_s(self):
            return super().now_s() + self.skipped_s

        def write(self, data):
            if data[7] != mavlink.MAVLINK_MSG_ID_LOG_REQUEST_LIST:
                super().write(data)
            self.hurried = data[7] == mavlink.MAVLINK_MSG_ID_LOG_REQUEST_LIST

        def read(self, timeout_s):
            data = super().read(timeout_s)
            self.skipped_s += 0.7 * getattr(self, "hurried", False)
            return data

    with craft_with() as simulation:
        assert "older than the recorder" in refusal(SimulatedUser(simulation).run("log", port=Deaf))


@pytest.mark.parametrize("event", ["arming", "a cable pulled"])
def test_a_download_that_is_broken_off_leaves_no_file(event, tmp_path):
    class Port(VirtualPort):
        def read(self, timeout_s):
            if event == "a cable pulled" and self.now_s() > 4:
                raise OSError(5, "Input/output error")
            return super().read(timeout_s)

    with craft_with(record(1, rows=600), parts=(SLOW_TICK, sticks(4, arm=2000))) as simulation:
        said = refusal(SimulatedUser(simulation).run("log", "fetch", port=Port))
    assert ("is armed" if event == "arming" else "lost the connection") in said and not saved(tmp_path)


@pytest.mark.parametrize("is_kept", [True, False])
def test_a_save_that_moves_the_ids_never_mixes_two_logs(is_kept):
    old = flights(3, rows=30)
    with craft_with(*old) as simulation:
        world, link = simulation.world, greeting.greet(VirtualUsb(simulation))
        wanted = stored_logs.listed(link)[1]
        after = [old[1]] * is_kept + [record(7, rows=30), record(8, rows=30)]
        world.clock.after(SECOND // 4, lambda: store(world.mcu.flash.memory, *after))
        if is_kept:
            assert stored_logs.fetch(link, wanted, lambda *_: None) == file_of(old[1])
        else:
            with pytest.raises(stored_logs.UserError, match="log 2 has just made room"):
                stored_logs.fetch(link, wanted, lambda *_: None)


def test_what_ground_stations_ask_and_junk(engine):
    with craft_with(*LOGS, engine=engine) as simulation:
        link = greeting.greet(VirtualUsb(simulation))

        def ask(kind, *fields, wait_s=0.15):
            link.send(getattr(mavlink, f"MAVLink_log_{kind}_message")(1, 1, *fields))
            return [one for one in link.messages(wait_s) if one.get_type().startswith(("LOG", "STATUSTEXT"))]

        # QGroundControl indexes by id from 0; Mission Planner counts back from the last, and asks for each.
        entries = [
            (one.id, one.num_logs, one.last_log_num, one.size) for one in ask("request_list", 0, 0xFFFF)
        ]
        assert entries == [(index, 3, 2, len(file_of(one))) for index, one in enumerate(LOGS)]
        assert [entry.id for entry in ask("request_list", 1, 1)] == [1]
        pieces = ask("request_data", 1, 0, 2**32 - 1, wait_s=0.6)
        assert b"".join(bytes(one.data[: one.count]) for one in pieces) == file_of(LOGS[1])

        assert "not erased" in ask("erase")[0].text
        assert ask("request_list", 3, 9) == ask("request_list", 2, 1) == []
        for fields in (
            (0, 2**32 - 1, 2**32 - 1),
            (0, entries[0][3], 90),
            (0, 0, 0),
            (3, 0, 90),
            (0xFFFF, 0, 90),
        ):
            assert [(one.id, one.ofs, one.count) for one in ask("request_data", *fields)] == [
                (*fields[:2], 0)
            ]
        (piece,) = ask("request_data", 0, 431, 7)
        assert bytes(piece.data[: piece.count]) == file_of(LOGS[0])[431:438]
        ask("request_data", 2, 0, 9999, wait_s=0.05), ask("request_end", wait_s=0.05)
        assert ask("request_list", 9, 9) == []
