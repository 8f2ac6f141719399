"""Data that can be refitted and scored on any of its rows.

A `Dataset` is checked once. It then makes splits, fits copies of an estimator to some rows, and
predicts others. An argument `rows` is always an array of row numbers.
"""

from copy import copy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.design.arrays import filled
from component_lasso.design.standardized import Standardized
from component_lasso.estimators import inputs, outcomes, parameters
from component_lasso.estimators.base import Base
from component_lasso.estimators.labelled import column_labels
from component_lasso.estimators.linear_predictor import linear_predictor
from component_lasso.estimators.markers import are_marker_calls, ranges_of
from component_lasso.estimators.preprocess import is_auto
from component_lasso.estimators.records import record_of
from component_lasso.estimators.refitting import LinearTerms, fit_copy
from component_lasso.estimators.training import Context, FitArguments
from component_lasso.estimators.tuned import Tuned
from component_lasso.families import FAMILIES
from component_lasso.families.base import Family
from component_lasso.families.cox import as_response
from component_lasso.families.outcome import Outcome
from component_lasso.features.columns import dense_columns, find_markers
from component_lasso.features.kinds import FeatureKind, kind_of
from component_lasso.features.named import CheckedMatrix, Features, MatrixLike
from component_lasso.models.matching import preprocessed
from component_lasso.runtime.arrays import Array, Seed
from component_lasso.search.folds import Splits, shuffled_folds

_LARGEST_COPY = 1 << 26  # in bytes, of X, for measuring its columns
_N_OUTER_FOLDS = 5


