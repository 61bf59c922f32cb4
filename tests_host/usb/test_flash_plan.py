"""What `viperfly flash` decides, with no board."""

import dataclasses

import pytest
from usb_bench import firmware, older

from viperfly.errors import UserError
from viperfly.usb import changes
from viperfly.usb.identity import Identity

PYBOARD = Identity("micropython", (1, 28, 0), "PYBv1.1 with STM32F405RG", 6 | 3 << 8 | 7 << 10, "/flash")
FEATHER = dataclasses.replace(PYBOARD, machine="Adafruit Feather STM32F405 with STM32F405RG")


def plan_over(files):
    present = {path.rpartition("/")[0]: changes.Entry(0, None) for path in files if "/" in path}
    present |= {path: changes.Entry(len(data), changes.digest(data)) for path, data in files.items()}
    return changes.plan(firmware(), present, 512)


def test_main_goes_first_and_comes_back_last():
    plan = plan_over(older("loader.mpy", "boot.py"))
    assert plan.remove == ["main.py"]
    assert plan.write == ["boot.py", "loader.mpy", "main.py"]


def test_names_that_differ_only_in_case_are_the_same_file():
    assert plan_over({path.upper(): data for path, data in firmware().items()}).write == []


@pytest.mark.parametrize(
    "stray", ["board.py", "board/pins.py", "loader/__init__.py", "loader/old.mpy", "Loader.py"]
)
def test_what_would_hide_a_module_is_copied_and_removed(stray):
    plan = plan_over(firmware(changed={stray: b"mine"}))
    assert stray in plan.remove
    assert plan.keep_copy == [stray]


def test_a_users_own_main_is_copied_but_our_older_modules_are_not():
    assert plan_over(older("loader.mpy") | {"main.py": b"blink()"}).keep_copy == ["main.py"]


def test_release_1s_modules_go_but_what_a_user_put_beside_them_stays():
    old = dict.fromkeys(["parameter_table.mpy", "ahrs/rest.mpy", "drivers/esc.mpy"], b"M")
    plan = plan_over(firmware(changed=old | {"drivers/sonar.mpy": b"mine"}))
    assert plan.remove == ["main.py", "ahrs/rest.mpy", "drivers/esc.mpy", "ahrs", "parameter_table.mpy"]
    assert plan.keep_copy == []
    assert plan_over(firmware(changed={"drivers/esc.mpy": b"another project's"})).remove == []


def test_replacing_every_file_needs_room_only_for_what_grows():
    same_sizes = {path: bytes(len(data)) for path, data in firmware().items()}
    assert (
        plan_over(same_sizes).needed_bytes <= 512 + -(-len(firmware()["loader.mpy"]) // 512) * 512
    )  # the scratch file
    assert plan_over({}).needed_bytes > sum(map(len, firmware().values()))


@pytest.mark.parametrize(
    ("difference", "words"),
    [
        ({"name": "circuitpython"}, "runs circuitpython: install MicroPython"),
        ({"version": (1, 22, 2)}, "1.22.2 .* too old: install"),
        ({"version": (2, 0, 0), "mpy": 7 | 7 << 10}, r"loads \.mpy 7\.0, not 6\.3: install"),
        ({"mpy": 6 | 3 << 8}, "does not load armv7emsp code: install"),
        ({"machine": "Raspberry Pi Pico with RP2040"}, "needs an STM32F405: check --port"),
        ({"directory": "/sd"}, "take the card out"),
    ],
)
def test_a_board_that_cannot_run_the_firmware_is_told_what_to_do(difference, words):
    PYBOARD.check()
    with pytest.raises(UserError, match=words):
        dataclasses.replace(PYBOARD, **difference).check()


def test_the_board_file_follows_from_micropythons_build_or_is_asked_for():
    assert (PYBOARD.usual_board(), FEATHER.usual_board()) == ("pyboard_v11", "feather_f405")
    with pytest.raises(UserError, match="give --board"):
        dataclasses.replace(PYBOARD, machine="PYBv1.0 with STM32F405RG").usual_board()


def test_a_board_file_is_refused_on_a_build_that_names_pins_differently():
    PYBOARD.check_suits("paper")
    for identity, board in ((FEATHER, "pyboard_v11"), (PYBOARD, "feather_f405")):
        with pytest.raises(UserError, match="check --board"):
            identity.check_suits(board)
