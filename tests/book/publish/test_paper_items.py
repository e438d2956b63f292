import pytest

from splitbook.publish.paper import items_named


@pytest.mark.parametrize(
    ("where", "items"),
    [
        ("Table 1, Figure 2", ["Table 1", "Figure 2"]),
        ("Figure 10", ["Figure 10"]),
        ("Corollaries 1 and 2", ["Corollary 1", "Corollary 2"]),
        ("Assumptions 1–3, 5", ["Assumption 1", "Assumption 2", "Assumption 3", "Assumption 5"]),
        ("Proposition 3 (ii), Section 6.3", ["Proposition 3"]),
        ("Theorem 2.1 of another paper", []),
        ("Theorem 9", []),
        ("This book", []),
    ],
)
def test_places_name_items_of_the_paper(where, items):
    assert items_named(where) == items
