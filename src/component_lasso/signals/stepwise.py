"""A start for the sampler where there are many large effects of like size.

No one of those stands out while the background (the random effect for many small effects) holds the
others. So a chain that adds effects one at a time never finds them, however much more probable they
are together. Stepwise regression without a background does, and the posterior then judges its
result. The pool is the features that are sampled.
"""

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.signals.sampler import EFFECT_SCALE, Sampler, State

# A chain can add fewer effects than this by itself.
_FEWEST_MORE_EFFECTS = 5
# A log posterior must lead by this much, since the chain's states stand for many like them.
_LEAST_LEAD = 10
# A feature with less than this share of its sum of squares left is a copy of those chosen.
_COLLINEAR = 1e-6


def better_mode(sampler: Sampler, recent: list[State]) -> State | None:
    """Give the stepwise model, if it is out of the reach of a chain with these recent states."""
    gram = sampler.gram(ratio_index=0)  # at the smallest background, which is next to none
    chosen = _without_weak(sampler, gram, _forward_selection(sampler, gram))
    if not _has_many_more(chosen, recent):
        return None
    # Each effect's prior variance is the square of its unshrunk estimate, over the noise's.
    flat = sampler.regression(State(chosen, np.full(chosen.size, 1e12), ratio_index=0))
    variances = np.maximum(flat.coef**2 / flat.noise, EFFECT_SCALE**2)
    ratio_index = int(sampler.log_posterior_of_ratios(chosen, variances).argmax())
    candidate = State(chosen, variances, ratio_index)
    return candidate if is_out_of_reach(sampler, candidate, recent) else None


def is_out_of_reach(sampler: Sampler, state: State, recent: list[State]) -> bool:
    """Say whether a state has many more effects than the `recent` ones, and is far likelier."""
    if not _has_many_more(state.indices, recent):
        return False
    lead = sampler.log_posterior(state) - max(map(sampler.log_posterior, recent))
    return lead > _LEAST_LEAD


def _has_many_more(indices: Array, recent: list[State]) -> bool:
    return indices.size >= max(state.indices.size for state in recent) + _FEWEST_MORE_EFFECTS


def _forward_selection(sampler: Sampler, gram: Array) -> Array:
    """Add features one by one, and give the best model on the way, as indices in the pool.

    `gram` is (pool + 1, pool + 1), with the response last. The path goes on past any dip.
    """
    n_steps = min(sampler.pool.size, sampler.background.whitening.dof // 2)
    squares = gram.diagonal().copy()  # what the chosen features leave of each column
    products = gram[-1].copy()  # and of its product with the response
    factor = np.zeros((n_steps, len(gram)))  # the rows of a Cholesky factor
    chosen = []
    scores = [-sampler.misfit(squares[-1]) / 2]  # the rough log posterior after 0, 1, ... steps
    for step in range(n_steps):
        is_free = squares[:-1] > _COLLINEAR * gram.diagonal()[:-1]
        if not is_free.any():
            break
        gains = np.where(is_free, products[:-1] ** 2 / np.where(is_free, squares[:-1], 1), -1)
        best = int(gains.argmax())
        factor[step] = (gram[best] - factor[:step, best] @ factor[:step]) / np.sqrt(squares[best])
        squares -= factor[step] ** 2
        products -= factor[step] * factor[step, -1]
        chosen.append(best)
        scores.append(-sampler.misfit(squares[-1]) / 2 - _log_prior_cost(sampler) * len(chosen))
    return np.array(chosen[: int(np.argmax(scores))], int)


def _without_weak(sampler: Sampler, gram: Array, chosen: Array) -> Array:
    """Drop, the weakest first, those of the `chosen` indices that later ones made needless."""
    covariance = np.linalg.pinv(gram[np.ix_(chosen, chosen)], hermitian=True)
    while chosen.size:
        coef = covariance @ gram[chosen, -1]
        squares = gram[-1, -1] - coef @ gram[chosen, -1]
        losses = coef**2 / covariance.diagonal()  # in the sum of squares, if each were dropped
        weakest = int(losses.argmin())
        harm = (sampler.misfit(squares + losses[weakest]) - sampler.misfit(squares)) / 2
        if harm > _log_prior_cost(sampler):
            break
        column = covariance[weakest]
        covariance = covariance - np.outer(column, column) / column[weakest]
        is_kept = np.arange(chosen.size) != weakest
        covariance = covariance[np.ix_(is_kept, is_kept)]
        chosen = chosen[is_kept]
    return chosen


def _log_prior_cost(sampler: Sampler) -> float:
    """Give roughly what the prior takes from the log posterior for each effect."""
    return float(np.log(sampler.background.data.features.size * EFFECT_SCALE))
