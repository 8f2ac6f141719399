"""What every estimator shares: its parameters, the data going in, and the model coming out."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from itertools import compress
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from component_lasso.blend.fitting import Blended
from component_lasso.clustering.tree import FeatureTree
from component_lasso.design.standardized import Standardized
from component_lasso.estimators import inputs, outcomes, parameters, preprocess
from component_lasso.estimators.labelled import column_labels, in_feature_order, row_labels
from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.features.columns import Markers, find_markers
from component_lasso.features.kinds import FeatureKind, kind_of
from component_lasso.features.named import Checked, Features, MatrixLike, names_alleles
from component_lasso.features.ranges import Ranges
from component_lasso.models.alarms import warn_if_read_otherwise, warn_of_wild_counts
from component_lasso.models.fitted import Origin, check_takes_covariates
from component_lasso.models.footprint import footprint_of, novelty
from component_lasso.models.kernels import Blend
from component_lasso.models.matching import linear_predictor, preprocessed
from component_lasso.models.spectra import Preprocessing, checked_steps
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import Budget, parse_size
from component_lasso.runtime.messages import warn
from component_lasso.runtime.warning_classes import FitWarning
from component_lasso.runtime.wording import on_command_line
from component_lasso.runtime.workers import Client, Workers, address_of
from component_lasso.search.budget import FitSize, plan_memory
from component_lasso.search.method import Cut, Solution
from component_lasso.solvers.problem import Objective, Problem


@dataclass(frozen=True)
class FitArguments:
    """The arguments of `fit` that have one entry a row, as the user gave them."""

    X: MatrixLike
    y: ArrayLike
    weights: ArrayLike | None = None
    offset: ArrayLike | None = None
    groups: ArrayLike | None = None


@dataclass(frozen=True, kw_only=True)
class Context:
    """How a fit stands within a larger analysis, such as a comparison or a joint model."""

    is_only_scored: bool = False  # it is only scored, so it gives no notes and keeps no footprint
    kind: FeatureKind | None = None  # of the features, if it was decided on all the rows
    deviation: Array | None = None  # that the features will meet, if it is known to be wider
    trees: dict[str, FeatureTree] | None = None  # shared by the fits to these same rows
    refits_folds: bool = False  # these two are as for `Policy`
    refits_baselines: bool = False


ALONE = Context()


@dataclass(frozen=True, kw_only=True)
class PreparedData:
    """Checked data, with the settings that do not vary in a search."""

    raw: Checked
    X: Checked  # after any preprocessing
    kind: FeatureKind
    matrix: Standardized  # over the rows that have weight
    ranges: Ranges
    markers: Markers
    outcome: Outcome
    objective: Objective
    size: FitSize
    budget: Budget
    preprocessing: Preprocessing | None

    def problem(self) -> Problem:
        return Problem(
            self.objective, self.budget, self.matrix, self.outcome.take(self.matrix.rows)
        )


def are_marker_calls(ranges: Ranges, markers: Markers, is_used: Array) -> bool:
    """Say whether all the features in use count alleles, and so share a unit."""
    are_calls = ranges.with_dosages_as_calls().calls is not None
    return are_calls and bool(np.all(markers.possible[is_used]))


def ranges_of(X: Checked, matrix: Standardized, factors: Array) -> Ranges:
    """Measure each feature's lowest and highest value, and whether they are genotype calls."""
    are_variants = isinstance(X, Features) and all(
        map(names_alleles, compress(X.variants, factors))
    )
    return Ranges.of(*matrix.design.extremes(matrix.rows), factors > 0, are_variants)


