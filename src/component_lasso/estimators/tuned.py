"""A fit whose settings are chosen by cross-validation, or on a validation set."""

from __future__ import annotations

import logging
import warnings
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.clustering.tree import FeatureTree
from component_lasso.design.standardized import Standardized, lacks_carriers
from component_lasso.estimators import inputs, planning, preprocess
from component_lasso.estimators.base import Base, Training
from component_lasso.estimators.group_levels import (
    CLEAR_LEAD,
    is_better_within,
    note_fit_within_groups,
    search_lead,
    without_levels,
)
from component_lasso.estimators.splits import Splits, tuning_folds
from component_lasso.features.columns import dense_columns
from component_lasso.features.named import Features, MatrixLike
from component_lasso.runtime.arrays import Array, Seed
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.notes import FitWarning, without_effect
from component_lasso.runtime.progress import Progress, progress_bar
from component_lasso.runtime.wording import examples, on_command_line, setting
from component_lasso.runtime.workers import Workers
from component_lasso.search.budget import Demand
from component_lasso.search.checkpoint import Checkpoint, trial_scores
from component_lasso.search.conclusion import SearchResult
from component_lasso.search.cross_validation import search
from component_lasso.search.folds import Folds, cross_validation_folds, validation_fold
from component_lasso.search.plan import Plan
from component_lasso.search.scoring import Scorer
from component_lasso.search.stand_ins import find_stand_ins
from component_lasso.solvers.problem import Problem

# Settings that change how a fit runs, and may differ when it is resumed.
EXECUTION_SETTINGS = ("n_jobs", "max_memory", "client", "verbose", "checkpoint")
_RIDGE_ALPHAS = 40
_log = logging.getLogger("component_lasso")

Validation = tuple[MatrixLike | None, ArrayLike | None, ArrayLike | None]  # X, y and the offset


