"""Data that can be refitted and scored on any of its rows."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn.base import clone

from component_lasso.blend.fitting import quick_kernel_predictor
from component_lasso.clustering.tree import FeatureTree
from component_lasso.design.arrays import filled
from component_lasso.design.standardized import Standardized
from component_lasso.estimators import inputs
from component_lasso.estimators.base import Base, Context, Samples, are_marker_calls, ranges_of
from component_lasso.estimators.preprocess import is_auto
from component_lasso.estimators.records import fixed_class
from component_lasso.estimators.survival import with_strata
from component_lasso.estimators.tuned import Tuned
from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.features.columns import dense_columns, find_markers
from component_lasso.features.kinds import FeatureKind, kind_of
from component_lasso.features.named import Checked, Features, MatrixLike
from component_lasso.models.matching import multiply, preprocessed
from component_lasso.runtime.arrays import Array, Seed
from component_lasso.search.folds import Splits, shuffled_folds

_LARGEST_COPY = 1 << 26  # in memory, for measuring the columns


@dataclass(frozen=True)
class Dataset:
    """Checked data of one family."""

    X: Checked
    y: Array
    outcome: Outcome
    groups: Array | None
    family: Family
    has_offset: bool
    names: list[str] | None
    kind: FeatureKind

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
        checker = fixed_class(family)()
        names = X.names if isinstance(X, Features) else getattr(X, "columns", None)
        X = inputs.checked_matrix(None, X, "mean")  # gaps are for each estimator to accept
        if strata is not None and not checker._family().has_events:
            raise ValueError("strata belongs to family='cox'. Leave it out, or give it as groups.")
        outcome = checker._outcome(
            Samples(X, with_strata(y, strata), weights, offset), X.shape[0], reset=True
        )
        checker._family().check_training_rows(outcome, "y")
        labels = checker._as_given(outcome.y)
        groups = inputs.row_groups(groups, X)
        names = None if names is None else [*map(str, names)]
        return cls(
            X=X,
            y=labels,
            outcome=outcome,
            groups=groups,
            family=checker._family(),
            has_offset=offset is not None,
            names=names,
            kind=kind_of(X, names),
        )

    @property
    def rows(self) -> Array:
        return np.flatnonzero(self.outcome.weights)

    @property
    def strata(self) -> Array | None:
        return self.family.strata(self.outcome)

    def standardized(self) -> Standardized:
        return inputs.standardized(self.X, self.outcome.weights, _LARGEST_COPY)

    def has_marker_calls(self, factors: Array) -> bool:
        """Say whether the default search would leave these features in their common unit."""
        matrix = self.standardized()
        ranges = ranges_of(self.X, matrix, factors)
        return are_marker_calls(ranges, find_markers(self.X, ranges), matrix.varies & (factors > 0))

    def fit(
        self,
        estimator: Base,
        rows: Array,
        *,
        trees: dict[str, FeatureTree] | None = None,
        deviation: Array | None = None,
    ) -> Base:
        """Fit a copy of the estimator to these rows, as if there were no others.

        `trees` carries the clustering from one search of these rows to the next. The features'
        `deviation` over all rows may be given, but never to a fit that is scored on the others.
        """
        model = clone(estimator)
        self._fit(model, rows, Context(trees=trees, deviation=deviation))
        return model

    def predictors_with_baselines(
        self, estimator: Tuned, train: Array, test: Array
    ) -> dict[str, Array]:
        """Fit a copy to `train`, and give the predictor of `test` by the "model".

        Those of the "elastic_net" and "ridge" come too, where its search has tried them.
        """
        model = clone(estimator)
        result = self._fit(model, train, Context(refits_baselines=True)).result
        predictors = {"model": self.predictor(model, test)}
        X = filled(preprocessed(model._schema, self.X[test]), model._schema.means)
        for name, solution in result.baselines.items():
            coef, intercept = result.folds.whole.on_original_scale(solution.coef)
            predictors[name] = multiply(model._schema, coef, X, checks=False) + intercept
        return predictors

    def _fit(self, model: Base, rows: Array, context: Context) -> Any:
        outcome, groups = self.outcome.take(rows), None
        if isinstance(model, Tuned):
            model.cv = self.inner_folds(model.cv, rows)
            groups = None if self.groups is None else self.groups[rows]
        offset = outcome.offset if self.has_offset else None
        trees = None if is_auto(model.preprocess) else context.trees
        context = replace(context, is_trial=True, kind=self.kind, trees=trees)
        return model._fit(
            Samples(self.X[rows], self.y[rows], outcome.weights, offset, groups), context
        )

    def inner_folds(self, cv: Any, rows: Array) -> Any:
        """Give `cv`, or fewer folds if these rows have too few groups for it."""
        if self.groups is None or not isinstance(cv, int):
            return cv
        if (count := np.unique(self.groups[rows]).size) < 2:
            raise ValueError(
                "One group is left to tune on once others are held out. Use more groups."
            )
        return min(cv, count)

    def outer_folds(self, cv: int, seed: Seed) -> Splits:
        """Make five folds, each checked to leave enough rows for a search."""
        count = 5 if self.groups is None else min(5, np.unique(self.groups[self.rows]).size)
        splits = shuffled_folds(count, self.rows, self.strata, self.groups, seed)
        for rows, _ in splits:
            for inner, _ in shuffled_folds(
                self.inner_folds(cv, rows), rows, self.strata, self.groups, seed
            ):
                self.family.check_training_rows(self.outcome.take(inner), "a fold of an outer fold")
        return splits

    def predictor(self, model: Base, rows: Array) -> Array:
        """Give the linear predictor without the offset, as (rows, outputs)."""
        return model._predictor_of(self.X[rows], checks=False)

    def component_predictors(self, model: Base, rows: Array, components: Array) -> Array:
        """Give what each of these components adds to it, as (components, outputs, rows)."""
        schema, coef = model._schema, np.atleast_2d(model.coef_)
        X = filled(preprocessed(schema, self.X[rows]), schema.means)
        result = np.empty((components.size, len(coef), rows.size))
        for part, component in zip(result, components, strict=True):
            features = np.flatnonzero((model.labels_ == component) & coef.any(axis=0))
            centred = np.nan_to_num(dense_columns(X, features) - schema.means[features])
            part[:] = coef[:, features] @ centred.T
        return result

    def kernel_predictor(self, estimator: Tuned, splits: Splits) -> Array:
        """Give each row's held-out predictor by a quick kernel fit, as (rows, outputs)."""
        model, context = clone(estimator), Context(is_trial=True, kind=self.kind)
        steps = getattr(estimator, "preprocess_", [] if is_auto(model.preprocess) else None)
        offset = self.outcome.offset if self.has_offset else None
        with model._workers() as workers:
            samples = Samples(self.X, self.y, self.outcome.weights, offset)
            training = model._training(samples, workers, context, steps)
            training = model._allowing_for_markers(training, len(splits), context)
            data = model._kernel_data(training, splits, has_steps=bool(training.preprocessing))
            return quick_kernel_predictor(data, training.preprocessing, workers)

    def random_splits(self, count: int, held_out: float, seed: Seed) -> Splits:
        """Make splits that keep groups whole or, without groups, strata in proportion."""
        random, rows = np.random.default_rng(seed), self.rows
        if self.groups is None:
            units, strata = rows, np.zeros(rows.size) if self.strata is None else self.strata[rows]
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
                random.choice(p, size, replace=False) for p, size in zip(pools, sizes, strict=True)
            ]
            is_held_out = np.isin(units, np.concatenate(chosen))
            splits.append((rows[~is_held_out], rows[is_held_out]))
        return splits

    def dense(self, rows: Array) -> Array:
        part = self.X[rows]
        return part.to_numpy() if isinstance(part, Features) else np.array(part, float)
