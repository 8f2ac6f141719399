"""Draws from the posterior of the large effects, among a pool of features.

The pool is the features that screening chose. A sweep gives each effect a turn to move to another
of them, and tries to add and remove some. A run is a few sweeps in the compiled core. Between runs
the background's ratio, its variance over the noise's, is drawn here. An argument `indices` is
(effects,) and points into the pool, and `variances` has those effects' prior variances.

The background is a random effect for the many small effects, with the samples' kinship as its
covariance. Units are the independent, whitened samples of `whitening.py`.

The priors are weak, and the same for all data:

- The number of effects is negative binomial, with a mean of 12. Each one that is found makes the
  next more likely, so no number is ruled out. Every feature is as likely as another to have one.
- An effect is Cauchy, on the scale of one that the study could just detect.
"""

from dataclasses import dataclass
from threading import Lock
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from component_lasso import _core
from component_lasso.runtime.arrays import Array
from component_lasso.signals.background import RATIOS, Background, Rotated

# The Cauchy prior's scale, in standard errors of a feature that is fitted alone.
EFFECT_SCALE = 6.0
# The negative binomial's size and probability.
_COUNT_SIZE = 6
_COUNT_PROBABILITY = 2 / 3
# The noise is at least this share of the variance. Without any, the background would fit as
# perfectly as the true effects do, and the chain would never leave it.
_LEAST_NOISE = 1e-4
SWEEPS_PER_RUN = 5
_KEPT_GRAMS = 16  # cached, since a chain keeps coming back to a few ratios


class EffectModel(NamedTuple):
    """The linear model as the core takes it."""

    gram: Array  # (pool + 1, pool + 1): the inner products of the features and the response
    odds: Array  # (most effects,): with k effects, the prior odds of one more on a given feature
    estimates_noise: bool  # as in least squares; other families fix its variance


class Sweeps(NamedTuple):
    """What the core reports of a run."""

    features: Array  # (sweeps + 1, most effects): the start, then each sweep's; filled out with -1
    variances: Array  # their prior variances
    inclusion: Array  # (pool,): the sum over sweeps of the probability of an effect
    mean: Array  # (pool,): the same of its expected size


class State(NamedTuple):
    """One draw: which of the pool have effects, and the variances of these and the background."""

    indices: Array  # (effects,): of their features, in the pool
    variances: Array  # (effects,): their prior variances, over the noise's
    ratio_index: int  # of the background's variance over the noise's, in RATIOS


@dataclass(frozen=True, kw_only=True)
class Draws:
    """The results of one chain or several."""

    states: list[State]
    inclusion: Array  # (pool,): the probability of an effect
    mean: Array  # (pool,): the expected effect

    @property
    def ratios(self) -> Array:
        """The background's variance over the noise, in each draw."""
        return RATIOS[[state.ratio_index for state in self.states]]

    @classmethod
    def pooled(cls, chains: "list[Draws]") -> "Draws":
        """Join chains of equal length."""
        return cls(
            states=[state for chain in chains for state in chain.states],
            inclusion=np.mean([chain.inclusion for chain in chains], axis=0),
            mean=np.mean([chain.mean for chain in chains], axis=0),
        )


class Regression(NamedTuple):
    """The posterior of some features' effects, given that no other has one."""

    coef: Array  # (effects,)
    covariance: Array  # (effects, effects): over the noise
    noise: float  # its variance


