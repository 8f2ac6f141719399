"""The posterior of a model with a few large effects beside a background of many small ones.

    linear predictor = covariates + sum of large effects + background

It is found in rounds. Each expands the likelihood at the last round's effects (`working_response`),
screens all features for a "pool" of candidates (`screening`), and runs a short Markov chain over
which of those have effects (`sampler`). Longer chains then sample the last round's model. The
background's "ratio" is its variance over the noise's. The model is fitted to units, which are the
rows made independent (`whitening`), and their kinship is the background's covariance.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import warn
from component_lasso.runtime.workers import Workers
from component_lasso.signals.background import Background
from component_lasso.signals.effort import Effort
from component_lasso.signals.observations import Observations
from component_lasso.signals.sampler import SWEEPS_PER_RUN, Draws, Sampler, State
from component_lasso.signals.screening import estimate_information, nearest_neighbours, screen
from component_lasso.signals.stepwise import better_mode, is_out_of_reach
from component_lasso.signals.whitening import Whitening
from component_lasso.signals.working_response import Expansion, expand_likelihood

_NO_EFFECTS = State(np.empty(0, int), np.empty(0), ratio_index=0)
_FEWEST_ROUNDS = 3  # before the effects may count as settled
_MOST_ROUNDS = 10
# Residuals are clipped, so least squares reaches a huge effect on a few samples only bit by bit.
_MOST_LEAST_SQUARES_ROUNDS = 30
_LARGEST_STEP = 1.5  # of a row's log odds, log count or log hazard, in one round
_BURN_IN_RUNS = 4
_RUNS_PER_ROUND = 6
# The pool has this many features, and more for each effect.
_USUAL_POOL = 600
_POOL_PER_EFFECT = 20
# Any feature with this much promise (roughly, its probability of being behind an effect) joins too,
# so that none that could replace an effect is missed.
_LEAST_PROMISE = 1e-3
# So do the nearest neighbours of a feature that has once been this probable.
_LIKELY = 0.1
# The kinship is decomposed again once the rows' weights have changed by this share.
_STALE_WEIGHTS = 0.1


@dataclass(frozen=True)
class Posterior:
    """Draws of the large effects, and the model that they were drawn from."""

    sampler: Sampler
    draws: Draws

    def coefficients(self) -> Array:
        """Give each column's expected effect, large and small together, on the matrix's scale."""
        sampler = self.sampler
        background = sampler.background
        coef = np.zeros(background.data.matrix.mean.size)
        coef[sampler.pool] = self.draws.mean
        # The small effects are the ridge fit to what the large ones leave, averaged over ratios.
        ratios = self.draws.ratios
        shrinkage = np.mean(ratios[:, None] * background.precisions(ratios), axis=0)
        residuals = sampler.residuals(np.arange(sampler.pool.size), self.draws.mean[None])
        vector = (residuals.within * shrinkage) @ background.eigenvectors
        share = background.whitening.dof / background.features.size
        coef[background.features] += share * background.products(background.features, vector)[:, 0]
        return coef * background.scale


def fit_posterior(
    data: Observations, effort: Effort, workers: Workers, seed: int, multiplicity: int = 1
) -> Posterior | None:
    """Sample the posterior, or give None if the data have nothing left to explain.

    `multiplicity` is the number of outcomes that are searched together.
    """
    random = np.random.default_rng(seed)
    expansion = expand_likelihood(data, np.zeros(data.matrix.rows.size))
    whitening = Whitening(data, expansion)
    if whitening.dof < 3:
        warn(
            "too-few-for-signals",
            "There are too few independent samples, beside the covariates, to look for signals.",
        )
        return None
    if not data.features.size or not expansion.scores.any():
        return None
    background = Background(data, whitening, effort.most_rank, workers)
    if not background.eigenvalues.size:
        return None
    sampler, settled, n_effects = _settle(
        background, expansion, effort, workers=workers, random=random, multiplicity=multiplicity
    )
    run_chain = partial(_final_chain, sampler, settled, effort.runs_per_chain, n_effects)
    chains = list(workers.here(run_chain, random.spawn(effort.n_chains)))
    return Posterior(sampler, Draws.pooled(chains))


def _settle(
    background: Background,
    expansion: Expansion,
    effort: Effort,
    workers: Workers,
    random: np.random.Generator,
    multiplicity: int,
) -> tuple[Sampler, State, float]:
    """Run the rounds. Give the last one's model, its last state, and its number of effects."""
    data = background.data
    response = background.whitening.response(expansion)
    sampler = Sampler(background, response, pool=data.features[:0])
    by_ratio = sampler.log_posterior_of_ratios(_NO_EFFECTS.indices, _NO_EFFECTS.variances)
    state = _NO_EFFECTS._replace(ratio_index=int(by_ratio.argmax()))
    is_screened = data.features.size > min(_USUAL_POOL, effort.most_pool)
    if is_screened:
        information = estimate_information(background, response, state.ratio_index, workers)

    pool = data.features
    once_likely = data.features[:0]  # the features that probably had effects in any round so far
    newly_likely = data.features[:0]  # those of them that first did so in the last round
    is_near = np.zeros(data.features.size, bool)  # to any of them
    inflation = 1.0  # of the noise, for any background that a kinship of some features misses
    n_effects = 0.0
    largest_mode_tried = 0  # its number of effects
    most_rounds = _MOST_LEAST_SQUARES_ROUNDS if data.family.is_least_squares else _MOST_ROUNDS
    for round_number in range(1, most_rounds + 1):
        # Choose the pool.
        with_effects = sampler.pool[state.indices]
        if is_screened:
            screening = screen(sampler, state, information, workers)
            is_near |= nearest_neighbours(
                background, newly_likely, state.ratio_index, information, workers
            )
            promise = np.where(
                is_near, np.maximum(screening.promise, _LEAST_PROMISE), screening.promise
            )
            pool = _pool(data.features, promise, with_effects, effort)
            inflation = screening.inflation * inflation if background.is_thinned else 1.0
        state = state._replace(indices=pool.searchsorted(with_effects))

        # Sample the effects, given this round's working response.
        if _is_stale(background.whitening, expansion):
            background = Background(data, Whitening(data, expansion), effort.most_rank, workers)
        response = background.whitening.response(expansion)
        sampler = Sampler(
            background, response, pool, inflation=inflation, multiplicity=multiplicity
        )
        draws = _after_burn_in(
            sampler, state, n_runs=_RUNS_PER_ROUND, n_effects=n_effects, random=random
        )
        state = draws.states[-1]
        newly_likely = np.setdiff1d(pool[draws.inclusion >= _LIKELY], once_likely)
        once_likely = np.union1d(once_likely, newly_likely)
        n_effects_before = n_effects
        # Counted, and not summed from probabilities, so that rounding errors decide no tie.
        n_effects = float(np.mean([each.indices.size for each in draws.states]))

        # Stop once the effects and their number are steady, unless stepwise regression does better.
        # The draws alone move each effect by about a standard error from round to round.
        # Beyond that, both limits are rough allowances.
        step = _step(data, expansion, sampler.predictor(draws.mean))
        is_step_small = _chi_square(sampler, state, step) < 10 + 3 * n_effects
        is_count_steady = n_effects < 1.5 * n_effects_before + 2
        if round_number >= _FEWEST_ROUNDS and is_step_small and is_count_steady:
            mode = better_mode(sampler, draws.states[::SWEEPS_PER_RUN])
            # A mode that the chain has already been put in, and has left, holds little probability.
            if mode is None or mode.indices.size <= largest_mode_tried:
                break
            largest_mode_tried = mode.indices.size
            state = mode
            n_effects = mode.indices.size
        expansion = expand_likelihood(data, expansion.predictor + step)
    return sampler, state, n_effects


