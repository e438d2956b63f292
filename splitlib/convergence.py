"""Strong errors at the final time, against a fine reference on the same Brownian paths."""

import contextlib
import reprlib
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from splitlib import _inputs
from splitlib._inputs import Array
from splitlib._runs.blocks import Block, map_blocks, thread_count
from splitlib._runs.engine import Job, Plan, warn_of_divergence
from splitlib.linear import cholesky
from splitlib.noise import resolve_seed
from splitlib.schemes import find_scheme
from splitlib.sde import SemilinearSDE, require_model


class _ByScheme(dict[str, Any]):
    """A dict under the paper's names for the schemes, which answers to their other names too."""

    def __missing__(self, name: str) -> Any:
        with contextlib.suppress(TypeError, ValueError):
            if (known := find_scheme(name).name) in self:
                return self[known]
        raise KeyError(name)


@dataclass(frozen=True, eq=False)
class StrongErrors:
    """What :func:`strong_errors` returns. Each dict has one entry for each scheme.

    Attributes
    ----------
    dts : ndarray
        The steps, in the order given.
    rmse : dict of ndarray
        The root mean square error at each step; infinite if any path diverged there.
    stderr : dict of ndarray
        The Monte Carlo standard error of ``rmse``, by the delta method.
    order : dict of float
        The least-squares slope of log ``rmse`` against log ``dts``; NaN if there is only one
        step, or if an error is zero or infinite.
    order_stderr : dict of float
        The Monte Carlo standard error of ``order``, allowing for the shared paths.
    diverged : dict of ndarray
        The number of paths, at each step, on which the scheme or the reference diverged.
    seed : int
        Replays the study.
    """

    dts: Array
    rmse: dict[str, Array]
    stderr: dict[str, Array]
    order: dict[str, float]
    order_stderr: dict[str, float]
    diverged: dict[str, Any]
    seed: int


def strong_errors(
    model: SemilinearSDE,
    x0: ArrayLike,
    t_end: float,
    dts: ArrayLike,
    schemes: Sequence[str] = ("S", "LT"),
    paths: int = 10_000,
    reference_dt: float = 2**-14,
    reference_scheme: str = "TEM",
    coupling: str = "convolution",
    seed: int | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
) -> StrongErrors:
    r"""Measure each scheme's root mean square error at ``t_end``, and its order.

    .. math::

        \mathrm{RMSE}(\Delta) = \Bigl(\frac1M \sum_{l=1}^M
        \lVert X^l_{\mathrm{ref}}(T) - \tilde X^l_\Delta(T) \rVert^2\Bigr)^{1/2}

    Only running sums are kept, so memory grows with neither the steps nor the paths.

    Parameters
    ----------
    model, x0, t_end, seed, workers, executor
        As in :func:`simulate`.
    dts : array_like
        The steps to compare, each a whole multiple of ``reference_dt``.
    schemes : sequence of str
        The schemes to compare.
    paths : int
        The number M of Brownian paths, at least 2.
    reference_dt : float
        The step of the solution that stands in for the exact one. Its own error is part of
        what is measured.
    reference_scheme : str
        The scheme of that solution.
    coupling : {"convolution", "cholesky"}
        How a splitting's :math:`\xi` is tied to the Brownian path. "convolution" is the exact
        :math:`\int e^{A(t_i - s)} \Sigma\,dW(s)`, as in :class:`BrownianPath`. "cholesky" is
        :math:`\mathrm{chol}(C(\Delta))\,\Delta W/\sqrt\Delta`, which reproduces the paper's
        Table 1 and needs noise of full rank. (Where :math:`\Sigma` is not diagonal,
        :math:`\mathrm{chol}(\Sigma\Sigma^\top)^{-1}\Sigma\,\Delta W` takes the place of
        :math:`\Delta W`.)

    Returns
    -------
    StrongErrors
    """
    require_model(model)
    paths = _inputs.whole("paths", paths, least=2)
    start = np.broadcast_to(
        _inputs.initial_values(x0, model.dimension, paths)[0], (paths, model.dimension)
    )
    t_end = _inputs.duration("t_end", t_end)
    fine = _inputs.duration("reference_dt", reference_dt)
    steps = np.array([_inputs.duration("dts", dt) for dt in _entries("dts", dts, "step")])
    chosen = dict.fromkeys(
        find_scheme(name, "each of schemes") for name in _entries("schemes", schemes, "scheme")
    )
    _check_coupling(coupling, model)
    threads = thread_count(workers, executor)

    def plan(scheme: Any, dt: float, name: str) -> Plan:
        count = _inputs.step_count(t_end, dt, name)
        ratio = _inputs.multiple(name, dt, "reference_dt", fine)
        return Plan(model, scheme, dt, count, every=count, ratio=ratio)

    plans = [plan(find_scheme(reference_scheme, "reference_scheme"), fine, "reference_dt")]
    plans += [plan(scheme, dt, "dts") for scheme in chosen for dt in steps.tolist()]
    job = Job(model, plans, resolve_seed(seed), fine, coupling)
    job.compile()

    totals: list[Any] = [0, 0, 0, 0]
    first_steps = np.array([plan.steps + 1 for plan in plans])

    def collect(block: Block, result: Any) -> None:
        with np.errstate(over="ignore"):
            totals[:] = [total + part for total, part in zip(totals, result[:-1], strict=True)]
        np.minimum(first_steps, result[-1], out=first_steps)

    def arguments(block: Block) -> tuple[Any, ...]:
        return job, block, start[block.rows], len(steps)

    map_blocks(_error_sums, arguments, paths, threads, executor, collect)
    sums, products, lost, counts = totals
    warn_of_divergence(plans, counts, first_steps, paths)
    columns = [*_statistics(steps, sums / paths, products / paths, paths), lost]
    names = [scheme.name for scheme in chosen]
    rmse, stderr, order, order_stderr, diverged = (
        _ByScheme(zip(names, column, strict=True)) for column in columns
    )
    return StrongErrors(steps, rmse, stderr, order, order_stderr, diverged, job.seed)


