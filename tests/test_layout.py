"""The folders show the architecture: they are small, and imports point one way."""

import ast
import graphlib
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A module may import from its own layer and from those after it.
LAYERS = [
    "splitbook splitbook.__main__ splitbook.cli",
    "splitbook.publish",
    "splitbook.printing",
    "splitbook.course",
    "splitbook.runs",
    "splitbook.sources",
    "splitbook.kit",
    "splitlib",
    "splitlib.inference",
    "splitlib.theory",
    "splitlib.simulation splitlib.convergence",
    "splitlib._runs",
    "splitlib._compiled",
    "splitlib.stepping",
    "splitlib.models splitlib.sde splitlib.schemes splitlib.noise splitlib.linear",
    "splitlib._functions",
    "splitlib._inputs splitlib._moved",
]
DEPTH = {name: depth for depth, layer in enumerate(LAYERS) for name in layer.split()}


def modules(package):
    for path in (ROOT / package).rglob("*.py"):
        parts = path.relative_to(ROOT).with_suffix("").parts
        yield ".".join(parts).removesuffix(".__init__"), path


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def depth(name):
    return DEPTH[".".join(name.split(".")[:2])]


@pytest.mark.parametrize("package", ["splitlib", "splitbook"])
def test_imports_point_down(package):
    for name, path in modules(package):
        for imported in imports(path):
            if imported.startswith("split"):
                assert depth(imported) >= depth(name), f"{name} imports {imported}"


@pytest.mark.parametrize("package", ["splitlib", "splitbook"])
def test_no_folder_holds_more_than_fifteen_modules(package):
    for folder in {path.parent for _, path in modules(package)}:
        assert len(list(folder.glob("*.py"))) <= 15, folder


def test_only_one_folder_knows_the_compiler():
    for name, path in modules("splitlib"):
        if any(imported.startswith(("numba", "llvmlite")) for imported in imports(path)):
            assert name.startswith("splitlib._compiled")


def test_the_library_has_no_cycle_of_imports():
    names = dict(modules("splitlib"))
    graph = {name: set() for name in names}
    for name, path in names.items():
        for imported in imports(path):
            graph[name].add(imported if imported in names else imported.rpartition(".")[0])
    # The interface loads the accelerator, when asked to.
    graph["splitlib._compiled.interface"].remove("splitlib._compiled.accelerator")
    assert list(graphlib.TopologicalSorter(graph).static_order())


def test_the_accelerator_is_reached_through_its_interface_from_one_module():
    for name, path in modules("splitlib"):
        reached = [i for i in imports(path) if i.startswith("splitlib._compiled")]
        if not name.startswith("splitlib._compiled"):
            assert all(i.startswith("splitlib._compiled.interface") for i in reached), name
            can_load = {"splitlib._compiled.interface", "splitlib._compiled.interface.load"}
            assert name == "splitlib._runs.routes" or not can_load & set(reached), name


def test_the_method_runs_before_the_compiler_is_loaded():
    program = """
import sys, splitlib as sl
assert sl.schemes.strang([1.0], [0.1], 0.1, sl.Cubic()).shape == (1,)
assert not {"numba", "llvmlite", "pandas", "matplotlib", "IPython"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(("package", "extras"), [("splitlib", []), ("splitbook", ["book"])])
def test_what_is_imported_is_declared(package, extras):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    lines = project["dependencies"] + sum((project["optional-dependencies"][e] for e in extras), [])
    declared = {re.match(r"[\w-]+", line)[0] for line in lines}
    providers = packages_distributions()
    for name, path in modules(package):
        for top in {imported.partition(".")[0] for imported in imports(path)}:
            if top not in sys.stdlib_module_names and not top.startswith("split"):
                found = {provider.lower().replace("_", "-") for provider in providers[top]}
                assert found & declared, f"{name} imports {top}"
