"""Store what a release does in `released/`: run this file with that release installed."""

import ast
import importlib
import inspect
import json
import pickle
import pkgutil
import tarfile
import tempfile
from pathlib import Path

import experiments
import nbformat
from interface import describe

import splitbook
import splitlib
from splitbook.cli import _parser, main

FOLDER = Path(__file__).parent / "released"


def defined_names(module):
    for node in ast.parse(inspect.getsource(module)).body:
        for target in getattr(node, "targets", [getattr(node, "target", node)]):
            name = getattr(target, "name", getattr(target, "id", "_"))
            if not name.startswith("_"):
                yield name


def interface():
    for package in splitlib, splitbook:
        yield package, package.__all__
        for found in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
            if "._" not in found.name:
                module = importlib.import_module(found.name)
                yield module, defined_names(module)


def flags():
    commands = _parser()._subparsers._group_actions[0].choices
    return {name: sorted(parser._option_string_actions) for name, parser in commands.items()}


def archive_book():
    """The book as `init` copies it, less its outputs, and the handouts that it gives."""
    from splitbook.handout import write_handouts

    with tempfile.TemporaryDirectory() as scratch:
        book = Path(scratch, "book")
        main(["init", str(book)])
        write_handouts(book, Path(scratch, "handouts"))
        for path in book.rglob("*.ipynb"):
            notebook = nbformat.read(path, 4)
            for cell in notebook.cells:
                if cell.cell_type == "code":
                    cell.outputs = []
            nbformat.write(notebook, path)
        with tarfile.open(FOLDER / "book.tar.xz", "w:xz") as archive:
            for name in "book", "handouts":
                archive.add(Path(scratch, name), name)


def write(name, entries):
    lines = (f"{json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
    (FOLDER / name).write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8")


if __name__ == "__main__":
    names = {f"{m.__name__}:{n}": describe(getattr(m, n)) for m, ns in interface() for n in ns}
    write("interface.json", names)
    write("flags.json", flags())
    runs = (run for name in experiments.models() for run in experiments.paths(name))
    write("paths.json", {label: x.tolist() for label, x in runs})
    (FOLDER / "models.pickle").write_bytes(pickle.dumps(experiments.models()))
    (FOLDER / "results.pickle").write_bytes(pickle.dumps(experiments.results()))
    archive_book()
