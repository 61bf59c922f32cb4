import gc
import os
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from viperfly.m4 import runtime

# The workers fill the cores already, and small matrices are slower on many threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


def pytest_collection_modifyitems(items):
    """The longest tests start first, or one worker would end with them while the others idle."""
    items.sort(key=lambda item: item.path.parent.name not in ("usb", "autotune"))


def pytest_collection_finish():
    """All that is imported stays, so the garbage collector need not go through it again and again."""
    gc.collect()
    gc.freeze()


def pytest_runtest_setup(item):
    if item.get_closest_marker("m4"):
        try:
            runtime.load()
        except runtime.Unavailable as reason:
            if os.environ.get("CI"):
                raise
            pytest.skip(str(reason))


@pytest.fixture(autouse=True, scope="session")
def _never_the_users_own_keys(tmp_path_factory):
    os.environ["XDG_CONFIG_HOME"] = str(tmp_path_factory.mktemp("config"))


@pytest.fixture
def config(tmp_path, monkeypatch):
    """For a test that keeps keys."""
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "config"))
    return tmp_path / "config"


@pytest.fixture(params=["host", pytest.param("m4", marks=pytest.mark.m4)])
def engine(request):
    return request.param


@pytest.fixture(scope="session")
def recordings():
    default = Path(__file__).parents[2] / "shared" / "recordings"
    folder = Path(os.environ.get("RECORDINGS") or default).absolute()
    if not folder.is_dir():
        pytest.skip("no recordings: set RECORDINGS to their folder")
    return folder


def pytest_make_parametrize_id(val, argname):
    """Bytes make unreadable names, and gzip's time stamp would make them differ between workers."""
    return argname if isinstance(val, bytes) else None
