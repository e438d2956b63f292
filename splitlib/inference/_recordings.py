"""Reading data in the forms that people have them: arrays, frames, solutions, lists of trials."""

import contextlib
import math
import reprlib
from typing import Any, NamedTuple

import numpy as np

from splitlib import _inputs
from splitlib._inputs import Array
from splitlib.simulation import Solution

_JITTER = 0.02  # Of the spacing: what rounding the times in a file may do.


class Trial(NamedTuple):
    """Rows of values, with NaN where one is missing. Row i was taken at t0 + steps[i] dt."""

    values: Array
    steps: Any
    t0: float


class Recording(NamedTuple):
    """Independent trials with one spacing. ``form`` is "one", "stack" or "list", as they came."""

    trials: list[Trial]
    dt: float
    form: str

    def beginning(self, rows: int) -> "Recording":
        """Return about so many rows from the trials' starts, unless most of those are missing."""
        share = rows / sum(len(trial.values) for trial in self.trials)
        if share > 0.5:
            return self
        ends = [max(1000, int(share * len(trial.values))) for trial in self.trials]
        parts = [Trial(v[:n], s[:n], t0) for (v, s, t0), n in zip(self.trials, ends, strict=True)]
        missing = np.isnan(np.concatenate([part.values for part in parts])).mean(axis=0)
        return self if missing.max() > 0.5 else self._replace(trials=parts)

    def quantiles(self, shares: Any) -> Array:
        """Return quantiles of each column, with a row for each share."""
        found = []
        for column in np.concatenate([trial.values for trial in self.trials]).T:
            if not len(known := np.sort(column[~np.isnan(column)])):
                raise ValueError(
                    "each column of x must hold a value, but one is missing throughout"
                )
            found.append(known[np.round(np.multiply(shares, len(known) - 1)).astype(int)])
        return np.transpose(found)


class _Timed(NamedTuple):
    values: Array
    steps: Any
    first: float = 0.0  # The first row's time, in steps.
    spacing: float | None = None
    clock: str = ""  # "rows", "index" or "solution"


def read(x: Any, dt: Any, t0: Any, d: int, components: Any = None) -> Recording:
    """Return the recording of all d components, or of those given."""
    dt = None if dt is None else _inputs.duration("dt", dt)
    parts, form = _trials(x, d, components)
    spacings = [part.spacing for part in parts if part.spacing]
    if spacings and max(spacings) > 1.001 * min(spacings):
        raise ValueError(
            f"the trials in x must have one spacing, got {min(spacings):g} and {max(spacings):g}"
        )
    for part in parts:
        if (
            part.clock == "solution"
            and dt
            and not math.isclose(dt, part.spacing or dt, rel_tol=1e-9)
        ):
            raise ValueError(
                f"dt={dt:g} contradicts the Solution, whose saved states are {part.spacing:g} "
                "apart (its own dt is the solver's step); leave dt out"
            )
    dt = dt or next((p.spacing for p in parts if p.spacing and p.clock != "rows"), None)
    if dt is None:
        raise TypeError(
            "dt must be given, since x does not carry its times; a Solution does, and so does a "
            "pandas index of floats, dates or durations"
        )
    start = None if t0 is None else _inputs.real("t0", t0)
    trials = [Trial(p.values, p.steps, p.first * dt if start is None else start) for p in parts]
    return Recording(trials, dt, form)


def _trials(x: Any, d: int, components: Any) -> tuple[list[_Timed], str]:
    if isinstance(x, Solution):
        return _from_solution(x, d, components), "one" if x.x.ndim == 2 else "stack"
    if hasattr(x, "dims") and getattr(x, "ndim", 3) < 3:  # xarray
        x = x.to_pandas()
    if hasattr(x, "iloc") and x.index.nlevels > 1:  # Trials on the outer levels, then the time.
        outer = list(range(x.index.nlevels - 1))
        groups = x.groupby(level=outer if len(outer) > 1 else 0, sort=False)
        x = [group.droplevel(outer) for _, group in groups]
    if isinstance(x, list | tuple) and _are_trials(x):
        return [part for trial in x for part in _trials(trial, d, components)[0]], "list"
    values = _columns(_numbers(x), d, components, is_frame=hasattr(x, "iloc"))
    if values.ndim == 3:
        return [_Timed(trial, np.arange(len(trial))) for trial in values], "stack"
    return [_from_index(values, getattr(x, "index", None) if hasattr(x, "iloc") else None)], "one"


def _are_trials(items: Any) -> bool:
    """Tell a list of trials from a list of rows, wherever one array would not hold the same."""
    if any(hasattr(item, "iloc") or isinstance(item, Solution) for item in items):
        return True
    return all(hasattr(item, "__len__") for item in items) and len(set(map(len, items))) > 1


def _numbers(x: Any) -> Array:
    if hasattr(x, "iloc"):  # NumPy sees pandas' nullable columns as objects.
        with contextlib.suppress(TypeError, ValueError):
            x = x.astype(float)
    elif isinstance(x, list | tuple):
        if any(np.ma.isMaskedArray(item) for item in x):
            x = np.ma.stack(x)
        with contextlib.suppress(TypeError, ValueError):  # None stands for a missing value.
            x = np.array(x, dtype=float) if np.asarray(x).dtype == object else x
    values = _inputs.real_array("x", x)
    if np.ma.isMaskedArray(x):
        values[np.ma.getmaskarray(x)] = np.nan
    if np.isinf(values).any():
        raise ValueError(
            f"x must be finite, or NaN where a value is missing; got an infinity at index "
            f"{np.argwhere(np.isinf(values))[0].tolist()}"
        )
    return values


