import importlib

import numba
import pytest

from tests.support import Command


@pytest.fixture
def orix(monkeypatch, tmp_path_factory):
    """orix crashes if it loads one half of a Numba ufunc that another process cached. So each has its own cache."""
    # Or the next compilation would read the environment again, and undo the setting.
    numba.config.reload_config()
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path_factory.getbasetemp() / "orix"))
    for package in ("io", "crystal_map", "quaternion.symmetry"):
        importlib.import_module(f"orix.{package}")
    return importlib.import_module("orix")


def pytest_sessionfinish(session):
    # xdist reports success if all its workers crash while collecting.
    if session.exitstatus == pytest.ExitCode.OK and not session.testscollected:
        session.exitstatus = pytest.ExitCode.NO_TESTS_COLLECTED


@pytest.fixture
def uaf(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty working directory."""
    monkeypatch.chdir(tmp_path)
    return Command(capsys)
