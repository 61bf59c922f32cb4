"""The shape of the source, and what the build makes of it."""

import ast
import graphlib
import subprocess
import sys

import pytest

from viperfly import build, onboard, parameters
from viperfly.compiler import folding, image, source
from viperfly.errors import UserError
from viperfly.m4.script import Script, ScriptError, disk_of

TOOLS = onboard.ROOT / "tools"
MAY_IMPORT = {"firmware": set(onboard.PACKAGES)} | {name: {name} for name in onboard.PACKAGES[1:]}


def import_graph(root, packages):
    """For each module, all the names that it imports, for annotations too."""
    paths = [path for package in packages for path in (root / package).rglob("[!_]*.py")]
    return {
        ".".join(path.relative_to(root).with_suffix("").parts): set(
            onboard.imported_names(ast.parse(path.read_text()))
        )
        for path in paths
    }


BOARD_IMPORTS = import_graph(onboard.ROOT, onboard.PACKAGES)


def test_imports_point_one_way():
    for module, used in BOARD_IMPORTS.items():
        package = module.partition(".")[0]
        assert used & {*onboard.PACKAGES, "viperfly"} <= MAY_IMPORT[package], module
        assert package in ("firmware", "drivers") or not used & {"pyb", "machine"}, module


def test_the_tick_knows_nothing_of_the_main_loop_and_no_part_knows_the_craft():
    in_the_tick = [module for module in BOARD_IMPORTS if module.startswith("firmware.tick.")]
    assert in_the_tick
    for module in in_the_tick:
        assert not BOARD_IMPORTS[module] & {"firmware.loop", "firmware.radio", "firmware.settings"}, module
    assert [module for module, used in BOARD_IMPORTS.items() if used & {"firmware.craft", "board"}] == [
        "firmware.main"
    ]


@pytest.mark.parametrize("graph", [BOARD_IMPORTS, import_graph(TOOLS, ["viperfly"])], ids=["board", "host"])
def test_no_modules_import_each_other(graph):
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > len(graph) > 50


def test_the_tools_for_a_real_board_do_not_load_the_simulator():
    program = "import sys, viperfly.commands.flash, viperfly.commands.doctor; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True).stdout.split()
    assert "viperfly.usb.mounting" in loaded and "viperfly.sim" not in loaded


def test_all_but_viper_keeps_its_names_and_its_line_numbers():
    def functions(tree):
        nodes = [
            node for node in ast.walk(tree) if isinstance(node, ast.FunctionDef) and not node.decorator_list
        ]
        return sorted(
            (node.lineno, node.end_lineno, node.name, [argument.arg for argument in node.args.args])
            for node in nodes
        )

    for module in map(source.read, BOARD_IMPORTS):
        assert functions(ast.parse(folding.fold(module).text)) == functions(module.tree), module.file


def test_the_parameter_reference_is_up_to_date():
    assert (onboard.ROOT / "docs" / "parameters.md").read_text() == parameters.reference() + "\n", (
        "run make docs"
    )


def test_every_parameter_has_a_short_name_and_a_valid_default():
    for parameter in parameters.table().values():
        assert len(parameter.name) <= 16 and parameter.check(parameter.default) == parameter.default


def test_a_program_or_a_module_that_is_too_large_is_refused():
    def module(size_bytes):
        return build.compile_source(f"DATA = {b'x' * size_bytes}", "data")

    with pytest.raises(UserError, match=r"large compiles to .* split it"):
        image.pack({"large": module(33_000)})
    with pytest.raises(UserError, match="its flash sector holds 131008"):
        image.pack({f"part_{number}": module(27_000) for number in range(5)})


def test_names_that_the_image_cannot_hold_are_refused():
    with pytest.raises(UserError, match="longer than 127 bytes"):
        image.pack({"long": build.compile_source("n" * 128 + " = 0", "long")})
    texts = {part: "".join(f"{part * 100}{number} = 0\n" for number in range(200)) for part in "ab"}
    with pytest.raises(UserError, match="names take more than 32768 bytes"):
        image.pack({part: build.compile_source(text, part) for part, text in texts.items()})


def run_compiled(text):
    script = Script("import probe", disk_of({"probe": build.compile_source(text, "probe")}))
    script.resume()
    return script.output.split()


@pytest.mark.m4
def test_our_compiler_does_not_have_the_unary_minus_bug():
    text = "@micropython.viper\ndef f(x: int) -> int:\n    y = -x\n    return 10 * x + y\nprint(f(3))"
    assert run_compiled(text) == ["27"]


@pytest.mark.m4
def test_the_emulator_wraps_at_32_bits_and_has_the_smallest_stock_heap():
    assert run_compiled("@micropython.viper\ndef f(x: int) -> int:\n    return x * x\nprint(f(65537))") == [
        "131073"
    ]
    with pytest.raises(ScriptError, match="MemoryError"):
        run_compiled("bytearray(101_000)")
    # Of its 101,608 bytes, the collector's tables take 3 bits for each 16.
    (total_bytes,) = run_compiled("import gc\nprint(gc.mem_free() + gc.mem_alloc())")
    assert int(total_bytes) == pytest.approx(101_608 * 128 / 131, abs=64)
