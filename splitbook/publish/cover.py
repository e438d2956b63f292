"""The picture on the front page, drawn during each build from the library as it then is."""

from pathlib import Path

import splitlib as sl
from splitbook.kit.figures import DPI, render
from splitbook.kit.styles import color, subplots

MODEL = sl.FitzHughNagumo(epsilon=0.05, gamma=20, beta=0.1, sigma1=0.1, sigma2=0.2)
STEP = 0.02
REFINEMENT = 100
NAMES = {"S": "Strang splitting", "TrEM": "truncated Euler", "TEM": "tamed Euler"}


def cover_paths(seed: int = 1) -> dict[str, sl.Solution]:
    """Each scheme at the coarse step, and a reference at a fine one, all on the same noise."""
    fine = STEP / REFINEMENT
    runs = {scheme: sl.Run((-1.0, 0.0), STEP, scheme) for scheme in NAMES}
    # The reference is no splitting, so that the splitting is not compared with itself.
    runs["reference"] = sl.Run((-1.0, 0.0), fine, "TEM", save_every=10)
    return sl.simulate_many(MODEL, runs, t_end=30, noise=sl.BrownianPath(dt=fine, seed=seed))


def draw_cover(path: Path) -> None:
    """Save one phase portrait for each scheme, over that of the reference."""
    paths = cover_paths()
    figure, axes = subplots(1, len(NAMES), height=2.5, sharex=True, sharey=True)
    for ax, (scheme, name) in zip(axes, NAMES.items(), strict=True):
        ax.plot(*paths["reference"].x.T, color=color("reference"), linewidth=3.5, alpha=0.6)
        ax.plot(*paths[scheme].x.T, color=color(scheme), linewidth=0.5, alpha=0.8)
        ax.set(title=name, xlabel="voltage $V$")
        ax.grid(False)
    axes[0].set_ylabel("recovery $U$")
    render(figure, 1.5 * DPI).save(path, optimize=True)
