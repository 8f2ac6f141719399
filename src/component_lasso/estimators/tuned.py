"""A fit whose settings are chosen by cross-validation, or on a validation set."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.blend.fitting import Blended, fit_blend
from component_lasso.blend.kernel_ridge import KernelData
from component_lasso.clustering.tree import FeatureTree
from component_lasso.design.arrays import design_of
from component_lasso.estimators import fit_warnings, inputs, markers, preprocess, search_settings
from component_lasso.estimators.base import Base
from component_lasso.estimators.scoring import scorer_of
from component_lasso.estimators.training import ALONE, Context, FitArguments, PreparedData
from component_lasso.families.outcome import Outcome
from component_lasso.features.columns import dense_columns
from component_lasso.features.named import Features, MatrixLike
from component_lasso.runtime.arrays import Seed
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.messages import warn_without_effect
from component_lasso.runtime.progress import Progress, progress_bar
from component_lasso.runtime.workers import Workers
from component_lasso.search.budget import FitSize
from component_lasso.search.checkpoint import Checkpoint
from component_lasso.search.folds import (
    Folds,
    Splits,
    cross_validation_folds,
    tuning_folds,
    validation_fold,
)
from component_lasso.search.group_levels import (
    Attempt,
    note_fit_within_groups,
    search_lead,
    searched_within_groups,
)
from component_lasso.search.panel import find_stand_ins
from component_lasso.search.policy import CandidateGrid, Cuts, Policy, Scorer, SelectionRule
from component_lasso.search.tuning import SearchResult, search

# Plain ridge is the judge of preprocessing. It is quick, and has one setting to be lucky with.
_PLAIN_RIDGE = Policy(
    grid=CandidateGrid(
        cuts=Cuts(linkages=["average"], counts=[1]),
        l1_ratios=[0.0],
        alphas=40,
        recombinations=["none"],
    ),
    choice=SelectionRule(model="least_error"),
)


class Tuning(NamedTuple):
    """All that a tuned fit found, for a larger analysis to read."""

    result: SearchResult
    splits: Splits


def validation_set(
    X: MatrixLike | None, y: ArrayLike | None, offset: ArrayLike | None = None
) -> FitArguments | None:
    """Check that the arguments for a validation set go together."""
    if X is not None and y is not None:
        return FitArguments(X, y, offset=offset)
    if X is not None or y is not None:
        raise ValueError("X_val and y_val go together. Give both, or neither.")
    if offset is not None:
        warn_without_effect("offset_val", "without X_val")
    return None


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
        For counts, "log" or "log_counts"; for spectra, any of "snv", "msc", "smooth", "derivative1"
        and "derivative2"; or "auto" to let the folds choose, or a blend weigh them. Filters take a
        window and a degree, as in "derivative2:15:3".
    tol : float, default=1e-4
        The largest violation of the KKT conditions in the folds, relative to the spread of y.
        A single chosen model is solved to 1e-9 or better.
    alphas : int or array-like, optional
        The number of penalties, or the penalties. By default 21, or 100 with a named `recombine`
        or a validation set.
    alpha_min_ratio : float, optional
        The smallest alpha over the largest. By default the grid goes on while the error falls.
    l1_ratios : float or list of float, optional
        By default 0.05, 0.5 and 1, and ridge where it is affordable and `recombine` is "auto".
    linkage : str, FeatureTree or a list of them, optional
        Any of "average", "single", "complete" and "ward", or trees from `cluster_features`.
        The default is "average", and an average or a blend adds "ward".
    recombine : {"auto", "nnls", "crossfit", "none"}, default="auto"
        How the components are weighted. "nnls" is the paper's way, and "crossfit" takes the weights
        from out-of-fold predictions. Under "auto" these and the plain elastic net compete.
    select : {"min", "1se", "average", "blend"}, default="min"
        One candidate, the simplest within one standard error of it, or a weighted average of all,
        which predicts better but is dense. The one candidate is that nearest to the average or,
        with a named `recombine`, that of least error. "blend" recombines the average with Gaussian
        kernel ridge fits. It predicts best, but has no `coef_`, and holds training samples.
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
    major_effects_ : bool
        Whether the chosen candidate is a few large effects beside a ridge background, as in
        `find_signals`. The other chosen settings are then those of that background.
    linkage_ : str or None
        The linkage of the chosen tree, if there is one.
    threshold_ : float or None
        The correlation at which the tree was cut, if it was cut by one.
    standardize_ : bool
        Whether the columns were scaled.
    cv_results_ : dict of ndarray
        One row a candidate, ready for a DataFrame. The columns are `recombine`, `linkage`,
        `n_components`, `threshold`, `l1_ratio`, `alpha`, `n_nonzero`, `converged`, `major_effects`,
        `mean_error`, `std_error` (a standard error), `split0_error` and so on, and `weight` in the
        model. With `scoring`, there are the same for `score`.
    best_index_ : int
        The chosen row of `cv_results_`.
    cv_error_ : float
        The chosen candidate's error. It is optimistic: take accuracy from `compare`.
    elastic_net_cv_error_ : float
        The best plain elastic net's error on the same folds, or NaN if 1 is not among the cuts.
    blend_ : dict of ndarray
        For a blend, its members: `fit` ("average", "ridge" or "kernel"), `preprocess`, `weight`,
        `share` and `mean_error`. `cv_error_` is then the blend's, and the search's other
        attributes are those of its linear average.
    nonlinear_share_ : float
        For a blend, the kernels' share. A member's is its weight times the spread that it predicts.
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
        samples = FitArguments(X, y, sample_weight, groups=groups)
        self._fit(samples, validation=validation_set(X_val, y_val))
        return self

    def _fit(
        self,
        samples: FitArguments,
        context: Context = ALONE,
        *,
        validation: FitArguments | None = None,
    ) -> Tuning:
        self._warn_of_idle_settings(samples, validation)
        with self._workers() as workers, progress_bar(self.verbose) as progress:
            chooses_steps = preprocess.is_auto(self.preprocess)
            training = self._training(samples, workers, context, [] if chooses_steps else None)
            X = training.X
            outcome = training.outcome
            family = training.objective.family
            splits: Splits = []
            if validation is None:
                groups = inputs.row_groups(samples.groups, X)
                splits = tuning_folds(self.cv, X, outcome, family, groups, self.random_state)
            n_folds = sum(1 for _, test in splits if outcome.weights[test].any()) or 1
            size = replace(training.size, n_folds=n_folds)
            if chooses_steps:
                training = self._best_preprocessed(
                    samples, training, validation or splits, workers, context, progress
                )
            scorer = self._scorer((validation or samples).X)
            policy = replace(
                search_settings.policy_of(
                    self._search_settings(), size, training.budget, family, scorer
                ),
                refits_folds=context.refits_folds,
                refits_baselines=context.refits_baselines,
            )
            training = self._allowing_for_markers(training, n_folds, context)
            folds = self._folds(training, validation or splits, workers)
            checkpoint = None
            if self.checkpoint is not None:
                checkpoint = Checkpoint(self.checkpoint, folds, policy, [outcome])
            result = search(
                folds,
                policy,
                workers,
                progress=progress,
                checkpoint=checkpoint,
                trees=context.trees,
            )
            residuals = None
            searched = training
            # A joint model takes out the groups' levels itself, for all its searches alike.
            if splits and not policy.refits_folds:
                search_again = partial(
                    search, policy=policy, workers=workers, progress=progress, trees=context.trees
                )
                if second := self._within_groups(
                    training, samples, splits, result, search_again, workers
                ):
                    if not context.is_only_scored:
                        note_fit_within_groups()
                    # A new group's level is unknown, so the intervals stay as wide.
                    residuals = result.residuals
                    searched, result = second
            blended = None
            if self.select == "blend":
                held_out = validation or splits
                blended = self._blended(searched, result, held_out, workers, context, progress)
                result = replace(result, error=blended.error, residuals=blended.residuals)
            if residuals is not None:
                result = replace(result, residuals=residuals)
            self._store_fit(
                training,
                problem=result.folds.whole,
                cut=result.cut,
                solution=result.solution,
                context=context,
                blended=blended,
            )
            self._keep_search(result)
        self._warn_of_search(result, policy)
        return Tuning(result, splits)

    def _within_groups(
        self,
        training: PreparedData,
        samples: FitArguments,
        splits: Splits,
        first: SearchResult,
        search_folds: Callable[[Folds], SearchResult],
        workers: Workers,
    ) -> tuple[PreparedData, SearchResult] | None:
        """Give the data without the groups' levels, and their search, if that is the better one."""
        objective = training.objective
        if samples.groups is None or not objective.fit_intercept:
            return None

        def search_again(outcomes: list[Outcome]) -> Attempt[tuple[PreparedData, SearchResult]]:
            within = replace(training, outcome=outcomes[0])
            result = search_folds(self._folds(within, splits, workers))
            return Attempt((within, result), [search_lead(result)])

        return searched_within_groups(
            first=Attempt((training, first), [search_lead(first)]),
            search_again=search_again,
            family=objective.family,
            outcomes=[training.outcome],
            covariates=lambda: dense_columns(
                training.X, np.flatnonzero(objective.penalty_factor == 0)
            ),
            groups=np.asarray(samples.groups),
        )

    def _size_with_settings(self, size: FitSize, n_weighted_rows: int) -> FitSize:
        return search_settings.size_of_search(self._search_settings(), size, n_weighted_rows)

    def _search_settings(self) -> search_settings.SearchSettings:
        given = self.get_params(deep=False) | {"components": self._by_feature("components")}
        return search_settings.SearchSettings.among(given)

    def _scorer(self, X: MatrixLike) -> Scorer | None:
        return None

    def _warn_of_idle_settings(
        self, samples: FitArguments, validation: FitArguments | None
    ) -> None:
        if validation and samples.groups is not None:
            warn_without_effect("groups", "with X_val, which takes the place of the folds")
        if validation and not (isinstance(self.cv, Integral) and self.cv == Tuned.cv):
            warn_without_effect("cv", "with X_val, which takes the place of the folds")
        if self.linkage is not None and self.components is not None:
            warn_without_effect("linkage", "where components gives the clusters")

    def _best_preprocessed(
        self,
        samples: FitArguments,
        plain: PreparedData,
        held_out: FitArguments | Splits,
        workers: Workers,
        context: Context,
        progress: Progress,
    ) -> PreparedData:
        """Prepare the data with the chain of steps under which ridge has the least error."""
        factors = plain.objective.penalty_factor
        errors = []
        chains = preprocess.chains_to_try(plain.X, plain.kind, factors)
        for number, steps in enumerate(chains):
            progress("Choosing the preprocessing", number / len(chains))
            folds = self._folds(self._training(samples, workers, context, steps), held_out, workers)
            errors.append(search(folds, _PLAIN_RIDGE, workers).error)
        return self._training(samples, workers, context, chains[int(np.argmin(errors))])

    def _blended(
        self,
        training: PreparedData,
        average: SearchResult,
        held_out: FitArguments | Splits,
        workers: Workers,
        context: Context,
        progress: Progress,
    ) -> Blended:
        """Recombine the average with kernel fits and, under "auto", with each other chain."""
        raw = training.raw
        factors = training.objective.penalty_factor
        chains = [training.preprocessing]
        weights = training.outcome.weights
        if preprocess.is_auto(self.preprocess):
            others = preprocess.chains_beside(training.preprocessing, raw, training.kind, factors)
            chains += [
                preprocess.learn(steps, raw, training.kind, factors, weights) for steps in others
            ]
        data = self._kernel_data(training, held_out, has_steps=any(chains))
        if not context.is_only_scored:
            data.note_limits()
        return fit_blend(data, average.out_of_fold, chains, workers, progress)

    def _kernel_data(
        self, training: PreparedData, held_out: FitArguments | Splits, *, has_steps: bool
    ) -> KernelData:
        objective = training.objective
        rows = training.matrix.rows
        matrices = [training.raw]
        outcome = training.outcome
        if isinstance(held_out, FitArguments):  # its rows follow the training rows, as one fold
            matrices.append(inputs.checked_matrix(self, held_out.X, self.impute))
            outcome = outcome.followed_by(
                self._outcome(held_out, matrices[1].shape[0], reset=False)
            )
            held_out = [(rows, np.arange(len(training.outcome.y), len(outcome.y)))]
        is_usable = objective.penalty_factor > 0
        if not has_steps:  # a step reads even the columns that are constant
            is_usable &= training.matrix.varies & np.isfinite(objective.expected_deviation)
        return KernelData(
            matrices=matrices,
            outcome=outcome,
            training_rows=rows,
            splits=held_out,
            objective=objective,
            budget=training.budget,
            usable=np.flatnonzero(is_usable),
            needs_all=has_steps,
        )

    def _allowing_for_markers(
        self, training: PreparedData, n_folds: int, context: Context
    ) -> PreparedData:
        """Leave out markers that lack carriers, and by default leave marker calls unscaled."""
        names = getattr(self, "feature_names_in_", np.arange(training.X.shape[1]))
        warns = not context.is_only_scored
        training = markers.without_rare_markers(training, names, warns=warns)
        if self.standardize == "auto" and self._search_settings().is_automatic(n_folds):
            training = markers.unscaled_if_markers(training, names, warns=warns)
        return training

    def _folds(
        self, training: PreparedData, held_out: FitArguments | Splits, workers: Workers
    ) -> Folds:
        """Prepare the splits, or else a validation set, for a search."""
        if not isinstance(held_out, FitArguments):
            return cross_validation_folds(training.problem(), training.outcome, held_out, workers)
        X = inputs.checked_matrix(self, held_out.X, self.impute)
        if isinstance(X, Features) and (X.names, X.variants) != (
            getattr(training.X, "names", None),
            getattr(training.X, "variants", None),
        ):
            raise ValueError("X_val has other features than X. Take both from one set of files.")
        X = preprocess.applied(training.preprocessing, X)
        matrix = training.matrix
        outcome = self._outcome(held_out, X.shape[0], reset=False)
        means = getattr(matrix.design, "means", matrix.mean + matrix.design.origin)
        design = design_of(X, outcome.weights, means, training.budget.copy_bytes)
        return validation_fold(
            training.objective, training.budget, (matrix, training.outcome), (design, outcome)
        )

    def _keep_search(self, result: SearchResult) -> None:
        table = result.table
        best = result.best
        problem = result.folds.whole
        self.cv_results_ = table
        self.best_index_ = best
        self.alpha_ = float(table["alpha"][best])
        self.l1_ratio_ = float(table["l1_ratio"][best])
        self.recombine_ = str(table["recombine"][best])
        self.standardize_ = problem.objective.standardize
        self.major_effects_ = bool(table["major_effects"][best])
        self.linkage_ = result.cut.linkage
        self.threshold_ = result.cut.threshold
        self.cv_error_ = result.error
        self.elastic_net_cv_error_ = result.elastic_net_error
        self._residual_sizes = (
            None if result.residuals is None else np.sort(np.abs(result.residuals))
        )
        if result.panel_sizes is None:
            for name in "panel_sizes_", "stand_ins_":
                self.__dict__.pop(name, None)
            return
        is_used = np.atleast_2d(self.coef_).any(axis=0)
        names = np.array(self._schema.names)
        used, others = (np.flatnonzero(problem.penalised & each) for each in (is_used, ~is_used))
        features, stand_ins, correlations = find_stand_ins(problem.centred, used, others)
        self.panel_sizes_ = result.panel_sizes
        self.stand_ins_ = {
            "feature": names[features],
            "stand_in": names[stand_ins],
            "correlation": correlations,
        }

    def _warn_of_search(self, result: SearchResult, policy: Policy) -> None:
        failed = ~result.table["converged"]
        grid = policy.grid
        self._warn_unconverged(
            result.solution.kkt_violation,
            n_unconverged=int(failed.sum()),
            affects_cv_error=failed[result.best],
        )
        # Classes that reach the end of our own grid are separable: more would only add confidence.
        is_ours = (
            grid.adds_elastic_net and isinstance(grid.alphas, int) and not grid.alpha_min_ratio
        )
        if result.ends_grid and not (is_ours and self._family().most_classes):
            fit_warnings.warn_of_smallest_alpha(self.alpha_)


@dataclass(kw_only=True, eq=False, repr=False)
class Scored(Tuned):
    """A tuned estimator that can take a scorer.

    Parameters
    ----------
    scoring : str or callable, optional
        A scikit-learn scorer to choose by, in place of the deviance. It is called for every
        candidate and fold, which is slow on the default grid. A callable gets the held-out rows as
        X, and an estimator that can predict those rows but has no `coef_`.
    """

    scoring: str | Callable[..., float] | None = None

    def _scorer(self, X: MatrixLike) -> Scorer | None:
        return None if self.scoring is None else scorer_of(self, self.scoring, X)
