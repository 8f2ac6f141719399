"""One more candidate of the search: a few large effects beside a background of many small ones.

It is the posterior mean of the model behind the signals, and it suits a trait with major genes. An
elastic net must shrink those along with the rest.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import special

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.workers import Workers
from component_lasso.search.checkpoint import Checkpoint, arrays_of, record_from
from component_lasso.search.folds import Folds
from component_lasso.search.method import ALL_ROWS, Solution
from component_lasso.signals.credible_sets import probable_sets
from component_lasso.signals.effort import Effort
from component_lasso.signals.observations import Observations
from component_lasso.signals.posterior import fit_posterior
from component_lasso.solvers.problem import Problem

# A mean needs far fewer draws than a probability does.
_CHAINS = 2
_RUNS_PER_CHAIN = 10
# With fewer rows it would take longer than the rest of the search. With more, its six
# eigendecompositions would.
_FEWEST_ROWS = 200
_MOST_ROWS = 2500
# A likely signal is reason enough to let the folds judge.
_SIGNAL_LEVEL = 0.8


@dataclass(frozen=True)
class MajorEffects:
    """The candidate, as fitted to each fold's training rows and, last, to all the rows."""

    coefs: Array  # (folds + 1, terms, 1), as `Problem` has them; padded to one length with zeros
    alpha: float  # the ridge penalty that stands for its background

    def solution(self, folds: Folds, fold: int, share: float, *, is_heaviest: bool) -> Solution:
        """Give `share` times the fit to this fold."""
        coef = share * self.coefs[fold, : folds.all_problems[fold].n_terms]
        return Solution(coef, np.ones(int(is_heaviest)), kkt_violation=0.0, sweeps=0)

    def out_of_fold(self, folds: Folds) -> Array:
        """Give the predictor of the held-out entries, less the null model's, as (1, entries)."""
        parts = [
            problem.held_out_predictor(coef[: problem.n_terms])
            for problem, coef in zip(folds.problems, self.coefs[:ALL_ROWS], strict=True)
        ]
        return np.hstack(parts)


def may_repay(folds: Folds) -> bool:
    """Say whether the data have the size, and the sign of a large effect, to be worth a fit."""
    whole = folds.whole
    n_features = int(whole.penalised.sum())
    if not _FEWEST_ROWS <= whole.null.size <= min(_MOST_ROWS, n_features):
        return False
    if _effort(whole).most_rank < whole.centred.rows.size:
        return False
    # A large effect stands out of a plain scan of the features too.
    correlation = whole.null_gradient[whole.penalised].max() / whole.null.residual_size
    return bool(whole.null.size * correlation**2 > special.chdtri(1, 0.05 / n_features))


def fit_major_effects(
    folds: Folds, workers: Workers, checkpoint: Checkpoint | None
) -> MajorEffects | None:
    """Fit the candidate to all the rows and, if it finds a signal there, to every fold."""
    saved = checkpoint.group("major_effects") if checkpoint else {}
    if candidate := record_from(MajorEffects, saved, "fit"):
        return candidate
    problems = folds.all_problems
    run = workers.sharing(folds.all_problems)
    (whole,) = run(_fit_fold, [ALL_ROWS])
    if not whole.has_signal:
        return None
    fits = [*run(_fit_fold, range(len(folds.problems))), whole]
    coefs = np.zeros((len(problems), max(problem.n_terms for problem in problems), 1))
    for padded, fit in zip(coefs, fits, strict=True):
        padded[: len(fit.coef)] = fit.coef
    candidate = MajorEffects(coefs, whole.alpha)
    if checkpoint:
        checkpoint.save({"major_effects": arrays_of(candidate, "fit")})
    return candidate


def _effort(problem: Problem) -> Effort:
    """Give the limits of one fold's fit, while each thread has one."""
    room = problem.budget.spare_bytes // problem.budget.n_threads
    n_rows = problem.centred.rows.size
    return Effort.within(room, n_rows, n_chains=_CHAINS, runs_per_chain=_RUNS_PER_CHAIN)


class _FoldFit(NamedTuple):
    coef: Array  # (terms, 1)
    alpha: float
    has_signal: bool  # looked for only on all the rows


def _fit_fold(problems: Sequence[Problem], fold: int) -> _FoldFit:
    problem = problems[fold]
    matrix = problem.centred
    null = problem.null
    # As for the signals, even markers are scaled.
    objective = problem.objective
    factors = problem.l2_factor if objective.standardize else objective.penalty_factor
    prior_scales = 1 / np.sqrt(np.where(problem.penalised, factors, 1))
    data = Observations(
        matrix=replace(matrix, inverse_scale=matrix.inverse_scale * prior_scales),
        features=np.flatnonzero(problem.penalised),
        covariates=matrix.columns(null.covariates).T,
        family=problem.family,
        outcome=problem.outcome,
    )
    coef = np.zeros((problem.n_terms, 1))
    posterior = fit_posterior(data, _effort(problem), Workers(None), seed=0)
    if posterior is None:
        return _FoldFit(coef, null.unit, has_signal=False)
    coef[: problem.n_features, 0] = posterior.coefficients() * prior_scales / null.unit
    # The free terms are orthonormal, and give back what the features share with them.
    fitted = problem.training_predictor(coef)
    coef[problem.n_features :] = -(null.terms * problem.train.weights) @ fitted

    ratio = np.median(posterior.draws.ratios)
    total_variance = np.sum(prior_scales[data.features] ** 2)
    alpha = float(null.unit * total_variance / (null.size * ratio))
    has_signal = fold == ALL_ROWS and bool(probable_sets(posterior, _SIGNAL_LEVEL))
    return _FoldFit(coef, alpha, has_signal)
