"""The laboratory: its numbers against splitlib's, and its page as a reader uses it."""

import re
from itertools import cycle

import numpy as np
import pytest
from experimenting import (
    PAGE,
    VIEWS,
    assert_same_path,
    brownian_normals,
    choose,
    normals,
    numbers,
    open_laboratory,
    pairs,
    picture,
    says,
    settings,
    settings_of,
    settle,
    shown,
)
from playwright.sync_api import expect
from scipy import stats
from scipy.integrate import solve_ivp
from visiting import BAD_FORMULAS, PHONE, TOO_WIDE

import splitlib as sl
from splitbook.kit import styles
from splitlib.schemes import SCHEMES

NAMES = [scheme.name for scheme in SCHEMES if scheme.name != "HS"]  # The paper's own.
FINE_DT = 1e-4
PRESETS = {
    "rhythm": "09-amplitudes-frequencies",
    "explosion": "01-why-euler-fails",
    "rare": "01-why-euler-fails",
    "order": "04-convergence-order",
    "cloud": "05-hypoellipticity",
    "energy": "06-lyapunov",
    "bound": "07-moment-bound",
    "far": "11-initial-values",
}
# The starts lie outside PTrEM's ball, and the far ones make every scheme tame or truncate.
CASES = {
    "kappa > 0": (sl.FitzHughNagumo(0.05, 5, 0.1, 0.1, 0.2), [1.2, -0.9]),
    "kappa = 0": (sl.FitzHughNagumo(1, 0.25, 0.5, 0.3, 0.2), [2, 1.5]),
    "kappa < 0": (sl.FitzHughNagumo(2, 0.1, 0.5, 0.3, 0.2), [-2, 1]),
    "sigma1 = 0": (sl.FitzHughNagumo(0.1, 1.5, 0.8, 0, 0.3), [-0.8, 0.2]),
    "sigma2 = 0": (sl.FitzHughNagumo(0.1, 1.5, 0.8, 0.3, 0), [-0.8, 0.2]),
    "far neuron": (sl.FitzHughNagumo(), [12, 1]),
    "cubic": (sl.Cubic(0.5), [2]),
    "far cubic": (sl.Cubic(4), [40]),
}
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # Blow-ups are on purpose.

ON_OWN_NOISE = """([settings, normals]) => {
    const model = Lab.models.makeModel(settings);
    const stream = {fill: into => into.map((_, i) => next[i % 2])};
    const ensemble = new Lab.ensembles.Ensemble(
        model, Lab.schemes[settings.scheme], settings.dt, stream);
    let next;
    return normals.map(pair => {
        next = pair;
        ensemble.step();
        return [ensemble.states[0], ensemble.states[1], ensemble.moments.at(-1)];
    });
}"""
RUN = """([settings, normals]) => {
    settings = {...Lab.settings.DEFAULTS, ...settings};
    const {truth, runs: [run]} = Lab.experiment.run(settings, normals);
    return {truth: [...truth.states].join(), path: [...run.path.states].join(),
        blowUp: run.path.blowUp, distance: run.distance};
}"""
PIXELS_OF = """([view, hex]) => {
    const canvas = document.querySelector(`#lab-${view} canvas`);
    const data = canvas.getContext('2d').getImageData(0, 0, canvas.width, canvas.height).data;
    const wanted = [1, 3, 5].map(i => parseInt(hex.slice(i, i + 2), 16));
    return data.filter((alpha, i) => i % 4 === 3 && alpha > 200
        && wanted.every((c, k) => Math.abs(data[i - 3 + k] - c) < 3)).length;
}"""


@pytest.fixture(scope="module")
def lab(browser, served):
    yield from open_laboratory(browser, served)


@pytest.mark.parametrize("scheme", NAMES)
@pytest.mark.parametrize("case", CASES)
def test_an_ensemble_steps_as_splitlib_does(lab, case, scheme):
    model, x0 = CASES[case]
    expected = sl.simulate(model, x0, 0.4, 0.02, scheme, seed=3).x[1:]
    given = settings_of(model, x0, scheme=scheme, dt=0.02)
    drawn = normals(3, 0, 20, range(len(x0)))
    found = np.array(lab.evaluate(ON_OWN_NOISE, [given, drawn.tolist()]))
    assert_same_path(found[:, :2], expected)
    squares = (expected**2).sum(axis=1)
    np.testing.assert_allclose(found[:, 2], np.where(np.isnan(squares), np.inf, squares), rtol=1e-8)


