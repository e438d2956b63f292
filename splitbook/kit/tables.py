"""Showing a table with rounded numbers, in HTML that scrolls sideways on a narrow screen."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from splitbook.kit.outputs import NO_MATH, ROUNDING, caption_html, escape, number, one_line, publish

CELL = "padding:3px 10px;white-space:nowrap;text-align:"
STRIPES = "transparent", "rgba(128,128,128,0.13)"  # Grey, on a light page and on a dark one.


def table(
    data: Any,
    *,
    caption: str,
    digits: int = 4,
    formats: Mapping[Any, str] | str | None = None,
    floor: float = ROUNDING,
    index: bool | None = None,
    group: int = 1,
) -> None:
    """Show a DataFrame, or what ``pd.DataFrame`` accepts.

    Floats get `digits` significant digits, or a format such as ".5f" from `formats` (one for all
    columns, or one by column). Those smaller than `floor` print as "< floor", since the digits of
    rounding errors vary between machines; pass ``floor=0`` where tiny values are meant. The index
    is shown unless it merely counts the rows. Stripes are `group` rows wide.
    """
    caption, frame = one_line(caption, "caption"), pd.DataFrame(data)
    if not isinstance(group, int) or group < 1:
        raise ValueError(f"group must be a whole number of rows, not {group!r}")
    if frame.empty:
        raise ValueError("the table is empty")
    specs = dict.fromkeys(frame.columns, formats) if isinstance(formats, str) else formats or {}
    if unknown := [name for name in specs if name not in frame.columns]:
        raise ValueError(f"formats names {unknown[0]!r}; the columns are {list(frame.columns)}")
    if index is None:
        index = not isinstance(frame.index, pd.RangeIndex) or frame.index.name is not None
    levels = frame.index.nlevels if index else 0
    columns = [
        [_label(frame.index.names[level]), *map(_label, frame.index.get_level_values(level))]
        for level in range(levels)
    ] + [
        [_label(name), *_entries(list(column), digits, specs.get(name), floor)]
        for name, column in frame.items()
    ]
    rows = list(zip(*columns, strict=True))
    widths = [max(map(len, column)) for column in columns]
    lines = ["  ".join(map(str.rjust, row, widths)) for row in rows]
    publish("\n".join([f"Table: {caption}", *lines]), _html(rows, levels, caption, group))


def _label(name: Any) -> str:
    if isinstance(name, tuple):
        return " ".join(map(_label, name)).strip()
    return _entry(name, 6, None, 0.0)


def _entries(values: list[Any], digits: int, spec: str | None, floor: float) -> list[str]:
    # In a column of short decimals such as 0, 0.5, 1, the zero was typed and is no rounding error.
    floats = [value for value in values if isinstance(value, float)]
    if any(floats) and all(v == 0 or abs(v) >= floor and float(f"{v:.5g}") == v for v in floats):
        floor = 0.0
    return [_entry(value, digits, spec, floor) for value in values]


def _entry(value: Any, digits: int, spec: str | None, floor: float) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if not isinstance(value, float | np.floating):
        return "" if value is None else " ".join(str(value).split())
    real = float(value)
    text = format(real, spec) if spec and np.isfinite(real) else number(real, digits)
    if spec and spec.endswith(("f", "%")):
        return text if text.strip("-0.%") else text.removeprefix("-")
    return f"< {number(floor)}" if abs(real) < floor else text


def _html(rows: list[tuple[str, ...]], levels: int, caption: str, group: int) -> str:
    def cell(text: str, row: int, column: int) -> str:
        scope = ' scope="col"' if row == 0 else ' scope="row"' if column < levels else ""
        tag, side = "th" if scope else "td", "left" if column < levels else "right"
        return f'<{tag}{scope} style="{CELL}{side}">{escape(text)}</{tag}>'

    head, *body = (
        f'<tr style="background:{STRIPES[i > 0 and (i - 1) // group % 2]}">'
        f"{''.join(cell(text, i, j) for j, text in enumerate(row))}</tr>"
        for i, row in enumerate(rows)
    )
    return (
        f'<figure class="sb-table {NO_MATH}" style="display:block;margin:8px 0;max-width:100%">'
        f'<div class="sb-scroll" role="region" tabindex="0" aria-label="{escape(caption)}" '
        'style="overflow-x:auto;max-width:100%">'
        '<table style="margin:0;table-layout:auto;font-variant-numeric:tabular-nums">'
        f"<thead>{head}</thead><tbody>{''.join(body)}</tbody></table></div>"
        f"{caption_html(caption)}</figure>"
    )
