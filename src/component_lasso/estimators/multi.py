"""Several environments or traits in one model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import RegressorMixin, clone
from sklearn.metrics import r2_score
from sklearn.utils import Tags
from sklearn.utils.validation import check_array

from component_lasso.estimators import inputs
from component_lasso.estimators.docstrings import estimator
from component_lasso.estimators.labelled import aligned, column_labels, row_labels
from component_lasso.estimators.masks import masked_as_nan, refuse_masked
from component_lasso.estimators.regression import ComponentLassoCV
from component_lasso.estimators.training import Context, FitArguments
from component_lasso.estimators.tuned import Tuned
from component_lasso.families.gaussian import Gaussian
from component_lasso.families.outcome import Outcome
from component_lasso.features.columns import dense_columns
from component_lasso.features.named import MatrixLike
from component_lasso.models.environments import given_records
from component_lasso.models.intervals import half_width
from component_lasso.recombine import environments
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.progress import Progress, progress_bar
from component_lasso.runtime.wording import examples, setting
from component_lasso.search.group_levels import (
    Attempt,
    note_fit_within_groups,
    search_lead,
    searched_within_groups,
)

_FEWEST_RECORDS = 10
# These describe the features, and are the same as for the fit to the mean.
_SHARED = (
    "_column_labels",
    *("labels_", "n_components_", "component_weights_", "feature_scales_", "n_iter_"),
    *("n_features_in_", "feature_names_in_", "_footprint", "_origin", "_has_offset"),
)


@estimator(inherits_attributes=False)
class ComponentLassoMultiCV(RegressorMixin, Tuned):
    """One model for several environments or traits, which borrow from each other.

    A `ComponentLassoCV` is fitted to each column of Y and to their mean, on one tree and the same
    folds. Each column's model is a weighted sum of these.

    Parameters
    ----------
    fit_intercept : bool, default=True
        It must be True, since each environment has its own mean.
    max_features : None
        A joint model takes no limit on its features.

    Attributes
    ----------
    environments_ : ndarray of shape (n_environments,)
        The names of Y's columns, or their numbers, as text.
    coef_ : ndarray of shape (n_environments, n_features)
        The coefficients, on the scale of X after any preprocessing.
    intercept_ : ndarray of shape (n_environments,)
        The intercepts.
    environment_weights_ : ndarray of shape (n_environments, n_environments + 1)
        The non-negative weight of each environment's fit, and last of the mean's, in standard
        deviations. A fit that goes against an environment is turned over first.
    residual_covariance_ : ndarray of shape (n_environments, n_environments)
        The covariance of the held-out residuals, by which a line's records inform each other.
    n_records_ : ndarray of shape (n_environments,)
        The number of lines with a record in each environment.
    labels_ : ndarray of shape (n_features,)
        Each feature's component in the fit to the mean, or -1.
    n_components_ : int
        The number of components in that fit.
    component_weights_ : ndarray of shape (n_components_,)
        Their weights in that fit.
    n_iter_ : int
        The most sweeps that one of them took.
    feature_scales_ : ndarray of shape (n_features,)
        The features' standard deviations.
    preprocess_ : list of str
        The preprocessing steps that `predict` applies.
    n_features_in_ : int
        The number of features.
    feature_names_in_ : ndarray of shape (n_features,)
        The features' names, if X had any.

    Notes
    -----
    Each fit has the objective of `ComponentLassoCV` [1]_. An environment's weights come from
    non-negative least squares of its records on all the fits' out-of-fold predictions.

    Examples
    --------
    >>> import numpy as np
    >>> from component_lasso import ComponentLassoMultiCV
    >>> random = np.random.default_rng(0)
    >>> X = random.integers(0, 3, (60, 10))
    >>> Y = X[:, :3].sum(axis=1)[:, None] + random.normal(size=(60, 2))
    >>> Y[::4, 1] = np.nan
    >>> model = ComponentLassoMultiCV(n_components=2).fit(X[:50], Y[:50])
    >>> model.predict(X[50:], observed=Y[50:]).shape
    (10, 2)
    """

    def _family(self) -> Gaussian:
        return Gaussian()

    def fit(  # type: ignore[override]
        self,
        X: MatrixLike,
        Y: ArrayLike,
        sample_weight: ArrayLike | None = None,
        *,
        groups: ArrayLike | None = None,
    ) -> Self:
        """Fit each environment and their mean, and combine the fits.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The features. They are never changed.
        Y : array-like of shape (n_samples, n_environments)
            The records, with NaN where a line has none. Each column needs ten.
        sample_weight : array-like of shape (n_samples,) or (n_samples, n_environments), optional
            A non-negative weight for each line, or for each record.
        groups : array-like of shape (n_samples,), optional
            Rows with the same value, such as a family, stay in one fold.

        Returns
        -------
        self
            The fitted estimator.
        """
        if self.max_features is not None or not self.fit_intercept:
            clash = (
                setting("max_features") if self.fit_intercept else setting("fit_intercept", False)
            )
            raise ValueError(f"A joint model takes no {clash}. Fit each environment on its own.")
        if self.select == "blend":
            raise ValueError(
                f"A joint model is linear. Use {setting('select', 'average')}, or fit a blend to "
                "each environment on its own."
            )
        values = _table(Y, inputs.checked_matrix(None, X, self.impute).shape[0], "Y")
        names = np.array([*map(str, getattr(Y, "columns", range(values.shape[1])))])
        if len(set(names)) < max(names.size, 2):
            raise ValueError("Y needs two or more columns, each with a name of its own.")
        weights = _weights(sample_weight, values) * ~np.isnan(values)
        for name, column, own in zip(names.tolist(), values.T, weights.T, strict=True):
            if (count := np.count_nonzero(own)) < _FEWEST_RECORDS or not np.ptp(column[own > 0]):
                raise ValueError(
                    f"The environment or trait {name!r} has {count} records. Each needs at least "
                    f"{_FEWEST_RECORDS}, not all alike. Leave it out, or merge it with another."
                )
        joint = _fit_jointly(self, X, np.where(weights > 0, values, np.nan), weights, groups)
        self.__dict__.pop("feature_names_in_", None)
        for name in filter(vars(joint.mean.model).__contains__, _SHARED):
            setattr(self, name, getattr(joint.mean.model, name))
        self._schema = replace(joint.mean.model._schema, predictor_std=joint.spread)
        self.environments_ = names
        self.n_records_ = np.count_nonzero(weights, axis=0)
        self.coef_ = joint.coef
        self.intercept_ = joint.intercept
        self.environment_weights_ = joint.weights
        self.residual_covariance_ = joint.covariance
        self._residual_sizes = joint.residual_sizes
        return self

    def predict(self, X: MatrixLike, observed: ArrayLike | None = None) -> Array:
        """Predict each line in every environment.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.
        observed : array-like of shape (n_samples, n_environments), optional
            These lines' own records, with NaN for gaps. Each prediction then also uses the line's
            records in the other environments. A data frame's columns go by name.

        Returns
        -------
        ndarray of shape (n_samples, n_environments)
            The predictions.
        """
        return self._predicted(X, observed)[0]

    def predict_interval(
        self, X: MatrixLike, coverage: float = 0.9, *, observed: ArrayLike | None = None
    ) -> Array:
        """Bound each line's record in every environment.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.
        coverage : float, default=0.9
            The share of new observations to hold, if they are drawn like the training samples.
        observed : array-like of shape (n_samples, n_environments), optional
            These lines' own records, with NaN for gaps. Each prediction then also uses the line's
            records in the other environments. A data frame's columns go by name.

        Returns
        -------
        ndarray of shape (n_samples, n_environments, 2)
            The lower and the upper bounds.
        """
        predicted, spreads = self._predicted(X, observed)
        widths = spreads * half_width(self._residual_sizes, coverage)
        return np.stack([predicted - widths, predicted + widths], axis=-1)

    def score(self, X: MatrixLike, y: ArrayLike, sample_weight: ArrayLike | None = None) -> float:
        """Give the mean R-squared of the environments.

        Parameters
        ----------
        X : array-like, sparse matrix or Features of shape (n_samples, n_features)
            The samples, with the features that the model was fitted to.
        y : array-like of shape (n_samples, n_environments)
            The records, with NaN where a line has none.
        sample_weight : array-like of shape (n_samples,) or (n_samples, n_environments), optional
            A weight for each line, or for each record.

        Returns
        -------
        float
            The mean over the environments that have two records or more.
        """
        predicted = self.predict(X)
        values = self._in_order(y, len(predicted))
        columns = zip(values.T, predicted.T, _weights(sample_weight, values).T, strict=True)
        scores = [
            r2_score(own[has], guess[has], sample_weight=weights[has])
            for own, guess, weights in columns
            if (has := ~np.isnan(own)).sum() > 1
        ]
        return float(np.mean(scores))

    def _predicted(self, X: MatrixLike, observed: ArrayLike | None) -> tuple[Array, Array]:
        predicted = self._linear_predictor(X)
        if observed is None:
            return given_records(predicted, None, self.residual_covariance_)
        _check_row_order(X, observed)
        records = self._in_order(observed, len(predicted))
        return given_records(predicted, records, self.residual_covariance_)

    def _in_order(self, records: Any, n_rows: int) -> Array:
        """A data frame's columns go by name, and may be only some of the environments."""
        values = _table(records, n_rows, "The table of records")
        known = self.environments_.tolist()
        names = [*map(str, getattr(records, "columns", known))]
        if values.shape[1] != len(names) or not set(names) <= set(known):
            raise ValueError(
                f"The records' columns must be the model's environments ({examples(known)})."
            )
        result = np.full((n_rows, len(known)), np.nan)
        result[:, [known.index(name) for name in names]] = values
        return result

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.multi_output = True
        tags.target_tags.single_output = False
        return tags