@pytest.mark.parametrize("case", CASES)
def test_every_scheme_sees_a_brownian_path_as_in_splitlib(lab, case):
    model, x0 = CASES[case]
    noise, steps = sl.BrownianPath(FINE_DT, seed=5), 2100
    drawn = brownian_normals(model, FINE_DT, 5, steps)
    drawn = lab.evaluate_handle("x => x", {k: z.ravel().tolist() for k, z in drawn.items()})
    for scheme in NAMES:
        for dt in (0.0007, 0.03):
            given = settings_of(model, x0, scheme=scheme, dt=dt, end=0.21)
            found = lab.evaluate(RUN, [given, drawn])
            expected = sl.simulate(model, x0, 0.21, dt, scheme, noise=noise)
            assert_same_path(pairs(found["path"]), expected.x)
            assert (found["blowUp"] or np.inf) == pytest.approx(expected.diverged_at)
    if not case.startswith("far"):
        expected = sl.simulate(model, x0, 0.21, FINE_DT, "S", noise=noise)
        assert_same_path(pairs(found["truth"]), expected.x)


@pytest.mark.parametrize("v0", [1, 100, -1e4])
@pytest.mark.parametrize("epsilon, gamma", [(0.05, 5), (2, 30), (0.01, 30)])
def test_the_reference_follows_a_stiff_solver_from_any_start(lab, epsilon, gamma, v0):
    def drift(t, x):
        return (x[0] - x[0] ** 3 - x[1]) / epsilon, gamma * x[0] - x[1] + 0.1

    times = np.linspace(0, 1, 101)
    exact = solve_ivp(drift, (0, 1), [v0, 5], "LSODA", times, rtol=1e-11, atol=1e-11).y.T
    given = settings_of(sl.FitzHughNagumo(epsilon, gamma, 0.1, 0, 0), [v0, 5], end=1)
    np.testing.assert_allclose(pairs(lab.evaluate(RUN, [given])["truth"])[::100], exact, atol=5e-3)


def test_the_random_numbers_are_normal_and_independent(lab):
    draw = "([seed, purpose]) => Lab.noise.drawPairs(seed, purpose, 20000).join()"
    keys = [[1, "brownian"], [2, "brownian"], [1, "rest"], [1, "ensemble"]]
    samples = [numbers(lab.evaluate(draw, key)) for key in keys]
    assert all(stats.kstest(z, "norm").pvalue > 1e-3 for z in samples)
    correlations = np.corrcoef([*samples, np.roll(samples[0], 1)]) - np.eye(5)
    assert np.abs(correlations).max() < 0.02


def test_the_tamed_scheme_loses_the_rhythm(lab):
    voltage = {name: pairs(run["path"])[:, 0] for name, run in choose(lab, "rhythm").items()}
    voltage["true"] = pairs(lab.evaluate("Lab.page.current().truth.states.join()"))[::200, 0]
    spikes = {name: np.sum((v[:-1] < 0) & (v[1:] >= 0)) for name, v in voltage.items()}
    assert spikes["TEM"] < spikes["S"] == spikes["true"]
    assert voltage["S"].max() == pytest.approx(voltage["true"].max(), rel=0.05)
    assert voltage["TEM"].max() > 1.1 * voltage["true"].max()
    assert shown(lab, dt=2e-4)["TEM"]["distance"] < 0.3


def test_euler_explodes_from_a_large_start_only(lab):
    assert choose(lab, "explosion")["S"]["distance"] < 0.05
    assert "EM blows up at t = " in says(lab, "path")
    assert shown(lab, x0=4)["EM"]["distance"] < np.inf


def test_a_few_blow_ups_make_the_mean_infinite(lab):
    runs = choose(lab, "rare")
    assert runs["LT"]["blownUp"] == 0 < runs["EM"]["blownUp"] < 50
    assert runs["EM"]["distance"] < 2
    assert numbers(runs["EM"]["moments"])[-1] == np.inf
    assert re.search(rf"EM: {runs['EM']['blownUp']} of 500 .* infinite", says(lab, "moment"))


