"""Figures, sliders, tables, listings and self-checks, as a notebook receives them."""

import base64
import inspect
import io
import re
import sys
import warnings
from html.parser import HTMLParser

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from PIL import Image

import splitbook as sb
import splitlib as sl
from splitbook.kit import sliders, styles
from splitbook.kit.exercises import NotYet
from splitbook.kit.figures import site_html
from splitbook.kit.outputs import number

MARKUP = '<b>x</b> & "y"'


class Page(HTMLParser):
    """The elements and the text of an output."""

    def __init__(self, output):
        super().__init__()
        self.elements, self.text = [], ""
        self.feed(output["html"])

    def handle_starttag(self, tag, attributes):
        self.elements.append((tag, dict(attributes)))

    def handle_data(self, data):
        self.text += data

    def all(self, name):
        return [attributes for tag, attributes in self.elements if tag == name]


def picture(image):
    return Image.open(io.BytesIO(base64.b64decode(image["src"].partition(",")[2])))


def draw(value):
    figure, ax = sb.subplots(height=1.5)
    ax.plot([0, 1], [0, value], **sb.style("S"))
    ax.set_ylim(0, 3)
    return figure


@pytest.mark.parametrize(
    ("value", "text"),
    [(-0.0, "0"), (10_000, "10000"), (1234567, "1.235e6"), (2e-7, "2e-7"), (0.1 + 0.2, "0.3")],
)
def test_numbers_are_short(value, text):
    assert number(value) == text


def test_each_scheme_has_a_look_of_its_own():
    names = [scheme.name for scheme in sl.schemes.SCHEMES] + ["reference"]
    for key in ("color", "marker"):
        assert len({sb.style(name, markers=True)[key] for name in names}) == len(names)
    assert len({sb.style(name)["linestyle"] for name in names[:-1]}) == len(names) - 1
    assert sb.style("strang") == sb.style("s") == sb.style("S")
    assert sb.style("S", ls=":")["linestyle"] == ":"
    with pytest.raises(ValueError, match="PTrEM.*'RK4'"):
        sb.color("RK4")


def test_a_figure_is_small_captioned_and_true_to_its_colours(shown):
    figure, ax = sb.subplots()
    for level, name in enumerate(styles.SCHEMES):
        ax.plot([0, 1], [level, level + 1], **sb.style(name, markers=True))
    sb.legend(figure)
    sb.show(figure, caption=f"Caption {MARKUP}", alt=f"Alt {MARKUP}")
    output, caption = shown
    assert (output["html"], output["text"]) == (None, f"Figure: Alt {MARKUP}")
    assert Page(caption).text == f"Caption {MARKUP}"
    page = Page({"html": site_html(output["png"], **output["metadata"]["splitbook"]["figure"])})
    (image,) = page.all("img")
    assert (image["alt"], page.text) == (f"Alt {MARKUP}", f"Caption {MARKUP}")
    assert len(image["src"]) < 60_000
    assert not plt.fignum_exists(figure.number)
    pixels = picture(image).convert("RGBA")
    assert pixels.getpixel((0, 0)) == (255, 255, 255, 255)
    palette = np.array([color[:3] for _, color in pixels.getcolors()])
    for name in styles.SCHEMES:
        wanted = list(bytes.fromhex(sb.color(name)[1:]))
        assert np.abs(palette - wanted).max(axis=1).min() <= 16


@pytest.mark.parametrize("missing", ["caption", "alt"])
def test_a_figure_needs_its_words(missing):
    with pytest.raises(ValueError, match=missing):
        sb.show(plt.Figure(), **{"caption": "c", "alt": "a", missing: ""})


def test_a_slope_has_its_order_and_its_anchor():
    ax = plt.Figure().subplots()
    sb.slope(ax, 1.5, [1, 0.1, 0.01], 2.0)
    assert ax.lines[0].get_xydata() == pytest.approx(np.array([[0.01, 0.002], [1, 2]]))
    assert ax.texts[0].get_text() == "slope 3/2"


def test_a_band_is_z_standard_errors_wide():
    ax = plt.Figure().subplots()
    sb.band(ax, [0, 1], [1, 1], [0.1, 0.1], "LT", z=3)
    heights = ax.collections[0].get_paths()[0].vertices[:, 1]
    assert (heights.min(), heights.max()) == pytest.approx((0.7, 1.3))


@pytest.mark.parametrize("ylim", [None, (-4, 4)])
@pytest.mark.parametrize(
    "path", [[1, -2, 1e9, -1e300, np.inf], [1e4, -1e12, 1e36, -1e108, np.nan], [1, 1, 1, 1, np.nan]]
)
def test_a_diverging_path_is_labelled_and_spares_the_axes(path, ylim):
    ax = plt.Figure().subplots()
    sb.plot_path(ax, range(5), [0, 1, 0, -1, 0], "S", ylim=ylim)
    sb.plot_path(ax, range(5), path, "EM", ylim=ylim)
    assert ax.get_legend_handles_labels()[1] == ["S", "EM (diverges by t = 4)"]
    assert np.abs(ax.get_ylim()).max() <= (4 if ylim else 3 * path[0])
    (tip,) = ax.lines[-1].get_ydata()
    assert ax.get_ylim()[0] <= tip <= ax.get_ylim()[1]


