"""The running sums of a convergence study, and the statistics that follow from them."""

from collections.abc import Callable
from typing import Any

import numpy as np

from splitlib._inputs import Array
from splitlib._runs.blocks import Block
from splitlib._runs.engine import Job


class ErrorSums:
    """Sums over the paths. The job's plans are the reference, the study, and coarser references."""

    def __init__(self, job: Job) -> None:
        self.sums: list[Any] = [0] * 6
        self.first_steps = np.array([plan.grid.steps + 1 for plan in job.plans])

    def add(self, block: Block, result: Any) -> None:
        with np.errstate(over="ignore"):
            self.sums = [a + b for a, b in zip(self.sums, result[:-1], strict=True)]
        np.minimum(self.first_steps, result[-1], out=self.first_steps)


def block_sums(
    job: Job, block: Block, x0: Array, shape: tuple[int, int], report: Callable[[float], None]
) -> tuple[Any, ...]:
    """Return one block's sums of squared errors and of their products, and what diverged."""
    saved, diverged_at = job.run(block, [x0] * len(job.plans), None, report)
    ends = np.array([x[:, -1] for x in saved])
    first_steps = np.array(diverged_at)
    diverged = first_steps <= np.array([[plan.grid.steps] for plan in job.plans])
    lost, count = diverged[1:] | diverged[0], shape[0] * shape[1]
    with np.errstate(over="ignore", invalid="ignore"):
        every = np.where(lost, np.inf, ((ends[1:] - ends[0]) ** 2).sum(axis=-1))
        squares = every[:count].reshape(*shape, -1)
        products = (squares[:, :, None] * squares[:, None]).sum(axis=-1)
        sums = squares.sum(axis=-1), products, every[count:].sum(axis=-1), (ends[0] ** 2).sum()
    counts = lost[:count].sum(axis=-1).reshape(shape), diverged.sum(axis=-1)
    return *sums, *counts, first_steps.min(axis=-1)


def statistics(dts: Array, mean: Array, products: Array, paths: int) -> tuple[Any, ...]:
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