def test_the_splittings_converge_on_a_reference_that_stays(lab):
    truth = "Lab.page.current().truth.states.slice(0, 20000).join()"
    choose(lab, "rhythm")
    coarse, before = shown(lab, scheme="LT", rival="S", gamma=5, dt=0.04), lab.evaluate(truth)
    fine = shown(lab, dt=0.004, end=3.5)
    assert all(fine[name]["distance"] < coarse[name]["distance"] / 5 for name in ("LT", "S"))
    assert lab.evaluate(truth) == before


def test_eulers_cloud_is_a_line_and_the_splittings_an_ellipse(lab):
    clouds = {name: pairs(run["cloud"]) for name, run in choose(lab, "cloud").items()}
    assert np.ptp(clouds["EM"][:, 0]) == 0 < np.ptp(clouds["EM"][:, 1])
    model, _ = CASES["sigma1 = 0"]
    covariance = sl.linear_step(model.A, model.Sigma, 0.02)[1]
    np.testing.assert_allclose(np.cov(clouds["LT"].T), covariance, rtol=0.25)
    assert says(lab, "cloud").endswith("LT’s cloud fills an area. EM’s cloud lies on a line.")
    shown(lab, rival="DTEM")
    assert "DTEM’s cloud lies on a bent line" in says(lab, "cloud")
    shown(lab, sigma1=0.1)
    assert "line" not in says(lab, "cloud")


@pytest.mark.parametrize("dt", [0.001, 0.01, 0.5])
def test_the_second_moment_stays_under_the_bound(lab, dt):
    choose(lab, "bound")
    moments = numbers(shown(lab, dt=dt)["LT"]["moments"])
    times = dt * np.arange(len(moments))
    bound = sl.moment_bound(sl.Cubic(0.5))(times, 2.0)
    drawn = "times => times.map(t => Lab.theory.momentBound(Lab.page.current().settings, t))"
    np.testing.assert_allclose(lab.evaluate(drawn, times.tolist()), bound, rtol=1e-12)
    assert times[-1] == pytest.approx(5) and (moments <= bound).all()
    assert "Corollary 2’s bound" in says(lab, "moment")


@pytest.mark.parametrize("change", [{"model": "neuron"}, {"scheme": "S"}, {"sigma": 0}])
def test_the_page_says_where_the_bound_does_not_apply(lab, change):
    choose(lab, "bound")
    shown(lab, **change)
    assert "The bound Kᴸᵀ does not apply: " in says(lab, "moment")
    assert "bound" not in lab.locator("#lab-moment .lab-legend").text_content()


def test_the_tamed_scheme_is_late_from_a_far_start(lab):
    runs = choose(lab, "far")
    back = {name: 0.002 * np.argmax(pairs(run["path"])[:, 0] < 2) for name, run in runs.items()}
    assert back["S"] < 0.01 and 1.9 < back["TEM"] < 3
    assert runs["S"]["distance"] < 0.2


def test_each_preset_has_a_sentence_and_a_chapter(lab):
    assert lab.evaluate("Object.keys(Lab.presets)") == list(PRESETS)
    for preset, chapter in PRESETS.items():
        lab.locator(f"#lab-presets [value={preset}]").click()
        assert f"{chapter}.html" in lab.locator(".lab-story:visible a").get_attribute("href")


def test_a_preset_frames_its_picture_and_lasts_while_its_sentence_is_true(lab):
    pressed = lab.locator("#lab-presets [aria-pressed=true]")
    for change in ({"model": "neuron"}, {"rival": "S"}, {"view": "cloud"}):
        choose(lab, "energy")
        shown(lab, dt=0.05)
        expect(pressed).to_have_text("Contraction")
        expect(lab.locator(".lab-panel.lab-chosen")).to_have_id("lab-energy")
        shown(lab, **change)
        expect(pressed).to_have_count(0)
        expect(lab.locator(".lab-story:visible")).to_contain_text("your own")


def test_the_default_seed_is_typical(lab):
    errors = """seeds => seeds.map(seed => Lab.experiment.run(
        {...Lab.presets.rhythm.settings, seed}).runs.map(run => run.distance))"""
    default, *others = lab.evaluate(
        errors, [lab.evaluate("Lab.settings.DEFAULTS.seed"), *range(60)]
    )
    low, high = np.quantile(others, [0.25, 0.75], axis=0)
    assert (low < default).all() and (default < high).all()


