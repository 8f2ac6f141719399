"""Saving an estimator, or the result of a whole study."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from component_lasso.estimators.base import Base
from component_lasso.estimators.records import record_of
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.messages import warn
from component_lasso.storage.estimators import save_record

if TYPE_CHECKING:
    from component_lasso.workflow.fitted_study import FittedStudy


def save(model: Base | FittedStudy, path: PathLike) -> None:
    """Write a fitted model as JSON.

    This is a model's lasting form: every later release opens it. A pickle is for one version.

    Parameters
    ----------
    model : estimator or FittedStudy
        Any of this package's estimators, fitted; or the result of `fit_study`, whose verdict and
        signals are saved with its model.
    path : str or path
        The file, which is replaced whole or not at all.

    Examples
    --------
    >>> from component_lasso import ComponentLasso, load, save
    >>> model = ComponentLasso().fit([[0, 1], [1, 3], [2, 2], [3, 5]], [1.0, 2.0, 3.0, 4.0])
    >>> save(model, "model.json")
    """
    estimator: Any = getattr(model, "model", model)
    record = record_of(estimator)
    save_record(record, path)
    if record.blend and record.blend.fits:  # kernel fits, which must keep the training samples
        warn("samples-in-model-file", record.blend.disclosure)
