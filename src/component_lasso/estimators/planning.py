"""From a tuned estimator's parameters to the plan of its search, with the defaults.

The open search is `recombine="auto"` on several folds. Any other search keeps to the paper's or
glmnet's conventions: a hundred alphas, standardised columns, and the least error.
"""

import logging
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from component_lasso.estimators import parameters
from component_lasso.estimators.base import Training
from component_lasso.features.columns import Markers
from component_lasso.features.ranges import Ranges
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import setting
from component_lasso.search.budget import Demand
from component_lasso.search.cuts import CutPlan
from component_lasso.search.plan import Plan
from component_lasso.solvers.components import SMALL

if TYPE_CHECKING:
    from component_lasso.estimators.tuned import Tuned

SPARSE_L1_RATIOS = (0.05, 0.5, 1.0)
_COUNTS = (1, 2, 4, 8, 16, 32, 50)
# Neighbouring candidates are nearly the same model, and the open search blends them anyway.
_COARSE_COUNTS = (1, 4, 16, 50)
_COARSE_ALPHAS = 34
_UNCUT_L1_RATIOS = (0.05, 1.0)
# Ridge costs the cube of its unknowns: the fewer of rows and features, for each class. It joins the
# default only up to these sizes.
_MOST_RIDGE_RANK = 1000
_MOST_RIDGE_UNKNOWNS = 2000


def default_linkages(select: str) -> list[str]:
    return ["average", "ward"] if select == "average" else ["average"]


def plan_search(model: "Tuned", training: Training, n_folds: int) -> Plan:
    select = parameters.option("select", model.select, ("min", "1se", "average"))
    method = parameters.option("recombine", model.recombine, ("auto", "nnls", "crossfit", "none"))
    scorer, limit = model._scorer(), model.max_features
    if n_folds == 1 and (method == "crossfit" or select == "1se"):
        name = "recombine='crossfit'" if method == "crossfit" else "select='1se'"
        raise ValueError(f"{name} needs several folds. Use cv instead of one validation set.")
    if select == "average" and scorer is not None:
        raise ValueError("select='average' weighs candidates by deviance. Leave scoring out.")
    is_open = is_open_search(model, n_folds)
    methods: tuple[str, ...] = ("nnls" if method == "auto" else method,)
    if is_open:  # outside least squares, in-sample weights separate the rows
        methods = (*methods * training.settings.family.is_least_squares, "crossfit")
    given = _COARSE_ALPHAS if is_open and model.alphas is None else model.alphas
    alphas, min_ratio = parameters.alpha_grid(given, model.alpha_min_ratio)
    ratios = l1_ratios(model)
    # A panel is sparse whatever the average that it learns from.
    may_be_dense = select == "min" if limit is None else select != "average" and scorer is None
    if is_open and model.l1_ratios is None and may_be_dense and not training.settings.positive:
        if training.budget.holds_ridge:
            ratios.insert(0, 0.0)
        elif training.budget.drops_ridge:
            logging.getLogger("component_lasso").warning(
                "Ridge is left out of the search for want of memory, which may cost accuracy. "
                "Raise %s, or free some memory.",
                setting("max_memory"),
            )
    grids = model.l1_ratios, model.n_components, model.threshold, model.components
    is_coarse = is_open and all(grid is None for grid in grids)
    cuts = _cut_plan(model, is_open, training.X.shape[1])
    return Plan(
        cuts if model._shared_trees is None else replace(cuts, built=model._shared_trees),
        ratios,
        _UNCUT_L1_RATIOS if is_coarse else (),
        alphas,
        min_ratio,
        methods,
        is_open and scorer is None,
        select,
        None if limit is None else parameters.whole_number("max_features", limit, 1),
        parameters.flag("early_stopping", model.early_stopping) and isinstance(alphas, int),
        scorer,
        training.budget.tree_bytes,
        model._refits_folds,
    )


def _cut_plan(model: "Tuned", is_open: bool, n_features: int) -> CutPlan:
    counts = _COARSE_COUNTS if is_open and n_features > SMALL else _COUNTS
    linkage = default_linkages(model.select) if model.linkage is None else model.linkage
    return parameters.cut_plan(model, linkage, counts, n_features, several=True)


def demand_of_search(model: "Tuned", demand: Demand, n_weighted: int) -> Demand:
    """Thresholds count as one component each, until the tree shows how many they give."""
    n_features = demand.shape[1]
    cuts = _cut_plan(model, model.recombine == "auto", n_features)
    counts = [min(count, n_features) for count in cuts.counts] or [1] * len(cuts.thresholds)
    counts = counts * len(cuts.linkages) if cuts.labels is None else [int(cuts.labels.max()) + 1]
    n_folds = getattr(
        model.cv, "n_splits", len(model.cv) if isinstance(model.cv, list) else model.cv
    )
    n_folds = n_folds if isinstance(n_folds, int) else 5
    is_small = min(n_weighted, n_features) <= min(
        _MOST_RIDGE_RANK, _MOST_RIDGE_UNKNOWNS / demand.n_outputs
    )
    return replace(
        demand,
        n_folds=n_folds,
        n_components=sum(counts),
        n_cuts=len(counts),
        wants_ridge=model.l1_ratios is None and is_small,
    )


def is_open_search(model: "Tuned", n_folds: int) -> bool:
    return model.recombine == "auto" and n_folds > 1


def l1_ratios(model: "Tuned") -> list[float]:
    """Those that the search must try, whatever the data."""
    if model.l1_ratios is None:
        return [0.0] * (model.select == "average") + list(SPARSE_L1_RATIOS)
    values = parameters.as_list("l1_ratios", model.l1_ratios)
    return sorted(parameters.number("l1_ratios", value, 0, 1) for value in values)


def are_marker_calls(ranges: Ranges, markers: Markers, is_used: Array) -> bool:
    """Whether all the features in use count alleles, and so share a unit."""
    are_calls = ranges.with_dosages_as_calls().calls is not None
    return are_calls and bool(np.all(markers.possible[is_used]))
