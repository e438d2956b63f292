"""The module paths of release 0.1.0, which programs and copied books still import."""

import sys
from importlib import import_module
from importlib.abc import Loader, MetaPathFinder
from importlib.machinery import ModuleSpec
from importlib.util import find_spec
from types import CodeType, ModuleType
from typing import Any

MOVED = {
    "building": "publish.building",
    "chapters": "sources.chapters",
    "checks": "kit.checks",
    "comparison": "kit.tolerances",
    "contents": "publish.contents",
    "copying": "sources.copying",
    "coursework": "course.coursework",
    "cover": "publish.cover",
    "directives": "publish.extension",
    "docstrings": "publish.extension",
    "errors": "sources.errors",
    "exercises": "kit.exercises",
    "figures": "kit.figures",
    "files": "sources.files",
    "handout": "course.handout",
    "kernel": "runs.kernel",
    "listings": "kit.listings",
    "markup": "sources.markup",
    "notebook": "sources.notebook",
    "outputs": "kit.outputs",
    "paper": "publish.paper",
    "parallel": "runs.parallel",
    "parameters": "sources.parameters",
    "pictures": "sources.pictures",
    "plotting": "kit.plotting",
    "records": "kit.verdicts",
    "refreshing": "runs.stored_outputs",
    "rendering": "publish.rendering",
    "report": "publish.report",
    "repository": "publish.repository",
    "rerunning": "runs.experiments",
    "running": "runs.execution",
    "seeds": "runs.seeds",
    "site": "publish.staging",
    "sliders": "kit.sliders",
    "staging": "publish.staging",
    "startup": "runs.startup",
    "styles": "kit.styles",
    "tables": "kit.tables",
    "validation": "runs.validation",
    "verdicts": "kit.verdicts",
}


def _home(name: str) -> str:
    return f"splitbook.{MOVED[name.removeprefix('splitbook.')]}"


class Redirect(MetaPathFinder, Loader):
    """Makes an old path another name for the module itself, and loads nothing until asked."""

    def find_spec(self, name: str, path: Any, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.partition(".")
        if package != "splitbook" or module not in MOVED:
            return None
        return ModuleSpec(name, self, origin=name)

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_home(module.__name__))

    def get_code(self, name: str) -> CodeType:
        """What ``python -m`` runs."""
        spec: Any = find_spec(_home(name))
        return spec.loader.get_code(spec.name)
