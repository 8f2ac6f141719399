"""The effect of each credible set, and whether the data show it clearly."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from component_lasso.runtime.arrays import Array, spaced
from component_lasso.signals.background import RATIOS
from component_lasso.signals.posterior import Posterior
from component_lasso.signals.sampler import State
from component_lasso.signals.working_response import expand_likelihood

_STATES_FOR_AN_EFFECT = 100
_FLAT_PRIOR = 1e12
# Where most features are alike, as in spectra, a wide set is probable under the prior alone. So a
# set must also show its effect, by a z-score that noise reaches once in a thousand.
_LEAST_Z_SCORE = 3.3
# Noise that is larger by this factor, where a feature varies, is beyond luck.
_UNEQUAL_VARIANCE = 1.5
# A prior standard deviation for a log odds, rate or hazard over a feature's whole range. It only
# keeps the effect finite where the feature separates the outcomes.
_WIDEST_EFFECT = 20


class Effect(NamedTuple):
    """That of a set's first feature when it stands for the set, on the background's scale."""

    size: float
    error: float


def clear_effect(posterior: Posterior, members: Array) -> Effect | None:
    """Estimate the effect of these places in the pool, or give None if it is in doubt."""
    size, error = _averaged_over_draws(posterior, members)
    largest_share, variance_ratio = _diagnostics(posterior, members)
    least_z_score = _LEAST_Z_SCORE
    if variance_ratio > _UNEQUAL_VARIANCE:
        # The set's probability then rests on too little noise, so it must pass a scan's test.
        n_features = posterior.sampler.background.data.features.size
        least_z_score = max(least_z_score, -special.ndtri(0.025 / n_features))
        error *= np.sqrt(variance_ratio)
    # One sample's evidence could be a slip in its outcome.
    if largest_share > 0.5 or abs(size) < least_z_score * error:
        return None
    return Effect(size, error)


def clearest_first(posterior: Posterior, members: Array) -> Array:
    """Lead with the member that shows the clearest effect when it stands for the set.

    Where members are unlike, the most probable one may do nothing without a partner.
    """
    z_scores = []
    for number in range(members.size):
        size, error = _averaged_over_draws(posterior, np.roll(members, -number))
        z_scores.append(abs(size) / error)
    clearest = int(np.argmax(z_scores))
    return np.append(members[clearest], np.delete(members, clearest))


def _averaged_over_draws(posterior: Posterior, members: Array) -> Effect:
    """Estimate it beside each draw's other effects."""
    states = posterior.draws.states
    means = []
    variances = []
    for number in spaced(np.arange(len(states)), _STATES_FOR_AN_EFFECT):
        fit = posterior.sampler.regression(_with_lead_alone(states[number], members))
        means.append(fit.coef[0])
        variances.append(fit.noise * fit.covariance[0, 0])
    return Effect(float(np.mean(means)), float(np.sqrt(np.mean(variances) + np.var(means))))


def _diagnostics(posterior: Posterior, members: Array) -> tuple[float, float]:
    """Give one unit's largest share of the evidence, and the noise that it meets over the usual."""
    sampler = posterior.sampler
    background = posterior.sampler.background
    state = _with_lead_alone(posterior.draws.states[-1], members)
    precisions = background.precisions(RATIOS[state.ratio])
    coef = sampler.regression(state).coef
    without_lead = np.append(0, coef[1:])
    # The other effects stay in these residuals, since they may have been fitted to the same noise.
    lead_alone = coef - without_lead
    both = sampler.residuals(state.places, np.array([lead_alone, without_lead]))
    residuals, with_effect = background.solve(both, precisions)
    column = background.columns(sampler.pool[members[:1]])
    evidence = column[0] * with_effect

    (influence,) = background.solve(background.rotate(column), precisions)
    squares = residuals**2 / background.unit_precisions(precisions)
    variance_ratio = np.average(squares, weights=influence**2) / max(squares.mean(), 1e-300)
    return float(np.max(evidence / evidence.sum())), float(variance_ratio)


def _with_lead_alone(state: State, members: Array) -> State:
    """Put the first member, with a flat prior, in the place of the set's effects."""
    is_other = ~np.isin(state.places, members)
    places = np.append(members[0], state.places[is_other])
    return State(places, np.append(_FLAT_PRIOR, state.variances[is_other]), state.ratio)


def refitted(posterior: Posterior, sets: list[Array], effects: list[Effect]) -> list[Effect]:
    """Solve the family's own score equations for the sets' effects, which start at `effects`.

    The working response is one Newton step, which falls short of a strong effect.
    """
    sampler = posterior.sampler
    background = posterior.sampler.background
    data = background.data
    features = sampler.pool[[members[0] for members in sets]]
    others = posterior.draws.mean.copy()
    others[np.concatenate(sets)] = 0
    offset = sampler.predictor(others)
    by_row = background.scale * data.matrix.columns(features)
    ratio = float(np.median(posterior.draws.ratios))
    rotated = background.rotate(background.columns(features))
    by_unit = background.solve(rotated, background.precisions(ratio))
    penalties = (np.ptp(by_row, axis=1) / _WIDEST_EFFECT) ** 2

    def equations(sizes: Array) -> Array:
        scores = expand_likelihood(data, offset + sizes @ by_row).scores
        return by_unit @ background.whitening.residuals(scores) - penalties * sizes

    sizes, errors = np.transpose(effects)
    solution = optimize.root(equations, sizes, options={"xtol": 1e-4, "eps": 1e-8, "factor": 1})
    if not solution.success:
        return effects
    information = -optimize.approx_fprime(solution.x, equations, 0.01 * errors)
    variances = np.linalg.pinv(np.atleast_2d(information)).diagonal()
    errors = np.sqrt(np.maximum(variances, errors**2))
    return [Effect(*pair) for pair in zip(solution.x.tolist(), errors.tolist(), strict=True)]