def _check_row_order(X: MatrixLike, observed: ArrayLike) -> None:
    """Refuse records whose labels show them to be X's rows in another order."""
    sample_labels = row_labels(X)
    record_labels = row_labels(observed)
    if sample_labels is None or record_labels is None:
        return
    sample_ids = [str(label) for label in sample_labels]
    record_ids = [str(label) for label in record_labels]
    if sample_ids != record_ids and sorted(sample_ids) == sorted(record_ids):
        raise ValueError("observed has X's rows in another order. Put them in the same one.")


def _table(values: ArrayLike, n_rows: int, name: str) -> Array:
    values = masked_as_nan(values)
    if np.ndim(values) != 2 or np.shape(values)[0] != n_rows:
        raise ValueError(
            f"{name} has shape {np.shape(values)}. It needs a row for each of X's {n_rows}, and a "
            "column for each environment."
        )
    return check_array(values, dtype=float, ensure_all_finite="allow-nan", input_name="Y")


def _weights(given: ArrayLike | None, values: Array) -> Array:
    refuse_masked(sample_weight=given)
    if np.ndim(given) < 2:  # type: ignore[arg-type]
        return np.outer(inputs.row_weights(given, len(values)), np.ones(values.shape[1]))
    if np.shape(given) != values.shape:  # type: ignore[arg-type]
        raise ValueError("sample_weight needs one value for each line, or the shape of Y.")
    flat = np.where(np.isnan(values), 0, np.asarray(given)).ravel()
    return inputs.row_weights(flat, flat.size).reshape(values.shape)


