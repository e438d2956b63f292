"""The book's Sphinx extension: it adjusts statements, exercises, formulas and the reference."""

import re
from typing import Any

from docutils import nodes
from sphinx.addnodes import pending_xref
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment
from sphinx.util.nodes import make_refnode
from sphinx_exercise.nodes import is_exercise_node
from sphinx_proof.nodes import unenumerable_node

from splitbook.publish.search import AccentBlindEnglish
from splitbook.sources.formulas import rejoin
from splitbook.sources.plain import NUMBER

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


def _number_statements(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Turn "Theorem · 4.1 · Title" into "Theorem 4.1 · Title"."""
    for statement in doctree.findall(unenumerable_node):
        title = statement.children[0]
        words = title.children[0].astext().lstrip(" ·") if title.children else ""
        if NUMBER.match(words):
            title[0] = nodes.Text(words)


def _link_to_statement(
    app: Sphinx, env: BuildEnvironment, link: pending_xref, text: nodes.Element
) -> nodes.reference | None:
    """Let an ordinary reference reach a statement, whose label only sphinx-proof knows."""
    label = link["reftarget"]
    statement = getattr(env, "proof_list", {}).get(label)
    if statement is None or not link.get("refexplicit"):
        return None
    return make_refnode(app.builder, link["refdoc"], statement["docname"], label, text)


def _widen_formulas(app: Sphinx, doctree: nodes.document, page: str) -> None:
    """Give a formula that is broken for phones a second form. The style sheet shows one of them."""
    if not app.config.splitbook_wide_formulas:  # A book without that style would show both.
        return
    for narrow in list(doctree.findall(nodes.math_block)):
        tex = rejoin(narrow.astext())
        if tex != narrow.astext() and not narrow["ids"]:  # A link needs its target in sight.
            wide = narrow.deepcopy()
            wide[:] = [nodes.Text(tex)]
            wide["classes"].append("sb-wide")
            narrow["classes"].append("sb-narrow")
            narrow.parent.insert(narrow.parent.index(narrow) + 1, wide)


def _skip(app: Sphinx, kind: str, name: str, member: Any, skip: bool, options: Any) -> bool | None:
    """Leave out the fields of a named tuple, which the docstring of its class describes."""
    return True if str(member.__doc__).startswith("Alias for field number") else None


def setup(app: Sphinx) -> dict[str, bool]:
    # A book from release 0.1.0 lists this extension twice, under two old names.
    if not any(listener.handler is _skip for listener in app.events.listeners.get(SKIP, ())):
        app.setup_extension("sphinx.ext.autodoc")
        app.connect(SKIP, _skip)
        app.connect("source-read", _separate_serials)
        app.connect("missing-reference", _link_to_statement)
        app.connect("doctree-resolved", _restyle)
        app.connect("doctree-resolved", _number_statements)
        app.add_config_value("splitbook_wide_formulas", False, "html")
        app.connect("doctree-resolved", _widen_formulas)
        app.add_search_language(AccentBlindEnglish)
    return {"parallel_read_safe": True}
