"""The four central checks, in the laboratory and in chapters 4 to 7, held to splitlib."""

import base64
import json
import re

import numpy as np
import pytest
from experimenting import (
    PAGE,
    brownian_normals,
    model_of,
    open_laboratory,
    settings_of,
    settle,
    start,
    without_formulas,
)
from playwright.sync_api import expect
from visiting import PAGES, PHONE, Visit

import splitlib as sl

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # Blow-ups are on purpose.

CHAPTERS = {
    "order": "notebooks/04-convergence-order.html",
    "cloud": "notebooks/05-hypoellipticity.html",
    "energy": "notebooks/06-lyapunov.html",
    "bound": "notebooks/07-moment-bound.html",
}
STEPS, REFERENCE_DT = 2.0 ** -np.arange(6, 11), 2.0**-13
STARTS = np.geomspace(0.1, 1000, 81)
FAR_AND_QUIET = {"model": "neuron", "scheme": "S", "v0": 1000, "sigma1": 0, "sigma2": 0}
PAGE_PATHS, OUR_PATHS = 500, 2000
Z = 5  # Standard errors by which the page's sample and ours may differ.

NUMBERS = """name => {
    const {settings, runs, study, energy} = Lab.page?.current() ?? Lab.live[name].experiment;
    return JSON.stringify({settings, energy, runs: runs.map(run => ({
        name: run.name, cloud: [...run.cloud], moments: run.ensemble.moments,
        ...study?.result(run.name)}))});
}"""
STUDY_ON_OUR_NOISE = """([settings, names, paths]) => {
    const study = new Lab.convergence.Study({...Lab.settings.DEFAULTS, ...settings}, names);
    const read = text => new Float64Array(Uint8Array.from(atob(text), c => c.charCodeAt()).buffer);
    for (const {brownian, rest} of paths)
        study.addPath({brownian: read(brownian), rest: read(rest)});
    return {results: names.map(name => study.result(name)), own: study.referenceError()};
}"""
CONSTANTS = """cases => cases.map(([settings, name]) =>
    Lab.theory.lyapunovConstants(settings, Lab.models.makeModel(settings), name))"""
IMAGE = "canvas => canvas.toDataURL()"
# The most red in the labels at the canvas's left edge, or -1 if there are none.
LIGHTEST_INK = """canvas => {
    const {data} = canvas.getContext('2d').getImageData(0, 0, canvas.width / 20, canvas.height);
    return data.reduce(
        (most, red, i) => i % 4 || data[i + 3] < 100 ? most : Math.max(most, red), -1);
}"""


def assert_says(caption, pattern, *values):
    """The caption gives these values, to its three digits."""
    found = re.search(pattern.replace("#", r"(−?\d[\d.]*?(?:e[−+]\d+)?)(?!\.?\d)"), caption)
    assert found, caption
    assert [float(x.replace("−", "-")) for x in found.groups()] == pytest.approx(values, rel=5e-3)


def hold_order(settings, runs, caption, **_):
    model, x0 = model_of(settings)
    names = [run["name"] for run in runs]
    ours = sl.strong_errors(model, x0, 1, STEPS, names, 200, REFERENCE_DT, "S", seed=1)
    for name, run in zip(names, runs, strict=True):
        # The two samples are equally large, and so are their standard errors.
        assert (np.abs(run["rmse"] - ours.rmse[name]) < Z * 2**0.5 * ours.stderr[name]).all()
        assert abs(run["order"] - ours.order[name]) < Z * 2**0.5 * ours.order_stderr[name]
        slope = np.polyfit(np.log(STEPS), np.log(run["rmse"]), 1)[0]
        assert f"{name}: slope {slope:.3f} ± {run['stderr']:.3f}." in caption
    assert "From 200 paths, at t = 1." in caption


def hold_cloud(settings, runs, caption, **_):
    (model, x0), dt = model_of(settings), settings["dt"]
    ranks = sl.covariance_rank(model.A, model.Sigma, dt), np.linalg.matrix_rank(model.Sigma)
    assert_says(caption, r"C\(Δ\) has rank # of 2, and Euler’s ΔΣΣᵀ has rank #", *ranks)
    exp_a, cov = sl.linear_step(model.A, model.Sigma, dt)
    moves = np.reshape(runs[0]["cloud"], (-1, 2)) - exp_a @ model.flow(x0, dt)
    z = np.linalg.solve(np.linalg.cholesky(cov), moves.T)
    assert np.abs(z.mean(axis=1)).max() < Z / PAGE_PATHS**0.5
    assert np.abs(np.cov(z) - np.eye(2)).max() < Z * (2 / PAGE_PATHS) ** 0.5


def assert_same_mean(found, samples):
    stderr = samples.std(axis=0) * (1 / PAGE_PATHS + 1 / OUR_PATHS) ** 0.5
    mean = samples.mean(axis=0)
    assert (np.abs(found - mean) <= Z * stderr + 1e-9 * mean).all()


