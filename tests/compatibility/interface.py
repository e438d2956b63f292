"""Describing a module's names and arguments as plain data."""

import inspect


def arguments(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except ValueError:  # An exception class.
        return []
    return [
        [p.name, p.kind.name, None if p.default is p.empty else _default(p)] for p in parameters
    ]


def _default(parameter):
    value = parameter.default
    return repr(value) if isinstance(value, int | float | str | tuple | None) else "an object"


def describe(value):
    entry = {"arguments": arguments(value)} if callable(value) else {}
    if inspect.isclass(value):
        own = [vars(kind) for kind in value.__mro__ if kind.__module__.startswith("split")]
        fields = getattr(value, "__dataclass_fields__", ())
        entry["members"] = {
            name: describe(member) if inspect.isfunction(member) else {}
            for members in [dict.fromkeys(fields), *own]
            for name, member in members.items()
            if not name.startswith("_")
        }
    return entry
