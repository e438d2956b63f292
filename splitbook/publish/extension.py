"""The book's Sphinx extension: it adjusts statements, exercises and the library reference."""

import re
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx_exercise.nodes import is_exercise_node

GRADE = re.compile(r"\s*\((pencil|keyboard), (★+)\)$")
SERIALS_PER_PAGE = 1000
SKIP = "autodoc-skip-member"


def _separate_serials(app: Sphinx, page: str, source: list[str]) -> None:
    """Give each page its own serial numbers.

    sphinx-proof names an unlabelled statement by one, and refuses a name that another page has.
    """
    app.env.temp_data["serialno"] = SERIALS_PER_PAGE * sorted(app.env.found_docs).index(page)


def _restyle(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Turn "Exercise 1.2 (Title (pencil, ★))" into "Exercise 1.2 · Title" and a tag."""
    for exercise in doctree.findall(is_exercise_node):
        title: Any = exercise.children[0]
        parts = [str(part) for part in title.children]
        if " (" in parts[:-2] and parts[-1] == ")" and (grade := GRADE.search(parts[-2])):
            title[parts.index(" (")] = nodes.Text("· ")
            title[-2] = nodes.Text(parts[-2][: grade.start()] + " ")
            title[-1] = nodes.inline(text=f"{grade[1]} {grade[2]}", classes=["sb-grade"])


def _skip(app: Sphinx, kind: str, name: str, member: Any, skip: bool, options: Any) -> bool | None:
    """Leave out the fields of a named tuple, which the docstring of its class describes."""
    return True if str(member.__doc__).startswith("Alias for field number") else None


def setup(app: Sphinx) -> dict[str, bool]:
    # A book from release 0.1.0 lists this extension twice, under two old names.
    if not any(listener.handler is _skip for listener in app.events.listeners.get(SKIP, ())):
        app.setup_extension("sphinx.ext.autodoc")
        app.connect(SKIP, _skip)
        app.connect("source-read", _separate_serials)
        app.connect("doctree-resolved", _restyle)
    return {"parallel_read_safe": True}