def test_a_slider_holds_every_frame_and_shows_one(shown):
    sb.slider(draw, [0.5, 1, 2], name="<Δ>", caption=MARKUP, alt="A line", start=-1)
    (output,) = shown
    page = Page(output)
    images, (control,) = page.all("img"), page.all("input")
    assert "sb-slider" in page.elements[0][1]["class"].split()
    assert len({image["src"] for image in images}) == 3
    assert ["display:none" in image["style"] for image in images] == [True, True, False]
    assert images[0]["alt"] == "A line (<Δ> = 0.5)"
    assert (control["type"], control["max"], control["value"]) == ("range", "2", "2")
    assert (control["aria-label"], control["aria-valuetext"]) == ("<Δ>", "<Δ> = 2")
    assert page.text.endswith(MARKUP)
    assert output["text"] == f"Slider, <Δ> = 0.5, 1, 2: {MARKUP}"
    assert "://" not in output["html"]


def test_a_slider_refuses_what_it_cannot_show(shown, monkeypatch):
    words = {"name": "Δ", "caption": "c", "alt": "a"}
    with pytest.raises(ValueError, match="0 values"):
        sb.slider(draw, [], **words)
    with pytest.raises(TypeError, match="return its figure"):
        sb.slider(lambda value: None, [1], **words)
    monkeypatch.setattr(sliders, "BUDGET", 1000)
    with pytest.raises(ValueError, match="fewer values"):
        sb.slider(draw, [1], **words)
    assert not shown


def test_a_table_is_rounded_and_escaped(shown):
    frame = pd.DataFrame(
        {"t": [0, 0.5], "error": [3e-16, 1 / 3], "fixed": [-1e-9, np.nan], "n": [123456, 0]},
        index=pd.Index(["S", MARKUP], name="scheme"),
    )
    sb.table(frame.assign(ok=[True, False]), caption="Errors", formats={"fixed": ".2f"})
    assert [re.split(r"  +", line.strip()) for line in shown[0]["text"].splitlines()] == [
        ["Table: Errors"],
        ["scheme", "t", "error", "fixed", "n", "ok"],
        ["S", "0", "< 1e-12", "0.00", "123456", "yes"],
        [MARKUP, "0.5", "0.3333", "NaN", "0", "no"],
    ]
    page = Page(shown[0])
    assert MARKUP in page.text and len(page.all("td")) == 10
    assert "overflow-x:auto" in page.all("div")[0]["style"]


def test_a_table_shows_tiny_values_only_on_request(shown):
    for error in (0.0, 2e-16):
        sb.table({"error": [0.0, error]}, caption="c")
    sb.table({"c11": [4.26667e-23]}, caption="c", floor=0)
    assert shown[0] == shown[1]
    assert shown[2]["text"].endswith("4.267e-23")
    with pytest.raises(ValueError, match="'c12'"):
        sb.table({"c11": [1.0]}, caption="c", formats={"c12": ".2f"})


def test_a_listing_is_the_source(shown):
    sb.source(sl.schemes.strang)
    wanted = inspect.getsource(sl.schemes.strang).strip()
    assert shown[0]["text"] == Page(shown[0]).text.strip() == wanted
    assert {"class": "k"} in Page(shown[0]).all("span")


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        (None, "`return` missing"),
        ("two", "made of numbers"),
        (1.0, r"shape \(\), but should have \(2,\). Halve Δ."),
        ([1, np.nan], r"entry \[1\], is NaN"),
        ([1, 2.000001], r"is 2.000001, but should be 2\. Halve Δ."),
    ],
)
def test_a_self_check_says_what_is_wrong(shown, answer, message):
    with pytest.raises(NotYet, match=message), sb.self_check():
        sb.expect_close("The step", answer, [1, 2], hint="Halve Δ.")
    (output,) = shown
    assert re.search(rf"^\[not yet\] The step.*{message}", output["text"])


def test_a_self_check_tells_blank_from_right_and_hides_no_bug(shown):
    with pytest.raises(NotYet, match="Write your answer"), sb.self_check():
        raise NotImplementedError
    with pytest.raises(ZeroDivisionError), sb.self_check():
        raise ZeroDivisionError
    with sb.self_check():
        sb.expect_close("The step", (1, 2), [1, 2])
    assert [output["text"].partition("]")[0] for output in shown] == ["[not yet", "[correct"]
    assert not any(output["metadata"] for output in shown)


def test_only_a_wrong_answer_hears_of_warnings(shown, capsys, recwarn):
    def answer():
        warnings.warn("EM diverged", RuntimeWarning, stacklevel=1)
        print("50% done", file=sys.stderr)
        return 1.0

    with sb.self_check():
        sb.expect_close("The share", answer(), 1)
    assert not recwarn and not capsys.readouterr().err
    with pytest.raises(NotYet, match="should be 2.*warning: EM diverged"), sb.self_check():
        sb.expect_close("The share", answer(), 2)
