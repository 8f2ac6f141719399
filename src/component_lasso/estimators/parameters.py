"""The estimators' parameters: their checks, their defaults, and the policy that they stand for."""

import logging
from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral, Real
from typing import TYPE_CHECKING, Any, Literal, cast

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.clustering.exact import LINKAGES
from component_lasso.clustering.tree import FeatureTree
from component_lasso.families.base import Family
from component_lasso.features.replicates import codes_of
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import Budget
from component_lasso.runtime.notes import without_effect
from component_lasso.runtime.wording import nearest, setting
from component_lasso.search.budget import FitSize
from component_lasso.search.policy import Choice, Cuts, Grid, Policy, Scorer

if TYPE_CHECKING:
    from component_lasso.estimators.tuned import Tuned

# A named `recombine`, or a validation set, keeps to the paper's and glmnet's conventions.
AVERAGING = "average", "blend"  # the values of `select` that take every candidate
SPARSE_L1_RATIOS = (0.05, 0.5, 1.0)
_USUAL_ALPHAS, _USUAL_COUNTS = 100, (1, 2, 4, 8, 16, 32, 50)
# The automatic search blends neighbouring candidates, so a coarser grid serves it as well.
_AUTO_ALPHAS, _AUTO_COUNTS, _AUTO_UNCUT_L1_RATIOS = 21, (1, 4, 16, 50), (0.05, 1.0)
# Ridge costs the cube of its unknowns: the fewer of rows and features, for each class. It joins the
# default only up to these sizes.
_MOST_RIDGE_RANK, _MOST_RIDGE_UNKNOWNS = 1000, 2000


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
    """Take one value or several, without repeats."""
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


def checked_alphas(alphas: ArrayLike | None, min_ratio: object) -> tuple[int | Array, float | None]:
    alphas = _USUAL_ALPHAS if alphas is None else alphas
    if min_ratio is not None:
        min_ratio = number("alpha_min_ratio", min_ratio, 0, 1, open_ends=True)
    if np.ndim(alphas) == 0:
        return whole_number("alphas, unless it is a list,", alphas, 1), min_ratio
    if min_ratio is not None:
        without_effect("alpha_min_ratio", "where alphas lists the values")
    return np.array([number("alphas", alpha, 0) for alpha in as_list("alphas", alphas)]), min_ratio


def per_feature(name: str, values: object, n_features: int) -> Array:
    if np.ma.is_masked(values):
        raise ValueError(f"{name} has masked values. Give one for each feature.")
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


def cuts_of(
    settings: Any, linkage: object, default_counts: Sequence[int], n_features: int, *, several: bool
) -> Cuts:
    """Read the `n_components`, `threshold` and `components` of `settings`."""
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
        return Cuts(
            linkages=linkages, labels=_labels(settings._by_feature("components"), n_features)
        )
    if settings.threshold is not None:
        levels = listed("threshold", settings.threshold)
        return Cuts(
            linkages=linkages, thresholds=[number("threshold", level, 0, 1) for level in levels]
        )
    if settings.n_components is None:
        return Cuts(linkages=linkages, counts=default_counts)
    counts = listed("n_components", settings.n_components)
    return Cuts(
        linkages=linkages, counts=[whole_number("n_components", count, 1) for count in counts]
    )


def _labels(components: object, n_features: int) -> Array:
    labels = per_feature("components", components, n_features).tolist()
    if any(label is None or label != label for label in labels):
        raise ValueError("components has a missing label. Give every feature one.")
    return codes_of(labels)


def default_linkages(select: str) -> list[str]:
    return ["average", "ward"] if select in AVERAGING else ["average"]


def is_automatic(model: "Tuned", n_folds: int) -> bool:
    """Say whether the search is free to choose its grid, its recombination and its scaling."""
    return model.recombine == "auto" and n_folds > 1


