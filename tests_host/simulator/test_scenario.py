import pytest

from viperfly import build
from viperfly.cli import main
from viperfly.sim import scenario
from viperfly.usb import board_file

EVENT = "duration = 9\n[[event]]\n"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("", "duration is missing"),
        ("duration = nan", "duration"),
        ('duration = "9"', "duration must be a number"),
        ("duration = 9\nuptime = -1", "uptime"),
        ("durration = 9", "did you mean 'duration'"),
        ("duration = 9\n[airframe]\nmass = 0", "airframe.mass"),
        ("duration = 9\n[airframe]\nweight = 1", "'weight'"),
        ("duration = 9\n[airframe]\nmotor_twist_deg = 45", "airframe.motor_twist_deg"),
        ("duration = 9\n[airframe]\nresonance_hz = -1", "airframe.resonance_hz"),
        ("duration = 9\n[ground]\nslope_deg = 60", "ground.slope_deg"),
        ("duration = 9\n[ground]\nslope = 5", "'slope'"),
        ("duration = 9\nground = 5", "ground must be a table"),
        ("duration = 9\n[hardware]\ncompass = 5", "hardware.compass"),
        ("duration = 9\n[parameters]\nANGLE_P = 99", "ANGLE_P"),
        ("duration = 9\n[event]\nt = 1", "[[event]]"),
        (EVENT + 'fault = "gust"', "event 1: t is missing"),
        (EVENT + 't = 10\nfault = "gust"', "event 1: t"),
        (EVENT + "t = 1", "sticks or a fault"),
        (EVENT + 't = 1\nfault = "rc_silent"', "did you mean 'rc-silent'"),
        (EVENT + 't = 1\nfault = "gust"\nlasts = -1', "lasts"),
        (EVENT + "t = 1\nsticks = { rol = 1500 }", "'rol'"),
        (EVENT + "t = 1\nsticks = { roll = 0.5 }", "sticks.roll"),
        (EVENT + "t = 1\nsticks = { arm = true }", "sticks.arm"),
        (EVENT + "t = = 1", "line 3"),
    ],
)
def test_a_bad_scenario_gets_one_line_naming_the_key(text, named, tmp_path, capsys):
    path = tmp_path / "bad.toml"
    path.write_text(text)
    assert main(["sim", str(path)]) == 1
    (line,) = capsys.readouterr().err.splitlines()
    assert named in line and "bad.toml" in line


MONSTERS = {
    "nested lists": ("[" * 5000 + "]" * 5000, "nested too deeply"),
    "nested tables": ("{a = " * 5000 + "1" + "}" * 5000, "nested too deeply"),
    "dotted table": ("{" + "a." * 2000 + "a = 1}", ""),
    "dotted key": ("1\n" + "a." * 50_000 + "a = 1", "nested too deeply"),
    "decimal": ("9" * 5000, "is too long"),
    "hex": ("0x" + "f" * 5000, ""),
    "hex in a list": ("[0x" + "f" * 5000 + "]", ""),
    "float": ("9" * 5000 + ".5", ""),
    "text": ('"\\n' + "x" * 5000 + '"', ""),
    "long key": ("1\n" + "k" * 5000 + " = 1", ""),
    "binary": ("\0\1\2", "not a text file"),
}


@pytest.mark.parametrize("kind", MONSTERS)
def test_a_monstrous_value_gets_one_short_line_wherever_it_stands(kind, tmp_path, capsys):
    value, named = MONSTERS[kind]
    path = tmp_path / "bad.toml"
    for key in (
        "uptime",
        "event",
        "hardware.board",
        "hardware.oled",
        "hardware.link_key",
        "parameters.ANGLE_P",
    ):
        path.write_text(f"duration = 1\n{key} = {value}")
        assert main(["sim", str(path)]) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert named in line and "bad.toml" in line and len(line) < len(str(path)) + 200


def test_a_seed_of_5000_digits_gets_one_short_line(capsys):
    with pytest.raises(SystemExit):
        main(["sim", "--seed", "9" * 5000])
    (line,) = capsys.readouterr().err.splitlines()
    assert "too long" in line and len(line) < 120


def test_names_may_be_in_any_case_and_spaces_of_any_kind(tmp_path):
    (path := tmp_path / "mine.toml").write_text(
        'duration =\xa09\nhardware = { board = "Paper", oled = "sh1106" }', "utf-8"
    )
    hardware = scenario.load(str(path)).hardware
    assert (hardware.board, hardware.oled) == ("paper", "SH1106")


@pytest.mark.parametrize(
    ("beside", "working", "used"),
    [("paper", None, "paper"), (None, "paper", "paper"), ("feather_f405", "paper", "paper")],
)
def test_a_board_file_is_found_beside_the_scenario_or_where_it_always_was(
    beside, working, used, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    (folder := tmp_path / "plans").mkdir()
    (folder / "s.toml").write_text('duration = 1\nhardware.board = "mine.py"')
    for place, board in ((folder, beside), (tmp_path, working)):
        if board:
            (place / "mine.py").write_text(build.board_source(board).read_text())
    found = scenario.load("plans/s.toml").hardware.board
    assert ("plans/mine.py, which differs" in capsys.readouterr().err) == bool(beside and working)
    assert main(["sim", "plans/s.toml", "--log", found]) == 1
    assert board_file.load(found) == board_file.load(used)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_scenario_is_read_however_it_was_saved(encoding, newline, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text(EVENT + 't = 1  # 25°\nfault = "gust"\nlasts = 2\n', encoding, newline=newline)
    assert scenario.load(str(path)) == scenario.Scenario(9, (scenario.Event(1, {}, "gust", 2),))


@pytest.mark.parametrize("name", scenario.built_in_names())
def test_each_built_in_scenario_arms(name):
    assert any(event.sticks.get("arm") == 2000 for event in scenario.load(name).events)


@pytest.mark.parametrize(
    ("words", "named"),
    [
        (["nowhere"], "no scenario 'nowhere'"),
        (["--set", "ANGLE_Q=1"], "did you mean ANGLE_P"),
        (["--set", "ANGLE_P"], "NAME=VALUE"),
        (["--set", "ANGLE_P=nan"], "must be from"),
        (["--set", "LOOP_RATE_HZ=750"], "power of two"),
        (["--set", "ANGLE_P=0x" + "f" * 5000], "f...f"),
        (["."], "is a folder"),
        (["--log", "no/such/folder.csv"], "cannot write"),
        (["--plot", "plot.txt"], ".png"),
    ],
)
def test_bad_arguments_are_refused_before_the_flight(words, named, capsys):
    assert main(["sim", *words]) == 1
    output = capsys.readouterr()
    assert named in output.err and not output.out


def test_the_log_never_overwrites_the_scenario(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text("duration = 1")
    assert main(["sim", str(path), "--log", str(path)]) == 1
    assert path.read_text() == "duration = 1"


def test_a_log_may_have_the_name_of_the_default_scenario(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(scenario, "load", lambda _name: scenario.Scenario(0.2))
    (tmp_path / "demo").write_text("an earlier log")
    assert main(["sim", "--log", "demo"]) == 0
    assert (tmp_path / "demo").read_text().startswith("t,m1")
