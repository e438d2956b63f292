"""What an instrument records of the state."""

import numbers
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from splitlib import _inputs

Setting = float | None | Sequence[float | None]
SETTINGS = ("noise", "offset", "scale")


@dataclass(frozen=True)
class Observation:
    r"""A recording :math:`y = \text{offset} + \text{scale} \cdot X_{\text{components}} +
    \text{noise} \cdot \varepsilon`, with independent standard normal errors :math:`\varepsilon`.

    Each setting is a number if it is known, or None for :func:`fit` to estimate. One value serves
    all the columns; a list gives each its own, as in ``noise=[None, 0.1]``.

    Parameters
    ----------
    components : int or sequence of int
        The component, counted from 0, that each column of the data records.
    noise : float, optional
        The standard deviation of the errors, in the units of the data. It may be 0.
    offset, scale : float or None
        The map from the model's units to those of the data. An estimated scale is positive.
    """

    components: Sequence[int] = (0,)
    noise: Setting = None
    offset: Setting = 0.0
    scale: Setting = 1.0

    def __post_init__(self) -> None:
        given: Any = self.components
        given = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
        components = tuple(_inputs.whole("each of components", j, least=0) for j in given)
        if not components:
            raise ValueError("components must name at least one component, got none")
        vars(self)["components"] = components
        for name in SETTINGS:
            value = getattr(self, name)
            if isinstance(value, numbers.Real | str | None) or np.ndim(value) == 0:
                vars(self)[name] = _setting(name, value)
            elif len(value) == len(components):
                vars(self)[name] = tuple(_setting(name, entry) for entry in value)
            else:
                raise ValueError(
                    f"{name} must be one value, or one for each of the {len(components)} "
                    f"components, got {value!r}"
                )

    def _unknowns(self) -> dict[str, tuple[str, list[int]]]:
        """Return, under the name of each estimate, its setting and the columns that it serves."""
        found = {}
        for name in SETTINGS:
            value = getattr(self, name)
            if value is None:
                found[f"observation.{name}"] = name, list(range(len(self.components)))
            for k, entry in enumerate(value if isinstance(value, tuple) else ()):
                if entry is None:
                    found[f"observation.{name}[{k}]"] = name, [k]
        return found

    def _filled(self, values: dict[str, float]) -> "Observation":
        """Return the observation with these estimates in place of its Nones."""
        settings: dict[str, Any] = {}
        for name in SETTINGS:
            value, key = getattr(self, name), f"observation.{name}"
            if isinstance(value, tuple):
                settings[name] = [values.get(f"{key}[{k}]", v) for k, v in enumerate(value)]
            else:
                settings[name] = values.get(key, value)
        return Observation(self.components, **settings)


def _setting(name: str, value: Any) -> float | None:
    if value is None:
        return None
    number = (_inputs.non_negative if name == "noise" else _inputs.real)(name, value)
    if name == "scale" and number == 0:
        raise ValueError("scale must not be zero, got 0")
    return number


def require_observation(observation: Any, d: float, known: bool) -> None:
    """Refuse what is no observation of a model in d dimensions, or if ``known``, has unknowns."""
    if not isinstance(observation, Observation):
        raise TypeError(f"observation must be an Observation, got {observation!r}")
    if max(observation.components) >= d:
        raise ValueError(
            f"components must be below the model's dimension {d}, since they count from 0; "
            f"got {list(observation.components)}"
        )
    if known and (names := list(observation._unknowns())):
        raise ValueError(
            f"{names[0]} must be a number here, got None; only fit estimates it, and its result's "
            "observation has the estimates filled in"
        )
