"""`viperfly pair`, and the radio's tools on USB: real commands, on the emulated board's pseudo-terminal."""

import pytest
from usb_bench import Bench, firmware, flash_holding, older_program
from usb_owner import findings

from simulated_user import SimulatedUser
from viperfly.ground import keys
from viperfly.sim.scenario import Scenario
from viperfly.sim.simulation import Simulation
from viperfly.sim.world import PARAMETER_FLASH

pytestmark = [pytest.mark.m4, pytest.mark.usefixtures("config")]


def over_the_radio(memory, *words):
    with Simulation(Scenario(600), flash=bytearray(memory), logged=False) as craft:
        return SimulatedUser(craft).run(*words)


def test_a_board_is_paired_keeps_its_key_and_its_tune_and_is_unpaired():
    memory = flash_holding(firmware(), ANGLE_P=5)
    with Bench(memory) as bench:
        assert "the radio link is open" in bench.run("flash").success()
        assert "note  radio link       open" in bench.run("doctor").out
        assert "open" in bench.run("pair", "--show").refusal()

        said = bench.run("pair").success()
        (key,) = keys.held()
        assert "new key" in said and key.hex() not in said and key not in memory[:PARAMETER_FLASH]
        assert over_the_radio(memory, "param", "get", "ANGLE_P").out == "5\n"
        assert "the radio link is paired" in bench.run("flash", "--erase").success()
        assert findings(bench.run("doctor").out)["radio link"][:2] == (True, "paired")

        keys.forget(key)  # as on a second computer
        assert "lacks" in over_the_radio(memory, "param", "get", "ANGLE_P").err
        assert bench.run("pair", "--show").success() == key.hex() + "\n"
        assert "keeps the key" in bench.run("pair").success() and keys.held() == [key]

        bench.run("pair", "--new").success()
        assert bench.run("pair", "--show").success() == keys.held()[0].hex() + "\n" != key.hex() + "\n"
        assert len(keys.held()) == 1
        assert "the radio link is open" in bench.run("pair", "--remove").success() and not keys.held()
        assert over_the_radio(memory, "param", "get", "ANGLE_P").out == "5\n"


def test_parameters_are_set_over_usb_and_the_repl_is_there_straight_after():
    memory = flash_holding(firmware())
    with Bench(memory) as bench:
        assert "RADIO_BAUD: 57600 -> 9600" in bench.run("param", "set", "RADIO_BAUD", 9600).success()
        bench.run("pair", "--passphrase", "one two three four five").success()
        assert keys.held() == [keys.from_passphrase("one two three four five")]
        assert bench.run("param", "get", "RADIO_BAUD").success() == "9600\n"
        assert bench.world.uart.baud == 9600


def test_other_firmware_is_not_paired():
    memory = flash_holding(firmware(), older_program())
    with Bench(memory) as bench:
        assert "run `viperfly flash` first" in bench.run("pair").refusal()
    assert not keys.held()
