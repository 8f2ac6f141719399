"""How often each feature and component is chosen when the rows are subsampled."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from sklearn.base import clone

from component_lasso.estimators import parameters
from component_lasso.estimators.base import Base
from component_lasso.estimators.dataset import Dataset
from component_lasso.estimators.multi import ComponentLassoMultiCV
from component_lasso.estimators.parameters import SPARSE_L1_RATIOS
from component_lasso.estimators.records import family_of, fixed_class, record_of
from component_lasso.estimators.tuned import Tuned
from component_lasso.features.named import MatrixLike
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import setting
from component_lasso.runtime.workers import Workers


@dataclass(frozen=True, eq=False)
class Stability:
    """The result of `selection_stability`.

    Attributes
    ----------
    features : DataFrame
        By feature name: its `component`, and the `frequency` of a non-zero coefficient.
    components : DataFrame
        By label: its `size`, and the `frequency` of any non-zero coefficient.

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

    The components and the settings are held as they were found on all the rows. The frequencies
    describe the model, and are no p-values.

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
    dataset = Dataset.of(family_of(estimator).name, X, y, sample_weight, groups, offset, strata)
    is_dense = getattr(estimator, "select", None) in parameters.AVERAGING and not _is_panel(
        estimator
    )
    if is_dense:
        raise ValueError(
            f"Stability needs a sparse model. Use {setting('select', 'min')}, "
            f"{setting('select', '1se')} or {setting('max_features')}."
        )
    if getattr(estimator, "lazy", False):
        raise ValueError("Stability needs a sparse model with all its components. Use lazy=False.")
    splits = dataset.random_splits(
        parameters.whole_number("n_subsamples", n_subsamples, 1),
        1 - parameters.number("fraction", fraction, 0, 1, open_ends=True),
        random_state,
    )
    model = _sparse_fit(estimator, dataset)
    labels = parameters.per_feature("The model's labels_", model.labels_, dataset.X.shape[1])
    # A half without a marker's carriers must not magnify what is left of it.
    deviation = dataset.standardized().deviation
    tasks = [(_held_fixed(model), rows, deviation) for rows, _ in splits]
    by_feature, by_component = np.zeros(labels.size), np.zeros(model.n_components_)
    with Workers(parameters.thread_count(n_jobs), model.client) as workers:
        for chosen in workers.sharing(dataset)(_selected, tasks):
            by_feature += chosen
            by_component[np.unique(labels[chosen & (labels >= 0)])] += 1
    names = pd.Index(getattr(X, "columns", record_of(model).schema.names), name="feature")
    sizes = np.bincount(labels[labels >= 0], minlength=model.n_components_)
    return Stability(
        pd.DataFrame({"component": labels, "frequency": by_feature / len(tasks)}, index=names),
        pd.DataFrame({"size": sizes, "frequency": by_component / len(tasks)}).rename_axis(
            "component"
        ),
    )


def _is_panel(model: Base) -> bool:
    return getattr(model, "max_features", None) is not None


def _sparse_fit(estimator: Base, dataset: Dataset) -> Base:
    """Ridge uses every feature every time, so it is tried only if the user asked for it."""
    is_fitted = hasattr(estimator, "coef_")
    if isinstance(estimator, Tuned) and estimator.l1_ratios is None and not _is_panel(estimator):
        is_fitted = is_fitted and estimator.l1_ratio_ > 0
        if not is_fitted:
            estimator = clone(estimator).set_params(l1_ratios=SPARSE_L1_RATIOS, checkpoint=None)
    return estimator if is_fitted else dataset.fit(estimator, dataset.rows)


def _held_fixed(model: Base) -> Base:
    held: dict[str, object] = {"components": model.labels_}
    held["linkage"] = None if isinstance(model, Tuned) else "average"
    held |= dict.fromkeys(["n_components", "threshold", "n_jobs", "client"])
    held["preprocess"] = model.preprocess_
    if not isinstance(model, Tuned):
        return clone(model).set_params(**held)
    held["standardize"] = model.standardize_
    n_folds = model.cv if isinstance(model.cv, int) else 5
    searched = clone(model).set_params(**held, cv=n_folds, checkpoint=None, verbose=False)
    if _is_panel(model):  # it is no single candidate, so the search is run again
        return searched
    if model.recombine_ == "crossfit":  # its weights need folds
        return searched.set_params(
            alphas=[model.alpha_], l1_ratios=model.l1_ratio_, recombine="crossfit"
        )
    fixed = fixed_class(family_of(model).name)()
    shared = {k: v for k, v in model.get_params().items() if k in fixed.get_params()}
    chosen = {"alpha": model.alpha_, "l1_ratio": model.l1_ratio_, "recombine": model.recombine_}
    return fixed.set_params(**shared | held | chosen | {"linkage": fixed.linkage})


def _selected(dataset: Dataset, task: tuple[Base, Array, Array]) -> Array:
    model, rows, deviation = task
    return (
        np.count_nonzero(np.atleast_2d(dataset.fit(model, rows, deviation=deviation).coef_), 0) > 0
    )
