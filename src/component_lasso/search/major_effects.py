"""One more candidate of the search: a few large effects beside a background of many small ones.

It is the posterior mean of the Bayesian model behind `find_signals`, and it suits a trait with
major genes. An elastic net must shrink those along with the rest. It is for least squares only.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import linalg, special

from component_lasso.runtime.arrays import Array, spaced
from component_lasso.runtime.workers import ItemWithData, Workers
from component_lasso.search.checkpoint import Checkpoint, arrays_of, record_from
from component_lasso.search.folds import Folds
from component_lasso.search.method import ALL_ROWS, Solution
from component_lasso.signals.background import row_products
from component_lasso.signals.effort import Effort
from component_lasso.signals.observations import Observations
from component_lasso.signals.posterior import fit_posterior
from component_lasso.solvers.problem import Problem

# A mean needs far fewer draws than a probability does.
_CHAINS = 2
_RUNS_PER_CHAIN = 10
# With fewer rows the sampling would take longer than the rest of the search.
_MIN_ROWS = 200
# An effect is major if it explains this share of the variance that the background leaves. With
# smaller ones the candidate gains a percent or so, and takes several times as long as the others.
_MAJOR_SHARE = 0.04
# With more rows than this, single precision saves much time.
_MOST_DOUBLE_ROWS = 500
# The level of the test, with Bonferroni's correction, that some single feature must pass first.
_SCAN_LEVEL = 0.05
# A value is wild if it makes this share of its feature's variance. Among 200 normal values, or with
# a marker that a dozen samples carry, none does.
_WILD_SHARE = 0.1
_PROBED_FEATURES = 100  # are enough for a median


@dataclass(frozen=True)
class MajorEffects:
    """The candidate, as fitted to each fold's training rows and, last, to all the rows."""

    coefs: Array  # (folds + 1, terms, 1), as `Problem` has them; padded to one length with zeros
    alpha: float  # the ridge penalty that stands for its background

    def solution(self, folds: Folds, fold: int, *, share: float, is_heaviest: bool) -> Solution:
        """Give `share` times the fit to this fold. `is_heaviest` says if no share is larger."""
        coef = share * self.coefs[fold, : folds.all_problems[fold].n_terms]
        # It counts as one component, of weight 1.
        weights = np.ones(1) if is_heaviest else np.empty(0)
        return Solution(coef=coef, weights=weights, kkt_violation=0.0, sweeps=0)

    def out_of_fold(self, folds: Folds) -> Array:
        """Give the predictor of the held-out entries, less the null model's, as (1, entries)."""
        by_fold = [
            problem.held_out_predictor(self.coefs[fold, : problem.n_terms])
            for fold, problem in enumerate(folds.problems)
        ]
        return np.hstack(by_fold)


class _FoldFit(NamedTuple):
    """The candidate on one fold's training rows."""

    coef: Array  # (terms, 1)
    alpha: float


def may_repay(folds: Folds) -> bool:
    """Say whether the data have the size, and the sign of a large effect, to repay a fit's time."""
    whole = folds.whole
    n_observations = whole.null.size
    n_features = int(whole.penalised.sum())
    if not _MIN_ROWS <= n_observations <= n_features:
        return False
    if _effort(whole).most_rank < whole.centred.rows.size:  # too little memory for an exact fit
        return False
    # A large effect stands out in a test of each feature alone too. Where most features pass that
    # test, as in spectra, none stands out.
    features = np.flatnonzero(whole.penalised)
    correlations = whole.null_gradient[features, 0] / whole.null.residual_size
    critical_chi_squared = special.chdtri(1, _SCAN_LEVEL / n_features)
    passed = features[n_observations * correlations**2 > critical_chi_squared]
    return 0 < passed.size < n_features / 2 and not _have_wild_values(whole, passed)


def _have_wild_values(whole: Problem, features: Array) -> bool:
    """Say whether most of these features owe much of their variance to one row, as raw counts do.

    A large effect is hardly shrunk, so a new row with such a value would be predicted far off.
    """
    matrix = whole.centred
    squares = matrix.columns(spaced(features, _PROBED_FEATURES)) ** 2
    shares = squares.max(axis=1) / squares.sum(axis=1)
    return bool(np.median(shares) > _WILD_SHARE)


def fit_major_effects(
    folds: Folds, workers: Workers, checkpoint: Checkpoint | None
) -> MajorEffects | None:
    """Fit the candidate to every fold and to all the rows, if some feature has a major effect."""
    saved = checkpoint.group("major_effects") if checkpoint else {}
    if candidate := record_from(MajorEffects, saved, "fit"):
        return candidate
    products = _row_products(folds.whole, workers)
    if not _has_major_effect(folds.whole, products):
        return None

    run = workers.sharing(folds.all_problems)
    shared = [products] if _may_share_kinship(folds.whole) else []
    # The fit to all the rows takes the longest, so it starts first.
    items = [ItemWithData(fold, shared) for fold in (ALL_ROWS, *range(len(folds.problems)))]
    whole_fit, *fold_fits = run(_fit_fold, items)
    candidate = _gathered([*fold_fits, whole_fit])
    if checkpoint:
        checkpoint.save({"major_effects": arrays_of(candidate, "fit")})
    return candidate


