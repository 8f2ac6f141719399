"""The saving of a fitted model with its estimator's settings, and its loading as an estimator."""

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
    """Write a model file, with those of the estimator's settings that it can hold."""
    settings = {}
    for name, value in record.settings.items():
        if name in _LOCAL_SETTINGS:
            continue
        value = _in_storable_form(name, value)
        if is_storable(value):
            settings[name] = value
        else:
            warn(
                "unsaved-setting",
                f"{name} is an object, which a model file cannot hold. Predictions are "
                "unaffected, but a loaded model would refit with the default.",
            )
    write_record(replace(record, settings=settings), path)


def _in_storable_form(name: str, value: Any) -> object:
    """Convert a setting that JSON cannot hold as it is, where there is a way."""
    if name == "linkage":  # one or several. A ready-made tree is saved as its linkage's name
        methods = [
            linkage.linkage if isinstance(linkage, FeatureTree) else linkage
            for linkage in np.ravel(value).tolist()
        ]
        return methods if np.ndim(value) else methods[0]
    if isinstance(value, dict):  # JSON would turn its keys, such as class labels, into text
        return {"pairs": list(value.items())}
    if hasattr(value, "__array__"):
        return np.asarray(value)
    return value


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
