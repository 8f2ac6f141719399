"""`selection_stability`: how often each feature and component is chosen in subsamples.

A component is a cluster of correlated features. `labels` give each feature's, or -1 for a covariate
or a constant. The model is refitted to each subsample with its settings and components held fixed.
The same fits to shuffled outcomes help to say what frequency noise alone could reach.
"""

from __future__ import annotations

from copy import copy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import optimize, stats
from sklearn.base import clone

from component_lasso.estimators import parameters
from component_lasso.estimators.base import Base
from component_lasso.estimators.labelled import aligned, column_labels
from component_lasso.estimators.multi import ComponentLassoMultiCV
from component_lasso.estimators.records import family_of, fixed_class, record_of
from component_lasso.estimators.search_settings import AVERAGING, SPARSE_L1_RATIOS
from component_lasso.estimators.tuned import Tuned
from component_lasso.evaluation.dataset import Dataset
from component_lasso.families.losses import evaluate_each, loss_of
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import collecting
from component_lasso.runtime.wording import setting
from component_lasso.runtime.workers import Workers

_FALSE_ALARM_RATE = 0.05  # the share of studies in which noise passes the chance level
# A component adds clearly to the others if its score statistic is this large.
_CLEAR_SCORE = 2


@dataclass(frozen=True, eq=False)
class Stability:
    """The result of `selection_stability`.

    Attributes
    ----------
    features : DataFrame
        By feature name: its `component`, and the `frequency` with which it was chosen.
    components : DataFrame
        By label: its `size`, and the `frequency` with which any of its features was.
    chance : float
        The frequency that the luckiest feature would pass in one study of twenty, if the model
        chose as many features and all were noise. A frequency below it shows nothing.

    Examples
    --------
    >>> from component_lasso import ComponentLasso, selection_stability
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> model = ComponentLasso(alpha=5.0, threshold=0.8)
    >>> result = selection_stability(model, data.X_train, data.y_train, n_subsamples=5)
    >>> result.features.columns.tolist()
    ['component', 'frequency']
    """

    features: pd.DataFrame
    components: pd.DataFrame
    chance: float = np.nan


def selection_stability(
    estimator: Base,
    X: MatrixLike,
    y: ArrayLike,
    *,
    n_subsamples: int = 100,
    fraction: float = 0.5,
    groups: ArrayLike | None = None,
    sample_weight: ArrayLike | None = None,
    offset: ArrayLike | None = None,
    strata: ArrayLike | None = None,
    random_state: int = 0,
    n_jobs: int | None = None,
) -> Stability:
    """Count how often each feature and component is chosen when the rows are subsampled.

    The components and the settings are held as they were found on all the rows. A feature is chosen
    if its coefficient is not zero and, of several components, its own adds clearly to the others.
    The frequencies describe the model. For evidence that a feature matters, use `find_signals`.

    Parameters
    ----------
    estimator : estimator
        Any of this package's for one outcome. If it is already fitted, on these columns, it is not
        tuned again, unless it chose ridge unasked.
    X : array-like, sparse matrix or Features of shape (n_samples, n_features)
        The features. They are never changed.
    y : array-like
        The outcomes, as the estimator takes them.
    n_subsamples : int, default=100
        The number of refits.
    fraction : float, default=0.5
        The share of the rows, or of the groups, in each subsample.
    groups : array-like of shape (n_samples,), optional
        Rows with the same value are drawn together.
    sample_weight : array-like of shape (n_samples,), optional
        Non-negative weights. A weight of k equals k copies of the row.
    offset : array-like of shape (n_samples,), optional
        For counts, the logarithm of each row's exposure.
    strata : array-like of shape (n_samples,), optional
        For survival: rows with the same value share a baseline hazard.
    random_state : int, default=0
        The seed of the subsamples.
    n_jobs : int, optional
        The number of threads. None is one, and -1 is one for each core.

    Returns
    -------
    Stability
        The frequencies, by feature and by component.

    Examples
    --------
    >>> from component_lasso import ComponentLasso, selection_stability
    >>> from component_lasso.paper import make_example
    >>> data = make_example("4", random_state=0)
    >>> model = ComponentLasso(alpha=5.0, threshold=0.8)
    >>> result = selection_stability(model, data.X_train, data.y_train, n_subsamples=5)
    >>> result.components["size"].tolist()[:3]
    [5, 5, 5]
    """
    if isinstance(estimator, ComponentLassoMultiCV):
        raise ValueError("Stability is for one outcome. Give a ComponentLassoCV and one column.")
    family = family_of(estimator).name
    dataset = Dataset.of(
        family, X, y, weights=sample_weight, groups=groups, offset=offset, strata=strata
    )
    _check_is_sparse(estimator)
    splits = dataset.random_splits(
        parameters.whole_number("n_subsamples", n_subsamples, 1),
        1 - parameters.number("fraction", fraction, 0, 1, open_ends=True),
        random_state,
    )
    in_order = aligned(estimator.get_params(deep=False), column_labels(X))
    # A clone would be unfitted.
    model = _sparse_fit(copy(estimator).set_params(**in_order), dataset)
    labels = parameters.per_feature("The model's labels_", model.labels_, dataset.X.shape[1])

    # With the standard deviations over all rows, scaling does not magnify a feature that is nearly
    # constant in a subsample, such as a marker without its carriers.
    deviation = dataset.standardized().deviation
    fixed = _held_fixed(model)
    random = np.random.default_rng(random_state)
    subsamples = [
        _Subsample(estimator=fixed, rows=rows, outcome_rows=rows, deviation=deviation)
        for rows, _ in splits
    ]
    shuffled = [each._replace(outcome_rows=random.permutation(each.rows)) for each in subsamples]
    feature_counts = np.zeros(labels.size)
    component_counts = np.zeros(model.n_components_)
    with Workers(parameters.thread_count(n_jobs), model.client) as workers:
        run = workers.sharing(dataset)
        for is_chosen in run(_selected, subsamples):
            feature_counts += is_chosen
            component_counts[np.unique(labels[is_chosen & (labels >= 0)])] += 1
        # Warnings about fits to shuffled outcomes are not for the user.
        with collecting(holds=lambda message: message.code != "waiting-for-workers"):
            counts_in_noise = sum(run(_selected, shuffled), np.zeros(labels.size))

    frequencies = feature_counts / len(splits)
    names = pd.Index(getattr(X, "columns", record_of(model).schema.names), name="feature")
    is_clustered = labels >= 0
    sizes = np.bincount(labels[is_clustered], minlength=model.n_components_)
    components = pd.DataFrame({"size": sizes, "frequency": component_counts / len(splits)})
    rates = _rates_by_chance(frequencies[is_clustered], counts_in_noise[is_clustered])
    return Stability(
        features=pd.DataFrame({"component": labels, "frequency": frequencies}, index=names),
        components=components.rename_axis("component"),
        chance=_chance_level(rates, fraction),
    )


