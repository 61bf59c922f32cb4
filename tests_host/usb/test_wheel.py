"""The wheel, installed where the checkout cannot be seen."""

import subprocess
import sys
import sysconfig
import venv
import zipfile
from pathlib import Path

import pytest
from usb_bench import Bench, files_in, firmware, flash_holding, holds_the_program, older, older_program, run

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder], cwd=ROOT, check=True
    )
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def installed(wheel):
    """The command. Its dependencies are borrowed from this environment, so that nothing is downloaded."""
    home = wheel.parent / "environment"
    venv.create(home, symlinks=True)
    pip = [sys.executable, "-m", "pip", "--python", home / "bin" / "python"]
    subprocess.run([*pip, "install", "--quiet", "--no-deps", "--no-index", "--no-compile", wheel], check=True)
    # A folder named in a .pth file has its own .pth files ignored, the checkout's among them.
    (next(home.glob("lib/*/site-packages")) / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return home / "bin" / "viperfly"


def test_it_has_one_top_level_name_the_licence_and_every_source(wheel):
    names = set(zipfile.ZipFile(wheel).namelist())
    assert {name.split("/")[0] for name in names if ".dist-info/" not in name} == {"viperfly"}
    assert any(name.endswith("/LICENSE") for name in names)
    homes = {"tools/viperfly": "viperfly"}
    homes |= {
        name: f"viperfly/_onboard/{name}" for name in ("firmware", "drivers", "ahrs", "control", "boards")
    }
    for folder, home in homes.items():
        sources = [path for path in (ROOT / folder).rglob("*") if path.is_file() and path.suffix != ".pyc"]
        assert {f"{home}/{path.relative_to(ROOT / folder).as_posix()}" for path in sources} <= names


def test_it_simulates_and_replays(installed):
    where = run("-c", "import viperfly.onboard as o; print(o.ROOT)", program=installed.with_name("python"))
    assert str(installed.parents[1]) in where.success()

    Path("arm.toml").write_text("duration = 4.2\nevent = [{ t = 4.0, sticks = { arm = 2000 } }]")
    run("sim", "arm.toml", "--log", "flight.csv", program=installed).success()
    header, *_, last = (line.split(",") for line in Path("flight.csv").read_text().splitlines())
    assert float(last[header.index("armed")]) == 1

    rows = [f"{step / 100},0,0,0,0,4.905,8.496" for step in range(400)]
    Path("tilted.csv").write_text("\n".join(["t,gx,gy,gz,ax,ay,az", *rows]))
    run("replay", "tilted.csv", "--out", "angles.csv", program=installed).success()
    header, *_, last = (line.split(",") for line in Path("angles.csv").read_text().splitlines())
    assert float(last[header.index("pitch")]) == pytest.approx(30, abs=0.5)

    lines = "from viperfly.attitude import *; print(Estimator(100).update([0, 0, 0], [0, 4.9, 8.5])[1][1])"
    pitch_deg = float(run("-c", lines, program=installed.with_name("python")).success())
    assert pitch_deg == pytest.approx(30, abs=0.5)


@pytest.mark.m4
def test_it_flashes_the_same_bytes_as_the_checkout(installed):
    memory = flash_holding(older("loader.mpy"), older_program())
    with Bench(memory) as bench:
        assert "wrote the program and 2 of" in bench.run("flash", program=installed).success()
    assert files_in(memory) == firmware() and holds_the_program(memory)
