import tempfile

import numba
import pytest

from tests.support import Command


@pytest.hookimpl(tryfirst=True)
def pytest_collection(session):
    """orix compiles as it is imported, and can crash on what it loads from its cache. So each process has its own."""
    if session.config.pluginmanager.has_plugin("dsession"):
        return
    folder, usual = tempfile.TemporaryDirectory(), numba.config.CACHE_DIR
    session.config.add_cleanup(folder.cleanup)
    numba.config.CACHE_DIR = folder.name
    try:
        # Its packages load lazily, so only naming a class compiles anything.
        from orix.crystal_map import CrystalMap  # noqa: F401
        from orix.quaternion import symmetry  # noqa: F401
    finally:
        numba.config.CACHE_DIR = usual


def pytest_sessionfinish(session):
    # xdist reports success if all its workers crash while collecting.
    if session.exitstatus == pytest.ExitCode.OK and not session.testscollected:
        session.exitstatus = pytest.ExitCode.NO_TESTS_COLLECTED


@pytest.fixture
def uaf(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty working directory."""
    monkeypatch.chdir(tmp_path)
    return Command(capsys)
