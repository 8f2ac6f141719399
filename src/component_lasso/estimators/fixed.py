"""A fit at given settings."""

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
from component_lasso.estimators.training import ALONE, Context, FitArguments
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.workers import Workers
from component_lasso.search.budget import FitSize
from component_lasso.search.method import Candidate, Cut, centred_rows, make_cuts
from component_lasso.search.refit import fit_path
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
        self._fit(FitArguments(X, y, sample_weight))
        return self

    def _fit(self, samples: FitArguments, context: Context = ALONE) -> None:
        alpha = parameters.number("alpha", self.alpha, 0)
        (l1_ratio, method) = self._penalty()
        rounds = parameters.whole_number("extra_rounds", self.extra_rounds, 0)
        member = Candidate(alpha=alpha, recombination=method)
        with self._workers() as workers:
            training = self._training(samples, workers, context)
            problems = [problem := training.problem()]
            cut = self._cut(problems, workers)
            (solution,) = fit_path(problems, cut, l1_ratio, [member], workers)
            # The paper's Remark A: steps 2 and 3 again, on each component times its weight.
            for _ in range(rounds):
                reweighted = problem.reweighted(np.append(solution.weights, 0)[cut.labels])
                (new,) = fit_path([reweighted], cut, l1_ratio, [member], workers)
                violation = max(solution.kkt_violation, new.kkt_violation)
                solution = replace(
                    new, weights=solution.weights * new.weights, kkt_violation=violation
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
        (problem,) = problems
        request = parameters.CutRequest(
            n_components=self.n_components,
            threshold=self.threshold,
            components=self._by_feature("components"),
            linkage=self.linkage,
        )
        cuts = parameters.cuts_of(request, [_DEFAULT_COUNT], problem.n_features, several=False)
        self.__dict__.pop("n_inner_products_", None)
        if not parameters.flag("lazy", self.lazy):
            return make_cuts(problems, cuts, workers, {})[0]
        if not cuts.thresholds or not isinstance(self.linkage, str):
            raise ValueError("lazy=True needs a threshold, and the name of a linkage. Give both.")
        run = workers.sharing(problems, part=centred_rows)
        features = np.flatnonzero(problem.penalised)
        is_seed = problem.entry_points > self.alpha * self.l1_ratio
        labels, self.n_inner_products_ = grow_components(
            run, problem.centred.design, features, is_seed, self.linkage, cuts.thresholds[0],
            problem.budget.tree_bytes,
        )  # fmt: skip
        return Cut(labels, self.linkage, cuts.thresholds[0])
