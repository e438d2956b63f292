"""MyST, rewritten for a JupyterLab that knows only Markdown."""

import pytest

from splitbook.sources.markup import label_names, plain_markdown

NAMES = {"thm": "the theorem “Order”", "02-splitting": "“The splitting”", "key": "Ito 1951"}


@pytest.mark.parametrize(
    ("myst", "plain"),
    [
        ("See {prf:ref}`thm`.", "See the theorem “Order”."),
        ("See {ref}`this one <thm>`.", "See this one."),
        ("See [](#thm) and [that](#thm).", "See the theorem “Order” and that."),
        (
            "See [](02-splitting.ipynb), {doc}`../x/02-splitting`.",
            "See “The splitting”, “The splitting”.",
        ),
        ("{cite:t}`key` and {cite}`key`", "Ito 1951 and [Ito 1951]"),
        ("Call {py:func}`~splitlib.simulate`.", "Call `simulate`."),
        ("$$\nx\n$$ (eq-x)", "$$\nx\n$$"),
        ("```{math}\n:label: eq-x\nx^2\n```", "$$\nx^2\n$$"),
        (":::{note} Mind {math}`x`.\n:::", "**Note.**\n\nMind $x$."),
        ("```{hint}\nHalve.\n```", "<details><summary>Hint</summary>\n\nHalve.\n\n</details>"),
        ("Ask.\n```{solution} ex\nTell.\n```", "Ask."),
    ],
)
def test_myst_becomes_markdown(myst, plain):
    assert plain_markdown(myst, NAMES) == plain


@pytest.mark.parametrize(
    "text",
    [
        "$E[f](x)$ and `steps[0](x)`",
        "$$\n[A, B](x)\n$$",
        "```python\nsteps[0](x)\n```",
        "[NumPy](https://numpy.org)",
    ],
)
def test_markdown_is_left_alone(text):
    assert plain_markdown(text, NAMES) == text


def test_labels_are_named_after_their_titles():
    text = "(ch)=\n# Splitting\n\n::::{note}\n```{prf:lemma} Moments\n:label: lem\n```\n::::"
    assert label_names(text) == {"ch": "“Splitting”", "lem": "the lemma “Moments”"}
