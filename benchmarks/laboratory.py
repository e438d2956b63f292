"""How long the book's laboratory takes to redraw, in the site that `splitbook build` left."""

import os
import shutil
import statistics
from pathlib import Path
from typing import Any

from benchmarks.timing import spread

SITE = Path(os.environ.get("SPLITBOOK_SITE", Path(__file__).parents[1] / "_build/html")).resolve()
PAGE = SITE / "book/laboratory.html"
TARGET = "under 50 ms"

# Each round nudges the noise, so that the reference is computed afresh as well. Reading a pixel
# makes the browser finish the drawing that it would otherwise put off.
REDRAW = """async ([settings, reseed]) => {
    const times = [];
    for (let round = 0; round < 12; round++) {
        await new Promise(requestAnimationFrame);
        const nudge = 1 - round / 1000;
        const started = performance.now();
        Lab.page.change({...settings, sigma: settings.sigma * nudge,
            sigma2: settings.sigma2 * nudge, seed: reseed ? round : settings.seed});
        Lab.page.draw();
        for (const canvas of document.querySelectorAll('#lab-pictures canvas'))
            canvas.getContext('2d').getImageData(0, 0, 1, 1);
        times.push(performance.now() - started);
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


def corners(defaults: dict[str, Any]) -> dict[str, dict[str, Any]]:
    """The most steps, the stiffest and noisiest models, and the schemes that zigzag."""
    longest = defaults | {"dt": 2e-4, "end": 6, "sigma": 5, "sigma1": 2, "sigma2": 2}
    stiff = {"epsilon": 0.01, "gamma": 30}
    return {
        "stiff neuron": longest | stiff | {"rival": "PTrEM"},
        "stiff neuron from afar": longest | stiff | {"rival": "DTrEM", "v0": 1e4, "u0": 5},
        "stiff neuron, zigzag": longest | stiff | {"scheme": "TEM", "rival": "DTrEM", "dt": 0.01},
        "noisy cubic": longest | {"model": "cubic", "scheme": "LT", "rival": "DTEM"},
        "cubic from afar": longest | {"model": "cubic", "rival": "DTrEM", "x0": 9e3},
    }


def rows() -> list[tuple[str, str, str]]:
    """The median redraw of all four pictures, without a graphics card, in the slowest cases."""
    chromium = shutil.which("chromium") or shutil.which("chromium-browser")
    if chromium is None or not PAGE.is_file():
        return [("laboratory: redraw", TARGET, "not run: needs chromium and `splitbook build`")]
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        quiet = ["--disable-gpu", "--disable-background-networking", "--disable-component-update"]
        browser = playwright.chromium.launch(executable_path=chromium, args=quiet)
        page = browser.new_page(viewport={"width": 1366, "height": 768})
        page.goto(PAGE.as_uri())
        page.evaluate("async () => { await MathJax.startup.promise }")

        def slowest(work: str, cases: dict[str, Any], reseed: bool = False) -> tuple[str, str, str]:
            times = {
                name: page.evaluate(REDRAW, [settings, reseed]) for name, settings in cases.items()
            }
            name = max(times, key=lambda name: statistics.median(times[name]))
            return f"laboratory: {work}", TARGET, f"{spread(times[name], 'ms')}: {name}"

        presets = {p["title"]: p["settings"] for p in page.evaluate("Object.values(Lab.presets)")}
        extremes = corners(page.evaluate("Lab.settings.DEFAULTS"))
        return [
            slowest("redraw, worst preset", presets),
            slowest("redraw, worst corner of the controls", extremes),
            slowest("new noise, worst preset", presets, reseed=True),
            (
                "laboratory: the whole second moment at the smallest step",
                "none",
                f"{page.evaluate(FINISH, extremes['stiff neuron']):.1f} s",
            ),
        ]