def test_a_link_names_an_experiment_or_gives_the_settings_of_an_earlier_release(lab):
    lab.evaluate("location.hash = 'laboratory-energy'")
    expect(lab.locator("#lab-presets [aria-pressed=true]")).to_have_text("Contraction")
    assert settings(lab) == lab.evaluate("Lab.presets.energy.settings")

    link = (
        "model=neuron&scheme=S&rival=TEM&view=path&dt=0.02&end=2&seed=1"
        "&v0=0&u0=0&epsilon=0.05&gamma=20&beta=0.1&sigma1=0.1&sigma2=0.2"
    )
    lab.evaluate("link => location.hash = link", link)
    # What that release showed for this link.
    expect(lab.locator("#lab-path-says")).to_have_text("S: RMS error 0.0731. TEM: RMS error 1.67.")


def test_the_ends_of_the_controls_can_be_drawn(lab):
    limits, generator = lab.evaluate("Lab.settings.NUMBERS"), np.random.default_rng(1)
    draw = "changes => { Lab.page.change(changes); Lab.page.draw() }"
    for scheme, view in zip(NAMES * 3, cycle(VIEWS)):
        for model in ("neuron", "cubic"):
            ends = {name: n[generator.choice(["min", "max"])] for name, n in limits.items()}
            choices = {"model": model, "scheme": scheme, "rival": "none", "view": view}
            lab.evaluate(draw, ends | choices)
            assert not re.search("NaN|undefined|Infinity", lab.locator("#lab-stage").text_content())
            assert lab.evaluate("Lab.page.current().truth.states.every(Number.isFinite)")
    choose(lab, "rhythm")  # Which ends the last, long simulation.


@pytest.mark.parametrize("protocol", ["http", "file"])
def test_dragging_changes_the_picture_before_the_mouse_is_up(new_visit, served, site, protocol):
    visit = new_visit(base=served if protocol == "http" else f"{site.as_uri()}/")
    page = settle(visit.open(PAGE))
    slider = page.get_by_label("Step Δ", exact=True)
    slider.hover()
    box, pictures = slider.bounding_box(), set()
    page.mouse.down()
    for share in (0.4, 0.6, 0.8):
        page.mouse.move(box["x"] + share * box["width"], box["y"] + box["height"] / 2, steps=3)
        pictures.add(picture(page))
    page.mouse.up()
    page.get_by_role("button", name="New noise").click()
    assert len(pictures | {picture(page)}) == 4
    page.wait_for_url("**seed=8**")
    assert visit.errors == visit.outside == []


def test_the_keyboard_reaches_and_moves_everything(new_visit):
    page = settle(new_visit().open(f"{PAGE}#dt=0.0002&end=1"))
    page.get_by_label("Step Δ", exact=True).press("ArrowRight")
    assert settings(page)["dt"] == 0.0003
    page.keyboard.press("ArrowLeft")
    assert settings(page)["dt"] == 0.0002
    page.keyboard.press("End")
    assert settings(page)["dt"] == 0.5

    field = page.get_by_label("Coupling γ, exact value")
    for text in ("7.25", "-1"):
        field.fill(text)
        field.press("Enter")
        assert settings(page)["gamma"] == 7.25
    expect(page.locator(".lab-notice")).to_contain_text("from 0.05 to 30")

    page.locator("#lab-presets button").first.press("Enter")
    assert settings(page)["rival"] == "TEM"
    controls = page.locator("#lab-bench :is(button, input, select, a):visible")
    for _ in range(controls.count() + len(PRESETS) + 6):
        page.keyboard.press("Tab")
        page.evaluate("document.activeElement.reached = true")
    assert controls.evaluate_all(
        "all => all.every(e => e.reached && (e.ariaLabel || e.labels?.length || e.textContent))"
    )
    assert page.locator("#lab-bench").get_by_role("img", name=re.compile(r"\w")).count() == 2


@pytest.mark.parametrize("motion", ["reduce", "no-preference"])
def test_play_and_pause(new_visit, motion):
    page = new_visit().open(PAGE)
    page.emulate_media(reduced_motion=motion)
    whole, clock = picture(page), page.get_by_label("Time shown")
    assert clock.input_value() == "1"
    page.get_by_role("button", name="Play").click()
    page.wait_for_function("document.getElementById('lab-time').value > 0")
    page.get_by_role("button", name="Pause").click()
    paused, part = float(clock.input_value()), picture(page)
    assert part != whole
    if motion == "reduce":
        assert paused == pytest.approx(round(8 * paused) / 8, abs=0.002)
    page.wait_for_timeout(200)
    assert picture(page) == part
    clock.press("End")
    assert picture(page) == whole


