"""The shape of the package, as docs/development.md describes it."""

import ast
from collections import Counter
from graphlib import TopologicalSorter

import pytest

import uaf_cli
from tests.support import ROOT
from uaf_cli.features import KINDS
from uaf_cli.settings import OPTIONS

PACKAGE = ROOT / "uaf_cli"
#: Each may import those after it.
LAYERS = """
    __main__ plugin cli __init__ api runs scale figures outputs inputs formats stored files render
    pipeline learners labeling objects grains scoring dictionary palette
    features flow clustering manifolds kernels placement grid settings progress errors
""".split()  # noqa: SIM905
MODULES = {path.relative_to(PACKAGE): ast.parse(path.read_text(encoding="utf-8")) for path in PACKAGE.rglob("*.py")}


def layer_of(path):
    return path.parts[0].removesuffix(".py")


def imports(tree):
    """Dotted names, those inside functions included."""
    for node in ast.walk(tree):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def test_imports_point_down_the_layers():
    upward = [
        f"{path} imports {name}"
        for path, tree in MODULES.items()
        for name in imports(tree)
        if name.startswith("uaf_cli.") and name != "uaf_cli.__version__"
        if LAYERS.index(name.split(".")[1]) < LAYERS.index(layer_of(path))
    ]
    assert not upward


@pytest.mark.parametrize("library", ["click", "tqdm", "matplotlib", "tifffile", "PIL", "yaml", "dask"])
def test_the_numerical_packages_know_no_files_plots_or_terminals(library):
    numerical = [tree for path, tree in MODULES.items() if LAYERS.index(layer_of(path)) >= LAYERS.index("pipeline")]
    assert library not in {name.split(".")[0] for tree in numerical for name in imports(tree)}


def test_the_plugin_uses_only_the_public_interface():
    trees = [tree for path, tree in MODULES.items() if layer_of(path) == "plugin"]
    own = {name for tree in trees for name in imports(tree) if name.startswith("uaf_cli.")}
    assert all(name.startswith("uaf_cli.plugin.") for name in own)
    attributes = [node for tree in trees for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
    used = {node.attr for node in attributes if getattr(node.value, "id", None) == "uaf_cli"}
    assert {"label"} < used <= set(uaf_cli.__all__)


def test_there_is_no_import_circle():
    trees = {
        ".".join(("uaf_cli", *path.with_suffix("").parts)).removesuffix(".__init__"): MODULES[path] for path in MODULES
    }
    # The package itself loads its public names on first use.
    del trees["uaf_cli"]
    graph = {
        name: {other if other in trees else other.rpartition(".")[0] for other in imports(tree)} & trees.keys()
        for name, tree in trees.items()
    }
    assert "uaf_cli.kernels.loading" in graph["uaf_cli.kernels.jit"]
    TopologicalSorter(graph).prepare()


def test_few_modules_take_the_whole_request():
    whole = {"uaf_cli.settings.Settings", "uaf_cli.pipeline.request.Request"}
    assert 0 < sum(not whole.isdisjoint(imports(tree)) for tree in MODULES.values()) <= 21


def test_only_the_learners_ask_which_one_it_is():
    telling = {"staged", "method", "misorientation", "uses_flow", "keeps_prototypes", "merges"}
    asking = {
        str(path)
        for path, tree in MODULES.items()
        if layer_of(path) not in ("learners", "settings")
        for node in ast.walk(tree)
        if isinstance(node, ast.If | ast.IfExp | ast.BoolOp | ast.Compare)
        if any(getattr(part, "attr", None) in telling for part in ast.walk(getattr(node, "test", node)))
    }
    # It says whether its labels are grains.
    assert asking == {"dictionary.py"}


def test_no_folder_is_crowded():
    assert max(Counter(path.parent for path in MODULES).values()) <= 20
    assert len(list(PACKAGE.glob("*.py"))) <= 9


def test_hardly_anything_asks_for_a_manifold_by_name():
    asking = [
        f"{path}:{node.lineno}"
        for path, tree in MODULES.items()
        for node in ast.walk(tree)
        if isinstance(node, ast.Compare)
        if any(isinstance(part, ast.Constant) and part.value in KINDS for part in ast.walk(node))
    ]
    assert len(asking) <= 5, asking


def test_the_schema_offers_the_kinds_of_the_table():
    assert set(OPTIONS["manifold"]["type"].metavar.split("|")) == set(KINDS)
