"""Checks of the estimators' parameters."""

from collections.abc import Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.clustering.exact import LINKAGES
from component_lasso.clustering.tree import FeatureTree
from component_lasso.features.replicates import codes_of
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.notes import without_effect
from component_lasso.runtime.wording import nearest, setting
from component_lasso.search.cuts import CutPlan

_USUAL_ALPHAS = 100


def number(
    name: str, value: object, low: float, high: float = np.inf, *, open_ends: bool = False
) -> float:
    given = float(value) if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if np.isinf(given) or not (low < given < high if open_ends else low <= given <= high):
        if high == np.inf:
            bounds = f"above {low}" if open_ends else f"of at least {low}"
        else:
            bounds = f"strictly between {low} and {high}" if open_ends else f"from {low} to {high}"
        raise ValueError(f"{setting(name)} must be a number {bounds}, not {value!r}.")
    return given


def whole_number(name: str, value: object, low: int) -> int:
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < low:
        raise ValueError(
            f"{setting(name)} must be a whole number of at least {low}, not {value!r}."
        )
    return int(value)


def option(name: str, value: object, options: Sequence[str]) -> str:
    if not isinstance(value, str) or value not in options:
        listed = ", ".join(map(repr, options))
        raise ValueError(
            f"{setting(name)} must be one of {listed}, not {value!r}.{nearest(value, options)}"
        )
    return value


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise ValueError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


def as_list(name: str, value: object) -> list[Any]:
    """One value or several, without repeats."""
    values = np.asarray(value, dtype=object).ravel().tolist()
    if not values:
        raise ValueError(f"{setting(name)} is empty. Give at least one value.")
    return list(dict.fromkeys(values))


def thread_count(n_jobs: object) -> int | None:
    if n_jobs is not None and (not isinstance(n_jobs, Integral) or n_jobs == 0):
        raise ValueError(
            f"{setting('n_jobs')} must be a number of threads, or -1 for all, not {n_jobs!r}."
        )
    return None if n_jobs is None else int(n_jobs)


def alpha_grid(alphas: ArrayLike | None, min_ratio: object) -> tuple[int | Array, float | None]:
    alphas = _USUAL_ALPHAS if alphas is None else alphas
    if min_ratio is not None:
        min_ratio = number("alpha_min_ratio", min_ratio, 0, 1, open_ends=True)
    if np.ndim(alphas) == 0:
        return whole_number("alphas, unless it is a list,", alphas, 1), min_ratio
    if min_ratio is not None:
        without_effect("alpha_min_ratio", "where alphas lists the values")
    return np.array([number("alphas", alpha, 0) for alpha in as_list("alphas", alphas)]), min_ratio


def per_feature(name: str, values: object, n_features: int) -> Array:
    array = np.asarray(values)
    if array.shape != (n_features,):
        raise ValueError(
            f"{name} has shape {array.shape}, but X has {n_features} features. "
            "Give one value for each."
        )
    return array


def penalty_factors(values: object, n_features: int) -> Array:
    if values is None:
        return np.ones(n_features)
    factors = per_feature("penalty_factor", values, n_features)
    if factors.dtype.kind not in "biuf" or not np.all(np.isfinite(factors) & (factors >= 0)):
        raise ValueError(
            "penalty_factor must hold finite numbers of at least 0; 0 marks a covariate."
        )
    return factors.astype(float)


def cut_plan(
    settings: Any, linkage: object, default_counts: Sequence[int], n_features: int, *, several: bool
) -> CutPlan:
    """From the `n_components`, `threshold` and `components` of `settings`."""
    names = "n_components", "threshold", "components"
    if len(given := [name for name in names if getattr(settings, name) is not None]) > 1:
        raise ValueError(
            f"{' and '.join(map(setting, given))} each define the components. Give only one."
        )

    def listed(name: str, value: object) -> list[Any]:
        return as_list(name, value) if several else [value]

    linkages = [
        each if isinstance(each, FeatureTree) else option("linkage", each, LINKAGES)
        for each in listed("linkage", linkage)
    ]
    if settings.components is not None:
        return CutPlan(linkages, labels=_labels(settings.components, n_features))
    if settings.threshold is not None:
        levels = listed("threshold", settings.threshold)
        return CutPlan(linkages, thresholds=[number("threshold", level, 0, 1) for level in levels])
    if settings.n_components is None:
        return CutPlan(linkages, default_counts)
    counts = listed("n_components", settings.n_components)
    return CutPlan(linkages, [whole_number("n_components", count, 1) for count in counts])


def _labels(components: object, n_features: int) -> Array:
    labels = per_feature("components", components, n_features).tolist()
    if any(label is None or label != label for label in labels):
        raise ValueError("components has a missing label. Give every feature one.")
    return codes_of(labels)
