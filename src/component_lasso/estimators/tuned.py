"""A fit whose settings are chosen by cross-validation, or on a validation set.

`Tuned._fit` lists the steps. The search itself is in search/tuning.py, and search_settings.py turns
the parameters into its `Policy`: which candidates to try, and how to choose among them.

A cut divides the features into components, which are clusters that are fitted apart. A candidate is
one cut, l1_ratio, alpha and way to weight the components. A chain is a list of preprocessing steps.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.blend.fitting import Blended, fit_blend
from component_lasso.clustering.tree import FeatureTree
from component_lasso.estimators import (
    blending,
    fit_warnings,
    inputs,
    markers,
    preprocess,
    search_settings,
)
from component_lasso.estimators.base import Base
from component_lasso.estimators.scoring import scorer_of
from component_lasso.estimators.training import STANDALONE, Context, FitArguments, PreparedData
from component_lasso.estimators.validation import (
    ValidationSet,
    check_same_features,
    validation_arguments,
)
from component_lasso.families.outcome import Outcome
from component_lasso.features.columns import dense_columns
from component_lasso.features.named import MatrixLike
from component_lasso.models.spectra import are_for_spectra
from component_lasso.runtime.arrays import Array, Seed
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
from component_lasso.solvers.problem import Problem

# Preprocessing is judged by plain ridge. That is quick, and with only one setting to tune, a chain
# of steps seldom wins by luck.
_PLAIN_RIDGE = Policy(
    grid=CandidateGrid(
        cuts=Cuts(linkages=["average"], counts=[1]),
        l1_ratios=[0.0],
        alphas=40,
        recombinations=["none"],
    ),
    choice=SelectionRule(model="least_error"),
    keeps_residuals=False,
)


class Tuning(NamedTuple):
    """All that a tuned fit found, for a larger analysis to read."""

    result: SearchResult
    splits: Splits  # empty if it was tuned on a validation set


@dataclass(frozen=True, kw_only=True)
class _TuningRun:
    """What the steps of one tuned fit share."""

    samples: FitArguments
    held_out: Splits | ValidationSet  # the rows on which candidates are judged
    n_folds: int  # that hold out any weight; 1 for a validation set
    context: Context
    workers: Workers
    progress: Progress

    @property
    def splits(self) -> Splits:
        """The training and test rows of each fold, or none with a validation set."""
        return [] if isinstance(self.held_out, ValidationSet) else self.held_out

    def folds(self, training: PreparedData) -> Folds:
        """Set up the solver's problem in each fold of these data."""
        if isinstance(self.held_out, ValidationSet):
            return self.held_out.as_fold(training)
        return cross_validation_folds(
            training.problem(), training.outcome, self.held_out, self.workers
        )

    def search(
        self, folds: Folds, policy: Policy, checkpoint: Checkpoint | None = None
    ) -> SearchResult:
        """Search these folds, with this fit's workers, progress bar and shared trees."""
        return search(
            folds,
            policy,
            self.workers,
            progress=self.progress,
            checkpoint=checkpoint,
            trees=self.context.trees,
        )


