"""The book's checks bite: each fault, planted in a copy of the library, stops a chapter."""

import shutil
from pathlib import Path

import pytest

from splitbook.runs.execution import run_chapter
from splitbook.sources.chapters import all_chapters

ROOT = Path(__file__).parent.parent
FAULTS = {
    "noise scaled by 1.2": (
        "_runs/plans.py",
        "np.array(factor.T,",
        "np.array(1.2 * factor.T,",
    ),
    "covariance of an Euler step": (
        "linear.py",
        "return _doubled(exp_a, cov, doublings, dt)",
        "return _doubled(exp_a, cov, doublings, dt)[0], (Sigma @ Sigma.T * dt).astype(float)",
    ),
    "flow replaced by an Euler step": (
        "models.py",
        "    decay, growth =",
        "    return v + t * (v - v**3)\n    decay, growth =",
    ),
    "sign of beta flipped": ("models.py", "self.gamma, self.beta)", "self.gamma, -self.beta)"),
    "Strang's half step made whole": ("schemes.py", "dt / 2", "dt"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_check_stops_a_chapter(fault, tmp_path):
    name, right, wrong = FAULTS[fault]
    shutil.copytree(
        ROOT / "splitlib", tmp_path / "splitlib", ignore=shutil.ignore_patterns("__py*")
    )
    file = tmp_path / "splitlib" / name
    source = file.read_text(encoding="utf-8")
    assert right in source, "the library has changed, so this fault must be planted another way"
    file.write_text(source.replace(right, wrong), encoding="utf-8")
    # The chapter on the splitting itself comes first, since it catches a fault soonest.
    for chapter in sorted(all_chapters(ROOT), key=lambda c: not c.name.endswith("-splitting")):
        failure = run_chapter(chapter, {}, {"PYTHONPATH": str(tmp_path)}).failure
        if failure and failure.kind == "check":
            print(f"{fault}: {failure}")
            return
    pytest.fail(f"No check noticed: {fault}")
