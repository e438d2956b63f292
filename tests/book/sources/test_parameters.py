import pytest
from nbformat.v4 import new_code_cell, new_notebook

from splitbook.sources.errors import BookError
from splitbook.sources.parameters import convert, parse_values, read_parameters, with_parameters


def notebook(code):
    return new_notebook(cells=[new_code_cell(code, metadata={"tags": ["parameters"]})])


@pytest.mark.parametrize(
    ("text", "default", "value"),
    [
        ("1e4", 100, 10_000),
        ("10_000", 100, 10_000),
        ("9007199254740993", 1, 2**53 + 1),
        ("3", 0.5, 3.0),
        ("-1e-3", 0.5, -0.001),
        ("false", True, False),
        ("True", False, True),
        ("1e3", "S", "1e3"),
        ("[1, 2]", [0.5], [1.0, 2.0]),
        ("1e2,20", [1], [100, 20]),
        ("0.1", [0.5, 0.25], [0.1]),
        ("0.5, 2", [1, 1e3], [0.5, 2.0]),
        ("(-1, 0)", (0.0, 0.0), (-1.0, 0.0)),
        ("S,LT", ["EM"], ["S", "LT"]),
        ("['S', \"no\"]", ["EM"], ["S", "no"]),
        ("(1, 5), (2, 20)", [(0.05, 5)], [(1.0, 5.0), (2.0, 20.0)]),
        ("[[S, 2]]", [("LT", 1)], [("S", 2)]),
        ("{b: 3}", {"a": 1, "b": 2.0}, {"a": 1, "b": 3.0}),
        ("2", None, 2),
        ("none", None, None),
        ("[1, 0.5]", None, [1, 0.5]),
    ],
)
def test_values_take_the_type_of_the_default(text, default, value):
    assert repr(convert(text, default)) == repr(value)


@pytest.mark.parametrize(
    ("text", "default"),
    [
        ("2.5", 1),
        ("nan", 1.0),
        ("1e999999", 1),
        ("", 1),
        ("0,5", 1.0),
        ("maybe", True),
        ("[1, 2", [1]),
        ("1, two", [1]),
        ("[[1]]", [1]),
        ("1, 2", [[1]]),
        ("{c: 1}", {"a": 1}),
        ("print(1)", 1.0),
    ],
)
def test_values_of_another_type_are_refused(text, default):
    with pytest.raises(BookError, match="x cannot be .* Its default is"):
        parse_values(notebook(f"x = {default!r}"), [("x", text)])


def test_defaults_may_be_arithmetic():
    code = "a, b = 1, 2.0\nn: int = 2**4\ndts = [b**-k for k in range(1, 3)]\nz = np.ones(2)"
    defaults = {p.name: p.default for p in read_parameters(notebook(code)).values()}
    assert defaults == {"a": 1, "b": 2.0, "n": 16, "dts": [0.5, 0.25], "z": None}


def test_injected_values_stay_data():
    values = {"text": "'\"\nraise SystemExit  # \\", "pair": (1.0, 2.0)}
    namespace = {}
    exec(with_parameters(notebook("text = ''\npair = ()"), values).cells[1].source, {}, namespace)
    assert namespace == values


def test_a_misspelt_name_is_refused_from_python_too():
    with pytest.raises(BookError, match="nearest is paths"):
        with_parameters(notebook("seed = 1\npaths = 2"), {"pats": 3})