class _Searched(NamedTuple):
    """A finished search, and the data that it was run on."""

    training: PreparedData
    result: SearchResult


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
        does, unless they are all genotype calls and `recombine` is "auto".
    preprocess : str or list of str, optional
        For counts, "log" or "log_counts"; for spectra, any of "snv", "msc", "smooth", "derivative1"
        and "derivative2"; or "auto" to let the folds choose, or a blend weigh them. Filters take a
        window and a degree, as in "derivative2:15:3".
    tol : float, default=1e-4
        The largest violation of the KKT conditions in the folds, relative to y's standard
        deviation. A single chosen model is solved to 1e-9 or better.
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
        For a blend, the kernels' share. A member's is its weight times the standard deviation of
        its predictions.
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
        self._fit(samples, validation=validation_arguments(X_val, y_val))
        return self

    def _fit(
        self,
        samples: FitArguments,
        context: Context = STANDALONE,
        *,
        validation: FitArguments | None = None,
    ) -> Tuning:
        """Prepare the data, search, and store the chosen model."""
        self._warn_of_unused_settings(samples, validation)
        with self._workers() as workers, progress_bar(self.verbose) as progress:
            chooses_steps = preprocess.is_auto(self.preprocess)
            training = self._training(samples, workers, context, [] if chooses_steps else None)
            held_out = self._held_out_rows(training, samples, validation)
            run = _TuningRun(
                samples=samples,
                held_out=held_out,
                n_folds=_count_folds(held_out, training.outcome),
                context=context,
                workers=workers,
                progress=progress,
            )
            if chooses_steps:
                training = self._with_best_preprocessing(run, training)
            policy = self._policy(run, training, self._scorer((validation or samples).X))
            training = self._allowing_for_markers(training, run.n_folds, context)

            first = _Searched(training, self._search_with_checkpoint(run, training, policy))
            within_groups = _search_within_groups(run, first, policy)
            searched = within_groups or first
            result = searched.result

            blended = None
            if self.select == "blend":
                blended = self._blended(run, searched)
                result = replace(result, error=blended.error, residuals=blended.residuals)
            if within_groups and first.result.residuals is not None:
                # A new group's level is unknown, so prediction intervals stay as wide as they were.
                result = replace(result, residuals=first.result.residuals)

            self._store_fit(
                training,
                problem=result.folds.whole,
                cut=result.cut,
                solution=result.solution,
                context=context,
                blended=blended,
            )
            self._store_search(result)
        self._warn_of_search(result, policy)
        return Tuning(result, run.splits)

    # The steps of `_fit`, in order.

    def _warn_of_unused_settings(
        self, samples: FitArguments, validation: FitArguments | None
    ) -> None:
        if validation and samples.groups is not None:
            warn_without_effect("groups", "with X_val, which takes the place of the folds")
        has_default_cv = isinstance(self.cv, Integral) and self.cv == Tuned.cv
        if validation and not has_default_cv:
            warn_without_effect("cv", "with X_val, which takes the place of the folds")
        if self.linkage is not None and self.components is not None:
            warn_without_effect("linkage", "where components gives the clusters")

    def _held_out_rows(
        self, training: PreparedData, samples: FitArguments, validation: FitArguments | None
    ) -> Splits | ValidationSet:
        """Check the validation set or, without one, split the training rows into folds."""
        if validation is not None:
            X_val = inputs.checked_matrix(self, validation.X, self.impute)
            check_same_features(X_val, training.X)
            return ValidationSet(X_val, self._outcome(validation, X_val.shape[0], reset=False))
        groups = inputs.row_groups(samples.groups, training.X)
        family = training.objective.family
        return tuning_folds(
            self.cv, training.X, training.outcome, family, groups, self.random_state
        )

    def _with_best_preprocessing(self, run: _TuningRun, untreated: PreparedData) -> PreparedData:
        """Prepare the data anew, with the chain of steps under which ridge has the least error."""

        def prepared_with(steps: list[str]) -> PreparedData:
            return self._training(run.samples, run.workers, run.context, steps)

        factors = untreated.objective.penalty_factor
        chains = preprocess.chains_to_try(untreated.X, untreated.kind, factors)
        errors = []
        for number, steps in enumerate(chains):
            run.progress("Choosing the preprocessing", number / len(chains))
            folds = run.folds(prepared_with(steps))
            # Not `run.search`: these searches show no progress, and must share no trees.
            errors.append(search(folds, _PLAIN_RIDGE, run.workers).error)
        return prepared_with(chains[int(np.argmin(errors))])

    def _policy(self, run: _TuningRun, training: PreparedData, scorer: Scorer | None) -> Policy:
        """Decide what the search tries, how it chooses, and what else it must hand back."""
        size = replace(training.size, n_folds=run.n_folds)
        policy = search_settings.policy_of(
            self._search_settings(), size, training.budget, training.objective.family, scorer
        )
        # In a spectrum no one wavelength acts alone, though after a derivative one may seem to.
        steps = training.preprocessing.steps if training.preprocessing else []
        if training.kind.name == "spectra" or are_for_spectra(steps):
            policy = replace(policy, grid=replace(policy.grid, adds_major_effects=False))
        return replace(
            policy,
            # On spectra, a cut that lags at first can still halve the error.
            is_strict_with_cuts=policy.is_strict_with_cuts and training.kind.name == "markers",
            refits_folds=run.context.refits_folds,
            refits_baselines=run.context.refits_baselines,
            solves_closely=run.context.solves_closely,
            # Of the fits that the user never sees, only a joint model's, which are refitted in
            # the folds, need residuals.
            keeps_residuals=not run.context.is_only_scored or run.context.refits_folds,
        )

    def _allowing_for_markers(
        self, training: PreparedData, n_folds: int, context: Context
    ) -> PreparedData:
        """Leave out markers whose allele no sample carries, and by default scale no genotypes."""
        names = getattr(self, "feature_names_in_", np.arange(training.X.shape[1]))
        warns = not context.is_only_scored
        training = markers.without_rare_markers(training, names, warns=warns)
        if self.standardize == "auto" and self._search_settings().is_automatic(n_folds):
            training = markers.unscaled_if_markers(training, names, warns=warns)
        return training

    def _search_with_checkpoint(
        self, run: _TuningRun, training: PreparedData, policy: Policy
    ) -> SearchResult:
        """Run the main search, which resumes from the checkpoint file if there is one."""
        folds = run.folds(training)
        checkpoint = None
        if self.checkpoint is not None:
            checkpoint = Checkpoint(self.checkpoint, folds, policy, [training.outcome])
        return run.search(folds, policy, checkpoint)

    def _blended(self, run: _TuningRun, searched: _Searched) -> Blended:
        """Recombine the search's average with kernel fits, one set for each preprocessing."""
        training = searched.training
        chains = [training.preprocessing]
        if preprocess.is_auto(self.preprocess):
            chains += blending.other_chains(training)
        data = blending.kernel_data(training, run.held_out, is_preprocessed=any(chains))
        blended = fit_blend(data, searched.result.out_of_fold, chains, run.workers, run.progress)
        if not run.context.is_only_scored:
            data.note_limits(blended.n_landmarks)
        return blended

    def _store_search(self, result: SearchResult) -> None:
        """Set the attributes that describe the candidates, and the one that was chosen."""
        table = result.table
        best = result.best
        self.cv_results_ = table
        self.best_index_ = best
        self.alpha_ = float(table["alpha"][best])
        self.l1_ratio_ = float(table["l1_ratio"][best])
        self.recombine_ = str(table["recombine"][best])
        self.standardize_ = result.folds.whole.objective.standardize
        self.major_effects_ = bool(table["major_effects"][best])
        self.linkage_ = result.cut.linkage
        self.threshold_ = result.cut.threshold
        self.cv_error_ = result.error
        self.elastic_net_cv_error_ = result.elastic_net_error

        # Prediction intervals are quantiles of the held-out residuals' absolute values.
        self._residual_sizes = None
        if result.residuals is not None:
            self._residual_sizes = np.sort(np.abs(result.residuals))

        self._forget("panel_sizes_", "stand_ins_")
        if result.panel_sizes is not None:
            self.panel_sizes_ = result.panel_sizes
            self.stand_ins_ = self._stand_ins(result.folds.whole)

    def _stand_ins(self, problem: Problem) -> dict[str, Array]:
        """Tabulate the unused features that could replace each one that the model uses."""
        is_used = np.atleast_2d(self.coef_).any(axis=0)
        used = np.flatnonzero(problem.penalised & is_used)
        unused = np.flatnonzero(problem.penalised & ~is_used)
        features, stand_ins, correlations = find_stand_ins(problem.centred, used, unused)
        names = np.array(self._schema.names)
        return {
            "feature": names[features],
            "stand_in": names[stand_ins],
            "correlation": correlations,
        }

    def _warn_of_search(self, result: SearchResult, policy: Policy) -> None:
        """Warn of fits that did not converge, and of a best alpha at the end of the grid."""
        is_unconverged = ~result.table["converged"]
        self._warn_unconverged(
            result.solution.kkt_violation,
            n_unconverged=int(is_unconverged.sum()),
            affects_cv_error=is_unconverged[result.best],
        )
        grid = policy.grid
        is_default_grid = (  # only the automatic search adds the elastic net
            grid.adds_elastic_net and isinstance(grid.alphas, int) and not grid.alpha_min_ratio
        )
        # Classes that reach the end of that grid are separable. A smaller alpha would only make the
        # same predictions with more confidence.
        is_harmless = is_default_grid and self._family().max_classes
        if result.ends_grid and not is_harmless:
            fit_warnings.warn_of_smallest_alpha(self.alpha_)

    # The parameters, as the search reads them.

    def _search_settings(self) -> search_settings.SearchSettings:
        given = self.get_params(deep=False) | {"components": self._by_feature("components")}
        return search_settings.SearchSettings.among(given)

    def _size_with_settings(self, size: FitSize, n_weighted_rows: int) -> FitSize:
        return search_settings.size_of_search(self._search_settings(), size, n_weighted_rows)

    def _scorer(self, X: MatrixLike) -> Scorer | None:
        """Give the user's scorer for held-out rows of X, or None to choose by the deviance."""
        return None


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


