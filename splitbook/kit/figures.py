"""Showing a figure with its caption and alt text, as a small PNG."""

import base64
import io

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from PIL import Image

from splitbook.kit.outputs import NO_MATH, caption_html, escape, one_line, publish

DPI = 150
SCREEN_DPI = 110
PNG = "data:image/png;base64,"


def show(figure: Figure, *, caption: str, alt: str) -> None:
    """Show and close a figure. `caption` says what is plotted; `alt` says what one sees."""
    caption, alt = one_line(caption, "caption"), one_line(alt, "alt")
    png, inches = encode(render(figure, DPI)).removeprefix(PNG), float(figure.get_figwidth())
    described = {"alt": alt, "width": round(inches * SCREEN_DPI)}
    facts = {"alt": alt, "inches": inches, "caption": caption}
    # A plain PNG shows in any viewer. The site joins it with its caption: see `site_html`.
    publish(f"Figure: {alt}", None, {"image/png": described, "splitbook": {"figure": facts}}, png)
    markup = f'<div class="{NO_MATH}">{caption_html(caption)}</div>'
    publish(f"Caption: {caption}", markup, {"splitbook": {"caption": True}})


def site_html(png: str, alt: str, inches: float, caption: str) -> str:
    """The figure and its caption as one element."""
    return figure_html("sb-figure", image_html(PNG + "".join(png.split()), alt, inches), caption)


def render(figure: Figure, dpi: float) -> Image.Image:
    """The figure's pixels on opaque white, which a dark theme cannot swallow. Closes it."""
    buffer = io.BytesIO()
    try:
        with plt.rc_context({"savefig.bbox": "standard"}):
            figure.savefig(buffer, format="png", dpi=dpi, facecolor="white", transparent=False)
    finally:
        plt.close(figure)
    return Image.open(buffer).convert("RGB")


def encode(image: Image.Image, colors: int = 128) -> str:
    """The address of a PNG with a palette, which holds the PNG itself."""
    # Maximum coverage keeps rare colours, such as a thin line's, and pure white.
    small = image.quantize(colors, Image.Quantize.MAXCOVERAGE, dither=Image.Dither.NONE)
    buffer = io.BytesIO()
    small.save(buffer, format="png", optimize=True)
    return PNG + base64.b64encode(buffer.getvalue()).decode("ascii")


def image_html(address: str, alt: str, inches: float, visible: bool = True) -> str:
    # The theme dims images in its dark mode unless they have the class dark-light.
    return (
        f'<img class="sb-image dark-light" alt="{escape(alt)}" width="{inches * SCREEN_DPI:.0f}" '
        f'style="display:{"block" if visible else "none"};max-width:100%;height:auto;'
        f'margin:0 auto;border-radius:4px" src="{address}">'
    )


def figure_html(kind: str, body: str, caption: str) -> str:
    return (
        f'<figure class="{kind} {NO_MATH}" style="display:block;margin:8px 0;max-width:100%">'
        f"{body}{caption_html(caption)}</figure>"
    )
