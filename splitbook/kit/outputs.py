"""What the kit's outputs share: one way to print a number, and one way to reach the notebook."""

import html
import math
import re
import sys
from typing import Any

from IPython import get_ipython
from IPython.display import display

# Below this size a computed number is usually rounding error, whose digits depend on the CPU.
ROUNDING = 1e-12

# Both MathJax 3 on the site and JupyterLab leave text in these classes alone.
NO_MATH = "tex2jax_ignore mathjax_ignore"


def number(value: float, digits: int = 4) -> str:
    """`value` to so many significant digits, with a short exponent."""
    if math.isnan(value):
        return "NaN"
    if math.isinf(value):
        return "∞" if value > 0 else "-∞"
    rounded = float(f"{value:.{digits}g}") + 0.0  # Adding zero turns -0.0 into 0.0.
    text = f"{rounded:.{max(digits, 5)}g}"
    return re.sub(r"e\+?(-?)0*", r"e\1", text)


def one_line(text: str, name: str) -> str:
    """A required text, with its line breaks turned into spaces."""
    if not isinstance(text, str) or not text.strip():
        raise ValueError(f"{name} must be a text that is not empty, not {text!r}")
    return " ".join(text.split())


def escape(text: str) -> str:
    """HTML that shows `text` as it is, also inside an attribute."""
    return html.escape(text)


def publish(
    text: str, markup: str | None, metadata: dict[str, Any] | None = None, png: str | None = None
) -> None:
    """Show one output in a notebook, or print its text in a script. `png` is in base64."""
    if get_ipython() is None:
        encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
        print(text.encode(encoding, "backslashreplace").decode(encoding))
    else:
        forms = {"text/plain": text, "text/html": markup, "image/png": png}
        data = {kind: form for kind, form in forms.items() if form is not None}
        display(data, raw=True, metadata=metadata or {})


def badge(text: str, background: str) -> str:
    """White on a dark colour, which reads the same in a light and a dark theme."""
    return (
        f'<span class="sb-badge" style="background-color:{background};color:#ffffff;'
        "border-radius:4px;padding:1px 7px;font-size:85%;font-weight:bold;white-space:nowrap"
        f'">{escape(text)}</span>'
    )


def caption_html(caption: str) -> str:
    return (
        '<figcaption class="sb-caption" style="margin-top:6px;font-size:90%;line-height:1.45;'
        f'text-align:left;color:inherit">{escape(caption)}</figcaption>'
    )