@dataclass(kw_only=True, eq=False, repr=False)
class Tuned(Base):
    """An estimator that searches for its penalty and its cut.

    Parameters
    ----------
    n_components : int or list of int, optional
        The numbers of components to try. By default there are several from 1 to 50.
    threshold : float or list of float, optional
        Try cuts of the tree at these absolute correlations instead.
    standardize : bool or "auto", default="auto"
        Whether to penalise the coefficients of the columns as scaled to unit variance. "auto"
        does, unless they are all marker calls and `recombine` is "auto".
    preprocess : str or list of str, optional
        For spectra, any of "snv", "msc", "smooth", "derivative1" and "derivative2", or "auto" to
        let the folds choose. Filters take a window and a degree, as in "derivative2:15:3".
    tol : float, default=1e-4
        The largest violation of the KKT conditions in the folds, relative to the spread of y.
        A single chosen model is solved to 1e-9 or better.
    alphas : int or array-like, optional
        The number of penalties, or the penalties. By default 34, or 100 with a named `recombine`.
    alpha_min_ratio : float, optional
        The smallest alpha over the largest. By default the grid goes on while the error falls.
    l1_ratios : float or list of float, optional
        By default 0.05, 0.5 and 1, and ridge where it is affordable and `recombine` is "auto".
    linkage : str, FeatureTree or a list of them, optional
        Any of "average", "single", "complete" and "ward", or trees from `cluster_features`.
        The default is "average", and `select="average"` adds "ward".
    recombine : {"auto", "nnls", "crossfit", "none"}, default="auto"
        How the components are weighted. "nnls" is the paper's way, and "crossfit" takes the weights
        from out-of-fold predictions. Under "auto" these and the plain elastic net compete.
    select : {"min", "1se", "average"}, default="min"
        One candidate, the simplest within one standard error of it, or a weighted average of all,
        which predicts best but is dense. The one candidate is that nearest to the average or, with
        a named `recombine`, that of least error.
    max_features : int, optional
        Use at most this many penalised features.
    cv : int, splitter or iterable of splits, default=5
        The number of folds, which are shuffled and stratified by class or event; or the folds.
    random_state : int or None, default=0
        The seed of the folds.
    early_stopping : bool, default=True
        Whether to end a path once it is clearly behind. Listed `alphas` are always all fitted.
    checkpoint : path, optional
        A file in which to keep the search's state, and from which to resume.
    verbose : bool, default=False
        Whether to show progress on standard error.

    Attributes
    ----------
    alpha_ : float
        The chosen penalty. For an average, the chosen settings are its heaviest member's.
    l1_ratio_ : float
        The chosen share of the lasso in the penalty.
    recombine_ : str
        The chosen way to weight the components.
    linkage_ : str or None
        The linkage of the chosen tree, if there is one.
    threshold_ : float or None
        The correlation at which the tree was cut, if it was cut by one.
    standardize_ : bool
        Whether the columns were scaled.
    cv_results_ : dict of ndarray
        One row a candidate, ready for a DataFrame. The columns are `recombine`, `linkage`,
        `n_components`, `threshold`, `l1_ratio`, `alpha`, `n_nonzero`, `converged`, `mean_error`,
        `std_error` (a standard error), `split0_error` and so on, and `weight` in the model.
        With `scoring`, there are the same for `score`.
    best_index_ : int
        The chosen row of `cv_results_`.
    cv_error_ : float
        The chosen candidate's error. It is optimistic: take accuracy from `compare`.
    elastic_net_cv_error_ : float
        The best plain elastic net's error on the same folds, or NaN if 1 is not among the cuts.
    panel_sizes_ : dict of ndarray
        With `max_features`, the error by size: `size`, `mean_error` and `std_error`.
    stand_ins_ : dict of ndarray
        With `max_features`, the features that could replace each one: `feature`, `stand_in` and
        `correlation`.
    """

    alphas: int | ArrayLike | None = None
    alpha_min_ratio: float | None = None
    l1_ratios: float | Sequence[float] | None = None
    linkage: str | FeatureTree | Sequence[str | FeatureTree] | None = None
    recombine: str = "auto"
    select: str = "min"
    max_features: int | None = None
    cv: Any = 5
    random_state: Seed = 0
    early_stopping: bool = True
    standardize: bool | str = "auto"
    tol: float = 1e-4
    checkpoint: PathLike | None = None
    verbose: bool = False

    _refits_folds = False

    def fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
        X_val: MatrixLike | None = None,
        y_val: ArrayLike | None = None,
    ) -> Self:
        """Choose the settings by cross-validation, and fit.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The features. They are never changed.
        y : array-like of shape (n_samples,)
            The outcomes: numbers or, for a classifier, labels.
        sample_weight : array-like of shape (n_samples,), optional
            Non-negative weights. A weight of k equals k copies of the row.
        groups : array-like of shape (n_samples,), optional
            Rows with the same value, such as a family, stay in one fold.
        X_val : array-like, sparse matrix or Features of shape (n_validation, n_features), optional
            Samples to tune on, in place of the folds. The model is fitted to `X` alone.
        y_val : array-like, optional
            Their outcomes, in the form of `y`.

        Returns
        -------
        self
            The fitted estimator.
        """
        return self._fit(X, y, sample_weight, None, groups, (X_val, y_val, None))

    def _expected_deviation(self, matrix: Standardized, lacking: Array) -> Array:
        """A search is for predicting, so it also expects the carriers that a marker lacks."""
        lacking = lacking & matrix.varies
        if lacking.any() and not self._is_trial:
            names = self._names_of(lacking)
            _log.warning(
                "Markers left out, as no two samples differ by a quarter of an allele: %s (%s).",
                f"{names.size:,}",
                examples(names.tolist()),
            )
        return np.where(lacking, np.inf, super()._expected_deviation(matrix, lacking))

    def _with_cuts(self, demand: Demand, n_weighted: int) -> Demand:
        return planning.demand_of_search(self, demand, n_weighted)

    def _scorer(self) -> Scorer | None:
        return None

    def _fit(
        self,
        X: MatrixLike,
        y: ArrayLike,
        weights: ArrayLike | None,
        offset: ArrayLike | None,
        groups: ArrayLike | None,
        validation: Validation,
    ) -> Self:
        validates = validation[0] is not None
        if validates != (validation[1] is not None):
            raise ValueError("X_val and y_val go together. Give both, or neither.")
        self._warn_of_idle_settings(groups, validation)
        needs_ridge, chooses = 0 in planning.l1_ratios(self), preprocess.is_auto(self.preprocess)
        with self._workers() as workers, progress_bar(self.verbose) as progress:
            prepare = partial(self._training, X, y, weights, offset, workers, needs_ridge)
            training = prepare([] if chooses else None)
            splits = [] if validates else self._splits(training, groups)
            if chooses:
                factors, ridge = training.settings.penalty_factor, self._plain_ridge()
                chains = preprocess.chains_to_try(training.X, self._names(), factors)
                errors = np.empty(len(chains))
                for k, steps in enumerate(chains):
                    progress("Choosing the preprocessing", k / len(chains))
                    errors[k] = ridge._search(prepare(steps), splits, validation, workers)[1].error
                training = prepare(chains[errors.argmin()])
            folds, result = self._search(training, splits, validation, workers, progress)
            if groups is not None and not validates:
                first = folds, result
                folds, result = self._allowing_for_levels(
                    first, training, groups, splits, workers, progress
                )
            self._keep(training, folds.whole, result.cut, result.solution)
            self._keep_panel(folds.whole, result)
        self._keep_choice(result)
        self.standardize_ = folds.whole.settings.standardize
        table = result.table
        self._warn_unconverged(
            result.solution.excess,
            int(np.sum(~table["converged"])),
            not table["converged"][result.best],
        )
        if result.ends_grid:
            mend = "" if on_command_line() else " Lower alpha_min_ratio, or give smaller alphas."
            warnings.warn(
                f"The best alpha, {self.alpha_:.3g}, is the smallest of the grid, so a smaller one "
                f"may predict better.{mend}",
                FitWarning,
                stacklevel=3,
            )
        return self

    def _warn_of_idle_settings(self, groups: ArrayLike | None, validation: Validation) -> None:
        X_val, _, offset_val = validation
        if X_val is None and offset_val is not None:
            without_effect("offset_val", "without X_val")
        if X_val is not None and groups is not None:
            without_effect("groups", "with X_val, which takes the place of the folds")
        if X_val is not None and not (isinstance(self.cv, Integral) and self.cv == Tuned.cv):
            without_effect("cv", "with X_val, which takes the place of the folds")
        if self.linkage is not None and self.components is not None:
            without_effect("linkage", "where components gives the clusters")

    def _search(
        self,
        training: Training,
        splits: Splits,
        validation: Validation,
        workers: Workers,
        progress: Progress = lambda _what, _share: None,
    ) -> tuple[Folds, SearchResult]:
        n_folds = sum(1 for _, test in splits if training.outcome.weights[test].any()) or 1
        plan = planning.plan_search(self, training, n_folds)
        training = self._with_scaling(training, n_folds)
        if validation[0] is not None:
            folds = self._validation_fold(training, *validation)
        else:
            folds = cross_validation_folds(training.problem(), training.outcome, splits, workers)
        checkpoint = self._checkpoint(training, folds, plan)
        return folds, search(folds, plan, workers, progress, checkpoint)

    def _allowing_for_levels(
        self,
        first: tuple[Folds, SearchResult],
        training: Training,
        groups: ArrayLike,
        splits: Splits,
        workers: Workers,
        progress: Progress,
    ) -> tuple[Folds, SearchResult]:
        """Give the first search or, if the groups' levels swamped it, one within the groups."""
        # A joint model takes out the levels itself, for all its searches alike.
        if self._refits_folds or not self.fit_intercept or search_lead(*first) >= CLEAR_LEAD:
            return first
        is_covariate = training.settings.penalty_factor == 0
        covariates = dense_columns(training.X, np.flatnonzero(is_covariate))
        outcome = without_levels(self._family(), training.outcome, covariates, np.asarray(groups))
        if outcome is None:
            return first
        searcher = copy(self)
        searcher.checkpoint = None  # it holds the first search
        within = replace(training, outcome=outcome)
        folds, result = searcher._search(within, splits, (None, None, None), workers, progress)
        if not is_better_within(search_lead(*first), search_lead(folds, result)):
            return first
        if not self._is_trial:
            note_fit_within_groups()
        # A new group's level is unknown, so the intervals stay as wide.
        return folds, replace(result, residuals=first[1].residuals)

    def _plain_ridge(self) -> Self:
        """The judge of preprocessing. It is quick, and has one setting to be lucky with."""
        ridge = copy(self)
        unset = "threshold", "components", "max_features", "alpha_min_ratio", "checkpoint"
        ridge.__dict__.update(dict.fromkeys([*unset, "scoring"]), n_components=1, l1_ratios=0.0)
        ridge.__dict__.update(recombine="none", select="min", alphas=_RIDGE_ALPHAS)
        ridge._refits_folds = False
        return ridge

    def _with_scaling(self, training: Training, n_folds: int) -> Training:
        """Scaled to unit variance, rare alleles would have too much say."""
        is_free = self.standardize == "auto" and planning.is_open_search(self, n_folds)
        is_used = training.matrix.varies & (training.settings.penalty_factor > 0)
        if not (is_free and planning.are_marker_calls(training.ranges, training.markers, is_used)):
            return training
        is_narrow = (
            lacks_carriers(training.ranges.with_dosages_as_calls()) & ~training.markers.known
        )
        names = self._names_of(is_narrow & is_used)
        if names.size and not self._is_trial:
            _log.warning(
                "Columns that count for little, as they are taken for dosages and vary by less "
                "than a quarter of an allele: %s (%s). If one is a measurement, add %s.",
                *(f"{names.size:,}", examples(names.tolist()), setting("standardize", True)),
            )
        return replace(training, settings=replace(training.settings, standardize=False))

    def _names_of(self, is_meant: Array) -> Array:
        return getattr(self, "feature_names_in_", np.arange(is_meant.size))[is_meant]

    def _splits(self, training: Training, groups: ArrayLike | None) -> Splits:
        X, family = training.X, training.settings.family
        together = inputs.row_groups(groups, X)
        return tuning_folds(self.cv, X, training.outcome, family, together, self.random_state)

    def _validation_fold(
        self,
        training: Training,
        X: MatrixLike | None,
        y: ArrayLike | None,
        offset: ArrayLike | None,
    ) -> Folds:
        X = inputs.checked_matrix(self, X, self.impute)
        if isinstance(X, Features) and (X.names, X.variants) != (
            getattr(training.X, "names", None),
            getattr(training.X, "variants", None),
        ):
            raise ValueError("X_val has other features than X. Take both from one set of files.")
        X = preprocess.applied(training.preprocessing, X)
        outcome = self._outcome(y, X.shape[0], None, offset, reset=False)
        means = training.matrix.mean + training.design.origin
        design = inputs.design_of(
            X, outcome.weights, getattr(training.design, "means", means), training.budget.copy_bytes
        )
        return validation_fold(
            training.settings, training.matrix, training.outcome, design, outcome
        )

    def _checkpoint(self, training: Training, folds: Folds, plan: Plan) -> Checkpoint | None:
        if self.checkpoint is None:
            return None
        # The folds, the per-feature settings and a scorer are compared by what they amount to.
        apart = (
            *EXECUTION_SETTINGS,
            "cv",
            "random_state",
            "penalty_factor",
            "components",
            "alphas",
            "scoring",
        )
        settings: list[object] = [
            type(self).__name__,
            training.settings.penalty_factor,
            plan.cuts.labels,
            plan.alphas,
            plan.l1_ratios,
        ]
        settings += [pair for pair in self.get_params(deep=False).items() if pair[0] not in apart]
        if plan.scorer is not None:
            settings += trial_scores(plan.scorer, folds)
        settings += [tree.pairs for tree in plan.cuts.linkages if isinstance(tree, FeatureTree)]
        return Checkpoint(self.checkpoint, folds, [*settings, *vars(training.outcome).values()])

    def _keep_choice(self, result: SearchResult) -> None:
        table, best = result.table, result.best
        if self._scorer() is None:
            table = {name: column for name, column in table.items() if not name.endswith("score")}
        self.cv_results_, self.best_index_ = table, best
        self.alpha_, self.l1_ratio_ = float(table["alpha"][best]), float(table["l1_ratio"][best])
        self.recombine_ = str(table["recombine"][best])
        self.linkage_, self.threshold_ = result.cut.linkage, result.cut.threshold
        self.cv_error_ = result.error
        residuals = result.residuals
        self._residual_sizes = None if residuals is None else np.sort(np.abs(residuals))
        self.elastic_net_cv_error_ = result.elastic_net_error

    def _keep_panel(self, problem: Problem, result: SearchResult) -> None:
        if result.panel_sizes is None:
            for name in "panel_sizes_", "stand_ins_":
                self.__dict__.pop(name, None)
            return
        is_used, names = np.atleast_2d(self.coef_).any(axis=0), np.array(self._schema.names)
        used, others = (np.flatnonzero(problem.penalised & each) for each in (is_used, ~is_used))
        features, stand_ins, correlations = find_stand_ins(problem.centred, used, others)
        self.panel_sizes_ = result.panel_sizes
        self.stand_ins_ = {
            "feature": names[features],
            "stand_in": names[stand_ins],
            "correlation": correlations,
        }
