"""The numbered items of the paper (arXiv 2101.01027), and how a check refers to them."""

import re

SUBJECTS = {
    "Assumption": (
        "one-sided Lipschitz drift of polynomial growth",
        "the linear part is hypoelliptic",
        "growth of the flow",
        "the linear step contracts",
        "negative logarithmic norm",
    ),
    "Definition": (
        "mean-square consistency",
        "bounded moments",
        "k-step hypoellipticity",
        "discrete Lyapunov condition",
    ),
    "Lemma": ("the splitting is consistent", "its moments are bounded"),
    "Theorem": (
        "consistency and bounded moments give convergence",
        "mean-square convergence",
        "1-step hypoellipticity",
        "Lyapunov contraction",
    ),
    "Corollary": ("asymptotic bound on the second moment", "its closed form in one dimension"),
    "Proposition": (
        "the cubic problem meets the assumptions",
        "the FitzHugh–Nagumo model is dissipative",
        "its splitting meets the assumptions",
    ),
    "Remark": (
        "the proofs use the exact flow",
        "hypoellipticity for any nonlinearity, and for Strang",
        "Lyapunov results for Strang",
        "the cubic problem split with A = 0",
        "another splitting of the FitzHugh–Nagumo model",
        "parameters outside Assumption 4",
        "a further bound in the proof of Proposition 1",
    ),
    "Figure": (
        "the moment bound",
        "convergence order",
        "paths as the step grows",
        "spectral densities",
        "phase portraits",
        "invariant densities",
        "initial values, γ = 5",
        "initial values, γ = 20",
        "the cubic problem: initial values",
        "the cubic problem: noise levels",
    ),
    "Table": ("root mean-square errors",),
}

ITEMS = {
    f"{kind} {number}": subject
    for kind, subjects in SUBJECTS.items()
    for number, subject in enumerate(subjects, start=1)
}

_SINGULAR = {kind: kind for kind in SUBJECTS} | {
    re.sub("y$", "ie", kind) + "s": kind for kind in SUBJECTS
}
_NUMBERS = r"\d{1,2}(?:\s*[-–]\s*\d{1,2})?(?!\.?\d)"
_REFERENCE = re.compile(rf"\b({'|'.join(_SINGULAR)})\s+({_NUMBERS}(?:(?:,? and |, *){_NUMBERS})*)")


def items_named(where: str) -> list[str]:
    """The paper's items in a place such as "Table 1, Figure 2" or "Assumptions 1–3 and 5"."""
    named = []
    for kind, numbers in _REFERENCE.findall(where):
        for first, last in re.findall(r"(\d+)(?:\s*[-–]\s*(\d+))?", numbers):
            named += [f"{_SINGULAR[kind]} {n}" for n in range(int(first), int(last or first) + 1)]
    return [item for item in dict.fromkeys(named) if item in ITEMS]