@dataclass(kw_only=True, eq=False, repr=False)
class Base(BaseEstimator):
    """What all estimators share. Each class describes the parameters that it declares.

    Parameters
    ----------
    n_components : int, optional
        Cut the tree into this many components. It is 8 if no cut is given.
    threshold : float, optional
        Cut the tree at this absolute correlation instead.
    components : array-like of shape (n_features,), optional
        Use these labels as the components, and build no tree. A Series is matched to X by name.
    penalty_factor : array-like of shape (n_features,), optional
        Multiplies each feature's penalty, as given. 0 marks an unpenalised covariate. A Series is
        matched to X by name.
    standardize : bool, default=True
        Whether to penalise the coefficients of the columns as scaled to unit variance.
    fit_intercept : bool, default=True
        Whether the model has an intercept.
    positive : bool, default=False
        Whether to keep the penalised coefficients non-negative.
    impute : {"mean"}, optional
        Let X hold NaN, which takes its column's training mean. `Features` always may.
    preprocess : str or list of str, optional
        For counts, "log", or "log_counts" to scale each sample to the training depth first. For
        spectra, any of "snv", "msc", "smooth", "derivative1" and "derivative2". The last three
        take a window and a degree, as in "derivative2:15:3". `predict` applies the same steps.
    tol : float, default=1e-9
        The largest violation of the KKT conditions, relative to the spread of y.
    max_iter : int, default=10000
        The most sweeps of coordinate descent for one component at one alpha.
    n_jobs : int, optional
        The number of threads. None is one, and -1 is one for each core.
    max_memory : int or str, optional
        A cap on the fit's memory, in bytes or as text such as "8GB".
    client : distributed.Client or str, optional
        A Dask client to run on, or its scheduler's address.

    Attributes
    ----------
    coef_ : ndarray of shape (n_features,)
        The coefficients, on the scale of X after any preprocessing.
    intercept_ : float
        The intercept.
    labels_ : ndarray of shape (n_features,)
        Each feature's component, or -1 for a constant column or a covariate.
    n_components_ : int
        The number of components.
    component_weights_ : ndarray of shape (n_components_,)
        Each component's non-negative weight, which `coef_` already includes.
    feature_scales_ : ndarray of shape (n_features,)
        The features' standard deviations.
    preprocess_ : list of str
        The preprocessing steps that `predict` applies.
    n_iter_ : int
        The most sweeps that a component took.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        The features' names, if X had any.

    References
    ----------
    .. [1] N. Hussami and R. Tibshirani (2013). A Component Lasso.
    """

    n_components: int | Sequence[int] | None = None
    threshold: float | Sequence[float] | None = None
    components: ArrayLike | None = None
    penalty_factor: ArrayLike | None = None
    standardize: bool | str = True
    fit_intercept: bool = True
    positive: bool = False
    impute: str | None = None
    preprocess: str | Sequence[str] | None = None
    tol: float = 1e-9
    max_iter: int = 10_000
    n_jobs: int | None = None
    max_memory: int | str | None = None
    client: Client | None = None

    _blend = cast(Blend | None, None)
    _column_labels = cast(Sequence[Any] | None, None)  # of the training X, whatever their type

    def _family(self) -> Family:
        """Give the family, once `_target` has seen the training response."""
        raise NotImplementedError

    def _target(self, y: ArrayLike, *, reset: bool) -> Array:
        """Give the response as the family takes it."""
        return outcomes.numeric_response(y)

    def _as_given(self, target: Array) -> Any:
        """Undo `_target`."""
        return target

    def _outcome(self, samples: FitArguments, n_rows: int, *, reset: bool) -> Outcome:
        """Check the response, weights and offset. `reset` lets them define the classes."""
        if samples.y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        response = self._target(samples.y, reset=reset)
        family = self._family()
        return outcomes.checked_outcome(family, response, samples.weights, samples.offset, n_rows)

    def _workers(self) -> Workers:
        if self.client is not None and not (
            isinstance(self.client, str) or hasattr(self.client, "scatter")
        ):
            raise ValueError(f"client must be a Dask client or its address, not {self.client!r}.")
        return Workers(parameters.thread_count(self.n_jobs), self.client)

    def _fit(self, samples: FitArguments, context: Context = ALONE) -> object:
        raise NotImplementedError

    def _training(
        self,
        samples: FitArguments,
        workers: Workers,
        context: Context,
        steps: list[str] | None = None,
    ) -> PreparedData:
        """Check and prepare the data. `steps` take the place of `preprocess`."""
        if self.max_memory is not None:
            parse_size(self.max_memory)
        X = inputs.checked_matrix(self, samples.X, self.impute, reset=True)
        outcome = self._outcome(samples, X.shape[0], reset=True)
        family = self._family()
        family.check_training_rows(outcome, "y")
        self._column_labels = column_labels(samples.X)
        factors = parameters.penalty_factors(self._by_feature("penalty_factor"), X.shape[1])
        steps = checked_steps(self.preprocess) if steps is None else steps
        size = replace(inputs.fit_size(X, steps), n_outputs=family.n_outputs)
        size = self._sized(size, int(np.count_nonzero(outcome.weights)))
        budget = plan_memory(self.max_memory, size, workers.n_threads)
        workers.use_threads(budget.n_threads)
        names = [*self.feature_names_in_] if hasattr(self, "feature_names_in_") else None
        kind = context.kind or kind_of(X, names)
        chain = preprocess.learn(steps, X, kind, factors, outcome.weights)
        if chain and names:
            preprocess.note_untreated(chain, names, factors)
        raw = X
        X = preprocess.applied(chain, X)
        matrix = inputs.standardized(X, outcome.weights, budget.copy_bytes)
        ranges = ranges_of(X, matrix, factors)
        is_own = chain is not None or context.deviation is None
        objective = Objective(
            family=family,
            penalty_factor=factors,
            standardize=self.standardize == "auto"
            or parameters.flag("standardize", self.standardize),
            fit_intercept=parameters.flag("fit_intercept", self.fit_intercept),
            positive=parameters.flag("positive", self.positive),
            expected_deviation=matrix.deviation if is_own else np.asarray(context.deviation),
            tol=parameters.number("tol", self.tol, 0, 1, open_ends=True),
            max_iter=parameters.whole_number("max_iter", self.max_iter, 1),
        )
        inputs.warn_of_doubtful_values(outcome)
        self._has_offset = samples.offset is not None
        return PreparedData(
            raw=raw,
            X=X,
            kind=kind,
            matrix=matrix,
            ranges=ranges,
            markers=find_markers(X, ranges),
            outcome=outcome,
            objective=objective,
            size=size,
            budget=budget,
            preprocessing=chain,
        )

    def _by_feature(self, name: str) -> Any:
        """Give a setting that has a value for each feature, in the order of the training X."""
        return in_feature_order(name, getattr(self, name), self._column_labels)

    def _sized(self, size: FitSize, n_weighted: int) -> FitSize:
        """Add the folds, components and ridge that the settings ask for."""
        raise NotImplementedError

    def _keep(
        self,
        training: PreparedData,
        problem: Problem,
        cut: Cut,
        solution: Solution,
        context: Context,
        blended: Blended | None = None,
    ) -> None:
        """Set the fitted attributes that all estimators have."""
        coef, intercept = problem.on_original_scale(solution.coef)
        covariates = np.flatnonzero(training.objective.penalty_factor == 0)
        if blended:
            coef, intercept = blended.linear_part(coef, intercept, covariates)
        self.labels_ = cut.labels
        self.n_components_ = cut.n_components
        self.component_weights_ = solution.weights.copy()
        self.n_iter_ = max(solution.sweeps, 1)
        matrix = problem.centred
        self.feature_scales_ = matrix.deviation
        predictors = matrix.combination(coef) + (blended.fitted if blended else 0)
        spread = np.sqrt(matrix.weights @ predictors**2).max()
        schema = inputs.schema_of(
            self, training.X, training.kind, matrix, training.ranges, float(spread)
        )
        self._schema = replace(schema, preprocessing=training.preprocessing)
        if problem.family.is_count:
            trained = training.outcome.take(matrix.rows)
            log_rates = np.log(trained.y[trained.y > 0]) - trained.offset[trained.y > 0]
            self._schema = replace(self._schema, largest_log_rate=float(log_rates.max()))
        if not problem.family.has_intercept:
            # Risk is measured from the average training row, which keeps its exponential in range.
            intercept = -coef @ schema.means
        self._set_terms(coef, intercept, blended.blend if blended else None)
        self._footprint = None
        if not context.is_only_scored:
            # A marker that never varied has a unit all the same, and tells of a stranger.
            are_calls = training.ranges.are_calls & (training.objective.penalty_factor > 0)
            features = np.flatnonzero(problem.penalised | are_calls)
            self._footprint = footprint_of(self._schema, training.X, matrix.rows, features)
        guesses = training.raw.guesses if isinstance(training.raw, Features) else ()
        self._origin = Origin(guesses=list(guesses)) if guesses else Origin()
        if blended:  # kernels fit their own rows too well for a baseline hazard that suits new ones
            rows, unseen = blended.unseen
            is_own = np.isin(rows, matrix.rows)
            predictors[matrix.rows.searchsorted(rows[is_own])] = unseen[is_own]
        self._after_fit(training.outcome.take(matrix.rows), predictors)
        if problem.null.is_separated:
            sizes = (
                np.abs(coef[:, covariates]).max(axis=0, initial=0)
                * self.feature_scales_[covariates]
            )
            name = self._schema.names[covariates[sizes.argmax()]]
            warn(
                "separated-covariates",
                "The covariates separate some rows, as a rare level with one outcome does, so "
                f"their coefficients have no finite value; the largest is {name}. Merge rare "
                "levels, or leave that covariate out.",
                category=FitWarning,
            )

    def _set_terms(self, coef: Array, intercept: Array, blend: Blend | None = None) -> None:
        """Keep (outputs, features) coefficients. A blend's are a part, so they stay private."""
        for name in "coef_", "intercept_", "blend_", "nonlinear_share_":
            self.__dict__.pop(name, None)
        self._blend = blend
        self._linear_part = (coef, intercept)
        if blend:
            self.blend_ = blend.members
            self.nonlinear_share_ = blend.nonlinear_share
            return
        is_flat = len(coef) == 1 and not hasattr(self, "classes_")
        self.coef_: Array = coef[0] if is_flat else coef
        self.intercept_: Any = float(intercept[0]) if is_flat else intercept

    def _terms(self) -> tuple[Array, Array]:
        """Give the coefficients, as (outputs, features), and intercepts, without any kernels."""
        if self._blend:
            return self._linear_part
        return np.atleast_2d(self.coef_), np.atleast_1d(self.intercept_)

    if not TYPE_CHECKING:  # which would then accept any attribute

        def __getattr__(self, name: str) -> Any:
            if name in ("coef_", "intercept_") and self._blend:
                raise AttributeError(
                    f"A blend is not linear, so it has no {name}. Use predict, or fit with "
                    "select='average' for coefficients."
                )
            return object.__getattribute__(self, name)

    def _after_fit(self, outcome: Outcome, predictors: Array) -> None:
        """Keep whatever else a family derives from the training rows' centred predictors."""

    def _linear_predictor(self, X: MatrixLike) -> Array:
        """Give the linear predictor, as (rows, outputs)."""
        raw = self._checked(X)
        check_takes_covariates(self._origin)
        if isinstance(raw, Features):
            warn_if_read_otherwise(self._schema.plan, raw.plan)
        coef, intercept = self._terms()
        predictor = linear_predictor(self._schema, coef, intercept, self._blend, raw, checks=True)
        if self._family().is_count:
            labels = row_labels(X)
            ids = range(len(predictor)) if labels is None else labels
            warn_of_wild_counts(self._schema, predictor, ids)
        return predictor

    def novelty(self, X: MatrixLike) -> Array:
        """Say how unlike the training samples each row is.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.

        Returns
        -------
        ndarray of shape (n_samples,)
            A distance over its limit. About one ordinary sample in a hundred is above 1.
        """
        prepared = self._prepared(X)
        return novelty(self._schema, self._footprint, prepared)

    def _prepared(self, X: MatrixLike) -> Checked:
        raw = self._checked(X)
        return preprocessed(self._schema, raw)

    def _checked(self, X: MatrixLike) -> Checked:
        check_is_fitted(self)
        return inputs.checked_matrix(self, X, self.impute)

    @property
    def preprocess_(self) -> list[str]:
        """The preprocessing steps that `predict` applies."""
        chain = self._schema.preprocessing
        return list(chain.steps) if chain else []

    def _warn_unconverged(
        self, violation: float, n_others: int = 0, chosen_in_folds: bool = False
    ) -> None:
        if violation <= 1 and not n_others:
            return
        if violation > 1:
            state = f"The chosen model is affected: its KKT violation is {violation:.3g} times "
            state += "the limit."
        elif chosen_in_folds:
            state = "The chosen model converged, but its cross-validation error is affected."
        else:
            state = "The chosen model is not affected."
        where = f" for {n_others} of the candidates" if n_others else ""
        message = f"The solver did not converge{where}. {state}"
        if not on_command_line():  # which has no flag for these
            message += f" Raise max_iter={self.max_iter} or tol={self.tol:g}, or use larger alphas."
        warn("not-converged", message, category=ConvergenceWarning)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_") or self._blend is not None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        tags.input_tags.allow_nan = self.impute is not None
        return tags

    def __sklearn_clone__(self) -> Self:
        if self.client is None or isinstance(self.client, str):
            return super().__sklearn_clone__()
        return copy(self).__sklearn_clone__()  # the copy has its address, by `__getstate__`

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        return (
            state | {"client": address_of(self.client)}
            if hasattr(self.client, "scatter")
            else state
        )
