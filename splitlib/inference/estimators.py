"""The paper's two estimators, which give what R's ``spectrum`` and ``density`` give."""

import numpy as np
from numpy.typing import ArrayLike

from splitlib import _inputs
from splitlib._inputs import Array

_TAPER = 0.1  # The share of the series that is tapered at each end.
_GRID, _MOST_POINTS = 512, 2**22
_COARSEST = 1.0  # A grid resolves the bandwidth if its points are no further apart than that.


def spectral_density(v: ArrayLike, dt: float, span: int = 300) -> tuple[Array, Array]:
    r"""Estimate the spectral density of a stationary series by its smoothed periodogram.

    .. math::

        S(\nu) = \int_{-\infty}^{\infty} r(\tau)\, e^{-2\pi i \nu \tau}\, d\tau,

    where :math:`r` is the autocovariance. The result is that of R's
    ``spectrum(ts(v, deltat=dt), spans=span)``: the series loses its least-squares line, is tapered
    over a tenth of its length at each end and is padded to a length that the FFT likes, and its
    periodogram is averaged with a modified Daniell kernel.

    Parameters
    ----------
    v : (n,) or (n, 1) array_like
        The series, finite and longer than ``span``.
    dt : float
        The time between two of its values.
    span : int
        The average reaches ``span // 2`` frequencies to either side, so it is about
        ``span / (n * dt)`` wide. With 1, nothing is averaged. The cost does not depend on it.
        The default is the paper's, for a series that lasts 1000 time units.

    Returns
    -------
    frequency : ndarray
        The positive frequencies :math:`\nu` up to ``1 / (2 * dt)``, in cycles per unit time.
    density : ndarray
        The estimate of :math:`S(\nu)`. Its integral over these frequencies is half the variance.
    """
    from scipy.fft import next_fast_len, rfft

    dt, span = _inputs.duration("dt", dt), _inputs.whole("span", span)
    reach = span // 2
    v, scale = _series(v, least=max(3, 2 * reach + 1), purpose=f" for span={span}")
    n, padded = len(v), next_fast_len(len(v), real=True)

    time = np.arange(n) - (n - 1) / 2
    v -= v.mean()
    v -= time * ((time * v).sum() / (n * (n * n - 1) / 12))
    edge = int(n * _TAPER)
    bell = np.sin(np.pi / 2 * (np.arange(edge) + 0.5) / max(edge, 1)) ** 2
    v[:edge] *= bell
    v[n - edge :] *= bell[::-1]

    # The taper takes away 5/8 of the power of the stretches that it covers.
    power = np.abs(rfft(v, padded)) ** 2 / (n * (1 - 2 * _TAPER * 5 / 8))
    power[0] = power[1]  # Removing the mean has emptied the zero frequency.
    # The periodogram is even and periodic, which supplies the neighbours beyond both ends.
    index = np.arange(1 - reach, len(power) + reach) % padded
    power = power[np.minimum(index, padded - index)]
    if reach:
        sums = _moving_sums(power, 2 * reach)
        power = (sums[:-1] + sums[1:]) / (4 * reach)  # The two outermost weights are halved.
    return np.arange(1, len(power) + 1) / (padded * dt), power * dt * scale * scale


def kernel_density(v: ArrayLike, points: int | None = None) -> tuple[Array, Array]:
    r"""Estimate the probability density of a sample with a Gaussian kernel.

    .. math::

        \pi(x) = \frac{1}{nh} \sum_{i=1}^n \varphi\Bigl(\frac{x - v_i}{h}\Bigr), \qquad
        h = 0.9 \min(\mathrm{sd}, \mathrm{IQR}/1.34)\, n^{-1/5} .

    Where 512 points resolve :math:`h`, the result is that of R's ``density(v)``, which first bins
    the sample on them. Where they do not, as for rare spikes above a narrow resting level, R's
    values are wrong. Then the formula is summed directly on more points, with a ``RuntimeWarning``.
    The rule for :math:`h` is meant for independent values: for the closely
    spaced values of one path it smooths little.

    Parameters
    ----------
    v : (n,) or (n, 1) array_like
        The sample: at least two values, all finite.
    points : int, optional
        The size of the grid. By default 512, or as many as it takes.

    Returns
    -------
    grid : (points,) ndarray
        Equally spaced points from :math:`3h` below the sample to :math:`3h` above it.
    density : (points,) ndarray
        The estimate at those points.
    """
    points = None if points is None else _inputs.whole("points", points, least=2)
    v, scale = _series(v, least=2)
    low, high = v.min(), v.max()
    deviation = v.std(ddof=1) if low < high else 0.0
    quartiles = np.quantile(v, [0.25, 0.75])
    # R's fallbacks, for a sample in which most values, or all, are the same.
    spread = min(deviation, np.ptp(quartiles) / 1.34) or deviation or abs(low) or 1.0
    h = 0.9 * spread * len(v) ** -0.2

    span = high - low + 14 * h
    if points is None and span / (_GRID - 1) > _COARSEST * h:
        points = int(min(2 ** np.ceil(np.log2(span / h * 4)), _MOST_POINTS))
        _inputs.warn(
            f"{_GRID} points cannot resolve the bandwidth {h * scale:.3g} over this sample's "
            f"range, so the result has {points} and is not R's; pass points= to choose their number"
        )
    elif points is not None and span / (points - 1) > _COARSEST * h:
        _inputs.warn(
            f"points={points} cannot resolve the bandwidth {h * scale:.3g}: the values are right, "
            f"but peaks lie between them, so sums over them are not; pass points={span / h * 4:.0f}"
        )
    grid = np.linspace(-3 * h, high - low + 3 * h, points or _GRID)
    density = (
        _binned(v - low, h, span, grid)
        if len(grid) == _GRID and span / (_GRID - 1) <= _COARSEST * h
        else _summed(v - low, h, grid)
    )
    if span / (len(grid) - 1) > _COARSEST * h and len(grid) == _MOST_POINTS:
        _inputs.warn(
            "even these points miss the peaks, since some value lies very far from the rest"
        )
    return (low + grid) * scale, density / scale