def hold_energy(settings, energy, caption, **_):
    (model, x0), dt = model_of(settings), settings["dt"]
    weights = [model.gamma * model.epsilon, 1] if len(x0) == 2 else None
    starts = np.array([[v, *x0[1:]] for v in STARTS])
    (bound,) = energy["bounds"]
    ours = sl.lyapunov_constants(model, dt, bound["name"], weights=weights)
    np.testing.assert_allclose(energy["before"], ours.function(starts), rtol=1e-12)
    np.testing.assert_allclose(bound["values"], ours.bound(starts), rtol=1e-9)
    share = ("1 − #", ours.gap) if ours.gap < 0.01 else ("#", ours.rho)
    assert_says(caption, f"ρ̃ = {share[0]} and η̃ = #", share[1], ours.eta)
    assert f"{bound['name']} is below the bound" in caption
    for name, after in energy["after"].items():
        ends = sl.simulate(model, np.tile(starts, (OUR_PATHS, 1)), dt, dt, name, seed=1).x[:, 1]
        means = np.array([entry["mean"] for entry in after])
        assert_same_mean(means, ours.function(ends).reshape(OUR_PATHS, -1))
        if name == "EM":
            first = STARTS[np.argmax(means > ours.bound(starts))]
            assert_says(caption, "does not cover, is above the bound at .₀ = #", first)


def hold_bound(settings, runs, caption, **_):
    (model, x0), dt = model_of(settings), settings["dt"]
    moments = np.array(runs[0]["moments"])
    ours = sl.simulate(model, x0, dt * (len(moments) - 1), dt, "LT", OUR_PATHS, seed=1)
    assert_same_mean(moments, ours.x[..., 0] ** 2)
    assert_says(caption, "LT: # at .* tends to #", moments[-1], sl.moment_bound(model).limit)


HOLD = {"order": hold_order, "cloud": hold_cloud, "energy": hold_energy, "bound": hold_bound}


def hold_to_the_library(page, name):
    found = json.loads(settle(page).evaluate(NUMBERS, name))
    caption = page.locator(".live .lab-says, .lab-chosen .lab-says").text_content()
    HOLD[name](caption=caption, **found)


@pytest.fixture(scope="module")
def lab(browser, served):
    yield from open_laboratory(browser, served)


@pytest.mark.parametrize(
    ("name", "changes"),
    [
        *((name, {}) for name in CHAPTERS),
        ("cloud", {"dt": 0.0002, "sigma1": 0.5, "sigma2": 0}),
        ("energy", {"model": "neuron", "scheme": "S", "dt": 0.02, "u0": -3}),
    ],
)
def test_in_the_laboratory_a_picture_has_the_librarys_numbers(lab, name, changes):
    start(lab, name, **changes)
    hold_to_the_library(lab, name)


@pytest.mark.parametrize(
    ("model", "x0", "names"),
    [
        (sl.FitzHughNagumo(1, 1, 1, 1, 1), [0, 0], ["LT", "DTEM"]),
        (sl.FitzHughNagumo(sigma1=0), [1000, 1], ["S", "TEM"]),
        (sl.Cubic(), [12], ["S", "EM"]),  # EM blows up at the longest step.
    ],
)
def test_on_the_same_noise_the_errors_and_slopes_are_the_librarys(lab, model, x0, names):
    seed, paths, end = 3, 3, 0.25
    ours = sl.strong_errors(model, x0, end, STEPS, names, paths, REFERENCE_DT, "S", seed=seed)
    steps = round(end / REFERENCE_DT)
    drawn = [brownian_normals(model, REFERENCE_DT, seed, steps, path) for path in range(paths)]
    drawn = [{key: base64.b64encode(z).decode() for key, z in path.items()} for path in drawn]
    found = lab.evaluate(STUDY_ON_OUR_NOISE, [settings_of(model, x0, end=end), names, drawn])
    assert found["own"] == pytest.approx(ours.reference_error, rel=1e-6)
    for name, result in zip(names, found["results"], strict=True):
        np.testing.assert_allclose(result["rmse"], ours.rmse[name], rtol=1e-7)
        if np.isfinite(ours.order[name]):
            assert result["order"] == pytest.approx(ours.order[name], rel=1e-6)
            assert result["stderr"] == pytest.approx(ours.order_stderr[name], rel=1e-4)


def test_the_lyapunov_constants_are_the_librarys_to_the_ends_of_the_controls(lab):
    shapes = [(0.01, 30), (0.05, 5), (1, 0.25), (2, 0.05)]  # κ from 11999 through 0 to -0.9.
    neurons = [sl.FitzHughNagumo(*shape, beta) for shape in shapes for beta in (0, 2)]
    cases = [(m, dt, s) for m in [sl.Cubic(5), *neurons] for dt in (2e-4, 0.5) for s in ("LT", "S")]
    given = [[settings_of(model, [0, 0], dt=dt), name] for model, dt, name in cases]
    for (model, dt, name), found in zip(cases, lab.evaluate(CONSTANTS, given), strict=True):
        weights = [model.gamma * model.epsilon, 1] if model.dimension == 2 else None
        ours = sl.lyapunov_constants(model, dt, name, weights=weights)
        # The least gap is 3e-14, and the page finds it as a difference of numbers near 2e-4.
        assert [found["gap"], found["eta"]] == pytest.approx([ours.gap, ours.eta], rel=1e-5, abs=0)


