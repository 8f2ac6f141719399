"""The method as plain functions: one builds the features' tree, and one fits a whole path."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.clustering.build import build_trees
from component_lasso.clustering.exact import LINKAGES
from component_lasso.clustering.tree import FeatureTree
from component_lasso.estimators import inputs, parameters
from component_lasso.estimators.fixed import Fixed
from component_lasso.estimators.given_names import feature_names_of, given_component_names
from component_lasso.estimators.labelled import column_labels, in_feature_order
from component_lasso.estimators.records import fixed_class
from component_lasso.estimators.training import STANDALONE, FitArguments
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.workers import Client, Workers
from component_lasso.search.budget import plan_memory
from component_lasso.search.cross_validation import alpha_grid
from component_lasso.search.method import Candidate, Cut, Solution
from component_lasso.search.refit import fit_path
from component_lasso.solvers.problem import Problem


def cluster_features(
    X: MatrixLike,
    *,
    linkage: str = "average",
    sample_weight: ArrayLike | None = None,
    penalty_factor: ArrayLike | None = None,
    impute: str | None = None,
    max_memory: int | str | None = None,
    n_jobs: int | None = None,
    client: Client | None = None,
) -> FeatureTree:
    """Cluster the columns of X on 1 - |correlation|, as the estimators do.

    Parameters
    ----------
    X : array-like, sparse matrix or Features of shape (n_samples, n_features)
        The features. They are never changed.
    linkage : {"average", "single", "complete", "ward"}, default="average"
        How clusters are merged. Ward's method works on the square root of the distance.
    sample_weight : array-like of shape (n_samples,), optional
        Non-negative weights. A weight of k equals k copies of the row.
    penalty_factor : array-like of shape (n_features,), optional
        Columns with 0 are covariates. They are left out of the tree, as are constant columns.
    impute : {"mean"}, optional
        Let X hold NaN, which takes its column's mean.
    max_memory : int or str, optional
        A cap on memory, in bytes or as text such as "8GB". If the distances would not fit, the
        tree is approximate.
    n_jobs : int, optional
        The number of threads. None is one, and -1 is one for each core.
    client : distributed.Client or str, optional
        A Dask client to run on, or its scheduler's address.

    Returns
    -------
    FeatureTree
        The tree, to cut or to pass as `linkage`.

    References
    ----------
    .. [1] N. Hussami and R. Tibshirani (2013). A Component Lasso.

    Examples
    --------
    >>> from component_lasso import cluster_features
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> tree = cluster_features(data.X_train)
    >>> tree.cut(threshold=0.8)[:15].tolist()
    [0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 2, 2, 2, 2, 2]
    """
    (tree,) = trees_of(
        X,
        [parameters.option("linkage", linkage, LINKAGES)],
        sample_weight=sample_weight,
        penalty_factor=penalty_factor,
        impute=impute,
        max_memory=max_memory,
        n_jobs=n_jobs,
        client=client,
    )
    return tree


def trees_of(
    X: MatrixLike,
    linkages: Sequence[str],
    *,
    sample_weight: ArrayLike | None,
    penalty_factor: ArrayLike | None,
    impute: str | None = None,
    max_memory: int | str | None,
    n_jobs: int | None,
    client: Client | None,
    may_approximate: bool = False,
) -> list[FeatureTree]:
    """Do as `cluster_features` for each linkage. `may_approximate` is as for `build_trees`."""
    penalty_factor = in_feature_order("penalty_factor", penalty_factor, column_labels(X))
    X = inputs.checked_matrix(None, X, impute)
    weights = inputs.row_weights(sample_weight, X.shape[0])
    is_penalised = parameters.penalty_factors(penalty_factor, X.shape[1]) > 0
    with Workers(parameters.thread_count(n_jobs), client) as workers:
        budget = plan_memory(max_memory, inputs.fit_size(X), workers.n_threads)
        workers.use_threads(budget.n_threads)
        matrix = inputs.standardized(X, weights, budget.copy_bytes)
        features = np.flatnonzero(matrix.varies & is_penalised)
        run = workers.sharing(matrix)
        return build_trees(
            run,
            matrix,
            features,
            linkages,
            budget.tree_bytes,
            may_approximate=may_approximate,
        )


@dataclass(frozen=True, eq=False)
class ComponentLassoPath:
    """The result of `component_lasso_path`. The last axis of every table runs over `alphas`.

    Attributes
    ----------
    alphas : ndarray of shape (n_alphas,)
        The penalties, falling.
    coefs : ndarray of shape (n_features, n_alphas)
        The coefficients after recombination. More than two classes add a first axis.
    intercepts : ndarray of shape (n_alphas,)
        The intercepts after recombination, with the same first axis.
    coefs_before : ndarray
        The components' coefficients before recombination, shaped as `coefs`.
    intercepts_before : ndarray
        The intercepts before recombination.
    component_weights : ndarray of shape (n_components, n_alphas)
        The non-negative weights.
    labels : ndarray of shape (n_features,)
        Each feature's component, or -1 for a constant column or a covariate.
    feature_names : list of str or None
        The features' names, if X had any.
    component_names : list of str or None
        The label that `components` gave each component, if it was given.

    Examples
    --------
    >>> from component_lasso import component_lasso_path
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> path = component_lasso_path(data.X_train, data.y_train, alphas=5, n_components=4)
    >>> path.component_weights.shape
    (4, 5)
    """

    alphas: Array
    coefs: Array
    intercepts: Array
    coefs_before: Array
    intercepts_before: Array
    component_weights: Array
    labels: Array
    feature_names: list[str] | None = None
    component_names: list[str] | None = None


def component_lasso_path(
    X: MatrixLike,
    y: ArrayLike,
    *,
    alphas: int | ArrayLike = 100,
    alpha_min_ratio: float | None = None,
    family: str = "gaussian",
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    **settings: Any,
) -> ComponentLassoPath:
    """Fit a path of penalties, and keep the coefficients before and after recombination.

    The objective is that of `ComponentLasso`, or of the family's estimator.

    Parameters
    ----------
    X : array-like, sparse matrix or Features of shape (n_samples, n_features)
        The features. They are never changed.
    y : array-like
        The outcomes, as the family's estimator takes them.
    alphas : int or array-like, default=100
        The number of penalties, evenly spaced in the logarithm; or the penalties.
    alpha_min_ratio : float, optional
        The smallest alpha over the largest. By default it is 0.01 if there are fewer samples than
        features, and otherwise 0.0001.
    family : {"gaussian", "binomial", "multinomial", "poisson", "cox"}, default="gaussian"
        The kind of outcome.
    sample_weight : array-like of shape (n_samples,), optional
        Non-negative weights. A weight of k equals k copies of the row.
    offset : array-like of shape (n_samples,), optional
        For counts, the logarithm of each row's exposure.
    **settings
        Parameters of the estimator, such as `l1_ratio`, `n_components` and `linkage`, but not
        `alpha`, `extra_rounds` or `lazy`.

    Returns
    -------
    ComponentLassoPath
        The fits, from the largest penalty to the smallest.

    References
    ----------
    .. [1] N. Hussami and R. Tibshirani (2013). A Component Lasso.

    Examples
    --------
    >>> from component_lasso import component_lasso_path
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> path = component_lasso_path(data.X_train, data.y_train, alphas=10, l1_ratio=0.5)
    >>> path.coefs.shape
    (40, 10)
    """
    if unusable := sorted({"alpha", "extra_rounds", "lazy"} & settings.keys()):
        raise TypeError(f"A path takes no {unusable[0]}. Use ComponentLasso for a single fit.")
    estimator = fixed_class(family)(**settings)
    l1_ratio, _ = estimator._penalty()
    with estimator._workers() as workers:
        training = estimator._training(
            FitArguments(X, y, sample_weight, offset), workers, STANDALONE
        )
        problem = training.problem()
        requested, min_ratio = parameters.checked_alphas(alphas, alpha_min_ratio)
        grid, _ = alpha_grid([problem], l1_ratio, requested, min_ratio)
        cut = estimator._cut([problem], workers)
        path = solve_path(estimator, problem, cut, grid, workers)
    columns = column_labels(X)
    components = in_feature_order("components", settings.get("components"), columns)
    return replace(
        path,
        feature_names=feature_names_of(columns),
        component_names=given_component_names(components, path.labels),
    )


def solve_path(
    estimator: Fixed, problem: Problem, cut: Cut, alphas: Array, workers: Workers
) -> ComponentLassoPath:
    """Fit the cut at each of the falling `alphas`, with the estimator's other settings."""
    l1_ratio, recombination = estimator._penalty()
    # Two candidates for each alpha share its solves: one is recombined, and one is not.
    candidates = []
    for alpha in alphas.tolist():
        candidates.append(Candidate(alpha=alpha, recombination=recombination))
        candidates.append(Candidate(alpha=alpha, recombination="none"))
    solutions = fit_path([problem], cut, l1_ratio, candidates, workers)
    recombined = solutions[0::2]
    not_recombined = solutions[1::2]
    estimator._warn_unconverged(max(solution.kkt_violation for solution in recombined))
    coefs, intercepts = _stacked_on_original_scale(problem, recombined)
    coefs_before, intercepts_before = _stacked_on_original_scale(problem, not_recombined)
    return ComponentLassoPath(
        alphas=alphas,
        coefs=coefs,
        intercepts=intercepts,
        coefs_before=coefs_before,
        intercepts_before=intercepts_before,
        component_weights=np.stack([solution.weights for solution in recombined], axis=-1),
        labels=cut.labels,
    )


def _stacked_on_original_scale(problem: Problem, solutions: list[Solution]) -> tuple[Array, Array]:
    """Give the (features, alphas) coefficients and (alphas,) intercepts of one solution an alpha.

    With several outputs, both have a first axis for those.
    """
    fits = [problem.on_original_scale(solution.coef) for solution in solutions]
    coefs = np.stack([coef for coef, _ in fits], axis=-1)
    intercepts = np.stack([intercept for _, intercept in fits], axis=-1)
    if problem.n_outputs == 1:
        return coefs[0], intercepts[0]
    return coefs, intercepts
