"""What every estimator shares: its parameters, the data going in, and the model coming out.

A fit has three parts. `_training` checks and prepares the data. The subclass's `_fit` then solves,
at given settings in fixed.py or by a search in tuned.py. `_store_fit` sets the fitted attributes.
What depends on the kind of outcome is left to regression.py, classification.py, counts.py and
survival.py.

A cut divides the features into components, which are clusters that are fitted apart. A blend is a
model that adds kernel ridge fits to a linear one, and a chain is a list of preprocessing steps.
"""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Self, cast

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from component_lasso.blend.fitting import Blended
from component_lasso.estimators import (
    fit_warnings,
    inputs,
    outcomes,
    parameters,
    preprocess,
    schemas,
)
from component_lasso.estimators.labelled import column_labels, in_feature_order, row_labels
from component_lasso.estimators.linear_predictor import linear_predictor
from component_lasso.estimators.markers import ranges_of
from component_lasso.estimators.training import STANDALONE, Context, FitArguments, PreparedData
from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.features.columns import find_markers
from component_lasso.features.kinds import kind_of
from component_lasso.features.named import CheckedMatrix, Features, MatrixLike
from component_lasso.models.alarms import warn_if_read_otherwise, warn_of_wild_counts
from component_lasso.models.fitted import check_takes_covariates
from component_lasso.models.footprint import novelty
from component_lasso.models.kernels import Blend
from component_lasso.models.matching import preprocessed
from component_lasso.models.spectra import checked_steps
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import parse_size
from component_lasso.runtime.workers import Client, Workers, address_of
from component_lasso.search.budget import FitSize, plan_memory
from component_lasso.search.method import Cut, Solution
from component_lasso.solvers.problem import Objective, Problem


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
        The largest violation of the KKT conditions, relative to y's standard deviation.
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

    # Without an annotation, these two do not become parameters.
    _blend = cast(Blend | None, None)  # the kernel fits, under select="blend"
    _column_labels = cast(Sequence[Any] | None, None)  # of the training X, whatever their type

    # What each kind of outcome defines.

    def _family(self) -> Family:
        """Give the family. A classifier knows it only once it has seen the training response."""
        raise NotImplementedError

    def _encoded_response(self, y: ArrayLike, *, reset: bool) -> Array:
        """Give y as the family takes it. With `reset`, it defines the classes or the strata."""
        return outcomes.numeric_response(y)

    def _decoded_response(self, response: Array) -> Any:
        """Turn a response from `_encoded_response` back into the form that `score` takes."""
        return response

    def _store_family_attributes(self, outcome: Outcome, predictors: Array) -> None:
        """Keep whatever else follows from the training rows' centred (rows, outputs) predictors."""

    # What `Fixed` and `Tuned` define.

    def _fit(self, samples: FitArguments, context: Context = STANDALONE) -> object:
        """Fit the model. Every public `fit` calls this, and so do larger analyses."""
        raise NotImplementedError

    def _size_with_settings(self, size: FitSize, n_weighted_rows: int) -> FitSize:
        """Add to the size of the data the folds, components and ridge that the settings ask for."""
        raise NotImplementedError

    # The data going in.

    def _workers(self) -> Workers:
        """Check `n_jobs` and `client`, and give the context in which to run tasks on them."""
        is_client = isinstance(self.client, str) or self._holds_connection()
        if self.client is not None and not is_client:
            raise ValueError(f"client must be a Dask client or its address, not {self.client!r}.")
        return Workers(parameters.thread_count(self.n_jobs), self.client)

    def _training(
        self,
        samples: FitArguments,
        workers: Workers,
        context: Context,
        steps: list[str] | None = None,
    ) -> PreparedData:
        """Check the data, divide the memory, preprocess, and standardise.

        Any `steps` are used instead of the parameter `preprocess`.
        """
        if self.max_memory is not None:
            parse_size(self.max_memory)  # to refuse a bad value before any work
        raw, outcome = self._checked_training_data(samples)
        factors = parameters.penalty_factors(self._by_feature("penalty_factor"), raw.shape[1])
        if steps is None:
            steps = checked_steps(self.preprocess)

        size = self._fit_size(raw, outcome, steps, context)
        budget = plan_memory(self.max_memory, size, workers.n_threads)
        workers.use_threads(budget.n_threads)

        names = self._feature_names()
        kind = context.kind or kind_of(raw, names)
        chain = preprocess.learn(steps, raw, kind, factors, outcome.weights)
        if chain and names:
            preprocess.note_untreated(chain, names, factors)
        X = preprocess.applied(chain, raw)

        matrix = inputs.standardized(X, outcome.weights, budget.copy_bytes)
        ranges = ranges_of(X, matrix, factors)
        expected_deviation = matrix.deviation
        if context.deviation is not None and chain is None:  # preprocessing changes the units
            expected_deviation = np.asarray(context.deviation)
        objective = self._objective(factors, expected_deviation)
        fit_warnings.warn_of_doubtful_values(outcome)
        self._has_offset = samples.offset is not None
        return PreparedData(
            raw=raw,
            X=X,
            preprocessing=chain,
            matrix=matrix,
            kind=kind,
            ranges=ranges,
            markers=find_markers(X, ranges),
            outcome=outcome,
            objective=objective,
            size=size,
            budget=budget,
        )

    def _checked_training_data(self, samples: FitArguments) -> tuple[CheckedMatrix, Outcome]:
        """Check X and the outcome, and remember their form, which new data must have too."""
        X = inputs.checked_matrix(self, samples.X, self.impute, reset=True)
        outcome = self._outcome(samples, X.shape[0], reset=True)
        self._family().check_training_rows(outcome, "y")
        self._column_labels = column_labels(samples.X)
        return X, outcome

    def _outcome(self, samples: FitArguments, n_rows: int, *, reset: bool) -> Outcome:
        """Check the response, weights and offset. `reset` is true for the training data."""
        if samples.y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y is None."
            )
        response = self._encoded_response(samples.y, reset=reset)
        family = self._family()
        return outcomes.checked_outcome(family, response, samples.weights, samples.offset, n_rows)

    def _feature_names(self) -> list[str] | None:
        return list(self.feature_names_in_) if hasattr(self, "feature_names_in_") else None

    def _by_feature(self, name: str) -> Any:
        """Give a setting that has a value for each feature, in the order of the training X."""
        return in_feature_order(name, getattr(self, name), self._column_labels)

    def _fit_size(
        self, X: CheckedMatrix, outcome: Outcome, steps: list[str], context: Context
    ) -> FitSize:
        """Gather all that the memory of this fit depends on."""
        size = replace(inputs.fit_size(X, steps), n_outputs=self._family().n_outputs)
        n_weighted_rows = max(int(np.count_nonzero(outcome.weights)), context.n_rows_of_model)
        return self._size_with_settings(size, n_weighted_rows)

    def _objective(self, factors: Array, expected_deviation: Array) -> Objective:
        """Check the settings that say what is minimised, and how closely.

        Both arrays are (features,): the penalty factors, and the standard deviations that the
        features are expected to have in new samples.
        """
        # Under "auto", a search may still turn scaling off if the features are genetic markers.
        standardize = self.standardize == "auto" or parameters.flag("standardize", self.standardize)
        return Objective(
            family=self._family(),
            penalty_factor=factors,
            standardize=standardize,
            fit_intercept=parameters.flag("fit_intercept", self.fit_intercept),
            positive=parameters.flag("positive", self.positive),
            expected_deviation=expected_deviation,
            tol=parameters.number("tol", self.tol, 0, 1, open_ends=True),
            max_iter=parameters.whole_number("max_iter", self.max_iter, 1),
        )

    # The model coming out.

    def _store_fit(
        self,
        training: PreparedData,
        *,
        problem: Problem,
        cut: Cut,
        solution: Solution,
        context: Context,
        blended: Blended | None = None,
    ) -> None:
        """Set the fitted attributes that all estimators have, from the `solution` of `problem`."""
        matrix = problem.centred
        covariates = np.flatnonzero(training.objective.penalty_factor == 0)
        coef, intercept = problem.on_original_scale(solution.coef)
        if blended:
            coef, intercept = blended.linear_part(coef, intercept, covariates)
        kernel_predictors = blended.fitted if blended else 0
        predictors = matrix.combination(coef) + kernel_predictors

        self._store_components(cut, solution)
        self._store_training_summary(training, problem, predictors, context)

        if not problem.family.has_intercept:
            # Risk is measured from the average training row, which keeps its exponential in range.
            intercept = -coef @ self._schema.means
        self._set_terms(coef, intercept, blended.blend if blended else None)

        if blended:  # kernels fit the training rows too well for a baseline hazard of new ones
            _replace_by_out_of_fold(predictors, matrix.rows, blended)
        self._store_family_attributes(training.outcome.take(matrix.rows), predictors)

        if problem.null.is_separated:
            fit_warnings.warn_of_separation(coef, covariates, matrix.deviation, self._schema.names)

    def _store_components(self, cut: Cut, solution: Solution) -> None:
        self.labels_ = cut.labels
        self.n_components_ = cut.n_components
        self.component_weights_ = solution.weights.copy()
        self.n_iter_ = max(solution.sweeps, 1)

    def _store_training_summary(
        self, training: PreparedData, problem: Problem, predictors: Array, context: Context
    ) -> None:
        """Keep what new data are checked against. `predictors` is (weighted rows, outputs)."""
        matrix = problem.centred
        self.feature_scales_ = matrix.deviation
        self._schema = schemas.training_schema(training, matrix, self._feature_names(), predictors)
        self._footprint = None  # where the training samples lie, for `novelty`
        if not context.is_only_scored:
            self._footprint = schemas.training_footprint(training, problem, self._schema)
        self._origin = schemas.training_origin(training.raw)  # how the files were read

    def _set_terms(self, coef: Array, intercept: Array, blend: Blend | None = None) -> None:
        """Keep the (outputs, features) coefficients and the (outputs,) intercepts.

        In a blend they are only a part of the model, so they do not become public attributes.
        """
        self._forget("coef_", "intercept_", "blend_", "nonlinear_share_")
        self._blend = blend
        self._linear_part = (coef, intercept)
        if blend:
            self.blend_ = blend.members
            self.nonlinear_share_ = blend.nonlinear_share
            return
        # In scikit-learn, a classifier keeps the axis of outputs even if there is only one.
        is_flat = len(coef) == 1 and not hasattr(self, "classes_")
        self.coef_: Array = coef[0] if is_flat else coef
        self.intercept_: Any = float(intercept[0]) if is_flat else intercept

    def _forget(self, *attributes: str) -> None:
        """Remove any of these attributes that an earlier fit has left."""
        for name in attributes:
            self.__dict__.pop(name, None)

    def _warn_unconverged(
        self, violation: float, *, n_unconverged: int = 0, affects_cv_error: bool = False
    ) -> None:
        """Call `warn_if_unconverged` with the limits that this estimator sets for the solver."""
        fit_warnings.warn_if_unconverged(
            violation,
            n_unconverged=n_unconverged,
            affects_cv_error=affects_cv_error,
            max_iter=self.max_iter,
            tol=self.tol,
        )

    # Using the fitted model.

    def _terms(self) -> tuple[Array, Array]:
        """Give the coefficients, as (outputs, features), and intercepts, without any kernels."""
        if self._blend:
            return self._linear_part
        return np.atleast_2d(self.coef_), np.atleast_1d(self.intercept_)

    def _linear_predictor(self, X: MatrixLike) -> Array:
        """Check new samples, and give their linear predictor as (rows, outputs)."""
        raw = self._checked_new_data(X)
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
        prepared = self._preprocessed_new_data(X)
        return novelty(self._schema, self._footprint, prepared)

    def _preprocessed_new_data(self, X: MatrixLike) -> CheckedMatrix:
        raw = self._checked_new_data(X)
        return preprocessed(self._schema, raw)

    def _checked_new_data(self, X: MatrixLike) -> CheckedMatrix:
        check_is_fitted(self)
        return inputs.checked_matrix(self, X, self.impute)

    @property
    def preprocess_(self) -> list[str]:
        """The preprocessing steps that `predict` applies."""
        chain = self._schema.preprocessing
        return list(chain.steps) if chain else []

    if not TYPE_CHECKING:  # a type checker would then accept any attribute

        def __getattr__(self, name: str) -> Any:
            """Explain why a blend lacks the attributes of a linear model."""
            if name in ("coef_", "intercept_") and self._blend:
                raise AttributeError(
                    f"A blend is not linear, so it has no {name}. Use predict, or fit with "
                    "select='average' for coefficients."
                )
            return object.__getattribute__(self, name)

    # scikit-learn's protocols.

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "coef_") or self._blend is not None

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        tags.input_tags.allow_nan = self.impute is not None
        tags.target_tags.required = True
        return tags

    def __sklearn_clone__(self) -> Self:
        if self._holds_connection():
            return copy(self).__sklearn_clone__()  # the copy has its address, by `__getstate__`
        return super().__sklearn_clone__()

    def __getstate__(self) -> dict[str, Any]:
        state = dict(super().__getstate__())
        if self._holds_connection():
            state["client"] = address_of(self.client)
        return state

    def _holds_connection(self) -> bool:
        """Say whether `client` is a Dask client, which can be neither copied nor pickled."""
        return hasattr(self.client, "scatter")


def _replace_by_out_of_fold(predictors: Array, rows: Array, blended: Blended) -> None:
    """Overwrite the (rows, outputs) predictors with a blend's out-of-fold ones, where it has any.

    `rows` holds their row numbers in X, rising.
    """
    held_out_rows, out_of_fold = blended.unseen
    is_training_row = np.isin(held_out_rows, rows)  # those of a validation set are not
    positions = rows.searchsorted(held_out_rows[is_training_row])
    predictors[positions] = out_of_fold[is_training_row]