def _columns(values: Array, d: int, components: Any, is_frame: bool) -> Array:
    """Return the values with the recorded components along the last axis."""
    width, shape = d if components is None else len(components), values.shape
    if values.ndim == 1:
        values = values[:, None]
    elif width == 1 and not is_frame and _are_series(values, d):
        values = values[:, :, None]
    if values.ndim in (2, 3) and values.shape[-1] == width and values.size:
        return values
    hint = ""
    if values.ndim == 2 and len(values) == width:
        hint = "; transpose it"
    elif values.ndim in (2, 3) and values.shape[-1] < width and components is None:
        hint = "; every component must be observed, unless observation=Observation(...) says which"
    elif values.ndim in (2, 3) and values.shape[-1] > width:
        hint = "; leave out any column that is not a recorded component, such as the time"
        hint += ", or if each row is a trial, pass x[..., None]" * (width == 1)
    raise ValueError(
        f"x must have shape (times, {width}) or (paths, times, {width}), got {shape}{hint}"
    )


def _are_series(values: Array, d: int) -> bool:
    """Tell whether each row is plainly a trial, and neither a component nor the time."""
    if values.ndim != 2 or values.shape[1] <= max(10, d + 1):
        return False
    return not (np.diff(values) > 0).all(axis=1).any()


def _from_solution(run: Solution, d: int, components: Any) -> list[_Timed]:
    if np.any(run.diverged):
        raise ValueError("x is a Solution that diverged, and what follows a blow-up is no data")
    x = run.x if components is None or run.x.shape[-1] != d else run.x[..., list(components)]
    x = _columns(x.reshape(-1, *x.shape[-2:]), d, components, is_frame=False)
    spacing = round((run.t[1] - run.t[0]) / run.dt) * run.dt
    steps = np.arange(len(run.t))
    if run.t[-1] - run.t[-2] < spacing - run.dt / 2:  # The last state is saved even if it is early.
        x = x.copy()
        x[:, -1] = np.nan
    return [_Timed(path, steps, run.t[0] / spacing, spacing, "solution") for path in x]


def _from_index(values: Array, index: Any) -> _Timed:
    index = None if index is None else index.infer_objects()
    kind = (
        "p" if hasattr(index, "to_timestamp") else getattr(getattr(index, "dtype", 0), "kind", "")
    )
    if getattr(index, "inferred_type", "") == "date":
        index, kind = index.astype("datetime64[s]"), "M"
    if kind not in ("i", "u", "f", "m", "M", "p") or len(values) < 2:
        return _Timed(values, np.arange(len(values)))
    if index.hasnans:
        raise ValueError("the index of x must give every row a time, but one is missing")
    if kind in "mM":
        times = np.asarray((index - index[0]) / np.timedelta64(1, "s"), dtype=float)
        first = index[0].total_seconds() if kind == "m" else 0.0
    else:
        numbers = index.asi8 if kind == "p" else index.to_numpy(float if kind == "f" else np.int64)
        times, first = (numbers - numbers[0]).astype(float), float(numbers[0]) * (kind != "p")
    try:
        steps, spacing = _whole_steps(times, index)
    except ValueError:
        if kind == "M" and (np.diff(times) > 0).all() and len(index) > 2 and index.inferred_freq:
            return _Timed(values, np.arange(len(values)))  # Months, say, which only dt can measure.
        raise
    return _Timed(values, steps, first / spacing, spacing, "rows" if kind in "iup" else "index")


def _whole_steps(times: Array, index: Any) -> tuple[Any, float]:
    """Return each row's number on an even grid, and the grid's spacing."""
    gaps = np.diff(times)

    def around(k: Any) -> str:
        return f"{reprlib.repr(str(index[k]))} is followed by {reprlib.repr(str(index[k + 1]))}"

    if (gaps <= 0).any():
        raise ValueError(
            f"the index of x must increase, but {around(np.argmax(gaps <= 0))}; sort it, or pass "
            "separate trials as a list"
        )
    # A gap is the exception, so the commonest interval is the spacing.
    sizes, counts = np.unique(np.round(8 * np.log2(gaps / gaps.min())), return_counts=True)
    usual = gaps[np.abs(np.log2(gaps / gaps.min()) - sizes[counts.argmax()] / 8) < 0.2].mean()
    steps = np.append(0, np.cumsum(np.maximum(np.round(gaps / usual), 1))).astype(np.int64)
    spacing = times[-1] / steps[-1]
    if np.abs(times / spacing - steps).max() > _JITTER:
        raise ValueError(
            f"the index of x is irregular: its usual spacing is {usual:.6g}, but "
            f"{around(np.argmax(np.abs(gaps / usual - np.diff(steps))))}. Rows must be whole steps "
            "apart; if they are, and the index says otherwise, pass x.to_numpy() and dt"
        )
    return steps, float(f"{spacing:.13g}")


def whole_steps(recording: Recording) -> tuple[Array, Array, Array, Any]:
    """Return the states before and after each complete step, its time, and its place in a series.

    Neighbouring steps of one trial have neighbouring places.
    """
    parts, place = [], 0
    for values, steps, t0 in recording.trials:
        known = np.asarray(np.isfinite(values).all(axis=1))
        (i,) = np.nonzero(known[:-1] & known[1:] & (np.diff(steps) == 1))
        parts.append((values[i], values[i + 1], t0 + steps[i] * recording.dt, place + steps[i]))
        place += steps[-1] + 1000
    before, after, times, places = map(np.concatenate, zip(*parts, strict=True))
    if not len(before):
        raise ValueError(
            "x must hold at least 2 points of a path that are one step apart and have no missing "
            "value; for components that were not recorded, pass observation=Observation(...)"
        )
    return before, after, times, places