@dataclass(frozen=True)
class Dataset:
    """Checked data of one family."""

    X: CheckedMatrix  # (rows, features)
    y: Any  # as an estimator takes it
    outcome: Outcome  # y as the family takes it, with the weights and the offset
    groups: Array | None  # (rows,): rows with one value stay on one side of every split
    family: Family
    has_offset: bool
    names: list[str] | None  # of the features
    kind: FeatureKind  # whether they are markers, spectra and so on

    @classmethod
    def of(
        cls,
        family: str,
        X: MatrixLike,
        y: ArrayLike,
        weights: ArrayLike | None,
        groups: ArrayLike | None,
        offset: ArrayLike | None,
        strata: ArrayLike | None = None,
    ) -> "Dataset":
        """Check the arguments as the family's estimator would. Gaps in X are let through."""
        names = column_labels(X)
        X = inputs.checked_matrix(None, X, "mean")
        checked_family, given, response = _response_of(family, y, strata)
        outcome = outcomes.checked_outcome(checked_family, response, weights, offset, X.shape[0])
        checked_family.check_training_rows(outcome, "y")
        groups = inputs.row_groups(groups, X)
        names = None if names is None else [str(name) for name in names]
        return cls(
            X=X,
            y=given,
            outcome=outcome,
            groups=groups,
            family=checked_family,
            has_offset=offset is not None,
            names=names,
            kind=kind_of(X, names),
        )

    @property
    def rows(self) -> Array:
        """The numbers of the rows that have weight."""
        return np.flatnonzero(self.outcome.weights)

    @property
    def strata(self) -> Array | None:
        """Each row's class or event status, which splits keep in proportion; or None."""
        return self.family.strata(self.outcome)

    def standardized(self) -> Standardized:
        """Give X with its columns' weighted means and standard deviations."""
        return inputs.standardized(self.X, self.outcome.weights, _LARGEST_COPY)

    def has_marker_calls(self, factors: Array) -> bool:
        """Say whether the features are genotypes, which the default search leaves unscaled.

        `factors` are their penalty factors, of which 0 marks a covariate.
        """
        matrix = self.standardized()
        ranges = ranges_of(self.X, matrix, factors)
        return are_marker_calls(ranges, find_markers(self.X, ranges), matrix.varies & (factors > 0))

    def fit(self, estimator: Base, rows: Array, *, deviation: Array | None = None) -> Base:
        """Fit a copy of the estimator to these rows, as if there were no others.

        `deviation` holds the features' standard deviations over all rows. It must never be given to
        a fit that is scored on the other rows.
        """
        return self.fit_with_baselines(estimator, rows, Context(deviation=deviation))[0]

    def fit_with_baselines(
        self, estimator: Base, rows: Array, context: Context
    ) -> tuple[Base, dict[str, LinearTerms]]:
        """Fit as `fit` does. If the context asks, also give its best elastic net and ridge."""
        if is_auto(estimator.preprocess):  # each fit may then cluster other features
            context = replace(context, trees=None)
        samples = self.samples(rows)
        if isinstance(estimator, Tuned):
            estimator = copy(estimator).set_params(cv=self.inner_folds(estimator.cv, rows))
            if self.groups is not None:
                samples = replace(samples, groups=self.groups[rows])
        return fit_copy(estimator, samples, replace(context, is_only_scored=True, kind=self.kind))

    def samples(self, rows: Array | None = None) -> FitArguments:
        """Give these rows, or all, as the arguments of an estimator's `fit`, without groups."""
        if rows is None:
            X = self.X
            y = self.y
            outcome = self.outcome
        else:
            X = self.X[rows]
            y = self.y[rows]
            outcome = self.outcome.take(rows)
        return FitArguments(X, y, outcome.weights, outcome.offset if self.has_offset else None)

    def inner_folds(self, cv: Any, rows: Array) -> Any:
        """Give `cv`, or fewer folds if these rows have too few groups for it."""
        if self.groups is None or not isinstance(cv, int):
            return cv
        n_groups = np.unique(self.groups[rows]).size
        if n_groups < 2:
            raise ValueError(
                "One group is left to tune on once others are held out. Use more groups."
            )
        return min(cv, n_groups)

    def outer_folds(self, cv: int, seed: Seed) -> Splits:
        """Make five folds, each checked to leave enough rows for a search."""
        n_folds = _N_OUTER_FOLDS
        if self.groups is not None:
            n_folds = min(n_folds, np.unique(self.groups[self.rows]).size)
        splits = shuffled_folds(n_folds, self.rows, self.strata, self.groups, seed)
        for train, _ in splits:
            n_inner = self.inner_folds(cv, train)
            for inner, _ in shuffled_folds(n_inner, train, self.strata, self.groups, seed):
                self.family.check_training_rows(self.outcome.take(inner), "a fold of an outer fold")
        return splits

    def predictor(self, model: Base, rows: Array) -> Array:
        """Give the linear predictor without the offset, as (rows, outputs)."""
        record = record_of(model)
        return linear_predictor(
            record.schema, record.coef, record.intercept, record.blend, self.X[rows], checks=False
        )

    def component_predictors(self, model: Base, rows: Array, components: Array) -> Array:
        """Give what these feature clusters add to the predictor: (components, outputs, rows)."""
        schema = record_of(model).schema
        coef = np.atleast_2d(model.coef_)
        X = filled(preprocessed(schema, self.X[rows]), schema.means)
        result = np.empty((components.size, len(coef), rows.size))
        for part, component in zip(result, components, strict=True):
            features = np.flatnonzero((model.labels_ == component) & coef.any(axis=0))
            centred = np.nan_to_num(dense_columns(X, features) - schema.means[features])
            part[:] = coef[:, features] @ centred.T
        return result

    def random_splits(self, count: int, held_out: float, seed: Seed) -> Splits:
        """Make `count` splits, each of which tests the share `held_out` of the rows or groups.

        They keep groups whole or, without groups, strata in proportion.
        """
        random = np.random.default_rng(seed)
        rows = self.rows
        if self.groups is None:
            units = rows
            strata = np.zeros(rows.size) if self.strata is None else self.strata[rows]
        else:
            units = np.unique(self.groups[rows], return_inverse=True)[1]
            strata = np.zeros(rows.size)
        pools = [np.unique(units[strata == stratum]) for stratum in np.unique(strata)]
        sizes = [min(max(round(held_out * pool.size), 1), pool.size - 1) for pool in pools]
        if not any(sizes):
            raise ValueError("The rows cannot be split. Give more rows, or at least two groups.")
        splits = []
        for _ in range(count):
            chosen = [
                random.choice(pool, size, replace=False)
                for pool, size in zip(pools, sizes, strict=True)
            ]
            is_held_out = np.isin(units, np.concatenate(chosen))
            splits.append((rows[~is_held_out], rows[is_held_out]))
        return splits

    def dense(self, rows: Array) -> Array:
        """Copy these rows of X into a float array."""
        part = self.X[rows]
        return part.to_numpy() if isinstance(part, Features) else np.array(part, float)


def _response_of(name: str, y: ArrayLike, strata: ArrayLike | None) -> tuple[Family, Any, Array]:
    """Give the named family, y as its estimators take it, and y as the family takes it."""
    family = FAMILIES[parameters.option("family", name, list(FAMILIES))]
    if y is None:
        raise ValueError("y is None. Give the outcomes.")
    if strata is not None and not family.has_events:
        raise ValueError("strata belongs to family='cox'. Leave it out, or give it as groups.")
    if family.max_classes:
        labels = outcomes.class_labels(y)
        classes = outcomes.classes_among(labels)
        return outcomes.family_for_classes(classes), labels, classes.searchsorted(labels)
    if not family.has_events:
        values = outcomes.numeric_response(y)
        return family(), values, values
    columns = outcomes.survival_columns(y)
    if strata is None:
        return family(), columns, as_response(columns)
    inputs.refuse_masked(strata=strata)
    codes = np.unique(outcomes.stratum_labels(strata, len(columns)), return_inverse=True)[1]
    return family(), outcomes.Stratified(columns, codes), as_response(columns, codes)