def _binned(v: Array, h: float, span: float, grid: Array) -> Array:
    """R's way: each value is shared between the two nearest bins, in proportion to its nearness."""
    bins, width = np.linspace(-7 * h, span - 7 * h, _GRID, retstep=True)
    position = (v + 7 * h) / width
    left = np.minimum(position.astype(np.intp), _GRID - 2)
    share = position - left
    mass = np.bincount(left, 1 - share, _GRID) + np.bincount(left + 1, share, _GRID)
    distance = np.minimum(np.abs(np.arange(1 - _GRID, _GRID)) * width, 40 * h) / h
    kernel = np.exp(-(distance**2) / 2) / (h * np.sqrt(2 * np.pi))
    return np.interp(grid, bins, np.convolve(kernel, mass / len(v), mode="valid"))


def _summed(v: Array, h: float, grid: Array) -> Array:
    """The formula itself. Values within h/64 of each other act together, from their mean."""
    _, group, mass = np.unique(np.floor(v * (64 / h)), return_inverse=True, return_counts=True)
    centres, spacing = np.bincount(group, v) / mass, grid[1] - grid[0]
    nearest, reach = (
        np.round((centres - grid[0]) / spacing).astype(np.intp),
        int(8 * h / spacing) + 1,
    )
    density, batch = np.zeros(len(grid)), max(1, 2**20 // (2 * reach + 1))
    for first in range(0, len(centres), batch):
        part = slice(first, first + batch)
        index = nearest[part, None] + np.arange(-reach, reach + 1)
        distance = (grid[0] + index * spacing - centres[part, None]) / h
        weights = mass[part, None] * np.exp(-(np.minimum(np.abs(distance), 40) ** 2) / 2)
        inside = (index >= 0) & (index < len(grid))
        density += np.bincount(index[inside], weights[inside], len(grid))
    return density / (len(v) * h * np.sqrt(2 * np.pi))


def _series(v: ArrayLike, least: int, purpose: str = "") -> tuple[Array, float]:
    """Return ``v`` divided by a power of two, so that its squares are safe, and that power."""
    if np.ma.is_masked(v):
        raise ValueError("v must have no masked values; fill them in or leave them out")
    values = _inputs.finite_array("v", v)
    values = values[:, 0] if values.shape[1:] == (1,) else values
    if values.ndim != 1:
        raise ValueError(
            f"v must have shape (n,), got {values.shape}; "
            "pass one component of one path, such as solution.x[:, 0]"
        )
    if len(values) < least:
        raise ValueError(f"v must have at least {least} values{purpose}, got {len(values)}")
    largest = np.abs(values).max()
    scale = float(np.ldexp(0.5, np.frexp(largest)[1])) if largest else 1.0
    values /= scale
    return values, scale


def _moving_sums(x: Array, width: int) -> Array:
    """Return the sum of every ``width`` consecutive values, at a cost that ignores ``width``.

    A window is the tail of one block plus the head of the next. Nothing is subtracted, so a
    spectrum keeps its digits even where it lies many orders of magnitude below its peak.
    """
    blocks = np.pad(x, (0, width - len(x) % width)).reshape(-1, width)
    sums = np.cumsum(blocks[:-1, ::-1], axis=1)[:, ::-1]
    sums[:, 1:] += np.cumsum(blocks[1:, :-1], axis=1)
    return sums.ravel()[: len(x) - width + 1]
