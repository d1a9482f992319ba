import pytest

from tests.support import Command


@pytest.fixture
def uaf(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, in an empty working directory."""
    monkeypatch.chdir(tmp_path)
    return Command(capsys)
