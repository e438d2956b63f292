import pytest

from splitbook.sources.formulas import LONGEST_ROW, rejoin

LONG = "b" * LONGEST_ROW


def aligned(*rows):
    return "\\begin{aligned}\n" + " \\\\\n".join(rows) + "\n\\end{aligned} \\quad (1)"


@pytest.mark.parametrize(
    ("rows", "joined"),
    [
        ([r"a &\le b", "&= c", r"&\quad + d"], [r"a &\le b = c + d"]),
        (["&a", r"&\qquad \le b,", "&c", "&- d"], [r"&a \le b,", "&c - d"]),
        (["a &= b,", "c &= d", r"&\quad + e"], ["a &= b,", "c &= d + e"]),
        ([f"a &= {LONG}", "&+ c", "&+ d", "&+ e"], [f"a &= {LONG} + c", "&+ d + e"]),
    ],
)
def test_a_row_that_carries_on_joins_the_one_above(rows, joined):
    assert rejoin(aligned(*rows)).split() == aligned(*joined).split()


@pytest.mark.parametrize(
    "tex",
    [
        "a + b",
        aligned("a &= b,", "c &= d"),
        aligned("&a,", r"&\left(b\right)"),
        aligned(r"A &= \begin{pmatrix} 1 & 2 \\ & -1 \end{pmatrix}"),
        aligned("a &= b % why\n", "&+ c"),
    ],
)
def test_anything_else_stays_as_it_is(tex):
    assert rejoin(tex) == tex
