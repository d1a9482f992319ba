"""One schema behind flags, YAML and Python."""

import math
from pathlib import Path

import pytest

from tests.support import cells, record, save_cells
from uaf_cli import InputError, SettingsError, label
from uaf_cli.stored.config import load_settings, presets

WRONG = [
    ("neighborhood", 4, "odd"),
    ("rho", -1, "positive"),
    ("rho", "nan", "positive"),
    ("labels", 2.5, "whole"),
    ("labels", 10**6, "4096"),
    ("manifold", "spdd", "did you mean spd"),
    ("axes", "yy", "letters"),
]


@pytest.mark.parametrize(("name", "value", "advice"), WRONG)
def test_a_wrong_value_is_refused_alike_everywhere(uaf, name, value, advice):
    save_cells("a.png")
    Path("c.yaml").write_text(f"{name}: {value}")
    uaf.refuses(f"label a.png --{name} {value}", code=2, saying=(f"--{name}", advice))
    uaf.refuses("label a.png --config c.yaml", code=2, saying=("c.yaml", name, advice))
    with pytest.raises(SettingsError, match=advice):
        label(cells()[0], **{name: value})


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("neighbourhood: 5", "did you mean neighborhood"),
        ("rho: 1\nrho: 2", "line 2 repeats"),
        ("labels: 3\nk: 4", "twice"),
        ("rho: [1", "not valid YAML"),
        ("- rho", "name: value"),
        ("rho: 0,1", "such as 0.1"),
        ("rho: !!python/object/apply:os.getcwd []", "plain values"),
        ("a: &a [*a, *a]", "c.yaml"),
        ("", "empty"),
        ("#" * 2**21, "limit"),
    ],
    ids=range(10),
)
def test_a_bad_config(uaf, text, advice):
    Path("c.yaml").write_text(text)
    uaf.refuses("label a.png --config c.yaml", code=2, saying=("c.yaml", advice))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_config_reads_the_same_however_it_was_saved(tmp_path, encoding, newline):
    lines = ["rho: 1e-3  # für Größe", "sigma: inf", "min-region: 010", "edge_aware: yes", "symmetry: -1"]
    (tmp_path / "c.yaml").write_bytes(newline.join(lines).encode(encoding))
    settings = load_settings(tmp_path / "c.yaml", {})
    assert (settings.rho, settings.sigma, settings.min_region) == (0.001, math.inf, 10)
    assert (settings.edge_aware, settings.symmetry) == (True, ("-1",))


def test_flags_win_over_the_config(uaf):
    save_cells("a.png")
    Path("c.yaml").write_text("labels: 2\nrefine: false\nneighborhood: 5")
    uaf("label a.png --config c.yaml -k 3 --refine")
    settings = record("uaf-out/a.run.json")["settings"]
    assert (settings["labels"], settings["refine"], settings["neighborhood"]) == (3, True, 5)


@pytest.mark.parametrize("name", presets())
def test_a_printed_preset_is_the_preset(uaf, name):
    assert name in uaf("presets").out
    Path("mine.yaml").write_text(uaf("presets", name).out)
    assert load_settings("mine.yaml", {}) == load_settings(name, {})


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        ("--divergence riemann", "--manifold spd"),
        ("--symmetry cubic", "--manifold so3"),
        ("--method supervised", "--dictionary"),
        ("-k 9 --initial-labels 4", "less than"),
        ("--config photos", "did you mean photo"),
        ("--neighbourhood 3", "--neighborhood"),
    ],
)
def test_contradictions_are_wrong_usage(uaf, flags, advice):
    save_cells("a.png")
    uaf.refuses("label a.png", flags, code=2, saying=advice)


def test_python_writes_and_prints_nothing_and_reuses_a_dictionary(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    image = cells()[0]
    untouched = image.copy()
    result = label(image, labels=50, max_steps=2)
    assert result.warnings
    assert (label(image, dictionary=result.dictionary).labels == result.labels).mean() > 0.99
    assert (image == untouched).all()
    assert capfd.readouterr() == ("", "")
    assert not list(tmp_path.iterdir())


def test_python_errors():
    with pytest.raises(SettingsError, match="did you mean labels"):
        label(cells()[0], lables=3)
    with pytest.raises(InputError, match="not a file name"):
        label("a.png")
    with pytest.raises(InputError, match="are complex"):
        label([[1j, 2j]])