class _Search:
    """A fit to one response, with its coefficients as each fold has them, and last on all rows."""

    def __init__(self, model: ComponentLassoCV, samples: FitArguments, context: Context) -> None:
        result, self.splits = model._fit(samples, context)
        folds = result.folds
        weights = np.asarray(samples.weights)
        fits = zip(folds.all_problems, [*result.by_fold, result.solution], strict=True)
        *by_fold, whole = (problem.on_original_scale(own.coef)[0][0] for problem, own in fits)
        # A fold without records of this environment is unseen by the whole fit too.
        by_fold = [by_fold.pop(0) if weights[test].any() else whole for _, test in self.splits]
        self.coefs = np.array([*by_fold, whole]) * folds.whole.penalised
        self.model = model
        self.lead = search_lead(result)
        self.matrix = folds.whole.centred
        self.covariates = folds.whole.null.covariates


@dataclass(frozen=True, kw_only=True)
class Joint:
    """The environments' models, each a row of `coef`."""

    mean: _Search
    coef: Array
    intercept: Array
    weights: Array
    covariance: Array
    residual_sizes: Array  # of all the environments, each in its own standard deviations
    spread: float
    leads: Array  # of each environment's own search over its mean, in standard errors


def _fit_jointly(
    model: Tuned, X: MatrixLike, Y: Array, weights: Array, groups: ArrayLike | None
) -> Joint:
    """Fit the records Y as they are or, if the groups' levels swamp them, without those."""
    joint = _fit_records(model, X, Y, weights, groups)

    def search_again(outcomes: list[Outcome]) -> Attempt[Joint]:
        centred = np.column_stack([outcome.y for outcome in outcomes])
        again = _fit_records(clone(model).set_params(checkpoint=None), X, centred, weights, groups)
        return Attempt(again, again.leads.tolist())

    again = searched_within_groups(
        first=Attempt(joint, joint.leads.tolist()),
        search_again=search_again,
        family=Gaussian(),
        outcomes=[Outcome.of(*column) for column in zip(Y.T, weights.T, strict=True)],
        covariates=lambda: dense_columns(
            joint.mean.model._preprocessed_new_data(X), joint.mean.covariates
        ),
        groups=None if groups is None else np.asarray(groups),
    )
    if again is None:
        return joint
    note_fit_within_groups()
    # A new group's levels are unknown, so they stay in the residuals.
    return replace(again, covariance=joint.covariance, residual_sizes=joint.residual_sizes)