def test_a_link_keeps_the_settings(new_visit):
    page = new_visit().open(PAGE)
    choose(page, "cloud")
    page.get_by_label("Second scheme").select_option("PTrEM-componentwise")
    page.get_by_label("Start V₀", exact=True).press("PageDown")
    page.get_by_role("button", name="New noise").click()
    page.get_by_role("link", name="Copy link").click()
    expect(page.locator(".lab-notice")).to_contain_text("The link is")
    other = new_visit().open(f"{PAGE}#{page.url.partition('#')[2]}")
    assert settings(other) == settings(page)
    assert all(picture(other, view) == picture(page, view) for view in ("cloud", "path"))

    other.evaluate("location.hash = 'model=cubic'")
    expect(other.get_by_label("Start X₀", exact=True)).to_be_visible()
    other.get_by_role("heading", name="Repeat it").locator("a").dispatch_event("click")
    assert settings(other)["model"] == "cubic"


@pytest.mark.parametrize(
    "wrong",
    [
        "dt=0&end=1e9&epsilon=-1&v0=NaN&seed=Infinity&gamma=",
        "scheme=<img src=x>&<img src=x>=1&sigma=1);print(1",
        "model=constructor&__proto__=1&toString=2&view=%E0%A4%A",
    ],
)
def test_a_bad_link_is_reported_and_stays_text(new_visit, wrong):
    visit = new_visit()
    page = visit.open(f"{PAGE}#beta=0.5&{wrong}")
    assert settings(page) == page.evaluate("Lab.settings.DEFAULTS") | {"beta": 0.5}
    expect(page.locator(".lab-notice")).to_contain_text(f"ignored: {wrong.partition('=')[0]}")
    assert page.locator("article img").count() == 0
    assert visit.errors == visit.outside == []


def test_on_a_phone_the_picture_stays_in_sight_of_a_dragging_finger(new_visit):
    page = settle(new_visit(PHONE, has_touch=True).open(PAGE))
    assert page.evaluate(TOO_WIDE) == page.evaluate(BAD_FORMULAS) == []
    page.get_by_role("button", name="Portrait").tap()
    before, slider = picture(page, "portrait"), page.get_by_label("Noise on U, σ₂", exact=True)
    slider.evaluate("e => e.scrollIntoView({block: 'end', behavior: 'instant'})")
    box, screen = slider.bounding_box(), page.context.new_cdp_session(page)
    for kind, share in [("touchStart", 0.12), ("touchMove", 0.3), ("touchMove", 0.7)]:
        finger = {"x": box["x"] + share * box["width"], "y": box["y"] + box["height"] / 2}
        screen.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": [finger]})
    page.wait_for_function("Lab.page.current().settings.sigma2 > 1")
    assert picture(page, "portrait") != before
    expect(page.locator("#lab-portrait canvas")).to_be_in_viewport(ratio=1)


def test_the_colours_are_the_books_and_show_in_the_dark(new_visit):
    page = new_visit(color_scheme="light").open(f"{PAGE}#scheme=EM")
    bench = page.locator("#lab-bench")
    read = "(e, name) => getComputedStyle(e).getPropertyValue(`--lab-${name}`)"
    assert all(bench.evaluate(read, name) == styles.color(name) for name in [*NAMES, "reference"])
    assert settle(page).evaluate(PIXELS_OF, ["path", "#000000"]) > 100

    page.evaluate("document.documentElement.dataset.theme = 'dark'")
    assert settle(page).evaluate(PIXELS_OF, ["path", "#FFFFFF"]) > 100
    for name in [*NAMES, "reference"]:
        channels = np.frombuffer(bytes.fromhex(bench.evaluate(read, name)[1:]), np.uint8) / 255
        luminance = ((channels + 0.055) / 1.055) ** 2.4 @ [0.2126, 0.7152, 0.0722]
        assert (luminance + 0.05) / (0.01 + 0.05) >= 3, name  # The page's own luminance is 0.01.


def test_it_is_small(site):
    assert sum(file.stat().st_size for file in (site / "_static/laboratory").iterdir()) < 100_000
