"""The folders show the architecture: they are small, and imports point one way."""

import ast
import re
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
# A module may import from its own layer and from those after it.
LAYERS = [
    "splitbook splitbook.__main__ splitbook.cli splitbook._moved",
    "splitbook.publish",
    "splitbook.course",
    "splitbook.runs",
    "splitbook.sources",
    "splitbook.kit",
    "splitlib",
    "splitlib.inference",
    "splitlib.theory",
    "splitlib.simulation splitlib.convergence",
    "splitlib._runs",
    "splitlib.models splitlib.sde splitlib.schemes splitlib.noise splitlib.linear",
    "splitlib._compiled",
    "splitlib._inputs",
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