def _fit_records(
    model: Tuned, X: MatrixLike, Y: Array, weights: Array, groups: ArrayLike | None
) -> Joint:
    levels = np.nanmean(Y, axis=0)
    scales = np.nanstd(Y, axis=0)
    table = (Y - levels) / scales
    related = environments.correlations(table)
    # With `positive`, no fit may be turned over.
    signs = environments.directions(np.abs(related) if model.positive else related)
    turns = np.c_[np.where((related < 0) & (not model.positive), -1, 1), signs]
    response, precision = environments.mean_response(
        table * signs, related * np.outer(signs, signs)
    )
    precision *= np.sum(weights / weights.sum(axis=0) * np.count_nonzero(weights, axis=0), axis=1)
    precision /= np.maximum(np.count_nonzero(weights, axis=1), 1)
    with progress_bar(model.verbose) as progress:
        searches = _searches(model, X, groups, [*Y.T, response], [*weights.T, precision], progress)
    mean = searches[-1]

    matrix = mean.matrix
    rows = mean.matrix.rows
    coefs = np.array([search.coefs for search in searches]) / np.append(scales, 1)[:, None, None]
    free = np.c_[np.ones(rows.size), matrix.columns(mean.covariates).T]
    table = table[rows]
    roots = np.sqrt(weights[rows])
    held_out = _out_of_fold(mean, coefs)
    stacks = [
        _stack(held_out * turn, table[:, own], free, roots[:, own], own)
        for own, turn in enumerate(turns)
    ]
    borrowed, residuals, gains = map(np.array, zip(*stacks, strict=True))

    # The intercept and the covariates are each environment's own.
    coef = (borrowed * turns) @ coefs[:, -1]
    left = np.nan_to_num(table - matrix.combination(coef))
    terms = np.array([_regress(left[:, [k]], free, root)[:, 0] for k, root in enumerate(roots.T)])
    coef[:, mean.covariates] = terms[:, 1:] * matrix.inverse_scale[mean.covariates]
    coef *= scales[:, None]
    intercept = levels + scales * terms[:, 0] - coef @ (matrix.mean + matrix.design.origin)

    # Each own search's residuals are free of the luck of its choice; borrowing shrinks them.
    sizes = [np.asarray(search.model._residual_sizes) for search in searches[:-1]]
    spreads = np.maximum([np.sqrt(np.mean(each**2)) for each in sizes], 1e-12 * scales)
    return Joint(
        mean=mean,
        coef=coef,
        intercept=intercept,
        weights=borrowed,
        covariance=environments.correlations(residuals.T)
        * np.outer(spreads * gains, spreads * gains),
        residual_sizes=np.sort(
            np.concatenate([each / s for each, s in zip(sizes, spreads, strict=True)])
        ),
        spread=float(matrix.combination(coef).std(axis=0).max()),
        leads=np.array([search.lead for search in searches[:-1]]),
    )


