"""A chapter's parameters: their defaults, values typed by a person, and their injection."""

import ast
import copy
import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

import nbformat
import yaml
from nbformat import NotebookNode

from splitbook.sources.errors import BookError, nearest

TRUTH = {"true": True, "yes": True, "1": True, "false": False, "no": False, "0": False}
BUILTINS = {f.__name__: f for f in (dict, float, int, list, range, round, tuple)}


@dataclass(frozen=True)
class Parameter:
    """An assignment in the cell tagged `parameters`.

    `default` is None where the source needs more than arithmetic on earlier parameters.
    """

    name: str
    source: str
    default: Any


def _parameters_cell(notebook: NotebookNode) -> int | None:
    tagged = (i for i, c in enumerate(notebook.cells) if "parameters" in c.metadata.get("tags", []))
    return next(tagged, None)


def read_parameters(notebook: NotebookNode) -> dict[str, Parameter]:
    """The notebook's parameters by name.

    papermill's own inspection gives defaults as text only, and misses `a, b = 1, 2`.
    """
    index = _parameters_cell(notebook)
    code = "" if index is None else notebook.cells[index].source
    try:
        statements = ast.parse(code).body
    except SyntaxError as error:
        raise BookError(f"The cell tagged `parameters` is not plain Python: {error}") from None
    parameters: dict[str, Parameter] = {}
    for statement in statements:
        for name, value in _assignments(statement):
            known = {p.name: p.default for p in parameters.values()}
            try:
                default = eval(ast.unparse(value), {"__builtins__": BUILTINS, **known})
            except Exception:
                default = None
            source = " ".join((ast.get_source_segment(code, value) or "").split())
            parameters[name] = Parameter(name, source, default)
    return parameters


def _assignments(statement: ast.stmt) -> list[tuple[str, ast.expr]]:
    pairs: Iterable[tuple[ast.expr, ast.expr]] = []
    match statement:
        case ast.Assign(targets=[ast.Tuple(elts=names)], value=ast.Tuple(elts=values)):
            pairs = zip(names, values, strict=False)
        case ast.Assign(targets=targets, value=value):
            pairs = [(target, value) for target in targets]
        case ast.AnnAssign(target=target, value=ast.expr() as value):
            pairs = [(target, value)]
    return [(name.id, value) for name, value in pairs if isinstance(name, ast.Name)]


def _look_up(parameters: Mapping[str, Parameter], name: str) -> Parameter:
    if not parameters:
        raise BookError(f"There is no parameter {name!r}: this chapter has none.")
    if name not in parameters:
        raise BookError(
            f"There is no parameter {name!r}. The nearest is {nearest(name, parameters)}; "
            f"this chapter has {', '.join(parameters)}."
        )
    return parameters[name]


def parse_values(notebook: NotebookNode, pairs: Iterable[tuple[str, str]]) -> dict[str, object]:
    """Convert typed (name, text) pairs, each by the type of the parameter's default."""
    parameters = read_parameters(notebook)
    values: dict[str, object] = {}
    for name, text in pairs:
        parameter = _look_up(parameters, name)
        if name in values:
            raise BookError(f"The parameter {name} is given twice.")
        try:
            values[name] = convert(text, parameter.default)
        except ValueError as error:
            raise BookError(
                f"{name} cannot be {text!r}: {error}. Its default is {parameter.source}."
            ) from None
    return values


def convert(text: str, default: object) -> object:
    """Read `text` as a value of the same type as `default`. Nothing in it is ever evaluated."""
    if isinstance(default, list | tuple):
        return _like(_split(text), default)
    if default is None and text.lstrip().startswith(("[", "(")):
        return _like(_split(text), [])
    if isinstance(default, dict):
        return _like(_load(text), default)
    return _like(text, default)


def _load(text: str) -> Any:
    try:
        # BaseLoader yields only strings, lists and dicts; the default decides what they mean.
        return yaml.load(text, yaml.BaseLoader)
    except yaml.YAMLError:
        raise ValueError("its brackets, commas or quotes do not match") from None


def _split(text: str) -> Any:
    text = text.strip().replace("(", "[").replace(")", "]")
    items = _load(f"[{text}]")
    return items[0] if text.startswith("[") and len(items) == 1 else items


def _like(value: Any, default: object) -> object:
    if isinstance(default, list | tuple) or (default is None and isinstance(value, list)):
        if not isinstance(value, list):
            raise ValueError(f"{value!r} is not a list")
        models = _item_defaults(list(default or []), len(value))
        items = [_like(item, model) for item, model in zip(value, models, strict=True)]
        return tuple(items) if isinstance(default, tuple) else items
    if isinstance(default, dict):
        keys = {str(key): key for key in default}
        if not isinstance(value, dict) or not set(value) <= set(keys):
            raise ValueError(f"write it as {{key: value, ...}} with keys among {', '.join(keys)}")
        return default | {keys[k]: _like(item, default[keys[k]]) for k, item in value.items()}
    if not isinstance(value, str):
        raise ValueError(f"{value!r} is not a single value")
    if isinstance(default, str):
        return value
    if isinstance(default, bool):
        if value.lower() not in TRUTH:
            raise ValueError(f"{value!r} is neither true nor false")
        return TRUTH[value.lower()]
    if isinstance(default, int | float):
        return _number(value, whole=isinstance(default, int))
    return _untyped(value)


def _item_defaults(defaults: list[object], count: int) -> list[object]:
    """A default for each of `count` items. A list that mixes types is matched by position."""
    types = {type(item) for item in defaults}
    if types == {int, float}:
        return [0.0] * count
    if len(types) == 1:
        return defaults[:1] * count
    return defaults if len(defaults) == count else [None] * count


def _number(text: str, whole: bool) -> int | float:
    try:
        number = Decimal(text.replace("\N{MINUS SIGN}", "-"))
    except InvalidOperation:
        raise ValueError(f"{text!r} is not a number such as 20, 0.5 or 1e-3") from None
    if not number.is_finite() or not math.isfinite(number):
        raise ValueError(f"{text!r} is not a finite number")
    if whole and number != number.to_integral_value():
        raise ValueError(f"{text!r} is not a whole number")
    return int(number) if whole else float(number)


def _untyped(text: str) -> object:
    words = {"none": None, "true": True, "false": False}
    try:
        return _number(text, whole=text.lstrip("+-").isdecimal())
    except ValueError:
        return words.get(text.lower(), text)


def with_parameters(notebook: NotebookNode, values: Mapping[str, object]) -> NotebookNode:
    """A copy of the notebook in which `values` override the defaults, by papermill's convention.

    papermill's own injection would accept a misspelt name and turn a tuple into a string.
    """
    notebook = copy.deepcopy(notebook)
    if not values:
        return notebook
    parameters = read_parameters(notebook)
    lines = ["# Parameters of this run"]
    for name, value in values.items():
        _look_up(parameters, name)
        try:
            ast.literal_eval(repr(value))
        except (ValueError, SyntaxError):
            raise BookError(f"{name} must be plain data, not {value!r}.") from None
        lines.append(f"{name} = {value!r}")
    cell = nbformat.v4.new_code_cell("\n".join(lines), metadata={"tags": ["injected-parameters"]})
    notebook.cells.insert((_parameters_cell(notebook) or 0) + 1, cell)
    return notebook
