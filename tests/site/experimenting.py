"""Working the laboratory from a test, and translating between its terms and splitlib's."""

from dataclasses import asdict

import numpy as np
from visiting import LAPTOP, Visit

import splitlib as sl
from splitbook.publish.staging import MATHJAX
from splitlib.noise import fine_factors, stream

PAGE = "book/laboratory.html"
VIEWS = ["path", "portrait", "order", "cloud", "energy", "moment"]
SHOWN = """() => Object.fromEntries(Lab.page.current().runs.map(run => [run.name, {
    path: [...run.path.states].join(), cloud: [...run.cloud].join(),
    moments: run.ensemble.moments.join(), blownUp: run.ensemble.blownUp, distance: run.distance,
}]))"""


def numbers(text):
    return np.array(text.split(","), dtype=float)


def pairs(text):
    return numbers(text).reshape(-1, 2)


def settings_of(model, x0, **others):
    if isinstance(model, sl.Cubic):
        return {"model": "cubic", "x0": x0[0], **asdict(model), **others}
    return {"model": "neuron", "v0": x0[0], "u0": x0[1], **asdict(model), **others}


def model_of(settings):
    """The model and the start."""
    if settings["model"] == "cubic":
        return sl.Cubic(settings["sigma"]), [settings["x0"]]
    model = sl.FitzHughNagumo(**{name: settings[name] for name in sl.FitzHughNagumo().parameters})
    return model, [settings["v0"], settings["u0"]]


def normals(seed, purpose, steps, columns, path=0):
    """What splitlib draws for path 0, 1, 2 or 3, in these of the laboratory's two columns."""
    drawn = np.zeros((steps, 2))
    drawn[:, columns] = stream(seed, path, purpose).standard_normal((steps, len(columns)))
    return drawn


def brownian_normals(model, dt, seed, steps, path=0):
    """The normals behind one of splitlib's Brownian paths, as the laboratory takes them."""
    # splitlib draws no normal for a zero column of the Cholesky factor.
    rest = fine_factors(model.A, model.Sigma, dt, convolution=True)[2]
    return {
        "brownian": normals(seed, 0, steps, range(model.dimension), path),
        "rest": normals(seed, 1, steps, [np.flatnonzero(row)[0] for row in rest], path),
    }


def assert_same_path(found, expected):
    finite = np.isfinite(expected).all(axis=1)
    assert np.isfinite(found).all(axis=1).sum() == finite.sum()
    found = found[: finite.sum(), : expected.shape[1]]
    np.testing.assert_allclose(found, expected[finite], rtol=1e-9, atol=1e-9)


def settle(page):
    page.wait_for_selector(".lab-bench[data-busy=false]")
    return page


def choose(page, preset):
    page.locator(f"#lab-presets [value={preset}]").click()
    return shown(page)


def shown(page, **changes):
    if changes:
        page.evaluate("changes => Lab.page.change(changes)", changes)
    return settle(page).evaluate(SHOWN)


def settings(page):
    return settle(page).evaluate("Lab.page.current().settings")


def picture(page, view="path"):
    return settle(page).locator(f"#lab-{view} canvas").evaluate("canvas => canvas.toDataURL()")


def says(page, view):
    return settle(page).locator(f"#lab-{view}-says").text_content()


def without_formulas(visit):
    """Setting them takes most of a page's time, and test_pages.py sees to them."""
    visit.page.route(f"**/{MATHJAX}*", lambda route: route.fulfill(body=""))
    return visit


def start(page, preset, **changes):
    """Go to a preset with these changes, without waiting for the preset itself."""
    return shown(page, **page.evaluate(f"Lab.presets.{preset}.settings") | changes)


def open_laboratory(browser, served):
    """For a fixture: one tab for the tests that set all they need."""
    visit = without_formulas(Visit(browser, served, LAPTOP))
    yield settle(visit.open(PAGE))
    visit.page.close()
    assert visit.errors == visit.outside == []
