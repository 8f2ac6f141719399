"""Estimators to and from model files."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from component_lasso.clustering.tree import FeatureTree
from component_lasso.estimators.records import estimator_of
from component_lasso.models.fitted import FittedModel
from component_lasso.runtime.files import PathLike
from component_lasso.runtime.messages import warn
from component_lasso.storage.model_file import is_storable, read_record, write_record

# These name things on one machine, and a model file travels.
_LOCAL_SETTINGS = ("client", "checkpoint")


def save_record(record: FittedModel, path: PathLike) -> None:
    settings = {}
    for name, value in record.settings.items():
        if name in _LOCAL_SETTINGS:
            continue
        if name == "linkage":
            named = [
                v.linkage if isinstance(v, FeatureTree) else v for v in np.ravel(value).tolist()
            ]
            value = named if np.ndim(value) else named[0]
        elif isinstance(value, dict):  # JSON would turn class labels into text
            value = {"pairs": list(value.items())}
        elif hasattr(value, "__array__"):
            value = np.asarray(value)
        if is_storable(value):
            settings[name] = value
        else:
            warn(
                "unsaved-setting",
                f"{name} is an object, which a model file cannot hold. Predictions are "
                "unaffected, but a loaded model would refit with the default.",
            )
    write_record(replace(record, settings=settings), path)


def load(path: PathLike) -> Any:
    """Read a model file as the fitted estimator that was saved.

    Parameters
    ----------
    path : str or path
        A file from `save` or from `component-lasso fit`, of this release or an earlier one.

    Returns
    -------
    estimator
        The model, which predicts exactly as it did.

    Examples
    --------
    >>> from component_lasso import ComponentLasso, load, save
    >>> model = ComponentLasso().fit([[0, 1], [1, 3], [2, 2], [3, 5]], [1.0, 2.0, 3.0, 4.0])
    >>> save(model, "model.json")
    >>> load("model.json").n_features_in_
    2
    """
    return estimator_of(read_record(path))
