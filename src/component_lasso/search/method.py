"""The component lasso at given settings, as the paper states it."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from component_lasso.recombine.weights import in_sample_weights, training_predictors
from component_lasso.search.cuts import Cut
from component_lasso.search.refit import Solution
from component_lasso.solvers.components import Components
from component_lasso.solvers.path import stage_job
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.rounds import run_alone


class Choice(NamedTuple):
    alpha: float
    l1_ratio: float
    recombines: bool


def component_lasso(
    problem: Problem, cluster: Callable[[], Cut], choice: Choice
) -> tuple[Cut, Solution]:
    (alpha, l1_ratio, recombines), live = choice, np.ones(1, bool)
    tol, max_iter = problem.settings.tol, problem.settings.max_iter

    # 1. Cluster the features by their correlations.
    cut = cluster()
    components = Components([cut.labels])

    # 2. Fit the elastic net to each component alone, always to the whole response.
    job = stage_job(problem, components, live, l1_ratio, np.array([alpha]), None, tol)
    fits, _ = run_alone(problem, components, job)

    # 3. Regress the response on the components' predictions, with weights c >= 0.
    predictions = training_predictors(problem.null, components, live, fits)
    c = predictions.equal_weights()
    if recombines:
        c = in_sample_weights(problem.null, predictions, tol, max_iter)

    # The coefficients of component k are c_k b_k.
    coef = fits.combine(predictions.multipliers(c)[:, 0, : fits.components.size].T)
    coef[problem.n_features :] += c.free.reshape(-1, problem.n_outputs)
    excess = max(fits.paths.excess.max(initial=0), c.excess.item())
    return cut, Solution(coef, c.components[0], excess, int(fits.paths.sweeps.max(initial=0)))


def another_round(problem: Problem, cut: Cut, choice: Choice, last: Solution) -> Solution:
    """The paper's Remark A: steps 2 and 3 again, with each component's columns times its weight."""
    reweighted = problem.reweighted(np.append(last.weights, 0)[cut.labels])
    _, new = component_lasso(reweighted, lambda: cut, choice)
    return replace(new, weights=last.weights * new.weights, excess=max(last.excess, new.excess))
