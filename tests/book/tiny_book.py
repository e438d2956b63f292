"""A book small enough to build in seconds."""

import nbformat
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from splitbook.cli import main

# Emits the record that splitbook.kit.checks does, without the second that its imports cost.
CHECK = """
from IPython.display import display

class CheckFailed(AssertionError):
    pass

def check(claim, holds, **fields):
    record = dict(claim=claim, where="Theorem 2", expected="4", measured="4.01", tolerance="0.1",
                  reason="rounding", verdict="pass" if holds else "fail", control=False, basis="")
    record.update(fields)
    line = f"{record['verdict']}: {claim}, measured {record['measured']}"
    display({"text/plain": line}, raw=True, metadata={"splitbook": {"check": record}})
    if not holds:
        raise CheckFailed(line)
"""
CONFIG = 'title: Tiny\nonly_build_toc_files: true\nexecute:\n  execute_notebooks: "off"\n'
TOC = """format: jb-book
root: book/index
chapters:
  - glob: notebooks/*
  - file: book/report
"""


class TinyBook:
    def __init__(self, root):
        self.root = root
        (root / "book").mkdir(parents=True)
        (root / "notebooks").mkdir()
        (root / "_config.yml").write_text(CONFIG)
        (root / "_toc.yml").write_text(TOC)
        (root / "book/index.md").write_text("# Tiny\n")
        (root / "notebooks/tiny.py").write_text(CHECK)
        self.site = root / "_build/html"

    def chapter(self, *code, name="01-squares", parameters="seed = 1\nx = 2.0", prose=()):
        """Write a chapter whose own code starts in cell 4."""
        cells = [
            new_markdown_cell(f"# On {name}"),
            new_code_cell("from tiny import check"),
            new_code_cell(parameters, metadata={"tags": ["parameters"]}),
            *map(new_code_cell, code),
            *map(new_markdown_cell, prose),
        ]
        path = self.root / "notebooks" / f"{name}.ipynb"
        nbformat.write(new_notebook(cells=cells), path)
        return path

    def sources(self):
        return {
            path: path.read_bytes()
            for path in self.root.rglob("*")
            if path.is_file() and not {"_build", "__pycache__"} & set(path.parts)
        }


def splitbook(*arguments):
    return main([str(argument) for argument in arguments])
