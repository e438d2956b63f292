"""Things that many figures draw: slopes, Monte Carlo bands, diverging paths, a shared legend."""

from fractions import Fraction
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from splitbook.kit.outputs import number
from splitbook.kit.styles import color, style

GUIDE = "#555555"


def slope(
    ax: Axes, order: float, x: ArrayLike, y: float, *, label: str | None = None, above: bool = False
) -> None:
    """On log-log axes, a labelled line of slope `order` over the range of `x`, from (x[0], y)."""
    points = np.asarray(x, dtype=float)
    ends = np.array([points.min(), points.max()])
    heights = y * (ends / points[0]) ** order
    ax.plot(ends, heights, color=GUIDE, linewidth=0.9, linestyle="-", zorder=1.7)
    fraction = Fraction(order).limit_denominator(4)
    to_the_left = above == (order > 0)
    ax.annotate(
        label or f"slope {fraction if fraction == order else number(order, 3)}",
        (np.sqrt(ends).prod(), np.sqrt(heights).prod()),
        xytext=(-3 if to_the_left else 3, 3 if above else -3),
        textcoords="offset points",
        ha="right" if to_the_left else "left",
        va="bottom" if above else "top",
        color=GUIDE,
        fontsize=10.5,
    )


def band(
    ax: Axes,
    x: ArrayLike,
    mean: ArrayLike,
    stderr: ArrayLike,
    scheme: str,
    *,
    z: float = 2.0,
    **changes: Any,
) -> None:
    """A scheme's Monte Carlo mean, shaded `z` standard errors to either side."""
    centre, width = np.asarray(mean), z * np.asarray(stderr)
    (line,) = ax.plot(x, centre, **style(scheme, **changes))
    ax.fill_between(x, centre - width, centre + width, color=line.get_color(), alpha=0.22, lw=0)


def plot_path(
    ax: Axes,
    t: ArrayLike,
    x: ArrayLike,
    scheme: str,
    *,
    ylim: tuple[float, float] | None = None,
    **changes: Any,
) -> None:
    """One component of a path. If it diverges, it ends in an arrowhead and its label says so.

    A path diverges if it leaves the finite numbers. It is drawn until it leaves the window for
    good: `ylim`, or else a range that covers its start and what the axes already show.
    """
    times, values = np.asarray(t, dtype=float), np.asarray(x, dtype=float)
    if values.ndim != 1 or values.shape != times.shape:
        raise ValueError(f"x must have the shape of t, {times.shape}, not {values.shape}")
    keywords = style(scheme, **changes)
    if ylim is not None:
        ax.set_ylim(*ylim)
    finite = np.isfinite(values)
    if finite.all():
        ax.plot(times, values, **keywords)
        return
    end = int(finite.argmin())
    low, high = ylim or _window(ax, values[:end])
    inside = np.flatnonzero((values[:end] >= low) & (values[:end] <= high))
    stop = min(end, inside[-1] + 2 if inside.size else 1)
    shown_t, shown = times[:stop].copy(), np.clip(values[:stop], -1e30, 1e30)
    if keywords["label"]:
        keywords["label"] += f" (diverges by t = {number(times[end], 3)})"
    marker = "X"
    if stop and not low <= shown[-1] <= high:
        marker, edge = ("^", high) if shown[-1] > high else ("v", low)
        if stop > 1:
            share = (edge - shown[-2]) / (shown[-1] - shown[-2])
            shown_t[-1] = shown_t[-2] + share * (shown_t[-1] - shown_t[-2])
        shown[-1] = edge
    ax.plot(shown_t, shown, **keywords)
    tip = {"color": keywords.get("color", color(scheme)), "markersize": 9, "zorder": 4}
    ax.plot(shown_t[-1:], shown[-1:], marker=marker, linestyle="", clip_on=not stop, **tip)


def _window(ax: Axes, values: np.ndarray) -> tuple[float, float]:
    if not ax.get_autoscaley_on():
        return ax.get_ylim()
    # The last dozen steps of a blow-up span all magnitudes; what precedes them is ordinary.
    ordinary = [*values[: max(1, values.size - 12)], *(ax.dataLim.intervaly if ax.lines else ())]
    reach = 2 * max((abs(v) for v in ordinary if np.isfinite(v)), default=0.0) or 1.0
    return -reach, reach


def legend(figure: Figure, columns: int | None = None) -> None:
    """One legend above all panels, where it hides no data, with each label once."""
    entries = {
        label: handle
        for ax in figure.axes
        for handle, label in zip(*ax.get_legend_handles_labels(), strict=True)
    }
    if not entries:
        raise ValueError("nothing in the figure has a label")
    if columns is None:
        # A row holds about 70 characters, and a line's sample takes the room of 8.
        lengths = sorted((len(label) + 8 for label in entries), reverse=True)
        fitting = max(1, int((np.cumsum(lengths) <= 70).sum()))
        rows = -(-len(entries) // fitting)
        columns = -(-len(entries) // rows)
    figure.legend(entries.values(), entries.keys(), loc="outside upper center", ncols=columns)
