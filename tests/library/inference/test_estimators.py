"""The estimators against values from R (see estimators_from_r.R), exact laws and definitions."""

import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal, stats

import splitlib as sl

R = json.loads(Path(__file__).with_name("estimators_from_r.json").read_text("utf-8"))["cases"]
ESTIMATORS = [lambda v: sl.spectral_density(v, 0.1, span=3), sl.kernel_density]
both = pytest.mark.parametrize("estimate", ESTIMATORS, ids=["spectrum", "density"])


def normals(n, seed=0):
    return np.random.default_rng(seed).standard_normal(n)


@pytest.mark.parametrize(("name", "span"), [(n, span) for n in R for span in R[n]["spectra"]])
def test_spectrum_is_that_of_r(name, span):
    case, expected = R[name], R[name]["spectra"][span]
    frequency, density = sl.spectral_density(case["v"], case["dt"], span=int(span))
    assert len(frequency) == len(density) == expected["size"]
    assert_allclose(frequency[expected["at"]], expected["x"], rtol=1e-12)
    assert_allclose(density[expected["at"]], expected["y"], rtol=1e-8)


@pytest.mark.parametrize("name", R)
def test_density_is_that_of_r(name):
    expected = R[name]["density"]
    grid, density = sl.kernel_density(R[name]["v"])
    assert len(grid) == len(density) == expected["size"]
    assert_allclose(grid[expected["at"]], expected["x"], rtol=0, atol=1e-11 * np.ptp(grid))
    assert_allclose(density[expected["at"]], expected["y"], rtol=0, atol=0.005 * max(expected["y"]))


def test_spectrum_of_an_autoregression_is_the_exact_one():
    dt, a, span = 0.1, 0.8, 4000
    v = signal.lfilter([1], [1, -a], normals(400_000))
    frequency, density = sl.spectral_density(v, dt, span)
    exact = dt / np.abs(1 - a * np.exp(-2j * np.pi * frequency * dt)) ** 2
    assert_allclose(density, exact, rtol=6 / np.sqrt(span))
    assert_allclose(2 * density.sum() * frequency[0], 1 / (1 - a**2), rtol=0.025)


