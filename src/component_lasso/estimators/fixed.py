"""A fit at given settings: cluster, fit each component, and recombine, with no search.

A cut is the division of the features into components: clusters of correlated features, each with an
elastic net of its own. To recombine is to add those fits up, each with a weight of zero or more.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.clustering.lazy import grow_components
from component_lasso.clustering.tree import FeatureTree
from component_lasso.estimators import parameters
from component_lasso.estimators.base import Base
from component_lasso.estimators.preprocess import is_auto
from component_lasso.estimators.training import STANDALONE, Context, FitArguments
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.workers import Workers
from component_lasso.search.budget import FitSize
from component_lasso.search.method import Candidate, Cut, centred_rows, make_cuts
from component_lasso.search.refit import fit_path
from component_lasso.solvers.problem import Problem

_DEFAULT_N_COMPONENTS = 8


@dataclass(kw_only=True, eq=False, repr=False)
class Fixed(Base):
    """An estimator whose penalty and cut are given.

    Parameters
    ----------
    alpha : float, default=0.05
        The strength of the penalty, which is lambda in the paper and in glmnet.
    l1_ratio : float, default=1.0
        From 0, ridge, to 1, the lasso. It is alpha in the paper and in glmnet.
    linkage : {"average", "single", "complete", "ward"} or FeatureTree, default="average"
        How clusters are merged, or a tree from `cluster_features`.
    recombine : {"nnls", "none"}, default="nnls"
        Whether the components get non-negative weights, as in the paper, or are simply added.
    extra_rounds : int, default=0
        Further rounds of coefficients given weights, and then weights: the paper's Remark A.
    lazy : bool, default=False
        With `threshold`, whether to find only the components that can be non-zero.

    Attributes
    ----------
    n_inner_products_ : int
        With `lazy`, the number of correlations that were computed.
    """

    alpha: float = 0.05
    l1_ratio: float = 1.0
    linkage: str | FeatureTree = "average"
    recombine: str = "nnls"
    extra_rounds: int = 0
    lazy: bool = False

    def fit(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> Self:
        """Cluster the columns of X, fit each component to y, and recombine.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The features. They are never changed.
        y : array-like of shape (n_samples,)
            The outcomes: numbers or, for a classifier, labels.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. A weight of k equals k copies of the row.

        Returns
        -------
        self
            The fitted estimator.
        """
        self._fit(FitArguments(X, y, sample_weight))
        return self

    def _fit(self, samples: FitArguments, context: Context = STANDALONE) -> None:
        """Prepare the data, take the paper's three steps, and store the model."""
        alpha = parameters.number("alpha", self.alpha, 0)
        l1_ratio, recombination = self._penalty()
        n_extra_rounds = parameters.whole_number("extra_rounds", self.extra_rounds, 0)
        candidate = Candidate(alpha=alpha, recombination=recombination)
        with self._workers() as workers:
            training = self._training(samples, workers, context)
            problem = training.problem()
            cut = self._cut([problem], workers)
            (solution,) = fit_path([problem], cut, l1_ratio, [candidate], workers)
            # The paper's Remark A: steps 2 and 3 again, on each component times its weight.
            for _ in range(n_extra_rounds):
                # A feature outside all components has the label -1, and so the appended weight 0.
                feature_weights = np.append(solution.weights, 0)[cut.labels]
                reweighted = problem.reweighted(feature_weights)
                (refitted,) = fit_path([reweighted], cut, l1_ratio, [candidate], workers)
                solution = replace(
                    refitted,
                    weights=solution.weights * refitted.weights,
                    kkt_violation=max(solution.kkt_violation, refitted.kkt_violation),
                )
            self._store_fit(training, problem=problem, cut=cut, solution=solution, context=context)
        self._warn_unconverged(solution.kkt_violation)

    def _penalty(self) -> tuple[float, str]:
        """Check the settings that a path shares with a fit, and give `l1_ratio` and `recombine`."""
        if is_auto(self.preprocess):
            raise ValueError(
                'preprocess="auto" needs folds. Use a CV estimator, or name the steps.'
            )
        l1_ratio = parameters.number("l1_ratio", self.l1_ratio, 0, 1)
        return l1_ratio, parameters.option("recombine", self.recombine, ("nnls", "none"))

    def _size_with_settings(self, size: FitSize, n_weighted_rows: int) -> FitSize:
        return replace(size, needs_ridge=self.l1_ratio == 0)

    def _cut(self, problems: list[Problem], workers: Workers) -> Cut:
        """Cluster the features of the one problem in `problems`, and cut the tree as asked."""
        (problem,) = problems
        request = parameters.CutRequest(
            n_components=self.n_components,
            threshold=self.threshold,
            components=self._by_feature("components"),
            linkage=self.linkage,
        )
        cuts = parameters.cuts_of(
            request, [_DEFAULT_N_COMPONENTS], problem.n_features, several=False
        )
        self._forget("n_inner_products_")
        if not parameters.flag("lazy", self.lazy):
            return make_cuts(problems, cuts, workers, {})[0]
        if not cuts.thresholds or not isinstance(self.linkage, str):
            raise ValueError("lazy=True needs a threshold, and the name of a linkage. Give both.")
        return self._lazy_cut(problem, self.linkage, cuts.thresholds[0], workers)

    def _lazy_cut(self, problem: Problem, linkage: str, threshold: float, workers: Workers) -> Cut:
        """Find only the components that can be non-zero, without all the correlations."""
        # A component can be non-zero only if one of its features enters the model at this penalty.
        can_enter = problem.entry_points > self.alpha * self.l1_ratio
        labels, n_inner_products = grow_components(
            workers.sharing([problem], part=centred_rows),
            problem.centred,
            np.flatnonzero(problem.penalised),
            can_enter,
            linkage,
            threshold,
            problem.budget.tree_bytes,
        )
        self.n_inner_products_ = n_inner_products
        return Cut(labels, linkage, threshold)
