"""The sampler and its linear algebra, against enumeration and dense matrices."""

from itertools import combinations

import numpy as np
import pytest
from helpers import blocks
from numpy.testing import assert_allclose
from scipy import special, stats

from component_lasso import _core
from component_lasso.estimators.inputs import standardized
from component_lasso.families import FAMILIES
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.workers import Workers
from component_lasso.signals.background import RATIOS, Background
from component_lasso.signals.observations import Observations
from component_lasso.signals.sampler import EffectModel, Sampler, Sweeps
from component_lasso.signals.whitening import Whitening
from component_lasso.signals.working_response import expand_likelihood

VARIANCES = np.array([0.02, 0.3])


def sample(gram, odds, dof, n_sweeps, seed=0):
    """Runs the core, with prior variances that are either of VARIANCES."""
    random = np.random.default_rng(seed)
    shape = (n_sweeps, odds.size + 3)
    noise = 1 / random.chisquare(dof, shape) if dof else np.ones(shape)
    draws = np.dstack([noise, random.choice(VARIANCES, (*shape, 2)), random.random((*shape, 8))])
    states = n_sweeps + 1, odds.size
    sweeps = Sweeps(np.full(states, -1), np.zeros(states), *np.zeros((2, len(gram) - 1)))
    _core.sample_effects(EffectModel(gram, odds, bool(dof)), draws, sweeps)
    return sweeps


@pytest.mark.parametrize("estimates_noise", [False, True])
def test_the_chain_gives_the_posterior_that_enumeration_does(estimates_noise, instruction_set):
    X, y = blocks(30, 6, size=3, noise=3)
    Z = stats.zscore(X)
    y = stats.zscore(y)
    odds = np.array([0.3, 0.2, 0.25, 0.1])
    logs = []
    marks = []
    means = []
    for count in range(odds.size + 1):
        for features in map(list, combinations(range(6), count)):
            for choice in np.ndindex((2,) * count):
                prior = VARIANCES[list(choice)]
                covariance = np.eye(30) + Z[:, features] * prior @ Z[:, features].T
                solved = np.linalg.solve(covariance, y)
                misfit = 30 * np.log(y @ solved) if estimates_noise else y @ solved
                # The odds are for an ordered list of effects.
                log_prior = np.log(odds[:count] / 2).sum() + special.gammaln(count + 1)
                logs.append(log_prior - (np.linalg.slogdet(covariance)[1] + misfit) / 2)
                marks.append(np.isin(range(6), features))
                means.append(
                    np.bincount(np.array(features, int), prior * (solved @ Z)[features], 6)
                )
    both = np.c_[Z, y]
    n_sweeps = 40_000
    sweeps = sample(both.T @ both, odds, 30 * estimates_noise, n_sweeps)
    expected = special.softmax(logs) @ marks
    assert 0.1 < expected.min() < expected.max() < 0.95
    assert_allclose(sweeps.inclusion / n_sweeps, expected, atol=0.01)
    assert_allclose(np.bincount(sweeps.features.ravel() + 1)[1:] / n_sweeps, expected, atol=0.015)
    assert_allclose(sweeps.mean / n_sweeps, special.softmax(logs) @ means, atol=0.005)


def test_the_core_refuses_what_would_take_it_out_of_bounds():
    with pytest.raises(ValueError, match="more effects than features"):
        sample(np.eye(3), np.ones(3), 0, 2)
    sweeps = Sweeps(np.full((2, 1), 2), np.ones((2, 1)), *np.zeros((2, 2)))
    with pytest.raises(IndexError, match="features"):
        _core.sample_effects(EffectModel(np.eye(3), np.ones(1), False), np.ones((1, 2, 11)), sweeps)


def observations(n, p, **more):
    X, y = blocks(n, p)
    weights = np.random.default_rng(1).uniform(0.5, 2, n)
    matrix = standardized(X, weights)
    return Observations(
        matrix=matrix,
        features=np.arange(1, p),
        covariates=matrix.columns(np.arange(1)).T,
        family=FAMILIES["gaussian"](),
        outcome=Outcome.of(y, weights),
        **more,
    )


@pytest.mark.parametrize("p", [25, 120], ids=["by features", "by rows"])
def test_the_rotated_model_is_the_mixed_model(p):
    data = observations(40, p)
    expansion = expand_likelihood(data, np.zeros(40))
    whitening = Whitening(data, expansion)
    background = Background(data, whitening, 5000, Workers(None))
    response = whitening.response(expansion)
    sampler = Sampler(background, response, data.features)
    indices = np.array([2, 7])
    variances = np.array([30.0, 5.0])
    columns = background.columns(data.features)
    expected = []
    assert whitening.dof == 38
    for ratio in RATIOS[:20]:
        covariance = np.eye(40) + ratio * 38 / (p - 1) * columns.T @ columns
        covariance += columns[indices].T * variances @ columns[indices]
        least_noise = 1e-4 * response @ response
        misfit = 38 * np.log(response @ np.linalg.solve(covariance, response) + least_noise)
        expected.append(-(np.linalg.slogdet(covariance)[1] + misfit) / 2)
    prior = background.log_prior_of_ratios[:20]
    allowed = np.isfinite(prior)
    found = sampler.log_posterior_of_ratios(indices, variances)[:20][allowed] - prior[allowed]
    assert_allclose(found - found[0], np.array(expected)[allowed] - expected[0], atol=1e-6)


def test_the_whitening_has_the_transpose_that_it_claims():
    data = observations(48, 10, samples=np.arange(48) // 2, groups=np.arange(48) // 8)
    data.outcome.y[:] += 3 * np.repeat(np.random.default_rng(0).normal(size=6), 8)
    whitening = Whitening(data, expand_likelihood(data, np.zeros(48)))
    matrix = whitening.to_units(np.eye(48))
    assert matrix.shape == (48, 24)
    assert_allclose(whitening.to_rows(np.eye(24)), matrix.T, atol=1e-12)
    assert_allclose(np.c_[np.ones(48), data.covariates].T @ matrix, 0, atol=1e-9)
