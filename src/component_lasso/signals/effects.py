"""The effect of each credible set, and whether the data show it clearly.

A set's effect is that of its first member, the lead, in a regression where it replaces the whole
set. An argument `members` holds a set's indices in the pool, which is the features that passed
screening.

The regression is on units: independent, whitened samples, each made of one or more rows of X. The
background is a random effect for the many small effects of all the features, and `RATIOS` is the
grid of its variance over the noise's. With V the covariance of those two together,
`background.solve(background.rotate(x), precisions)` is V^-1 x, over the units.
"""

from typing import NamedTuple

import numpy as np
from scipy import optimize, special

from component_lasso.runtime.arrays import Array, spaced
from component_lasso.signals.background import RATIOS
from component_lasso.signals.posterior import Posterior
from component_lasso.signals.sampler import State
from component_lasso.signals.working_response import expand_likelihood

_STATES_FOR_AN_EFFECT = 100  # the draws that an estimate is averaged over
_FLAT_PRIOR = 1e12  # a variance so large that it shrinks nothing
# Where most features are alike, as in spectra, a wide set is probable under the prior alone. So a
# set must also show its effect, by a z-score that noise reaches once in a thousand.
_LEAST_Z_SCORE = 3.3
# Noise that is larger by this factor, where a feature varies, is beyond luck.
_UNEQUAL_VARIANCE = 1.5
_DOMINANT_SHARE = 0.5  # of the evidence, in one sample
# A prior standard deviation for a log odds, rate or hazard over a feature's whole range. It only
# keeps the effect finite where the feature separates the outcomes.
_WIDEST_EFFECT = 20


class Effect(NamedTuple):
    """The effect of a set's lead, per unit of its standardised column times `Background.scale`."""

    size: float
    standard_error: float


class _Diagnostics(NamedTuple):
    """Where the evidence for an effect comes from."""

    largest_share: float  # of the evidence, that any one sample gives
    z_share_of_the_rest: float  # the z-score without that sample, over the z-score with it
    variance_ratio: float  # the noise's variance where the feature varies, over its usual variance


def clear_effect(posterior: Posterior, members: Array) -> Effect | None:
    """Estimate the effect of these indices in the pool, or give None if it is in doubt."""
    size, standard_error = _averaged_over_draws(posterior, members)
    diagnostics = _diagnostics(posterior, members)
    n_features = posterior.sampler.background.data.features.size
    # A two-sided test at 5%, corrected for testing every feature.
    bonferroni_z_score = max(_LEAST_Z_SCORE, -special.ndtri(0.025 / n_features))
    least_z_score = _LEAST_Z_SCORE
    if diagnostics.variance_ratio > _UNEQUAL_VARIANCE:
        # The set's probability then rests on too little noise, so it must pass that test.
        least_z_score = bonferroni_z_score
        standard_error *= np.sqrt(diagnostics.variance_ratio)
    z_score = abs(size) / standard_error
    if diagnostics.largest_share > _DOMINANT_SHARE:
        # That one sample's outcome could be a slip, so the others must pass the test alone.
        least_z_score = bonferroni_z_score
        z_score *= diagnostics.z_share_of_the_rest
    return Effect(size, standard_error) if z_score >= least_z_score else None


def clearest_first(posterior: Posterior, members: Array) -> Array:
    """Lead with the member that shows the clearest effect when it stands for the set.

    Where members are unlike, the most probable one may do nothing without a partner.
    """
    z_scores = []
    for number in range(members.size):
        size, standard_error = _averaged_over_draws(posterior, np.roll(members, -number))
        z_scores.append(abs(size) / standard_error)
    clearest = int(np.argmax(z_scores))
    return np.append(members[clearest], np.delete(members, clearest))


def _averaged_over_draws(posterior: Posterior, members: Array) -> Effect:
    """Estimate the lead's effect beside each draw's other effects, and pool the estimates."""
    states = posterior.draws.states
    means = []
    variances = []
    for number in spaced(np.arange(len(states)), _STATES_FOR_AN_EFFECT):
        fit = posterior.sampler.regression(_with_lead_alone(states[number], members))
        means.append(fit.coef[0])
        variances.append(fit.noise * fit.covariance[0, 0])
    return Effect(float(np.mean(means)), float(np.sqrt(np.mean(variances) + np.var(means))))


