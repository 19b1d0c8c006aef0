"""Statistical checks. Each gives a p-value; a test hands all of its own to one `accept` or `reject`."""

import numpy as np
from scipy import stats

from rangeea_graph.testing import FALSE_ALARM
from rangeea_graph.testing.distributions import compare_tables as p_same

__all__ = [
    "accept",
    "p_cdf",
    "p_cells",
    "p_chain_mean",
    "p_chance",
    "p_estimate",
    "p_mean",
    "p_normal",
    "p_same",
    "p_uniform",
    "reject",
]


def _overall(p_values):
    p_values = np.hstack(p_values)
    assert p_values.size and not np.isnan(p_values).any()
    return p_values.min() * p_values.size


def accept(*p_values):
    assert _overall(p_values) > FALSE_ALARM, p_values


def reject(*p_values):
    assert _overall(p_values) < FALSE_ALARM, p_values


def p_cells(counts, chances):
    """Pearson's test. Cells too small for it are pooled."""
    counts, chances = np.ravel(counts), np.ravel(chances)
    assert abs(chances.sum() - 1) < 2e-5, "the reference is not accurate enough"
    expected = counts.sum() * chances / chances.sum()
    small = expected < 50
    if small.any():
        small[np.argmin(np.where(small, np.inf, expected))] = True
        counts, expected = (np.append(cells[~small], cells[small].sum()) for cells in (counts, expected))
    assert len(counts) > 1, "too few draws"
    return stats.chisquare(counts, expected).pvalue


def p_uniform(*columns):
    """That the columns are independent and uniform on (0, 1)."""
    bins = {1: 50, 2: 8}.get(len(columns), 4)
    counts, _ = np.histogramdd(np.column_stack(columns), bins=bins, range=[(0, 1)] * len(columns))
    assert counts.sum() == len(columns[0])
    joint = p_cells(counts, np.full(counts.size, 1 / counts.size))
    return np.array([joint, *(stats.kstest(column, "uniform", method="asymp").pvalue for column in columns)])


def p_normal(values, mean, covariance):
    """That the rows of `values` are jointly normal."""
    centred = (values - mean).reshape(len(values), -1)
    white = np.linalg.solve(np.linalg.cholesky(np.atleast_2d(covariance)), centred.T)
    return p_uniform(*stats.norm.cdf(white))


def p_chance(happened, chance):
    return stats.binomtest(int(np.sum(happened)), len(happened), chance).pvalue


def p_mean(values, expected, slack=0.0):
    """`slack` is the uncertainty of a published figure."""
    error = max(abs(np.mean(values) - expected) - slack, 0.0)
    return 2 * stats.norm.sf(error / stats.sem(values))


def p_cdf(values, edges, cdf):
    """That P(value ≤ edge) = cdf at each edge."""
    counts = np.bincount(np.searchsorted(edges, values), minlength=len(edges) + 1)
    return p_cells(counts, np.diff(cdf, prepend=0, append=1))


def p_estimate(estimate, standard_error, expected):
    return 2 * stats.norm.sf(abs(estimate - expected) / standard_error)


def p_chain_mean(draws, expected, batches=40):
    """By the means of batches, each far longer than the chain's memory."""
    return stats.ttest_1samp(np.reshape(draws, (batches, -1)).mean(axis=1), expected).pvalue
