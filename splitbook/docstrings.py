"""A Sphinx extension that keeps Python's own filler out of the library reference."""

from typing import Any

from sphinx.application import Sphinx


def _skip(app: Sphinx, kind: str, name: str, member: Any, skip: bool, options: Any) -> bool | None:
    """Leave out the fields of a named tuple, which the docstring of its class describes."""
    return True if str(member.__doc__).startswith("Alias for field number") else None


def setup(app: Sphinx) -> dict[str, bool]:
    app.setup_extension("sphinx.ext.autodoc")
    app.connect("autodoc-skip-member", _skip)
    return {"parallel_read_safe": True}