def _has_major_effect(whole: Problem, products: Array) -> bool:
    """Test each feature in a mixed model, and say whether any is both significant and large.

    This is GRAMMAR's quick test, with a background as large as the noise and with genomic control.
    `products` is from `_row_products`.
    """
    root_weights = np.sqrt(whole.centred.weights).astype(products.dtype)
    covariance = products * np.outer(root_weights, root_weights)
    covariance *= whole.null.size / np.trace(covariance)
    covariance[np.diag_indices_from(covariance)] += 1
    factor = linalg.cho_factor(covariance.T, overwrite_a=True, check_finite=False)
    response = (root_weights * whole.null.loss.response).astype(products.dtype)
    residuals = root_weights * linalg.cho_solve(factor, response, check_finite=False)

    features = np.flatnonzero(whole.penalised)
    matrix = replace(whole.centred, inverse_scale=_inverse_scales(whole))
    squares = matrix.products(features, residuals[None]) ** 2
    scale = np.median(squares) / special.chdtri(1, 0.5)  # which makes them chi-squares
    significant = special.chdtri(1, _SCAN_LEVEL / features.size)
    major = _MAJOR_SHARE * whole.null.size
    return bool(squares.max() > scale * max(significant, major))


def _gathered(fits: list[_FoldFit]) -> MajorEffects:
    """Make the candidate of the fits to each fold and, last, to all the rows."""
    # A covariate may be constant within a fold, which then has fewer terms.
    max_terms = max(len(fit.coef) for fit in fits)
    coefs = np.zeros((len(fits), max_terms, 1))
    for fold, fit in enumerate(fits):
        coefs[fold, : len(fit.coef)] = fit.coef
    return MajorEffects(coefs, fits[ALL_ROWS].alpha)


def _effort(problem: Problem) -> Effort:
    """Give the limits of one fold's fit, if every thread runs such a fit at once."""
    max_bytes = problem.budget.spare_bytes // problem.budget.n_threads
    n_rows = problem.centred.rows.size
    return Effort.within(max_bytes, n_rows, n_chains=_CHAINS, runs_per_chain=_RUNS_PER_CHAIN)


def _may_share_kinship(whole: Problem) -> bool:
    """Say whether the folds may take the scales of all the rows, and so share one kinship.

    Only genotype calls may. Elsewhere a wild held-out value would widen its feature's scale and
    shrink its effect, so that the fold would not see the harm that a new wild value does.
    """
    return bool(whole.is_packed[whole.penalised].all())


def _inverse_scales(problem: Problem) -> Array:
    """Give the factors, as (features,), under which all the features' effects have the same prior.

    As for the signals, the features are scaled even where the elastic nets leave them unscaled.
    """
    objective = problem.objective
    penalty_factors = problem.l2_factor if objective.standardize else objective.penalty_factor
    return problem.centred.inverse_scale / np.sqrt(np.where(problem.penalised, penalty_factors, 1))


def _row_products(whole: Problem, workers: Workers) -> Array:
    """Give the inner products of all the rows under `_inverse_scales`, as (rows, rows)."""
    matrix = replace(whole.centred, inverse_scale=_inverse_scales(whole))
    dtype = np.float64 if matrix.rows.size <= _MOST_DOUBLE_ROWS else np.float32
    return row_products(matrix, np.flatnonzero(whole.penalised), dtype, workers)


def _fit_fold(problems: Sequence[Problem], fold: int, products: Array | None = None) -> _FoldFit:
    """Sample the posterior of one problem, and put its mean in that problem's terms.

    `products` is from `_row_products`, if the folds share them.
    """
    whole = problems[ALL_ROWS]
    problem = problems[fold]
    matrix = problem.centred
    null = problem.null
    if products is None:
        inverse_scales = _inverse_scales(problem)
        features = np.flatnonzero(problem.penalised)
    else:
        inverse_scales = _inverse_scales(whole)
        features = np.flatnonzero(whole.penalised)
        positions = whole.centred.rows.searchsorted(matrix.rows)
        products = products[np.ix_(positions, positions)]
    data = Observations(
        matrix=replace(matrix, inverse_scale=inverse_scales),
        features=features,
        covariates=matrix.columns(null.covariates).T,
        family=problem.family,
        outcome=problem.outcome,
        row_products=products,
    )
    posterior = fit_posterior(data, _effort(problem), Workers(None), seed=0)
    coef = np.zeros((problem.n_terms, 1))
    if posterior is None:
        return _FoldFit(coef, alpha=null.unit)

    prior_scales = inverse_scales * matrix.deviation  # of the columns as this problem scales them
    coef[: problem.n_features, 0] = posterior.coefficients() * prior_scales / null.unit
    # The intercept and covariates, which are orthonormal, cancel their part of the features' fit.
    fitted = problem.training_predictor(coef)
    coef[problem.n_features :] = -(null.terms * problem.train.weights) @ fitted

    # Ridge's penalty is the noise's variance over that of one background effect, per row.
    background_to_noise = np.median(posterior.draws.ratios)
    total_prior_variance = np.sum(prior_scales[features] ** 2)
    alpha = float(null.unit * total_prior_variance / (null.size * background_to_noise))
    return _FoldFit(coef, alpha=alpha)
