"""The installed package, away from this checkout."""

import os
import shutil
import subprocess
import sys

import pytest

from tests.support import ROOT, save_cells


def python(*arguments, **options):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )
    assert done.returncode == 0, done.stderr
    return done


def test_help_imports_neither_numpy_nor_llvm():
    for command in ([], ["label"], ["render"]):
        imported = python("-X", "importtime", "-m", "uaf_cli", *command, "--help").stderr
        assert "click" in imported
        assert "numpy" not in imported
        assert "llvmlite" not in imported


def test_a_warm_run_on_a_photo_imports_no_large_package_that_it_can_do_without(uaf):
    save_cells("a.png")
    uaf("label a.png -k 8")
    script = "import sys; from uaf_cli.cli import uaf; uaf(['label', 'a.png', '-k8'], standalone_mode=False); "
    loaded = set(python("-c", script + "print(*sys.modules)").stdout.split())
    assert "llvmlite" in loaded
    assert not loaded & {
        "uaf_cli.kernels.compiler",
        "scipy",
        "PIL",
        "yaml",
        "tifffile",
        "multiprocessing",
        "uaf_cli.manifolds.spd",
        "uaf_cli.formats.stacks",
        "uaf_cli.inputs.masks",
    }


@pytest.mark.parametrize("origin", ["wheel", "git"])
def test_an_installed_package_labels_with_a_preset(tmp_path, origin):
    source, site = tmp_path / "source", tmp_path / "site"
    for name in ("uaf_cli", "configs", "sample_data"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    offline = ("--no-deps", "--no-build-isolation", "--no-index", "--quiet")
    if origin == "wheel":
        python("-m", "pip", "wheel", *offline, "--wheel-dir", tmp_path, source)
        requirement = next(tmp_path.glob("*.whl"))
    else:
        if not shutil.which("git"):
            pytest.skip("needs git")
        identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
        for arguments in (["init"], ["add", "."], [*identity, "commit", "-m", "test"]):
            subprocess.run(["git", *arguments], cwd=source, check=True, capture_output=True)
        requirement = f"git+{source.as_uri()}"
    python("-m", "pip", "install", *offline, "--no-compile", "--target", site, requirement)
    shutil.rmtree(source)
    # A file where the cache folder would go makes the install read-only, even for root.
    for package in {path.parent for path in (site / "uaf_cli").rglob("*.py")}:
        (package / "__pycache__").touch()
    save_cells(tmp_path / "a.png")
    cache = tmp_path / ("cache" if origin == "wheel" else "a.png")
    environment = {key: value for key, value in os.environ.items() if not key.endswith("_CACHE_DIR")}
    options = {"cwd": tmp_path, "env": environment | {"PYTHONPATH": str(site), "XDG_CACHE_HOME": str(cache)}}
    assert str(site) in python("-c", "import uaf_cli; print(uaf_cli.__file__)", **options).stdout
    command = (site / "bin" / "uaf", "label", "a.png", "--config", "noisy")
    assert "compiling" in python(*command, **options).stderr
    assert (tmp_path / "uaf-out" / "a.labels.png").exists()
    assert (site / "uaf_cli" / "sample_data" / "coffee.png").exists()
    assert "SO3_seg" in python(site / "bin" / "uaf", "presets", **options).stdout
    if origin == "wheel" and sys.platform == "linux":
        assert python(*command, **options).stderr == ""