def policy_of(
    model: "Tuned", size: FitSize, budget: Budget, family: Family, scorer: Scorer | None
) -> Policy:
    """Resolve a tuned estimator's parameters. A search knows nothing else of "auto"."""
    select = option("select", model.select, ("min", "1se", *AVERAGING))
    method = option("recombine", model.recombine, ("auto", "nnls", "crossfit", "none"))
    if size.n_folds == 1 and (method == "crossfit" or select == "1se"):
        name = "recombine='crossfit'" if method == "crossfit" else "select='1se'"
        raise ValueError(f"{name} needs several folds. Use cv instead of one validation set.")
    if select in AVERAGING and scorer is not None:
        raise ValueError(f"select={select!r} weighs candidates by deviance. Leave scoring out.")
    if select == "blend":
        _check_blend(model, family)
    limit = model.max_features
    is_auto = is_automatic(model, size.n_folds)
    is_coarse = is_auto and model.alphas is None and not _wants_short_list(model)
    given = _AUTO_ALPHAS if is_coarse else model.alphas
    alphas, min_ratio = checked_alphas(given, model.alpha_min_ratio)
    grid = Grid(
        cuts=_cuts_to_try(model, is_auto, size.shape[1]),
        l1_ratios=_l1_ratios(model),
        alphas=alphas,
        alpha_min_ratio=min_ratio,
        recombinations=["nnls" if method == "auto" else method],
    )
    choice = Choice(
        model="least_error",
        select=cast(Literal["min", "1se", "average", "blend"], select),
        max_features=None if limit is None else whole_number("max_features", limit, 1),
        scorer=scorer,
    )
    if select in AVERAGING:
        choice = replace(choice, model="average" if limit is None else "panel")
    early_stopping = flag("early_stopping", model.early_stopping) and isinstance(alphas, int)
    if not is_auto:
        return Policy(grid=grid, choice=choice, early_stopping=early_stopping)

    # Outside least squares, in-sample weights separate the rows.
    grid = replace(
        grid, recombinations=["nnls", "crossfit"] if family.is_least_squares else ["crossfit"]
    )
    if all(
        x is None for x in (model.l1_ratios, model.n_components, model.threshold, model.components)
    ):
        grid = replace(grid, uncut_l1_ratios=_AUTO_UNCUT_L1_RATIOS)
    if scorer is None:
        grid = replace(grid, adds_elastic_net=True)
        choice = replace(choice, ridge_if_separable=True, calibrates=not family.is_least_squares)
        if select not in AVERAGING:
            choice = replace(choice, model="nearest_to_average" if limit is None else "panel")
    # A panel is sparse whatever the average that it learns from.
    may_be_dense = choice.model == "panel" or (select == "min" and limit is None)
    if size.wants_ridge and may_be_dense and 0 not in grid.l1_ratios and not model.positive:
        if budget.holds_ridge:
            grid = replace(grid, l1_ratios=[0.0, *grid.l1_ratios])
        else:
            logging.getLogger("component_lasso").warning(
                "Ridge is left out of the search for want of memory, which may cost accuracy. "
                "Raise %s, or free some memory.",
                setting("max_memory"),
            )
    is_unrestricted = model.l1_ratios is None and model.standardize is not False
    is_unrestricted = is_unrestricted and bool(model.fit_intercept) and not model.positive
    if is_unrestricted and (may_be_dense or select in AVERAGING) and scorer is None:
        grid = replace(grid, adds_major_effects=family.is_least_squares)
    ends_dense_cuts = early_stopping and scorer is None and 0 in grid.l1_ratios
    return Policy(
        grid=grid, choice=choice, early_stopping=early_stopping, ends_dense_cuts=ends_dense_cuts
    )


def _check_blend(model: "Tuned", family: Family) -> None:
    """Refuse the settings that could bind only its linear part."""
    asked = {
        setting("max_features"): model.max_features is not None,
        "positive=True": model.positive,
        "fit_intercept=False": family.has_intercept and not model.fit_intercept,
    }
    if clash := next((name for name, is_asked in asked.items() if is_asked), None):
        raise ValueError(
            f"A blend's kernels use every feature, in any direction, so it cannot keep to {clash}. "
            f"Leave that out, or use {setting('select', 'average')}."
        )


def size_of_search(model: "Tuned", size: FitSize, n_weighted: int) -> FitSize:
    """Add a search's folds, cuts and ridge. A threshold counts as one component, for now."""
    n_features = size.shape[1]
    cuts = _cuts_to_try(model, model.recombine == "auto", n_features)
    counts = [min(count, n_features) for count in cuts.counts] or [1] * len(cuts.thresholds)
    counts = counts * len(cuts.linkages) if cuts.labels is None else [int(cuts.labels.max()) + 1]
    n_folds = getattr(
        model.cv, "n_splits", len(model.cv) if isinstance(model.cv, list) else model.cv
    )
    most_rank = min(_MOST_RIDGE_RANK, _MOST_RIDGE_UNKNOWNS / size.n_outputs)
    return replace(
        size,
        n_folds=n_folds if isinstance(n_folds, int) else 5,
        n_components=sum(counts),
        n_cuts=len(counts),
        needs_ridge=0 in _l1_ratios(model),
        wants_ridge=model.l1_ratios is None and min(n_weighted, n_features) <= most_rank,
    )


def _cuts_to_try(model: "Tuned", is_auto: bool, n_features: int) -> Cuts:
    linkage = default_linkages(model.select) if model.linkage is None else model.linkage
    counts: Sequence[int] = _AUTO_COUNTS if is_auto else _USUAL_COUNTS
    if is_auto and _wants_short_list(model):
        counts = (1,)
    return cuts_of(model, linkage, counts, n_features, several=True)


def _wants_short_list(model: "Tuned") -> bool:
    """Say whether the sparsest lasso is asked for, which gets one component and a fine grid.

    A small component is fitted alone, and so takes in noise that the whole lasso would leave out.
    """
    return model.select == "1se" and _l1_ratios(model) == [1.0]


def _l1_ratios(model: "Tuned") -> list[float]:
    """List those that the search must try, whatever the data."""
    if model.l1_ratios is not None:
        return sorted(number("l1_ratios", r, 0, 1) for r in as_list("l1_ratios", model.l1_ratios))
    return [0.0, *SPARSE_L1_RATIOS] if model.select in AVERAGING else [*SPARSE_L1_RATIOS]
