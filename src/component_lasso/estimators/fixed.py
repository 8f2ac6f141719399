"""A fit at given settings."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from operator import attrgetter
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.clustering.lazy import grow_components
from component_lasso.clustering.tree import FeatureTree
from component_lasso.estimators import parameters
from component_lasso.estimators.base import Base, Training
from component_lasso.estimators.preprocess import is_auto
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.workers import Workers
from component_lasso.search.cuts import Cut, make_cuts
from component_lasso.search.method import Choice, another_round, component_lasso
from component_lasso.solvers.problem import Problem

_DEFAULT_COUNT = 8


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
        return self._fit(X, y, sample_weight, None)

    def _fit(
        self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None, offset: ArrayLike | None
    ) -> Self:
        alpha = parameters.number("alpha", self.alpha, 0)
        l1_ratio = parameters.number("l1_ratio", self.l1_ratio, 0, 1)
        method = parameters.option("recombine", self.recombine, ("nnls", "none"))
        rounds = parameters.whole_number("extra_rounds", self.extra_rounds, 0)
        if is_auto(self.preprocess):
            raise ValueError(
                'preprocess="auto" needs folds. Use a CV estimator, or name the steps.'
            )
        with self._workers() as workers:
            training = self._training(X, y, sample_weight, offset, workers, l1_ratio == 0)
            problem = training.problem()
            cluster = partial(self._cut, training, problem, workers)
            choice = Choice(alpha, l1_ratio, method == "nnls")
            cut, solution = component_lasso(problem, cluster, choice)
            for _ in range(rounds):
                solution = another_round(problem, cut, choice, solution)
            self._keep(training, problem, cut, solution)
        self._warn_unconverged(solution.excess)
        return self

    def _cut(self, training: Training, problem: Problem, workers: Workers) -> Cut:
        plan = parameters.cut_plan(
            self, self.linkage, [_DEFAULT_COUNT], problem.n_features, several=False
        )
        run = workers.sharing(problem, part=attrgetter("centred"))
        self.__dict__.pop("n_inner_products_", None)
        if not parameters.flag("lazy", self.lazy):
            return make_cuts(
                plan, training.design, problem.penalised, run, training.budget.tree_bytes
            )[0]
        if not plan.thresholds or not isinstance(self.linkage, str):
            raise ValueError("lazy=True needs a threshold, and the name of a linkage. Give both.")
        is_seed = problem.entry_points > self.alpha * self.l1_ratio
        labels, self.n_inner_products_ = grow_components(
            run, training.design, np.flatnonzero(problem.penalised), is_seed, self.linkage,
            plan.thresholds[0], training.budget.tree_bytes,
        )  # fmt: skip
        return Cut(labels, self.linkage, plan.thresholds[0])
