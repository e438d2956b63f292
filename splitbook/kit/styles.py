"""The book's one figure style, and each scheme's colour, line and marker."""

from functools import cache
from typing import Any

import matplotlib.pyplot as plt
import seaborn as sns
from matplotlib.cbook import normalize_kwargs
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

# A phone shows a figure about 340 px wide: at this width, 11 pt type is still 8 px tall there.
WIDTH = 6.4

# Okabe and Ito's colours, with two of Paul Tol's and a brown; lines and markers tell them apart in
# grey too.
SCHEMES: dict[str, tuple[str, Any, str]] = {
    "LT": ("#0072B2", (0, (5, 1.5)), "s"),
    "S": ("#D55E00", "-", "o"),
    "EM": ("#000000", (0, (1, 1.2)), "X"),
    "TEM": ("#009E73", (0, (5, 1.2, 1, 1.2)), "^"),
    "DTEM": ("#CC79A7", (0, (2.5, 1.2)), "v"),
    "TrEM": ("#E69F00", (0, (4, 1, 1, 1, 1, 1)), "D"),
    "DTrEM": ("#5C3300", (0, (2, 2.5)), "P"),
    "PTrEM": ("#882255", (0, (2, 1, 1, 1)), "<"),
    "PTrEM-componentwise": ("#332288", (0, (7, 1, 2.5, 1)), ">"),
    "HS": ("#56B4E9", (0, (9, 1)), "*"),
    "reference": ("#999999", "-", "."),
}
ALIASES = {"lie-trotter": "LT", "strang": "S", "euler": "EM"}


@cache
def use_theme() -> None:
    """Set the style, once, so that a reader's own settings afterwards stay."""
    sns.set_theme(
        style="ticks",
        palette="colorblind",
        font="DejaVu Sans",  # It comes with matplotlib, and has Greek.
        rc={
            "axes.grid": True,
            "axes.labelsize": 12,
            "axes.linewidth": 0.9,
            "axes.spines.right": False,
            "axes.spines.top": False,
            "axes.titlesize": 12,
            "grid.color": "#ebebeb",
            "legend.columnspacing": 1.2,
            "legend.edgecolor": "none",
            "legend.fontsize": 11,
            "legend.handlelength": 2.6,
            "lines.linewidth": 1.6,
            "lines.markersize": 5.5,
        },
    )


def subplots(
    rows: int = 1, columns: int = 1, *, height: float | None = None, **options: Any
) -> tuple[Figure, Any]:
    """``plt.subplots`` at the book's width and in its style; `height` is in inches."""
    use_theme()
    if height is None:
        height = 3.8 if rows == columns == 1 else 1.0 + 2.0 * rows
    options = {"figsize": (WIDTH, height), "layout": "constrained", **options}
    return plt.subplots(rows, columns, **options)


def _find(scheme: str) -> str:
    names = {name.lower(): name for name in SCHEMES} | ALIASES
    if str(scheme).lower() not in names:
        raise ValueError(f"scheme must be one of {', '.join(SCHEMES)}, not {scheme!r}")
    return names[scheme.lower()]


def color(scheme: str) -> str:
    """The colour of a scheme, or of "reference"."""
    return SCHEMES[_find(scheme)][0]


def style(scheme: str, *, markers: bool = False, **changes: Any) -> dict[str, Any]:
    """Keywords for ``ax.plot``: a scheme's colour, line, label and, if asked for, marker."""
    name = _find(scheme)
    hue, line, marker = SCHEMES[name]
    keywords: dict[str, Any] = {"color": hue, "linestyle": line, "label": name}
    if name == "reference":
        keywords |= {"linewidth": 2.6, "zorder": 1.8}
    if name == "TrEM":  # DTrEM often runs on top of it, and must not hide it.
        keywords |= {"linewidth": 2.4, "zorder": 1.9}
    if markers:
        keywords["marker"] = marker
    return keywords | normalize_kwargs(changes, Line2D)