def _final_chain(
    sampler: Sampler, settled: State, n_runs: int, n_effects: float, random: np.random.Generator
) -> Draws:
    """Run a chain from no effects, or from the `settled` state if it could not get there.

    Chains that start afresh can find different modes.
    """
    n_steps = _steps_per_sweep(n_effects)
    burn_in = sampler.chain(_NO_EFFECTS, _BURN_IN_RUNS, n_steps, random).states
    if is_out_of_reach(sampler, settled, burn_in[-1:]):
        return _after_burn_in(sampler, settled, n_runs=n_runs, n_effects=n_effects, random=random)
    return sampler.chain(burn_in[-1], n_runs, n_steps, random)


def _after_burn_in(
    sampler: Sampler, start: State, n_runs: int, n_effects: float, random: np.random.Generator
) -> Draws:
    """Run a chain from this state, and leave out its first runs."""
    n_steps = _steps_per_sweep(n_effects)
    start = sampler.chain(start, _BURN_IN_RUNS, n_steps, random).states[-1]
    return sampler.chain(start, n_runs, n_steps, random)


def _steps_per_sweep(n_effects: float) -> int:
    """Count the steps that try to add or remove an effect. More effects need more of them."""
    return 4 + round(n_effects)


def _pool(features: Array, promise: Array, with_effects: Array, effort: Effort) -> Array:
    """Choose the most promising features, and those that have effects now, in order.

    `features` and `with_effects` are column numbers, and `promise` has a value for each feature.
    """
    size = _USUAL_POOL + _POOL_PER_EFFECT * with_effects.size
    size = max(size, int(np.count_nonzero(promise >= _LEAST_PROMISE)))
    best = np.argsort(-promise, kind="stable")[: min(size, effort.most_pool)]
    return np.union1d(features[best], with_effects)


def _step(data: Observations, expansion: Expansion, predictor: Array) -> Array:
    """Give the (rows,) move to `predictor`, clipped on a log scale, where Newton can overshoot."""
    step = predictor - expansion.predictor
    return step if data.family.is_least_squares else step.clip(-_LARGEST_STEP, _LARGEST_STEP)


def _chi_square(sampler: Sampler, state: State, step: Array) -> float:
    """Give the size of a (rows,) step in the predictor, in squared standard errors."""
    squares = np.sum(sampler.background.whitening.to_units(step[None]) ** 2)
    return float(squares / sampler.regression(state).noise)


def _is_stale(whitening: Whitening, expansion: Expansion) -> bool:
    """Say whether the rows' weights have moved too far from those that the whitening used."""
    change = np.abs(expansion.weights - whitening.weights).sum()
    return bool(change > _STALE_WEIGHTS * whitening.weights.sum())
