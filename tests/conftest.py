import pytest

from tests.support import Command


def pytest_configure(config):
    # orix compiles as it is imported, and two workers that fill its cache at once can leave it crashing.
    if config.getoption("numprocesses", None):
        import orix.crystal_map  # noqa: F401


@pytest.fixture
def uaf(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty working directory."""
    monkeypatch.chdir(tmp_path)
    return Command(capsys)