def _count_folds(held_out: Splits | ValidationSet, outcome: Outcome) -> int:
    """Count the folds whose test rows have any weight, but at least one."""
    if isinstance(held_out, ValidationSet):
        return 1
    weighted_tests = [test for _, test in held_out if outcome.weights[test].any()]
    return max(len(weighted_tests), 1)


def _search_within_groups(run: _TuningRun, first: _Searched, policy: Policy) -> _Searched | None:
    """Search again without the groups' levels, if those may have swamped the first search.

    A group's level is its mean outcome, beyond what the covariates explain. Give the second search
    if it is the better one, and otherwise None.
    """
    training = first.training
    objective = training.objective
    if run.samples.groups is None or not run.splits or not objective.fit_intercept:
        return None
    if policy.refits_folds:  # a joint model of several traits removes the levels itself
        return None

    def search_again(outcomes: list[Outcome]) -> Attempt[_Searched]:
        without_levels = replace(training, outcome=outcomes[0])
        result = run.search(run.folds(without_levels), policy)
        return Attempt(_Searched(without_levels, result), [search_lead(result)])

    def covariate_columns() -> Array:
        return dense_columns(training.X, np.flatnonzero(objective.penalty_factor == 0))

    second = searched_within_groups(
        first=Attempt(first, [search_lead(first.result)]),
        search_again=search_again,
        family=objective.family,
        outcomes=[training.outcome],
        covariates=covariate_columns,
        groups=np.asarray(run.samples.groups),
    )
    if second and not run.context.is_only_scored:
        note_fit_within_groups()
    return second