class _Subsample(NamedTuple):
    """One fit to some of the rows."""

    estimator: Base
    rows: Array
    outcome_rows: Array  # whose outcomes they get: their own, or a permutation to make them noise
    deviation: Array  # (features,): standard deviations over all the rows


def _check_is_sparse(estimator: Base) -> None:
    if getattr(estimator, "select", None) in AVERAGING and not _is_panel(estimator):
        raise ValueError(
            f"Stability needs a sparse model. Use {setting('select', 'min')}, "
            f"{setting('select', '1se')} or {setting('max_features')}."
        )
    if getattr(estimator, "lazy", False):
        raise ValueError("Stability needs a sparse model with all its components. Use lazy=False.")


def _rates_by_chance(frequencies: Array, counts_in_noise: Array) -> Array:
    """Give how often each feature would be chosen, if as many were chosen and all were noise.

    A lone feature is chosen more often than one of many copies. The counts on shuffled outcomes
    show that, once they are shrunk towards their mean by as much as luck explains. All the arrays
    are (features,).
    """
    if not frequencies.any() or not counts_in_noise.any():
        return np.full(frequencies.size, frequencies.mean() if frequencies.size else 0.0)
    mean = counts_in_noise.mean()
    reliability = max(1 - mean / max(counts_in_noise.var(), 1e-300), 0)  # as for Poisson counts
    relative = 1 + reliability * (counts_in_noise / mean - 1)
    return np.minimum(frequencies.mean() * relative, 1)


def _chance_level(rates: Array, fraction: float) -> float:
    """Give the frequency that the luckiest noise feature passes in one study of twenty.

    A noise feature is chosen when its z-score in a subsample passes a threshold, which its rate in
    `rates`, (features,), sets. That score is partly the one on all the rows, so a lucky feature is
    chosen again and again. `fraction` is the share of the rows in a subsample.
    """
    if not rates.any():
        return 0.0
    thresholds, n_features = np.unique(stats.norm.isf(rates[rates > 0] / 2), return_counts=True)
    z_scores = np.linspace(0, 8, 801)[:, None]  # on all the rows
    in_subsample = stats.norm(np.sqrt(fraction) * z_scores, np.sqrt(1 - fraction))
    # (z-scores, thresholds), rising with the z-score
    frequencies = in_subsample.sf(thresholds) + in_subsample.cdf(-thresholds)

    def excess_of_passing(level: float) -> float:
        """Give the expected number of features above this frequency, less the number allowed."""
        needed = [np.interp(level, column, z_scores[:, 0]) for column in frequencies.T]
        return float(n_features @ (2 * stats.norm.sf(needed)) - _FALSE_ALARM_RATE)

    return 1.0 if excess_of_passing(1) > 0 else float(optimize.brentq(excess_of_passing, 0, 1))