def _entries(name: str, value: Any, kind: str) -> list[Any]:
    entries = list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    if not entries:
        raise ValueError(f"{name} must hold at least one {kind}, got {reprlib.repr(value)}")
    return entries


def _check_coupling(coupling: Any, model: SemilinearSDE) -> None:
    if coupling not in ("convolution", "cholesky"):
        raise ValueError(f"coupling must be 'convolution' or 'cholesky', got {coupling!r}")
    if coupling == "cholesky" and not cholesky(model.Sigma @ model.Sigma.T).diagonal().all():
        raise ValueError(
            "coupling='cholesky' does not converge for degenerate noise, and "
            f"Sigma={model.Sigma.tolist()} is not of full rank; use coupling='convolution'"
        )


def _error_sums(
    job: Job, block: Block, x0: Array, step_sizes: int, report: Callable[[float], None]
) -> tuple[Any, ...]:
    """Return one block's sums of squared errors and of their products, and what diverged."""
    saved, diverged_at = job.run(block, [x0] * len(job.plans), None, report)
    ends = np.array([x[:, -1] for x in saved])
    first_steps = np.array(diverged_at)
    diverged = first_steps <= np.array([[plan.steps] for plan in job.plans])
    shape = -1, step_sizes, len(x0)
    lost = (diverged[1:] | diverged[0]).reshape(shape)
    with np.errstate(over="ignore", invalid="ignore"):
        squares = np.where(lost, np.inf, ((ends[1:] - ends[0]) ** 2).sum(axis=-1).reshape(shape))
        products = (squares[:, :, None] * squares[:, None]).sum(axis=-1)
        sums = squares.sum(axis=-1)
    return sums, products, lost.sum(axis=-1), diverged.sum(axis=-1), first_steps.min(axis=-1)


def _statistics(dts: Array, mean: Array, products: Array, paths: int) -> tuple[Any, ...]:
    """Return RMSEs, slopes and their standard errors from the moments of the squared errors."""
    with np.errstate(all="ignore"):
        rmse = np.sqrt(mean)
        # The covariance of log RMSE between step sizes, to first order.
        covariance = (products / (mean[:, :, None] * mean[:, None]) - 1) / (4 * (paths - 1))
        relative = np.sqrt(np.maximum(covariance.diagonal(axis1=1, axis2=2), 0))
        stderr = np.where(rmse == 0, 0, np.where(np.isnan(relative), np.inf, rmse * relative))
        centred = np.log(dts) - np.log(dts).mean()
        weights = centred / (centred @ centred)
        order = np.log(rmse) @ weights
        order = np.where(np.isfinite(order) & (np.ptp(dts) > 0), order, np.nan)
        order_stderr = np.sqrt(np.maximum(weights @ covariance @ weights, 0))
    return rmse, stderr, order.tolist(), order_stderr.tolist()