@pytest.mark.parametrize(
    ("view", "changes", "words"),
    [
        ("energy", {"scheme": "TEM"}, "No bound applies"),
        ("cloud", {"sigma": 0}, "rank 0 of 1.* Theorem 3 does not apply"),
        ("order", {"x0": 20}, "EM has no slope: a path blew up"),
        ("order", {"x0": 0, "sigma": 0}, "LT has no slope: its error is zero"),
        ("order", FAR_AND_QUIET, "For S, the reference’s own error blurs this"),
    ],
)
def test_a_picture_says_when_it_shows_less_than_the_theorem(lab, view, changes, words):
    # The first path tells, so the long simulations need not end.
    draw = """changes => {
        Lab.page.change({...Lab.presets.energy.settings, ...changes});
        Lab.page.draw();
        return document.querySelector('.lab-panel.lab-chosen').textContent;
    }"""
    text = lab.evaluate(draw, changes | {"view": view, "end": 1})
    assert re.search(words, text) and "ρ̃" not in text
    start(lab, "rhythm")


@pytest.fixture(scope="module", params=CHAPTERS)
def chapter(request, browser, served, site):
    """A chapter on a phone, in the dark. One comes from a file, and the others from a sub-path."""
    base = f"{site.as_uri()}/" if request.param == "bound" else served
    visit = without_formulas(Visit(browser, base, PHONE, has_touch=True, color_scheme="dark"))
    yield request.param, visit.open(CHAPTERS[request.param])
    visit.page.close()
    assert visit.errors == visit.outside == []


def test_it_prints_unseen_in_dark_ink_with_its_settings_in_words(chapter):
    name, page = chapter
    canvas = settle(page).locator(".live canvas")
    expect(canvas).not_to_be_in_viewport()
    assert canvas.evaluate(LIGHTEST_INK) > 128
    page.emulate_media(media="print")
    page.wait_for_function("c => c.width > 2 * c.clientWidth", arg=canvas.element_handle())
    assert 0 <= canvas.evaluate(LIGHTEST_INK) < 128
    expect(page.locator(".live :is(input, select):visible")).to_have_count(0)
    expect(page.locator(".live .lab-words:visible")).to_contain_text(re.compile(r"σ.?\s=\s\d"))
    page.emulate_media(media="screen")


def test_printing_ends_a_long_simulation_at_once(lab):
    start(lab, "bound")
    printed = """() => {
        Lab.page.change({dt: 0.0005, end: 2});
        dispatchEvent(new Event('beforeprint'));
        return document.getElementById('lab-moment-says').textContent;
    }"""
    assert re.match(r"LT: [\d.]+ at t = 2\.", lab.evaluate(printed))


def test_in_a_chapter_it_follows_keys_and_a_finger_and_has_the_librarys_numbers(chapter):
    name, page = chapter
    canvas, rows = page.locator(".live canvas"), page.locator(".live :is(.lab-menu, .lab-slider)")
    assert rows.count() in (2, 3)
    images = [settle(page).locator(".live canvas").evaluate(IMAGE)]

    page.locator(".live a").focus()
    for control in page.locator(".live :is(input, select)").all():
        page.keyboard.press("Tab")
        expect(control).to_be_focused()
    page.keyboard.press("ArrowRight")
    images.append(settle(page).locator(".live canvas").evaluate(IMAGE))
    hold_to_the_library(page, name)

    slider = page.locator(".live [type=range]").last
    slider.evaluate("e => e.scrollIntoView({block: 'end', behavior: 'instant'})")
    box = slider.bounding_box()
    page.touchscreen.tap(box["x"] + 0.7 * box["width"], box["y"] + box["height"] / 2)
    images.append(settle(page).locator(".live canvas").evaluate(IMAGE))
    assert len(set(images)) == 3
    expect(canvas).to_be_in_viewport(ratio=1)
    expect(slider).to_be_in_viewport(ratio=0.9)

    address = page.locator(".live a").get_attribute("href")
    reached = "address => Lab.settings.fromHash(new URL(address).hash).settings"
    assert f"{PAGE}#" in address
    assert page.evaluate(reached, address) == page.evaluate(f"Lab.live.{name}.settings")


def test_no_other_page_loads_the_scripts(site):
    pages = [f"{page}.html" for page in PAGES]
    loading = {page for page in pages if "_static/laboratory" in (site / page).read_text("utf-8")}
    assert loading == {PAGE, *CHAPTERS.values()}
