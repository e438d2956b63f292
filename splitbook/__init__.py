"""The book's machinery. Chapters use it as ``import splitbook as sb``; see docs/authoring.md."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from splitbook import checks as check
    from splitbook.exercises import expect_close, self_check
    from splitbook.figures import show
    from splitbook.listings import source
    from splitbook.plotting import band, legend, plot_path, slope
    from splitbook.sliders import slider
    from splitbook.styles import color, style, subplots
    from splitbook.tables import table

__all__ = [
    "band",
    "check",
    "color",
    "expect_close",
    "legend",
    "plot_path",
    "self_check",
    "show",
    "slider",
    "slope",
    "source",
    "style",
    "subplots",
    "table",
]

# Loaded on first use, so that the command line starts without matplotlib or pandas.
_HOMES = {
    "exercises": ("expect_close", "self_check"),
    "figures": ("show",),
    "listings": ("source",),
    "plotting": ("band", "legend", "plot_path", "slope"),
    "sliders": ("slider",),
    "styles": ("color", "style", "subplots"),
    "tables": ("table",),
}


def __getattr__(name: str) -> Any:
    if name == "check":
        return import_module("splitbook.checks")
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"splitbook.{module}"), name)
    raise AttributeError(f"module 'splitbook' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