def _is_panel(model: Base) -> bool:
    """Say whether the model is limited to a number of features."""
    return getattr(model, "max_features", None) is not None


def _sparse_fit(estimator: Base, dataset: Dataset) -> Base:
    """Give the estimator fitted to all the rows, and fit it only if need be.

    Ridge uses every feature every time, so it is tried only if the user asked for it.
    """
    is_fitted = hasattr(estimator, "coef_")
    if isinstance(estimator, Tuned) and estimator.l1_ratios is None and not _is_panel(estimator):
        is_fitted = is_fitted and estimator.l1_ratio_ > 0
        if not is_fitted:
            estimator = clone(estimator).set_params(l1_ratios=SPARSE_L1_RATIOS, checkpoint=None)
    return estimator if is_fitted else dataset.fit(estimator, dataset.rows)


def _held_fixed(model: Base) -> Base:
    """Give an unfitted estimator that keeps this model's components and chosen settings."""
    held: dict[str, object] = {
        "components": model.labels_,
        "linkage": None if isinstance(model, Tuned) else "average",
        "n_components": None,
        "threshold": None,
        "n_jobs": None,
        "client": None,
        "preprocess": model.preprocess_,
    }
    if not isinstance(model, Tuned):
        return clone(model).set_params(**held)
    held["standardize"] = model.standardize_
    n_folds = model.cv if isinstance(model.cv, int) else 5
    searched = clone(model).set_params(**held, cv=n_folds, checkpoint=None, verbose=False)
    if _is_panel(model):  # no one alpha gives it, so the search is run again
        return searched
    if model.recombine_ == "crossfit":  # the components' weights come from out-of-fold fits
        return searched.set_params(
            alphas=[model.alpha_], l1_ratios=model.l1_ratio_, recombine="crossfit"
        )
    fixed = fixed_class(family_of(model).name)()
    accepted = fixed.get_params()
    shared = {name: value for name, value in model.get_params().items() if name in accepted}
    chosen = {"alpha": model.alpha_, "l1_ratio": model.l1_ratio_, "recombine": model.recombine_}
    settings = shared | held | chosen | {"linkage": fixed.linkage}
    return fixed.set_params(**settings)


def _selected(dataset: Dataset, subsample: _Subsample) -> Array:
    """Mark the features that a fit to these rows chooses."""
    rows = subsample.rows
    if not np.array_equal(rows, subsample.outcome_rows):
        sources = np.arange(len(dataset.y))
        sources[rows] = subsample.outcome_rows
        outcome = dataset.outcome.take(sources)
        dataset = replace(dataset, y=dataset.y[sources], outcome=outcome, groups=None)
    model = dataset.fit(subsample.estimator, rows, deviation=subsample.deviation)
    is_used = np.count_nonzero(np.atleast_2d(model.coef_), axis=0) > 0
    components = np.unique(model.labels_[is_used & (model.labels_ >= 0)])
    if components.size < 2:
        return is_used
    adds_nothing = _component_scores(dataset, model, rows, components) < _CLEAR_SCORE
    return is_used & ~np.isin(model.labels_, components[adds_nothing])


def _component_scores(dataset: Dataset, model: Base, rows: Array, components: Array) -> Array:
    """Give the z-score with which each component's predictor fits what the others leave.

    Each component is fitted to the whole response, so even one of pure noise often has non-zero
    coefficients, and a small weight. `components` holds labels, and the result has one for each.
    """
    outcome = dataset.outcome.take(rows)
    parts = dataset.component_predictors(model, rows, components)
    parts -= (parts @ outcome.shares)[..., None]
    parts = parts.reshape(components.size, -1)
    loss = loss_of(dataset.family, outcome, dataset.predictor(model, rows).T)
    terms = parts * evaluate_each(loss, -parts, "residual")
    by_row = terms.reshape(components.size, -1, rows.size).sum(axis=1)
    # A row of weight k counts as k copies.
    variances = np.sum(by_row**2 / outcome.copies, axis=1)
    return by_row.sum(axis=1) / np.sqrt(np.maximum(variances, 1e-300))
