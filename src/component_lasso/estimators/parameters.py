"""Checks of the estimators' parameters, with errors that name the parameter.

Each check takes whatever the user gave, and returns it as a plain type or raises a ValueError.
"""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.clustering.exact import LINKAGES
from component_lasso.clustering.tree import FeatureTree
from component_lasso.estimators.masks import has_masked_values
from component_lasso.features.replicates import codes_of
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import warn_without_effect
from component_lasso.runtime.wording import nearest, setting
from component_lasso.search.policy import Cuts

_USUAL_ALPHAS = 100  # as in glmnet


def number(
    name: str, value: object, low: float, high: float = np.inf, *, open_ends: bool = False
) -> float:
    """Check for a finite number from `low` to `high`, or with `open_ends` strictly between."""
    if isinstance(value, Real) and not isinstance(value, bool):
        given = float(value)
        is_within = low < given < high if open_ends else low <= given <= high
        if is_within and np.isfinite(given):
            return given
    if high == np.inf:
        bounds = f"above {low}" if open_ends else f"of at least {low}"
    else:
        bounds = f"strictly between {low} and {high}" if open_ends else f"from {low} to {high}"
    raise ValueError(f"{setting(name)} must be a number {bounds}, not {value!r}.")


def whole_number(name: str, value: object, low: int) -> int:
    """Check for an integer of at least `low`. True and False do not count."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < low:
        raise ValueError(
            f"{setting(name)} must be a whole number of at least {low}, not {value!r}."
        )
    return int(value)


def option(name: str, value: object, options: Sequence[str]) -> str:
    """Check for one of these words, and suggest the nearest if it is misspelt."""
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(
            f"{setting(name)} must be one of {listed}, not {value!r}.{nearest(value, options)}"
        )
    return value


def flag(name: str, value: object) -> bool:
    """Check for True or False, so that a word such as "no" is not taken for true."""
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def as_list(name: str, value: object) -> list[Any]:
    """Give one value or several as a list, without repeats."""
    if has_masked_values(value):
        raise ValueError(f"{setting(name)} has masked values. Leave them out.")
    values = np.asarray(value, dtype=object).ravel().tolist()
    if not values:
        raise ValueError(f"{setting(name)} is empty. Give at least one value.")
    return list(dict.fromkeys(values))


def thread_count(n_jobs: object) -> int | None:
    """Check `n_jobs`. As in joblib, a negative number counts back from the number of cores."""
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"{setting('n_jobs')} must be a number of threads, or -1 for all, not {n_jobs!r}."
        )
    return None if n_jobs is None else int(n_jobs)


def checked_alphas(alphas: ArrayLike | None, min_ratio: object) -> tuple[int | Array, float | None]:
    """Check `alphas`, which is the number of penalties or their values, and `alpha_min_ratio`."""
    if alphas is None:
        alphas = _USUAL_ALPHAS
    if min_ratio is not None:
        min_ratio = number("alpha_min_ratio", min_ratio, 0, 1, open_ends=True)
    if np.ndim(alphas) == 0:
        return whole_number("alphas, unless it is a list,", alphas, 1), min_ratio
    if min_ratio is not None:
        warn_without_effect("alpha_min_ratio", "where alphas lists the values")
    values = [number("alphas", alpha, 0) for alpha in as_list("alphas", alphas)]
    return np.array(values), min_ratio


def per_feature(name: str, values: object, n_features: int) -> Array:
    """Check for one value for each feature, and give them as an array."""
    if has_masked_values(values):
        raise ValueError(f"{name} has masked values. Give one for each feature.")
    array = np.asarray(values)
    if array.shape != (n_features,):
        raise ValueError(
            f"{name} has shape {array.shape}, but X has {n_features} features. "
            "Give one value for each."
        )
    return array


def penalty_factors(values: object, n_features: int) -> Array:
    """Check `penalty_factor`, and give a factor for each feature. None stands for ones."""
    if values is None:
        return np.ones(n_features)
    factors = per_feature("penalty_factor", values, n_features)
    if factors.dtype.kind not in "biuf" or not np.all(np.isfinite(factors) & (factors >= 0)):
        raise ValueError(
            "penalty_factor must hold finite numbers of at least 0; 0 marks a covariate."
        )
    return factors.astype(float)


class CutRequest(NamedTuple):
    """The parameters that define the components, as the user gave them."""

    n_components: Any
    threshold: Any
    components: Any  # in the order of X's columns
    linkage: Any


def cuts_of(
    request: CutRequest, default_counts: Sequence[int], n_features: int, *, several: bool
) -> Cuts:
    """Check how the features are to be divided into components, which is called a cut.

    With `several`, each parameter may be a list of values to try. `default_counts` holds the
    numbers of components to use if the request names no cut.
    """
    names = "n_components", "threshold", "components"
    given = [str(setting(name)) for name in names if getattr(request, name) is not None]
    if len(given) > 1:
        raise ValueError(f"{' and '.join(given)} each define the components. Give only one.")

    def listed(name: str) -> list[Any]:
        value = getattr(request, name)
        return as_list(name, value) if several else [value]

    linkages = [
        linkage if isinstance(linkage, FeatureTree) else option("linkage", linkage, LINKAGES)
        for linkage in listed("linkage")
    ]
    if request.components is not None:
        return Cuts(linkages=linkages, labels=_component_codes(request.components, n_features))
    if request.threshold is not None:
        thresholds = [number("threshold", value, 0, 1) for value in listed("threshold")]
        return Cuts(linkages=linkages, thresholds=thresholds)
    if request.n_components is None:
        return Cuts(linkages=linkages, counts=default_counts)
    counts = [whole_number("n_components", value, 1) for value in listed("n_components")]
    return Cuts(linkages=linkages, counts=counts)


def _component_codes(components: object, n_features: int) -> Array:
    """Number the components that the user has labelled, and give each feature's number."""
    labels = per_feature("components", components, n_features).tolist()
    if any(label is None or label != label for label in labels):  # the latter is NaN
        raise ValueError("components has a missing label. Give every feature one.")
    return codes_of(labels)