def _out_of_fold(mean: _Search, coefs: Array) -> Array:
    """Give every search's predictor of every line, or NaN for a line that no fold holds out."""
    rows = mean.matrix.rows
    totals = np.zeros((rows.size, len(coefs)))
    times = np.zeros((rows.size, 1))
    for fold, (_, test) in enumerate(mean.splits):
        is_held_out = np.isin(rows, test)[:, None]
        totals += is_held_out * mean.matrix.combination(coefs[:, fold])
        times += is_held_out
    return totals / np.where(times > 0, times, np.nan)


def _stack(
    predictors: Array, response: Array, free: Array, root: Array, own: int
) -> tuple[Array, Array, float]:
    """Give one environment's weights, its residuals, and their size over its own fit's."""
    both = np.c_[predictors, response]
    has = ~np.isnan(both).any(axis=1)
    both -= free @ _regress(both[has], free[has], root[has])
    weighted = both[has] * root[has, None] / np.sqrt(np.mean(root[has] ** 2))
    weights = environments.borrowing_weights(weighted[:, :-1], weighted[:, -1], own)
    residuals = both @ np.append(-weights, 1)
    alone = both[:, -1] - both[:, own]
    return weights, residuals, (np.nanstd(residuals) + 1e-12) / (np.nanstd(alone) + 1e-12)


def _regress(columns: Array, terms: Array, root: Array) -> Array:
    return np.linalg.lstsq(terms * root[:, None], columns * root[:, None])[0]


def _searches(
    model: Tuned,
    X: MatrixLike,
    groups: ArrayLike | None,
    ys: list[Array],
    weights: list[Array],
    progress: Progress,
) -> list[_Search]:
    """Fit each response. The last, the mean, goes first, and settles the folds, tree and steps."""

    def estimator_for(number: int, **changes: object) -> ComponentLassoCV:
        progress("Fitting the mean, and then each environment", (number + 1) % len(ys) / len(ys))
        path = model.checkpoint and Path(f"{model.checkpoint}.{number + 1}")
        changes |= {"checkpoint": path, "verbose": False}
        return ComponentLassoCV(**settings | changes)

    settings = model.get_params(deep=False)
    # Only the mean's search sees X's column names, so labelled settings are put in order here.
    settings |= aligned(settings, column_labels(X))
    context = Context(trees={}, refits_folds=True)
    others = []
    samples = FitArguments(
        X, ys[-1], weights[-1] / weights[-1][weights[-1] > 0].mean(), groups=groups
    )
    mean = _Search(estimator_for(len(ys) - 1), samples, context)
    prepared = mean.model._preprocessed_new_data(X)
    scaling = mean.model.standardize_
    context = replace(context, is_only_scored=True, deviation=mean.model.feature_scales_)
    for number, (y, own) in enumerate(zip(ys[:-1], weights, strict=False)):
        if not all(own[train].any() for train, _ in mean.splits):
            raise ValueError(
                f"All the lines of environment {number + 1} of {len(ys) - 1} are in one fold, as "
                "when they are one group. Leave the groups out, or that environment."
            )
        each = estimator_for(number, cv=mean.splits, preprocess=None, standardize=scaling)
        others.append(
            _Search(each, FitArguments(prepared, np.where(own > 0, y, np.nanmean(y)), own), context)
        )
        del others[-1].matrix  # which holds a copy of X
    return [*others, mean]
