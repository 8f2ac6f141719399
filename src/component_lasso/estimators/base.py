"""What every estimator shares: the data going in, and the linear model coming out."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils import Tags
from sklearn.utils.validation import check_array, check_is_fitted, column_or_1d

from component_lasso.clustering.tree import FeatureTree
from component_lasso.design.base import Design
from component_lasso.design.standardized import Standardized, lacks_carriers
from component_lasso.estimators import inputs, parameters, preprocess
from component_lasso.estimators.footprints import footprint_of
from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.features.columns import Markers, find_markers
from component_lasso.features.named import Checked, Features, MatrixLike, names_alleles
from component_lasso.features.ranges import Ranges
from component_lasso.models.fitted import Origin
from component_lasso.models.footprint import novelty
from component_lasso.models.matching import multiply, preprocessed
from component_lasso.models.spectra import Preprocessing, checked_steps
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import parse_size
from component_lasso.runtime.notes import FitWarning
from component_lasso.runtime.wording import on_command_line
from component_lasso.runtime.workers import Client, Workers, address_of
from component_lasso.search.budget import Budget, Demand, plan_memory
from component_lasso.search.cuts import Cut
from component_lasso.search.refit import Solution
from component_lasso.solvers.problem import Problem, Settings


@dataclass(frozen=True)
class Training:
    """Checked data, with the settings that do not vary in a search."""

    X: Checked  # after any preprocessing
    matrix: Standardized  # over the rows that have weight
    ranges: Ranges
    markers: Markers
    outcome: Outcome
    settings: Settings
    budget: Budget
    preprocessing: Preprocessing | None

    @property
    def design(self) -> Design:
        return self.matrix.design

    def problem(self) -> Problem:
        return Problem(self.settings, self.matrix, self.outcome.take(self.matrix.rows))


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
        Use these labels as the components, and build no tree.
    penalty_factor : array-like of shape (n_features,), optional
        Multiplies each feature's penalty, as given. 0 marks an unpenalised covariate.
    standardize : bool, default=True
        Whether to penalise the coefficients of the columns as scaled to unit variance.
    fit_intercept : bool, default=True
        Whether the model has an intercept.
    positive : bool, default=False
        Whether to keep the penalised coefficients non-negative.
    impute : {"mean"}, optional
        Let X hold NaN, which takes its column's training mean. `Features` always may.
    preprocess : str or list of str, optional
        For spectra, any of "snv", "msc", "smooth", "derivative1" and "derivative2". The last three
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

    # A trial is one of many fits to a study. It is only scored, and gives no notes on the data.
    _is_trial = False
    # The deviations that its features will meet, if they are known to be wider; and their names.
    _outer_deviation = cast(Array | None, None)
    _outer_names = cast(list[str] | None, None)
    # And the trees that it shares with other fits to the same part.
    _shared_trees = cast(dict[str, FeatureTree] | None, None)

    def _family(self) -> Family:
        """The family, once `_target` has seen the training response."""
        raise NotImplementedError

    def _target(self, y: ArrayLike, *, reset: bool) -> Array:
        """The response as the family takes it."""
        values = check_array(y, ensure_2d=False, dtype=float, input_name="y")
        return column_or_1d(values, warn=True)

    def _as_given(self, target: Array) -> Any:
        """The reverse of `_target`."""
        return target

    def _outcome(
        self,
        y: ArrayLike | None,
        n_rows: int,
        weights: ArrayLike | None,
        offset: ArrayLike | None,
        *,
        reset: bool,
    ) -> Outcome:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        target = self._target(y, reset=reset)
        self._family().check_response(target)
        if len(target) != n_rows:
            raise ValueError(
                f"X and y have inconsistent numbers of samples: {n_rows} and {len(target)}. "
                "Give one response for each row."
            )
        if offset is not None and not self._family().is_count:
            raise ValueError("offset belongs to family='poisson'. Leave it out.")
        shift = None if offset is None else inputs.per_row("offset", offset, n_rows)
        return Outcome.of(target, inputs.row_weights(weights, n_rows), shift)

    def _workers(self) -> Workers:
        if self.client is not None and not (
            isinstance(self.client, str) or hasattr(self.client, "scatter")
        ):
            raise ValueError(f"client must be a Dask client or its address, not {self.client!r}.")
        return Workers(parameters.thread_count(self.n_jobs), self.client)

    def _training(
        self,
        X: MatrixLike,
        y: ArrayLike,
        weights: ArrayLike | None,
        offset: ArrayLike | None,
        workers: Workers,
        has_ridge: bool,
        steps: list[str] | None = None,
    ) -> Training:
        """`steps` take the place of `preprocess`."""
        if self.max_memory is not None:
            parse_size(self.max_memory)
        X = inputs.checked_matrix(self, X, self.impute, reset=True)
        outcome = self._outcome(y, X.shape[0], weights, offset, reset=True)
        self._family().check_training_rows(outcome, "y")
        factors = parameters.penalty_factors(self.penalty_factor, X.shape[1])
        steps = checked_steps(self.preprocess) if steps is None else steps
        demand = inputs.demand_of(X, is_preprocessed=bool(steps))
        demand = replace(demand, n_outputs=self._family().n_outputs, needs_ridge=has_ridge)
        demand = self._with_cuts(demand, int(np.count_nonzero(outcome.weights)))
        budget = plan_memory(self.max_memory, demand, workers.n_threads)
        workers.use_threads(budget.n_threads)
        chain = preprocess.learn(steps, X, self._names(), factors, outcome.weights)
        X = preprocess.applied(chain, X)
        matrix = inputs.standardized(X, outcome.weights, budget.copy_bytes)
        ranges = ranges_of(X, matrix, factors)
        markers = find_markers(X, ranges)
        lacking = lacks_carriers(ranges) & markers.known & (factors > 0)
        settings = Settings(
            self._family(),
            factors,
            self.standardize == "auto" or parameters.flag("standardize", self.standardize),
            parameters.flag("fit_intercept", self.fit_intercept),
            parameters.flag("positive", self.positive),
            parameters.number("tol", self.tol, 0, 1, open_ends=True),
            parameters.whole_number("max_iter", self.max_iter, 1),
            budget.block_bytes,
            budget.stage_bytes,
            budget.n_threads,
            matrix.deviation if chain else self._expected_deviation(matrix, lacking),
        )
        inputs.warn_of_doubtful_values(outcome)
        self._has_offset = offset is not None
        return Training(X, matrix, ranges, markers, outcome, settings, budget, chain)

    def _with_cuts(self, demand: Demand, n_weighted: int) -> Demand:
        """With the folds and components that the settings ask for, as far as they are known."""
        return demand

    def _names(self) -> list[str] | None:
        names = getattr(self, "feature_names_in_", None)
        return self._outer_names if names is None else list(names)

    def _expected_deviation(self, matrix: Standardized, lacking: Array) -> Array:
        return matrix.deviation if self._outer_deviation is None else self._outer_deviation

    def _keep(self, training: Training, problem: Problem, cut: Cut, solution: Solution) -> None:
        coef, intercept = problem.on_original_scale(solution.departure)
        is_flat = not hasattr(self, "classes_")
        self.coef_: Array = coef[0] if is_flat else coef
        self.intercept_: Any = float(intercept[0]) if is_flat else intercept
        self.labels_, self.n_components_ = cut.labels, cut.n_components
        self.component_weights_, self.n_iter_ = solution.weights.copy(), max(solution.sweeps, 1)
        matrix = problem.centred
        self.feature_scales_ = matrix.deviation
        departures = matrix.combination(coef)
        spread = np.sqrt(matrix.weights @ departures**2).max()
        schema = inputs.schema_of(self, training.X, matrix, training.ranges, float(spread))
        self._schema = replace(schema, preprocessing=training.preprocessing)
        self._footprint = None
        if not self._is_trial:
            # A marker that never varied has a unit all the same, and tells of a stranger.
            are_calls = training.ranges.are_calls & (training.settings.penalty_factor > 0)
            features = np.flatnonzero(problem.penalised | are_calls)
            self._footprint = footprint_of(self._schema, training.X, matrix.rows, features)
        self._origin: Origin = {}  # kept for a model that is loaded and saved again
        self._after_fit(training.outcome.take(matrix.rows), departures)
        if problem.null.is_separated:
            covariates = np.flatnonzero(training.settings.penalty_factor == 0)
            sizes = (
                np.abs(coef[:, covariates]).max(axis=0, initial=0)
                * self.feature_scales_[covariates]
            )
            name = self._schema.names[covariates[sizes.argmax()]]
            warnings.warn(
                "The covariates separate some rows, as a rare level with one outcome does, so "
                f"their coefficients have no finite value; the largest is {name}. "
                "Merge rare levels, or leave that covariate out.",
                FitWarning,
                stacklevel=4,
            )

    def _after_fit(self, outcome: Outcome, departures: Array) -> None:
        """Anything more that a family derives from the training rows' centred predictors."""

    def _linear_predictor(self, X: MatrixLike) -> Array:
        """As (rows, outputs)."""
        X = inputs.filled(self._prepared(X), self._schema.means)
        return multiply(self._schema, np.atleast_2d(self.coef_), X, checks=True) + self.intercept_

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
        check_is_fitted(self, "coef_")
        checked = inputs.checked_matrix(self, X, self.impute)
        return preprocessed(self._schema, checked)

    @property
    def preprocess_(self) -> list[str]:
        """The preprocessing steps that `predict` applies."""
        chain = self._schema.preprocessing
        return list(chain.steps) if chain else []

    def _warn_unconverged(
        self, excess: float, n_others: int = 0, chosen_in_folds: bool = False
    ) -> None:
        if excess <= 1 and not n_others:
            return
        if excess > 1:
            state = (
                f"The chosen model is affected: its KKT violation is {excess:.3g} times the limit."
            )
        elif chosen_in_folds:
            state = "The chosen model converged, but its cross-validation error is affected."
        else:
            state = "The chosen model is not affected."
        where = f" for {n_others} of the candidates" if n_others else ""
        message = f"The solver did not converge{where}. {state}"
        if not on_command_line():  # which has no flag for these
            message += f" Raise max_iter={self.max_iter} or tol={self.tol:g}, or use larger alphas."
        warnings.warn(message, ConvergenceWarning, stacklevel=4)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = tags.target_tags.required = True
        tags.input_tags.allow_nan = self.impute is not None
        return tags

    def __sklearn_clone__(self) -> Self:
        if self.client is None or isinstance(self.client, str):
            return super().__sklearn_clone__()
        stand_in = object.__new__(type(self))
        stand_in.__dict__.update(self.__getstate__())
        return stand_in.__sklearn_clone__()

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        return (
            state | {"client": address_of(self.client)}
            if hasattr(self.client, "scatter")
            else state
        )
