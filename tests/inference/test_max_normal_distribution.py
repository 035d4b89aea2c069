"""The public distribution of the maximum of correlated normals."""

import numpy as np
import pytest
from scipy import stats

import jaxfeval as jfe


def test_critical_values_match_hubrich_and_wests_table():
    rho = np.array([1, 0.8, 0.6, 0.4, 0.2, 0, -0.2, -1])[:, None, None]
    published = [
        [1.645, 1.846, 1.900, 1.929, 1.946, 1.955, 1.959, 1.960],
        [1.282, 1.493, 1.556, 1.594, 1.617, 1.632, 1.640, 1.645],
    ]
    largest = jfe.max_normal_distribution(rho + (1 - rho) * np.eye(2))
    np.testing.assert_allclose(largest.isf([[0.05], [0.10]]), published, atol=0.002)
    q = np.array([[0.001], [0.5], [0.999], [1 - 1e-6]])
    np.testing.assert_allclose(largest.cdf(largest.ppf(q)) - q, 0, atol=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize(("copies", "q"), [(2, [0.01, 0.5, 0.95]), (25, 0.95)])
def test_quantiles_of_repeated_normals_are_those_of_the_distinct_ones(copies, q):
    largest = jfe.max_normal_distribution(np.kron(np.eye(4), np.ones((copies, copies))))
    np.testing.assert_allclose(stats.norm.cdf(largest.ppf(q)) ** 4, q, atol=1e-3)


@pytest.mark.slow
def test_a_hundred_normals_of_rank_forty_match_a_simulation():
    rng = np.random.default_rng(0)
    loadings = rng.normal(size=(40, 100)) + 0.5
    loadings /= np.linalg.norm(loadings, axis=0)
    maxima = np.ravel([(rng.normal(size=(10_000, 40)) @ loadings).max(axis=1) for _ in range(400)])
    q = np.array([0.5, 0.95])
    found = jfe.max_normal_distribution(loadings.T @ loadings).cdf(np.quantile(maxima, q))
    np.testing.assert_allclose(found, q, atol=1e-3)


def test_sample_of_a_normal_and_its_negative_is_half_normal():
    draws = jfe.max_normal_distribution([[1, -1], [-1, 1]]).sample(4000)
    assert stats.kstest(draws, stats.halfnorm.cdf).pvalue > 0.001


def test_ends_of_the_quantile_function():
    ends = jfe.max_normal_distribution([[1]]).ppf([0, 0.975, 1, np.nan])
    np.testing.assert_allclose(ends, [-np.inf, stats.norm.ppf(0.975), np.inf, np.nan])


@pytest.mark.parametrize(
    ("correlation", "message"),
    [
        (0.5, "square matrix"),
        (np.eye(101), "1 to 100 rows"),
        ([[1, np.nan], [np.nan, 1]], "missing"),
        ([[2, 0], [0, 2]], "ones on its diagonal"),
        ([[1, 0.5], [0, 1]], "not symmetric"),
        ([[1, 1.2], [1.2, 1]], "negative eigenvalue"),
    ],
)
def test_what_is_no_correlation_matrix_is_refused(correlation, message):
    with pytest.raises(jfe.InputError, match=message):
        jfe.max_normal_distribution(correlation)
