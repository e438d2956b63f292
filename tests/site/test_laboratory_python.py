"""The Python that the laboratory offers draws the picture that the page shows."""

import matplotlib.pyplot as plt
import numpy as np
import pytest
from experimenting import assert_same_path, open_laboratory, settle, start

from splitbook.kit import styles

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # Blow-ups are on purpose.

# Draw the chosen picture once more, and note the points of each line under its ink.
DRAWN = """() => {
    const lines = {};
    const times = count => Array.from({length: count}, (_, i) => i);
    const pointsOf = {
        graph: (count, dt, values, stride = 1) =>
            times(count).map(i => [i * dt, values[stride * i]]),
        curve: (count, pointAt) => times(count).map(pointAt),
        dots: (count, pointAt) => times(count).map(pointAt),
        line: points => points,
    };
    const {prototype} = Lab.plot.Plot;
    const saved = Object.fromEntries(['ink', ...Object.keys(pointsOf)].map(k => [k, prototype[k]]));
    let ink;
    prototype.ink = function (name) { ink = name; return this };
    for (const [method, points] of Object.entries(pointsOf))
        prototype[method] = (...given) => (lines[ink] ??= []).push(points(...given).join());
    const experiment = Lab.page.current(), {view, end} = experiment.settings;
    const canvas = document.querySelector(`#lab-${view} canvas`);
    const {xAxis, yAxis} = Lab.pictures.draw[view](canvas, experiment, end);
    Object.assign(prototype, saved);
    return {lines, axes: [xAxis, yAxis].map(axis => [axis.label, axis.scale])};
}"""
# Without noise, the two programs must agree although their random numbers differ.
QUIET = {"sigma": 0, "sigma1": 0, "sigma2": 0, "dt": 0.0137, "end": 1}


@pytest.fixture(scope="module")
def lab(browser, served):
    yield from open_laboratory(browser, served)


@pytest.fixture
def run_python(lab, monkeypatch):
    """Run the page's code, and return the axes that it shows."""
    figures = []
    monkeypatch.setattr(plt, "show", lambda: figures.append(plt.gcf()))
    plt.switch_backend("agg")

    def run():
        exec(settle(lab).locator("#lab-call").text_content(), {})
        return figures.pop().axes[0]

    yield run
    plt.close("all")


def in_python(ax, name):
    return [line.get_xydata() for line in ax.lines if line.get_color() == styles.color(name)]


def on_the_page(drawn, name):
    return [np.array(text.split(","), dtype=float).reshape(-1, 2) for text in drawn["lines"][name]]


@pytest.mark.parametrize(
    ("preset", "changes"),
    [
        ("rhythm", {}),
        ("far", {}),
        ("explosion", {"dt": 0.1}),
        ("rhythm", {"view": "portrait"}),
        ("explosion", {"view": "portrait"}),
        ("order", {}),
        ("cloud", {}),
        ("energy", {}),
        ("rhythm", {"view": "energy", "u0": 2}),
        ("rare", {"x0": 3}),
    ],
)
def test_without_noise_it_draws_the_same_lines_on_the_same_axes(lab, run_python, preset, changes):
    schemes = start(lab, preset, **QUIET | changes)
    ax, drawn = run_python(), lab.evaluate(DRAWN)
    assert drawn["axes"] == [[ax.get_xlabel(), ax.get_xscale()], [ax.get_ylabel(), ax.get_yscale()]]
    for name in schemes:
        assert name in [text.get_text() for text in ax.get_legend().texts]
        assert_same_path(on_the_page(drawn, name)[-1], in_python(ax, name)[-1])


@pytest.mark.parametrize("preset", ["energy", "bound"])
def test_it_draws_the_same_bound(lab, run_python, preset):
    start(lab, preset)
    (bound,) = (line.get_xydata() for line in run_python().lines if line.get_label() == "bound")
    (found,) = on_the_page(lab.evaluate(DRAWN), "text")
    # The two sample the curve at different points, but share its ends and some in between.
    same = np.isclose(found[:, None, 0], bound[:, 0], rtol=1e-12)
    rows, columns = same.nonzero()
    assert len(rows) > 20
    np.testing.assert_allclose(found[rows], bound[columns], rtol=1e-9)


def test_it_draws_the_same_ellipse(lab, run_python):
    start(lab, "cloud")
    ellipses = in_python(run_python(), "LT")[-1], on_the_page(lab.evaluate(DRAWN), "LT")[-1]
    # They begin at different points, and each ends by repeating its first.
    python, page = ([*x[1:].mean(axis=0), *np.cov(x[1:].T).flat] for x in ellipses)
    np.testing.assert_allclose(python, page, rtol=1e-9)


def test_a_blow_up_leaves_the_frame_there_too(lab, run_python):
    start(lab, "explosion")
    ax = run_python()
    assert np.nanmax(np.abs(in_python(ax, "EM")[0])) > 1e100
    assert np.abs(ax.get_ylim()).max() < 30


def test_it_draws_a_row_of_dots_for_each_scheme_in_one_dimension(lab, run_python):
    schemes = start(lab, "explosion", view="cloud", **QUIET)
    ax, drawn = run_python(), lab.evaluate(DRAWN)
    for name in schemes:
        np.testing.assert_allclose(on_the_page(drawn, name)[0], in_python(ax, name)[0], atol=2e-3)
