"""The tools sign, check signatures, and change nothing on what is no viperfly."""

import io
import stat

import pytest
from ground_bench import KEY, bench, paired_bench

from released import release_1_board
from running_craft import held
from simulated_user import SimulatedUser, VirtualPort
from viperfly import cli
from viperfly.errors import UserError
from viperfly.ground import frames, keys, parameter_file, signing, tlog
from viperfly.ground.frames import mavlink
from viperfly.ground.greeting import greet
from viperfly.sim import scenario

pytestmark = pytest.mark.usefixtures("config")
ABC = "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"  # SHA-256 of "abc", from FIPS 180


def from_craft(message, key=None, timestamp=0):
    writer = mavlink.MAVLink(None, 1, 1)
    writer.signing.secret_key, writer.signing.sign_outgoing, writer.signing.timestamp = (
        key,
        bool(key),
        timestamp,
    )
    return message.pack(writer)


def also_transmit(craft, make_frames):
    """Someone else, on the channel."""
    receive = craft.world.radio.receive
    craft.world.radio.receive = lambda: (heard := receive()) and make_frames(heard)


def whole_frames(make_frames):
    """Has `make_frames` replace each of the craft's."""
    unread = bytearray()

    def replace(heard):
        unread.extend(heard)
        *found, (used, _) = frames.scan(unread)
        del unread[:used]
        return b"".join(make_frames(message) for _, message in found)

    return replace


def test_they_pick_the_crafts_key_and_sign_by_themselves(tmp_path):
    for key in KEY, KEY[::-1]:
        keys.keep(key)
    with paired_bench() as craft:
        user = SimulatedUser(craft)
        assert user.run("param", "set", "ANGLE_P", 5).out == "ANGLE_P: 7 -> 5\n"
        for words in (
            ("param", "save", tmp_path / "all.param"),
            ("record", tmp_path / "a.tlog", "--duration", 2),
        ):
            outcome = user.run(*words)
            assert (outcome.status, outcome.err) == (0, "")
        assert user.run("record", tmp_path / "a.csv", "--duration", 2).status == 0
        assert held(craft)["ANGLE_P"] == 5
    assert len(tlog.messages((tmp_path / "a.tlog").read_bytes())) > 80
    for name in "all.param", "a.tlog", "a.csv":
        assert not any(part in (tmp_path / name).read_bytes() for part in (KEY[:6], KEY[:6].hex().encode()))


def test_they_work_over_lossy_hc_12s_with_a_craft_that_was_off_for_a_month(monkeypatch):
    keys.keep(KEY)
    with paired_bench({"RADIO_BAUD": 9600}) as craft:
        craft.world.radio.half_duplex, craft.world.radio.loss_share = True, 0.01
        later = signing.timestamp_now() + 30 * 86_400 * 100_000
        monkeypatch.setattr(signing, "timestamp_now", lambda: later)
        assert SimulatedUser(craft).run("param", "set", "ANGLE_P", 5).status == 0
        assert held(craft)["ANGLE_P"] == 5


@pytest.mark.parametrize("other_keys", [[], [KEY[::-1]]])
def test_without_the_key_they_say_how_to_get_it(other_keys):
    for key in other_keys:
        keys.keep(key)
    with paired_bench() as craft:
        outcome = SimulatedUser(craft).run("param", "set", "ANGLE_P", 5)
    assert outcome.status == 1 and "a key that this computer lacks" in outcome.err


def test_an_open_craft_still_works_and_is_named_as_open_to_one_who_has_keys():
    with bench() as craft:
        assert SimulatedUser(craft).run("param", "get", "ANGLE_P").err == ""
        keys.keep(KEY)
        outcome = SimulatedUser(craft).run("param", "get", "ANGLE_P")
    assert outcome.out == "7\n" and "radio link is open" in outcome.err


def test_they_believe_nothing_forged_or_replayed():
    keys.keep(KEY)
    lie = mavlink.MAVLink_param_value_message(b"ANGLE_P", 2, 9, 89, 14)
    heartbeat = mavlink.MAVLink_heartbeat_message(2, 0, 0, 0, 3, 3)
    lies = from_craft(heartbeat) + from_craft(lie) + from_craft(lie, KEY[::-1], 2**47)
    lies += from_craft(lie, KEY, signing.timestamp_now() - 100)  # truly the craft's, but from before
    with paired_bench() as craft:
        also_transmit(craft, whole_frames(lambda message: lies + bytes(message.get_msgbuf())))
        outcome = SimulatedUser(craft).run("param", "get", "ANGLE_P")
    assert (outcome.out, outcome.err) == ("7\n", "")


def test_a_recording_goes_on_after_a_reset_has_set_the_crafts_clock_back():
    with paired_bench() as craft:
        link = greet(VirtualPort(craft), [KEY])
        link.listen(6)
        craft.world.mcu.in_main = lambda: (setattr(craft.world.mcu, "in_main", None), craft.world.mcu.reset())
        link.listen(1.5)
        assert craft.world.mcu.resets and link.now_s() - link.heard_s < 0.5


class OtherAutopilot:
    """It obeys nothing, and notes what it is sent."""

    name = "COM9"

    def __init__(self, autopilot):
        self.heard = []
        self._heartbeat = from_craft(mavlink.MAVLink_heartbeat_message(2, autopilot, 0, 0, 3, 3))
        self._time_s = 0

    def now_s(self):
        return self._time_s

    def read(self, timeout_s):
        self._time_s += timeout_s
        return self._heartbeat

    def write(self, data):
        self.heard += [message.get_type() for _, message in frames.scan(data, complete=True)]

    def close(self):
        pass


