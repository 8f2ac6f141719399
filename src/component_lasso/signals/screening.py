"""Which features the sampler should consider: those that could replace an effect, or add one.

Each feature gets a score test beside the present effects, and beside all but one of them. The
features that are left out still count in the prior. The background is a random effect for the many
small effects. V is the covariance of it and the noise, over the units (the whitened samples), at a
`ratio_index` into RATIOS, the grid of their variance ratio. `information` is each feature's x' V^-1
x, from `estimate_information`.
"""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.workers import Workers
from component_lasso.signals.background import RATIOS, Background, Rotated
from component_lasso.signals.sampler import Sampler, State

# With this many random vectors, each feature's information is known to about a fifth.
_PROBES = 48
# That error could reorder the features near a strong effect, so no chi-square counts for more.
_LARGEST_CHI_SQUARE = 40
_SCANNED_AT_ONCE = 16_384  # features in one thread's task
_NEIGHBOURS = 30  # of each likely feature


class Screening(NamedTuple):
    """What one pass over all the features found."""

    # (features,): roughly, the highest probability of being the one behind any effect
    promise: Array
    inflation: float  # of the chi-squares beyond the effects, as in genomic control


def estimate_information(
    background: Background, response: Array, ratio_index: int, workers: Workers
) -> Array:
    """Estimate each feature's x' V^-1 x, where V is the covariance at this ratio.

    It is the variance of the feature's product with a vector of covariance V^-1. The exact value
    would take a product with every eigenvector.
    """
    random = np.random.default_rng(0)
    # An eigenvector's sign is arbitrary. Fixing it keeps the order of the rows out of the result.
    signs = np.sign(background.rotate(response[None]).within)
    within = signs * random.choice([-1, 1], (_PROBES, signs.size))
    beyond = background.rotate(random.normal(size=(_PROBES, response.size))).beyond
    roots = np.sqrt(background.precisions(RATIOS[ratio_index]))
    probes = background.solve(Rotated(within, beyond), roots)
    information = np.zeros(background.data.features.size)
    for squares in _squared_products(background, probes, workers):
        information += squares / _PROBES
    # What the covariates explain whole has no information, and no evidence either.
    return np.maximum(information, 1e-9 * information.max(initial=1e-290))


def screen(sampler: Sampler, state: State, information: Array, workers: Workers) -> Screening:
    """Test every feature beside this state's effects, and instead of each of them."""
    background = sampler.background
    coef, covariance, noise = sampler.regression(state)
    # (effects, effects): row k is the regression's coefficients once effect k is dropped.
    without_each = coef - covariance * (coef / covariance.diagonal())[:, None]
    residuals = sampler.residuals(state.indices, np.vstack([coef, without_each]))
    vectors = background.solve(residuals, background.precisions(RATIOS[state.ratio_index]))
    variances = noise * information
    promise = np.zeros(information.size)
    inflation = 1.0
    for test, squares in enumerate(_squared_products(background, vectors, workers)):
        chi_squares = squares / variances
        if test == 0:  # the one beside all the effects
            inflation = max(float(np.median(chi_squares) / stats.chi2.median(1)), 1)
        chi_squares /= max(chi_squares.max() / _LARGEST_CHI_SQUARE, 1)
        promise = np.maximum(promise, special.softmax(chi_squares / 2))
    return Screening(promise, inflation)


def nearest_neighbours(
    background: Background, features: Array, ratio_index: int, information: Array, workers: Workers
) -> Array:
    """Mark the features that are most like any of these, beyond what the kinship explains.

    Two of them may replace two effects, though neither has any promise alone.
    """
    columns = background.rotate(background.columns(features))
    vectors = background.solve(columns, background.precisions(RATIOS[ratio_index]))
    is_near = np.zeros(information.size, bool)
    count = min(_NEIGHBOURS, information.size)
    for squares in _squared_products(background, vectors, workers):
        likeness = squares / information
        is_near[np.argpartition(-likeness, count - 1)[:count]] = True
    return is_near


def _squared_products(background: Background, vectors: Array, workers: Workers) -> Iterator[Array]:
    """Yield the square of every feature's product with each of (vectors, units), as (features,).

    Several vectors share a pass over the features. Only that pass's products are held at a time.
    """
    features = background.data.features
    blocks = list(chunks(features.size, _SCANNED_AT_ONCE))
    n_at_once = min(len(vectors), _PROBES)
    products = np.empty((n_at_once, features.size), background.eigenvectors.dtype)
    for batch in chunks(len(vectors), _PROBES):
        n_vectors = batch.stop - batch.start
        multiply = partial(background.products, vectors=vectors[batch])
        by_block = workers.here(multiply, (features[block] for block in blocks))
        for block, of_block in zip(blocks, by_block, strict=True):
            products[:n_vectors, block] = of_block.T
        for of_vector in products[:n_vectors]:
            yield np.square(of_vector, dtype=float)
