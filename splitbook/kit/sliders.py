"""A figure with a slider that needs no kernel and no network: every frame is drawn beforehand."""

from collections.abc import Callable, Iterable
from typing import Any

from matplotlib.figure import Figure
from PIL import Image

from splitbook.kit.figures import PNG, encode, figure_html, image_html, render
from splitbook.kit.outputs import escape, number, one_line, publish

DPI = 120
BUDGET = 1_000_000

# An attribute, not a script: it needs no id, so outputs are the same in every run.
ON_INPUT = (
    "var root=this.closest('.sb-slider'),at=+this.value,"
    "text=root.querySelectorAll('.sb-setting')[at].textContent;"
    "['.sb-image','.sb-setting'].forEach(function(kind){"
    "root.querySelectorAll(kind).forEach(function(e,i){e.style.display=i===at?'block':'none'})});"
    "this.setAttribute('aria-valuetext',text)"
)


def slider(
    draw: Callable[[Any], Figure],
    values: Iterable[Any],
    *,
    name: str,
    caption: str,
    alt: str,
    start: int = 0,
) -> None:
    """Show ``draw(value)`` for the value that the reader picks, at first ``values[start]``."""
    name, caption, alt = one_line(name, "name"), one_line(caption, "caption"), one_line(alt, "alt")
    values = list(values)
    if not -len(values) <= start < len(values):
        raise ValueError(f"start must be an index into the {len(values)} values, not {start}")
    start %= len(values)
    words = [value if isinstance(value, str) else number(value) for value in values]
    settings = [f"{name} = {word}" for word in words]
    frames = []
    for value in values:
        figure = draw(value)
        if not isinstance(figure, Figure):
            raise TypeError(f"draw must return its figure, not {figure!r}")
        frames.append(render(figure, DPI))
    addresses = _fit(frames)
    images = "".join(
        image_html(address, f"{alt} ({setting})", figure.get_figwidth(), index == start)
        for index, (address, setting) in enumerate(zip(addresses, settings, strict=True))
    )
    body = images + _control(name, settings, start)
    text = f"Slider, {name} = {', '.join(words)}: {caption}"
    publish(text, figure_html("sb-slider", body, caption), png=addresses[start].removeprefix(PNG))


def _fit(frames: list[Image.Image]) -> list[str]:
    """The frames with the most colours that the budget allows."""
    for colors in (64, 32, 16):
        addresses = [encode(frame, colors) for frame in frames]
        if (size := sum(map(len, addresses))) <= BUDGET:
            return addresses
    raise ValueError(
        f"the {len(frames)} frames take {size / 1e6:.1f} MB, and a slider may take "
        f"{BUDGET / 1e6:g} MB: use fewer values or a lower figure"
    )


def _control(name: str, settings: list[str], start: int) -> str:
    readouts = "".join(
        f'<span class="sb-setting" style="display:{"block" if index == start else "none"}">'
        f"{escape(setting)}</span>"
        for index, setting in enumerate(settings)
    )
    return (
        '<div class="sb-control" style="display:flex;align-items:center;gap:12px;'
        'max-width:560px;margin:6px auto 0">'
        f'<input type="range" min="0" max="{len(settings) - 1}" step="1" value="{start}" '
        f'autocomplete="off" aria-label="{escape(name)}" '
        f'aria-valuetext="{escape(settings[start])}" oninput="{ON_INPUT}" '
        # Without this attribute, JupyterLab keeps the arrow keys for its own shortcuts.
        'data-lm-suppress-shortcuts="true" '
        'style="flex:1;min-width:0;height:32px;cursor:pointer">'
        f'<span style="flex:none;min-width:{max(map(len, settings)) + 1}ch;font-weight:bold">'
        f'{readouts}</span></div><div class="sb-untrusted" style="font-size:80%;text-align:center">'
        "If the slider does not move, run this cell.</div>"
    )