@pytest.mark.parametrize(
    "words",
    ["param reset --yes", "param set ANGLE_P 5", "calibrate gyro", "record a.tlog", "tune --no-browser"],
)
@pytest.mark.parametrize(
    ("autopilot", "verdict", "sent"),
    [
        (mavlink.MAV_AUTOPILOT_PX4, "runs PX4, not viperfly", set()),
        (mavlink.MAV_AUTOPILOT_ARDUPILOTMEGA, "runs ArduPilot, not viperfly", set()),
        (mavlink.MAV_AUTOPILOT_GENERIC, "does not answer as a viperfly", {"PARAM_REQUEST_READ"}),
    ],
)
def test_another_autopilot_is_left_alone(words, autopilot, verdict, sent, monkeypatch, capsys, tmp_path):
    other = OtherAutopilot(autopilot)
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("viperfly.ground.port.open_port", lambda name, baud: other)
    assert cli.main([*words.split(), "--port", other.name]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert verdict in line and set(other.heard) == sent


@pytest.mark.m4
def test_a_craft_that_still_runs_release_1_is_recognised():
    with bench(engine="m4", flash=release_1_board()) as craft:
        assert SimulatedUser(craft).run("param", "set", "ANGLE_P", 5).status == 0


@pytest.mark.parametrize(
    ("text", "verdict"),
    [
        ("ACRO_BAL_PITCH,1\nANGLE_MAX,3000\nARMING_CHECK,1\nATC_RAT_RLL_P,0.135\n", "an ArduPilot parameter"),
        (
            "# Onboard parameters\n1\t1\tMC_ROLLRATE_P\t0.15\t9\n1\t1\tSYS_AUTOSTART\t4001\t6\n",
            "a PX4 parameter",
        ),
        ("# version\nbatch start\nset p_pitch = 47\nset i_pitch = 84\n", "a Betaflight or INAV parameter"),
        ("".join(f"GAIN_{letter},1\n" for letter in "ABCDE"), "another autopilot's parameter"),
        ("ANGLE_P,5\nALT_P,1\nRATE_ROL_P,0.1\n", "did you mean RATE_ROLL_P"),
        ("RATE_ROL_P,0.1\n", "did you mean RATE_ROLL_P"),
    ],
)
def test_another_autopilots_file_is_named_as_that(text, verdict):
    with pytest.raises(UserError, match=verdict):
        parameter_file.parse(text.encode(), "it")


@pytest.mark.parametrize(
    ("name", "value"),
    [(name, 1) for name in ("=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "A,=1", "A;=1", "A\n=1", '"=1"', "")]
    + [("ANGLE_P", -float("inf"))],
)
def test_nothing_that_a_craft_sends_becomes_a_formula(name, value, tmp_path):
    def rename(message):
        if message.get_type() == "PARAM_VALUE" and message.param_id == "ANGLE_P":
            return from_craft(
                mavlink.MAVLink_param_value_message(
                    name.encode(), value, 9, message.param_count, message.param_index
                )
            )
        return bytes(message.get_msgbuf())

    with bench() as craft:
        also_transmit(craft, whole_frames(rename))
        outcome = SimulatedUser(craft).run("param", "save", tmp_path / "all.csv")
        assert outcome.status == 0 and "left out 1" in outcome.out
        assert parameter_file.read(tmp_path / "all.csv").keys() == held(craft).keys() - {"ANGLE_P"}
    assert parameter_file.as_text({name: value}) == ""


def test_a_key_is_kept_for_its_owner_alone_and_shown_again(capsys, monkeypatch, config):
    monkeypatch.setattr("sys.stdin", io.StringIO("abc\r\n"))
    assert cli.main(["pair", "--no-board", "--passphrase"]) == 0
    assert "a short passphrase can be guessed" in capsys.readouterr().out
    assert cli.main(["pair", "--no-board", "--key", f" 0x{ABC[:32].upper()} {ABC[32:]}"]) == 0
    assert ABC not in capsys.readouterr().out
    (path,) = (config / "viperfly" / "keys").iterdir()
    assert [stat.S_IMODE(one.stat().st_mode) for one in (path, path.parent)] == [0o600, 0o700]
    assert cli.main(["pair", "--no-board", "--show"]) == 0
    assert capsys.readouterr().out == ABC + "\n"

    path.write_text("viperfly link key, format 1\n" + ABC[:-1])
    assert cli.main(["param", "list", "--port", "COM9"]) == 1
    assert f"{path}: a key has 64 hex digits, not 63" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--key", ABC[:-2]], "64 hex digits, not 62"),
        (["--key", "g" + ABC[1:]], "only the digits"),
        (["--key", "0" * 64], "zeros"),
        (["--passphrase", " "], "empty"),
        (["--no-board"], "--no-board goes with"),
        (["--no-board", "--remove"], "--no-board goes with"),
        (["--no-board", "--show"], "there is no key"),
    ],
)
def test_mistakes_get_one_line_that_holds_no_secret(options, cause, capsys):
    assert cli.main(["pair", *options]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and ABC[2:20] not in line and not keys.held()


def test_a_scenario_takes_a_key_and_gives_it_back(tmp_path):
    plan = scenario.parse({"duration": 1, "hardware": {"link_key": ABC.upper()}})
    (tmp_path / "a.toml").write_text(scenario.as_text(plan))
    assert scenario.load(str(tmp_path / "a.toml")) == plan and plan.hardware.link_key == ABC
    for bad in ABC[1:], "", 5:
        with pytest.raises(UserError, match=r"hardware\.link_key"):
            scenario.parse({"duration": 1, "hardware": {"link_key": bad}})
