"""Showing the very source of a library function, so that the book cannot drift from the code."""

import inspect
import textwrap
from typing import Any

from pygments import highlight
from pygments.formatters import HtmlFormatter
from pygments.lexers import PythonLexer

from splitbook.kit.outputs import NO_MATH, publish


def source(*functions: Any) -> None:
    """Show the source of functions, methods or classes, also of those that Numba compiled."""
    if not functions:
        raise TypeError("source needs at least one function")
    text = "\n\n".join(
        textwrap.dedent(inspect.getsource(getattr(function, "py_func", function)))
        for function in functions
    ).rstrip()
    # Pygments' classes take their colours from the site's theme, light or dark, and JupyterLab's.
    code = highlight(text, PythonLexer(), HtmlFormatter(nowrap=True))
    markup = (
        f'<div class="sb-source highlight {NO_MATH}"><pre tabindex="0" '
        f'style="overflow-x:auto;white-space:pre;margin:0;padding:10px">{code}</pre></div>'
    )
    publish(text, markup)
