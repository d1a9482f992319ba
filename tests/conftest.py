import os

import pytest

from tests.support import Command

# Only peers use Numba. They get little to compute, and optimising their code would take longer.
os.environ.setdefault("NUMBA_OPT", "0")


def pytest_sessionfinish(session):
    # xdist reports success if all its workers crash while collecting.
    if session.exitstatus == pytest.ExitCode.OK and not session.testscollected:
        session.exitstatus = pytest.ExitCode.NO_TESTS_COLLECTED


@pytest.fixture
def uaf(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty working directory."""
    monkeypatch.chdir(tmp_path)
    return Command(capsys)