def _diagnostics(posterior: Posterior, members: Array) -> _Diagnostics:
    """Examine the evidence for the first of these members, in the chain's last draw."""
    sampler = posterior.sampler
    background = sampler.background
    state = _with_lead_alone(posterior.draws.states[-1], members)
    precisions = background.precisions(RATIOS[state.ratio_index])
    coef = sampler.regression(state).coef
    without_lead = np.append(0, coef[1:])
    lead_alone = coef - without_lead
    # `residuals` is the response less only the lead's effect, since the others may have been fitted
    # to the same noise. `with_effect` is the response less only the others. Both are times V^-1.
    rotated = sampler.residuals(state.indices, np.array([lead_alone, without_lead]))
    residuals, with_effect = background.solve(rotated, precisions)
    column = background.columns(sampler.pool[members[:1]])
    evidence = column[0] * with_effect  # (units,): each one's term in the lead's score

    (influence,) = background.solve(background.rotate(column), precisions)  # V^-1 x
    unit_precisions = background.unit_precisions(RATIOS[state.ratio_index])
    squares = residuals**2 / unit_precisions
    variance_ratio = np.average(squares, weights=influence**2) / max(squares.mean(), 1e-300)
    shares = evidence / evidence.sum()
    heaviest = int(shares.argmax())
    z_share = _z_share_without(
        heaviest,
        unit_precision=unit_precisions[heaviest],
        column=column[0],
        influence=influence,
        response=with_effect,
    )
    return _Diagnostics(float(shares[heaviest]), z_share, float(variance_ratio))


def _z_share_without(
    unit: int, *, unit_precision: float, column: Array, influence: Array, response: Array
) -> float:
    """Give a feature's z-score when one unit is left out, over its usual z-score.

    `influence` and `response` are the feature's `column` and the response, each multiplied by the
    inverse covariance. All three are (units,). `unit_precision` is that matrix's diagonal entry.
    """
    score = column @ response
    information = column @ influence
    score_of_rest = score - influence[unit] * response[unit] / unit_precision
    information_of_rest = information - influence[unit] ** 2 / unit_precision
    if information_of_rest <= 1e-9 * information:  # no other sample has the feature
        return 0.0
    return float(score_of_rest / score * np.sqrt(information / information_of_rest))


def _with_lead_alone(state: State, members: Array) -> State:
    """Replace the effects of the set's members by that of its lead, first and with a flat prior."""
    is_other = ~np.isin(state.indices, members)
    indices = np.append(members[0], state.indices[is_other])
    return State(indices, np.append(_FLAT_PRIOR, state.variances[is_other]), state.ratio_index)


def refitted(posterior: Posterior, sets: list[Array], effects: list[Effect]) -> list[Effect]:
    """Solve the family's score equations for the sets' effects, starting from `effects`.

    The working response is one Newton step, which falls short of a strong effect.
    """
    sampler = posterior.sampler
    background = sampler.background
    data = background.data
    features = sampler.pool[[members[0] for members in sets]]
    others = posterior.draws.mean.copy()
    others[np.concatenate(sets)] = 0
    offset = sampler.predictor(others)
    by_row = background.scale * data.matrix.columns(features)  # (sets, rows)
    ratio = float(np.median(posterior.draws.ratios))
    rotated = background.rotate(background.columns(features))
    by_unit = background.solve(rotated, background.precisions(ratio))  # (sets, units)
    penalties = (np.ptp(by_row, axis=1) / _WIDEST_EFFECT) ** 2
    sizes, standard_errors = np.transpose(effects)
    # Counts' overdispersion is fixed here. Estimated at each trial, it would grow to fit any size.
    count_noise = expand_likelihood(data, offset + sizes @ by_row).count_noise

    def equations(sizes: Array) -> Array:
        scores = expand_likelihood(data, offset + sizes @ by_row, count_noise).scores
        # `whitening.residuals` turns the rows' scores into the units' working residuals.
        return by_unit @ background.whitening.residuals(scores) - penalties * sizes

    # Four digits will do, "eps" sets the finite differences, and "factor" keeps the first step
    # short.
    solution = optimize.root(equations, sizes, options={"xtol": 1e-4, "eps": 1e-8, "factor": 1})
    if not solution.success:
        return effects
    information = -optimize.approx_fprime(solution.x, equations, 0.01 * standard_errors)
    variances = np.linalg.pinv(np.atleast_2d(information)).diagonal()
    standard_errors = np.sqrt(np.maximum(variances, standard_errors**2))
    return [
        Effect(size, standard_error)
        for size, standard_error in zip(solution.x.tolist(), standard_errors.tolist(), strict=True)
    ]