class Sampler:
    """The model of one working response, with effects allowed on the features of `pool`.

    `response` is (units,), and `pool` holds column numbers in order.
    `inflation` multiplies the noise, for a background that the kinship holds only in part.
    `multiplicity` is the number of outcomes that share the expected effects.
    """

    def __init__(
        self,
        background: Background,
        response: Array,
        pool: Array,
        *,
        inflation: float = 1.0,
        multiplicity: int = 1,
    ) -> None:
        self.background = background
        self.pool = pool
        self._inflation = inflation
        # The pool's columns and, last, the response.
        self.rotated = background.rotate(np.vstack([background.columns(pool), response]))
        self._dof = background.whitening.dof
        self._estimates_noise = background.data.family.is_least_squares
        self._precisions = background.precisions(RATIOS)  # (ratios, rank)
        self._log_prior = background.log_prior_of_ratios + np.log(self._precisions).sum(axis=1) / 2
        # The part of the inner products that lies outside the kinship's eigenvectors.
        self._gram_beyond = self.rotated.beyond @ self.rotated.beyond.T
        if self._estimates_noise:
            self._gram_beyond[-1, -1] += _LEAST_NOISE * response @ response
        self._grams: dict[int, Array] = {}
        self._grams_lock = Lock()
        # With k effects, the prior odds of one more on any one given feature.
        counts = np.arange(min(pool.size, self._dof - 1))
        odds_of_more = _COUNT_PROBABILITY * (counts + _COUNT_SIZE / multiplicity) / (counts + 1)
        self._odds = odds_of_more / (background.data.features.size - counts)

    def chain(self, start: State, n_runs: int, n_steps: int, random: np.random.Generator) -> Draws:
        """Make `n_runs` runs. Each of their sweeps has `n_steps` that may add or remove effects."""
        states = [start]
        inclusion = np.zeros(self.pool.size)
        mean = np.zeros(self.pool.size)
        for _ in range(n_runs):
            indices, variances, _ = states[-1]
            log_posterior = self.log_posterior_of_ratios(indices, variances)
            # With Gumbel noise added, the largest is a draw from the posterior.
            ratio_index = int(np.argmax(log_posterior + random.gumbel(size=RATIOS.size)))
            odds = self._odds[: indices.size + SWEEPS_PER_RUN * n_steps]
            shape = SWEEPS_PER_RUN + 1, odds.size
            sweeps = Sweeps(
                features=np.full(shape, -1),
                variances=np.zeros(shape),
                inclusion=inclusion,
                mean=mean,
            )
            sweeps.features[0, : indices.size] = indices
            sweeps.variances[0, : indices.size] = variances
            model = EffectModel(self.gram(ratio_index), odds, self._estimates_noise)
            _core.sample_effects(model, self._random_numbers(odds.size + n_steps, random), sweeps)
            for indices, variances in zip(sweeps.features[1:], sweeps.variances[1:], strict=True):
                is_effect = indices >= 0
                states.append(State(indices[is_effect], variances[is_effect], ratio_index))
        n_sweeps = n_runs * SWEEPS_PER_RUN
        return Draws(states=states[1:], inclusion=inclusion / n_sweeps, mean=mean / n_sweeps)

    def log_posterior_of_ratios(self, indices: Array, variances: Array) -> Array:
        """Give the log posterior of each of RATIOS, plus a constant. Effects are integrated out."""
        factors = np.linalg.cholesky(_penalised(self._grams_by_ratio(indices), variances))
        pivots = np.diagonal(factors, axis1=1, axis2=2)
        misfit = self.misfit(pivots[:, -1] ** 2)
        return self._log_prior - np.log(pivots[:, :-1]).sum(axis=1) - misfit / 2

    def log_posterior(self, state: State) -> float:
        """Give the log posterior of the state's set of features, up to a constant."""
        given_variances = self.log_posterior_of_ratios(state.indices, state.variances)
        # Near their estimates, the effects' Cauchy prior takes the place of the normal one.
        fit = self.regression(state)
        sizes = fit.coef / np.sqrt(fit.noise)
        cauchy = stats.cauchy.logpdf(sizes, scale=EFFECT_SCALE)
        normal = stats.norm.logpdf(sizes, scale=np.sqrt(state.variances))
        counts = np.arange(state.indices.size)
        log_prior_odds = np.log(self._odds[counts] * (counts + 1))
        return float(special.logsumexp(given_variances) + np.sum(cauchy - normal + log_prior_odds))

    def misfit(self, residual_squares: Array) -> Array:
        """Turn residual sums of squares into minus twice the log likelihood, up to a constant."""
        if self._estimates_noise:
            return self._dof * np.log(np.maximum(residual_squares, 1e-300))
        return residual_squares

    def regression(self, state: State) -> Regression:
        """Regress the response on the features that have effects in this state."""
        rows = np.append(state.indices, -1)
        gram = _penalised(self.gram(state.ratio_index)[np.ix_(rows, rows)], state.variances)
        covariance = np.linalg.inv(gram[:-1, :-1])
        coef = covariance @ gram[:-1, -1]
        squares = max(gram[-1, -1] - coef @ gram[:-1, -1], 1e-300)
        # The mean of the noise's inverse-gamma posterior.
        noise = squares / max(self._dof - 2, 1) if self._estimates_noise else 1
        return Regression(coef, covariance, self._inflation * noise)

    def residuals(self, indices: Array, coefs: Array) -> Rotated:
        """Give the response less the fit of each row of `coefs`, which is (fits, indices)."""
        within = self.rotated.within
        beyond = self.rotated.beyond
        return Rotated(within[-1] - coefs @ within[indices], beyond[-1] - coefs @ beyond[indices])

    def predictor(self, coef: Array) -> Array:
        """Give what these (pool,) effects add to the linear predictor, as (rows,)."""
        matrix = self.background.data.matrix
        of_all = np.zeros((1, matrix.mean.size))
        of_all[0, self.pool] = coef * self.background.scale
        return matrix.combination(of_all * matrix.inverse_scale)[:, 0]

    def _grams_by_ratio(self, indices: Array) -> Array:
        """Give the inner products of these features and the response, at each of RATIOS.

        The result is (ratios, effects + 1, effects + 1).
        """
        rows = np.append(indices, -1)
        within = self.rotated.within[rows]
        grams = np.empty((RATIOS.size, rows.size, rows.size))
        for row, vector in enumerate(within):
            products = self._precisions @ (vector * within[: row + 1]).T
            grams[:, row, : row + 1] = products
            grams[:, : row + 1, row] = products
        return grams + self._gram_beyond[np.ix_(rows, rows)]

    def gram(self, ratio_index: int) -> Array:
        """Give the inner products of the pool's features and, last, the response, at this ratio.

        The matrices that were used last are kept.
        """
        with self._grams_lock:  # chains may run side by side
            gram = self._grams.pop(ratio_index, None)
            if gram is None:
                weighted = self.rotated.within * np.sqrt(self._precisions[ratio_index])
                gram = weighted @ weighted.T + self._gram_beyond
            if len(self._grams) >= _KEPT_GRAMS:
                del self._grams[next(iter(self._grams))]
            self._grams[ratio_index] = gram
        return gram

    def _random_numbers(self, n_steps: int, random: np.random.Generator) -> Array:
        """Draw the core's table, as (sweeps, steps, 11). Its columns are `Draws` in sampler.hpp."""
        shape = SWEEPS_PER_RUN, n_steps
        noise = np.full(shape, self._inflation)
        if self._estimates_noise:
            noise /= random.chisquare(self._dof, shape)
        # A Cauchy effect is a normal one, whose variance is the inverse of a chi-square.
        variances = EFFECT_SCALE**2 / random.chisquare(1, (*shape, 2))
        # The last eight are uniform, for the core's choices and acceptances.
        return np.dstack([noise, variances, random.random((*shape, 8))])


def _penalised(grams: Array, variances: Array) -> Array:
    """Add the effects' prior precisions to (..., effects + 1, effects + 1) matrices, in place."""
    diagonal = np.arange(variances.size + 1)
    # The slight excess keeps them positive definite where a feature is a copy of another.
    grams[..., diagonal, diagonal] *= 1 + 1e-10
    grams[..., diagonal, diagonal] += np.append(1 / variances, 1e-300)
    return grams