@settings(derandomize=True, deadline=None)
@given(n=st.sampled_from([9, 16, 45, 50, 81, 200]), share=st.floats(0, 1))
def test_smoothing_is_a_circular_modified_daniell_average(n, share):
    v, reach = normals(n), max(1, int(share * ((n - 1) // 2)))
    raw = sl.spectral_density(v, 1, span=1)[1]
    circle = np.concatenate([raw[:1], raw, raw[: (n - 1) // 2][::-1]])
    shifted = [np.roll(circle, k) for k in range(-reach, reach + 1)]
    expected = np.trapezoid(shifted, axis=0)[1 : n // 2 + 1] / (2 * reach)
    assert_allclose(sl.spectral_density(v, 1, span=2 * reach)[1], expected, rtol=1e-12)


def test_spectrum_keeps_its_digits_far_below_the_peak():
    v = np.cos(2 * np.pi * (np.arange(100_000) - 49_999.5) / 1000)
    raw, smooth = (sl.spectral_density(v, 1, span)[1] for span in (1, 10))
    assert smooth.min() < 1e-20 * smooth.max()
    assert_allclose(smooth[5:-5], np.convolve(raw, [0.05, *[0.1] * 9, 0.05], "valid"), rtol=1e-12)


def test_a_span_as_wide_as_a_long_series():
    """A direct convolution would take 10¹² operations here."""
    density = sl.spectral_density(normals(2_000_003), 0.5, span=1_500_000)[1]
    assert_allclose(density, 0.5, rtol=0.03)


def test_density_is_the_sum_of_kernels():
    v = np.concatenate([normals(300) - 2, normals(200, seed=1) / 2 + 2])
    h = 0.9 * min(v.std(ddof=1), stats.iqr(v) / 1.34) * len(v) ** -0.2
    grid, density = sl.kernel_density(v)
    assert_allclose(grid[[0, -1]], [v.min() - 3 * h, v.max() + 3 * h])
    assert_allclose(density, stats.norm.pdf(grid[:, None], v, h).mean(axis=1), atol=1e-4)


@pytest.mark.parametrize(("value", "spread"), [(0.0, 1.0), (-0.1, 0.1), (7.0, 7.0)])
def test_a_constant_series(value, spread):
    grid, density = sl.kernel_density([value] * 31)
    assert_allclose(density, stats.norm.pdf(grid, value, 0.9 * spread * 31**-0.2), rtol=0.002)
    assert sl.spectral_density([value] * 31, 1, span=3)[1].max() < 1e-28


@pytest.mark.parametrize("scale", [1e-300, 1e300])
def test_density_follows_any_unit(scale):
    grid, density = sl.kernel_density(normals(100))
    scaled_grid, scaled = sl.kernel_density(scale * normals(100))
    assert_allclose(scaled_grid / scale, grid, atol=1e-12)
    assert_allclose(scaled * scale, density, atol=1e-12)


@both
def test_ordinary_input_is_accepted_and_left_alone(estimate):
    v = np.round(100 * normals(60))
    kept, expected = v.copy(), estimate(v)
    assert_array_equal(v, kept)
    for form in (v.tolist(), tuple(v), v.astype(int), v.astype(np.float32), v.repeat(2)[::2]):
        assert_array_equal(estimate(form), expected)


@both
@pytest.mark.parametrize(
    ("v", "error", "message"),
    [
        ([1, 2, np.nan, 4], ValueError, r"v must be finite, got nan at index \[2\]"),
        ([1, -np.inf, 3, 4], ValueError, "v must be finite, got -inf"),
        (np.ma.masked_equal([1, 2, 3, 4], 2), ValueError, "v must have no masked values"),
        ([], ValueError, "v must have at least . values.*got 0"),
        ([1.0], ValueError, "v must have at least . values.*got 1"),
        (np.ones((9, 2)), ValueError, r"v must have shape \(n,\), got \(9, 2\)"),
        (3.0, ValueError, r"v must have shape \(n,\)"),
        ([1j, 2, 3], TypeError, "v must be .* real numbers"),
        (None, TypeError, "v must be .* real numbers"),
    ],
)
def test_a_bad_series_is_refused(estimate, v, error, message):
    with pytest.raises(error, match=message):
        estimate(v)


@pytest.mark.parametrize(
    ("dt", "span", "message"),
    [
        (0, 3, "dt must be positive"),
        (np.nan, 3, "dt must be finite"),
        (1, 0, "span must be a whole number"),
        (1, 2.5, "span must be a whole number"),
        (1, 100, "v must have at least 101 values for span=100, got 100"),
    ],
)
def test_a_bad_step_or_span_is_refused(dt, span, message):
    with pytest.raises(ValueError, match=message):
        sl.spectral_density(normals(100), dt, span)


def test_rare_spikes_above_a_narrow_rest_get_right_values_and_a_warning():
    v = np.concatenate([normals(5000) / 2 - 65, np.linspace(-60, 35, 50)])
    h = 0.9 * stats.iqr(v) / 1.34 * len(v) ** -0.2
    with pytest.warns(RuntimeWarning, match="512 points cannot resolve.*points="):
        grid, density = sl.kernel_density(v)
    assert np.trapezoid(density, grid) == pytest.approx(1, abs=1e-4)
    with pytest.warns(RuntimeWarning, match="values are right.*pass points="):
        grid, density = sl.kernel_density(v, points=512)
    assert_allclose(density, stats.norm.pdf(grid[:, None], v, h).mean(axis=1), atol=1e-4)


@both
def test_a_column_is_a_series(estimate):
    assert_array_equal(estimate(normals(60)[:, None]), estimate(normals(60)))
