"""How long the live pictures take to redraw, in the site that `splitbook build` left."""

import os
import shutil
import statistics
from pathlib import Path

from benchmarks.timing import spread

SITE = Path(os.environ.get("SPLITBOOK_SITE", Path(__file__).parents[1] / "_build/html")).resolve()
PAGE = SITE / "book/laboratory.html"
TARGET = "under 50 ms"
CHAPTERS = {
    "order": "04-convergence-order",
    "cloud": "05-hypoellipticity",
    "energy": "06-lyapunov",
    "bound": "07-moment-bound",
}

Settings = dict[str, str | float]
Row = tuple[str, str, str]

# Each round nudges the noise, so that everything is computed afresh. It times the frame that
# answers the change, and the next if a long simulation goes on, and keeps the longer. Reading a
# pixel makes the browser finish the drawing that it would otherwise put off.
REDRAW = """async ([settings, reseed]) => {
    const [live] = Object.values(Lab.live ?? {});
    const change = Lab.page?.change ?? (next => live.show(next, live.panels));
    const frame = () => {
        const started = performance.now();
        (Lab.page ?? live).draw();
        for (const canvas of document.querySelectorAll('.lab-panel:not([hidden]) canvas'))
            canvas.getContext('2d').getImageData(0, 0, 1, 1);
        return performance.now() - started;
    };
    const times = [];
    for (let round = 0; round < 12; round++) {
        await new Promise(requestAnimationFrame);
        const nudge = 1 - round / 1000;
        const started = performance.now();
        change({...settings, sigma: settings.sigma * nudge,
            sigma2: settings.sigma2 * nudge, seed: reseed ? round : settings.seed});
        const first = performance.now() - started + frame();
        times.push(Math.max(first, document.querySelector('[data-busy=true]') ? frame() : 0));
    }
    return times.slice(3);
}"""
FINISH = """async settings => {
    const started = performance.now();
    Lab.page.change(settings);
    while (document.getElementById('lab-bench').dataset.busy === 'true')
        await new Promise(requestAnimationFrame);
    return (performance.now() - started) / 1000;
}"""


def corners(defaults: Settings) -> dict[str, Settings]:
    """The most steps, the stiffest and noisiest models, and the schemes that zigzag."""
    longest = defaults | {"dt": 2e-4, "end": 6, "sigma": 5, "sigma1": 2, "sigma2": 2}
    stiff: Settings = {"epsilon": 0.01, "gamma": 30}
    return {
        "stiff neuron": longest | stiff | {"rival": "PTrEM"},
        "stiff neuron from afar": longest | stiff | {"rival": "DTrEM", "v0": 1e4, "u0": 5},
        "stiff neuron, zigzag": longest | stiff | {"scheme": "TEM", "rival": "DTrEM", "dt": 0.01},
        "noisy cubic": longest | {"model": "cubic", "scheme": "LT", "rival": "DTEM"},
        "cubic from afar": longest | {"model": "cubic", "rival": "DTrEM", "x0": 9e3},
    }


def slowest(work: str, times: dict[str, list[float]]) -> Row:
    name = max(times, key=lambda name: statistics.median(times[name]))
    return f"laboratory: {work}", TARGET, f"{spread(times[name], 'ms')}: {name}"


def rows() -> list[Row]:
    """The median redraw, without a graphics card, in the slowest cases."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None or not PAGE.is_file():
        return [("laboratory: redraw", TARGET, "not run: needs chromium and `splitbook build`")]
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        page = browser.new_page(viewport={"width": 1366, "height": 768})

        def visit(path: Path) -> None:
            page.goto(path.as_uri())
            page.evaluate("async () => { await MathJax.startup.promise }")

        def time(cases: dict[str, Settings], reseed: bool = False) -> dict[str, list[float]]:
            return {name: page.evaluate(REDRAW, [case, reseed]) for name, case in cases.items()}

        def finish(work: str, settings: Settings) -> Row:
            return f"laboratory: {work}", "none", f"{page.evaluate(FINISH, settings):.1f} s"

        visit(PAGE)
        presets = page.evaluate("Lab.presets")
        experiments = {preset["title"]: preset["settings"] for preset in presets.values()}
        extremes = corners(page.evaluate("Lab.settings.DEFAULTS"))
        in_every_view = {
            f"{name}, {view}": settings | {"view": view}
            for name, settings in extremes.items()
            for view in page.evaluate("Lab.settings.CHOICES.view")
        }
        found = [
            slowest("redraw, worst preset", time(experiments)),
            slowest("redraw, worst corner of the controls", time(in_every_view)),
            slowest("new noise, worst preset", time(experiments, reseed=True)),
            finish("all 200 paths of Convergence", presets["order"]["settings"]),
            finish("all 200 paths at the longest T", in_every_view["stiff neuron, order"]),
            finish("the second moment at the smallest step", in_every_view["stiff neuron, moment"]),
        ]
        in_chapters: dict[str, list[float]] = {}
        for name, chapter in CHAPTERS.items():
            visit(SITE / f"notebooks/{chapter}.html")
            in_chapters |= time({chapter: presets[name]["settings"]})
        return [*found, slowest("redraw, worst chapter", in_chapters)]
