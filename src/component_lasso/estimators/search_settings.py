"""From a tuned estimator's parameters to the policy of its search. Every default stands here.

A policy has a grid of candidates and a rule for choosing among them. The *plain* grid and rule are
just what the parameters name. The *automatic* search, under `recombine="auto"` with several folds,
adds candidates and uses a steadier rule. A cut is one division of the features into components, and
a panel is a model with at most `max_features` features. The average is a weighted mean of all the
candidates, and a blend stacks it with kernel fits.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, Literal, cast

from component_lasso.estimators import parameters
from component_lasso.families.base import Family
from component_lasso.runtime.memory import Budget
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import setting
from component_lasso.search.budget import FitSize
from component_lasso.search.policy import CandidateGrid, Cuts, Policy, Scorer, SelectionRule

AVERAGING = "average", "blend"  # the values of `select` that take every candidate
SPARSE_L1_RATIOS = (0.05, 0.5, 1.0)  # the default ones, apart from ridge's 0
# With a named `recombine`, or a validation set, the search keeps to the paper's and glmnet's ways.
_USUAL_COUNTS = (1, 2, 4, 8, 16, 32, 50)  # of components
# The automatic search averages neighbouring candidates, so a coarser grid serves it as well.
AUTO_ALPHAS = 21
_AUTO_COUNTS = (1, 4, 16, 50)
# It tries these l1_ratios only without clustering, as one component.
_AUTO_UNCUT_L1_RATIOS = (0.05, 1.0)
# Ridge costs the cube of its unknowns: the fewer of rows and features, for each class. It joins the
# default only up to these sizes.
_MOST_RIDGE_RANK = 1000
_MOST_RIDGE_UNKNOWNS = 2000
# The candidate of major effects decomposes the kinship of each fold, and that of all the rows.
_MOST_MAJOR_EFFECTS_ROWS = 2500
# Memory is planned for this many folds if `cv` does not tell their number.
_ASSUMED_FOLDS = 5


@dataclass(frozen=True, kw_only=True)
class SearchSettings:
    """The parameters that steer a search, as the user gave them. See `ComponentLassoCV`."""

    n_components: Any
    threshold: Any
    components: Any  # in the order of X's columns
    linkage: Any
    alphas: Any
    alpha_min_ratio: Any
    l1_ratios: Any
    recombine: str
    select: str
    max_features: Any
    cv: Any
    early_stopping: Any
    standardize: Any
    fit_intercept: bool
    positive: bool

    @classmethod
    def among(cls, given: Mapping[str, Any]) -> "SearchSettings":
        """Pick them out of all the estimator's parameters."""
        return cls(**{field.name: given[field.name] for field in fields(cls)})

    def is_automatic(self, n_folds: int) -> bool:
        """Say whether the search is free to choose its grid, its recombination and its scaling."""
        return self.recombine == "auto" and n_folds > 1


def default_linkages(select: str) -> list[str]:
    """List the trees that are built unless the user names some."""
    return ["average", "ward"] if select in AVERAGING else ["average"]


def may_approximate_tree(given: Mapping[str, Any]) -> bool:
    """Say whether these parameters leave the clustering wholly to the automatic search."""
    requests = "n_components", "threshold", "components", "linkage"
    return given["recombine"] == "auto" and all(given.get(name) is None for name in requests)


def policy_of(
    settings: SearchSettings, size: FitSize, budget: Budget, family: Family, scorer: Scorer | None
) -> Policy:
    """Resolve the settings, so that a search need know nothing of "auto" or None."""
    _check_together(settings, size.n_folds, family, scorer)
    is_automatic = settings.is_automatic(size.n_folds)
    grid = _plain_grid(settings, is_automatic, n_features=size.shape[1])
    choice = _plain_choice(settings, scorer)
    early_stopping = parameters.flag("early_stopping", settings.early_stopping)
    early_stopping = early_stopping and isinstance(grid.alphas, int)
    if not is_automatic:
        return Policy(grid=grid, choice=choice, early_stopping=early_stopping)

    if scorer is None:
        choice = _automatic_choice(choice, family)
    grid = _automatic_grid(grid, settings, choice, family)
    if not size.affords_major_effects:
        grid = replace(grid, adds_major_effects=False)
    if size.wants_ridge and _may_be_dense(choice) and not settings.positive:
        grid = _with_ridge(grid, budget)
    # One candidate is wanted, and the cuts are ours. An average gains from lagging cuts too.
    is_default = choice.model == "nearest_to_average" and bool(grid.uncut_l1_ratios)
    return Policy(
        grid=grid,
        choice=choice,
        early_stopping=early_stopping,
        is_strict_with_cuts=early_stopping and is_default,
        ends_dense_cuts=early_stopping and scorer is None and 0 in grid.l1_ratios,
    )


def size_of_search(settings: SearchSettings, size: FitSize, n_weighted_rows: int) -> FitSize:
    """Add to the size of the data a search's folds, cuts and ridge, to plan its memory."""
    n_features = size.shape[1]
    cuts = _cuts_to_try(settings, settings.recombine == "auto", n_features)
    counts = _component_counts(cuts, n_features)
    most_rank = min(_MOST_RIDGE_RANK, _MOST_RIDGE_UNKNOWNS / size.n_outputs)
    is_ridge_affordable = min(n_weighted_rows, n_features) <= most_rank
    return replace(
        size,
        n_folds=_expected_folds(settings.cv),
        n_components=sum(counts),
        n_cuts=len(counts),
        needs_ridge=0 in _l1_ratios(settings),
        wants_ridge=settings.l1_ratios is None and is_ridge_affordable,
        affords_major_effects=n_weighted_rows <= _MOST_MAJOR_EFFECTS_ROWS,
    )


def _component_counts(cuts: Cuts, n_features: int) -> list[int]:
    """List the number of components in each cut, as far as it is known before the clustering."""
    if cuts.labels is not None:
        return [int(cuts.labels.max()) + 1]
    if cuts.counts:
        in_each_tree = [min(count, n_features) for count in cuts.counts]
    else:
        in_each_tree = [1] * len(cuts.thresholds)  # the least that a threshold can give
    return in_each_tree * len(cuts.linkages)


def _expected_folds(cv: Any) -> int:
    """Count the folds of a number, a list of splits or a splitter, without making them."""
    n_folds = len(cv) if isinstance(cv, list) else getattr(cv, "n_splits", cv)
    return n_folds if isinstance(n_folds, int) else _ASSUMED_FOLDS


def _check_together(
    settings: SearchSettings, n_folds: int, family: Family, scorer: Scorer | None
) -> None:
    """Refuse settings that cannot go with each other."""
    select = parameters.option("select", settings.select, ("min", "1se", *AVERAGING))
    methods = "auto", "nnls", "crossfit", "none"
    recombine = parameters.option("recombine", settings.recombine, methods)
    if n_folds == 1 and (recombine == "crossfit" or select == "1se"):
        name = "recombine='crossfit'" if recombine == "crossfit" else "select='1se'"
        raise ValueError(f"{name} needs several folds. Use cv instead of one validation set.")
    if select in AVERAGING and scorer is not None:
        raise ValueError(f"select={select!r} weighs candidates by deviance. Leave scoring out.")
    if select == "blend":
        _check_blend(settings, family)


def _check_blend(settings: SearchSettings, family: Family) -> None:
    """Refuse the constraints that could bind only a blend's linear part."""
    if settings.max_features is not None:
        clash = setting("max_features")
    elif settings.positive:
        clash = setting("positive", True)
    elif family.has_intercept and not settings.fit_intercept:
        clash = setting("fit_intercept", False)
    else:
        return
    raise ValueError(
        f"A blend's kernels use every feature, in any direction, so it cannot keep to {clash}. "
        f"Leave that out, or use {setting('select', 'average')}."
    )


def _plain_grid(settings: SearchSettings, is_automatic: bool, n_features: int) -> CandidateGrid:
    """Give the candidates that the settings name, before the automatic search adds its own."""
    is_coarse = is_automatic and settings.alphas is None and not _wants_sparsest_lasso(settings)
    alphas, min_ratio = parameters.checked_alphas(
        AUTO_ALPHAS if is_coarse else settings.alphas, settings.alpha_min_ratio
    )
    return CandidateGrid(
        cuts=_cuts_to_try(settings, is_automatic, n_features),
        l1_ratios=_l1_ratios(settings),
        alphas=alphas,
        alpha_min_ratio=min_ratio,
        # Smaller penalties would give a longer list than glmnet's, with more noise in it.
        may_extend=not (is_automatic and _wants_sparsest_lasso(settings)),
        recombinations=["nnls" if settings.recombine == "auto" else settings.recombine],
    )


def _plain_choice(settings: SearchSettings, scorer: Scorer | None) -> SelectionRule:
    """Give the rule that the settings name: the least error, or an average of all candidates."""
    limit = settings.max_features
    choice = SelectionRule(
        model="least_error",
        select=cast(Literal["min", "1se", "average", "blend"], settings.select),
        max_features=None if limit is None else parameters.whole_number("max_features", limit, 1),
        scorer=scorer,
    )
    if settings.select in AVERAGING:
        return replace(choice, model="average" if limit is None else "panel")
    return choice


def _automatic_choice(choice: SelectionRule, family: Family) -> SelectionRule:
    """Choose by nearness to the average of the candidates, which is steadier than least error."""
    choice = replace(choice, ridge_if_separable=True, calibrates=not family.is_least_squares)
    if choice.select in AVERAGING:
        return choice
    return replace(choice, model="nearest_to_average" if choice.max_features is None else "panel")


def _automatic_grid(
    grid: CandidateGrid, settings: SearchSettings, choice: SelectionRule, family: Family
) -> CandidateGrid:
    """Add the recombinations and the further candidates of the automatic search."""
    # Outside least squares, in-sample weights separate the rows.
    recombinations = ["nnls", "crossfit"] if family.is_least_squares else ["crossfit"]
    grid = replace(grid, recombinations=recombinations)
    requests = [settings.l1_ratios, settings.n_components, settings.threshold, settings.components]
    if all(request is None for request in requests):
        grid = replace(grid, uncut_l1_ratios=_AUTO_UNCUT_L1_RATIOS)
    if choice.scorer is not None:
        return grid
    # The Bayesian candidate with a few major effects is dense, and could keep to none of these.
    is_unrestricted = (
        settings.l1_ratios is None
        and settings.standardize is not False
        and bool(settings.fit_intercept)
        and not settings.positive
    )
    takes_dense = _may_be_dense(choice) or choice.select in AVERAGING
    return replace(
        grid,
        adds_elastic_net=True,
        adds_major_effects=is_unrestricted and takes_dense and family.is_least_squares,
    )


def _may_be_dense(choice: SelectionRule) -> bool:
    """Say whether a dense candidate may join. A panel is sparse whatever it learns from."""
    return choice.model == "panel" or (choice.select == "min" and choice.max_features is None)


def _with_ridge(grid: CandidateGrid, budget: Budget) -> CandidateGrid:
    """Add ridge to the grid if there is memory for it, and otherwise warn."""
    if 0 in grid.l1_ratios:
        return grid
    if budget.holds_ridge:
        return replace(grid, l1_ratios=[0.0, *grid.l1_ratios])
    warn(
        "no-memory-for-ridge",
        "Ridge is left out of the search for want of memory, which may cost accuracy. Raise ",
        setting("max_memory"),
        ", or free some memory.",
    )
    return grid


def _cuts_to_try(settings: SearchSettings, is_automatic: bool, n_features: int) -> Cuts:
    """Check the cuts that the settings name, and fill in the default trees and counts."""
    linkage = default_linkages(settings.select) if settings.linkage is None else settings.linkage
    default_counts: Sequence[int] = _USUAL_COUNTS
    if is_automatic:
        default_counts = (1,) if _wants_sparsest_lasso(settings) else _AUTO_COUNTS
    request = parameters.CutRequest(
        n_components=settings.n_components,
        threshold=settings.threshold,
        components=settings.components,
        linkage=linkage,
    )
    cuts = parameters.cuts_of(request, default_counts, n_features, several=True)
    return replace(cuts, may_approximate=is_automatic and may_approximate_tree(vars(settings)))


def _wants_sparsest_lasso(settings: SearchSettings) -> bool:
    """Say whether the sparsest lasso is asked for, which gets one component and a fine grid.

    A small component is fitted alone, and so takes in noise that the whole lasso would leave out.
    """
    return settings.select == "1se" and _l1_ratios(settings) == [1.0]


def _l1_ratios(settings: SearchSettings) -> list[float]:
    """List, in rising order, the values of `l1_ratio` that must be tried, whatever the data."""
    if settings.l1_ratios is None:
        return [0.0, *SPARSE_L1_RATIOS] if settings.select in AVERAGING else [*SPARSE_L1_RATIOS]
    given = parameters.as_list("l1_ratios", settings.l1_ratios)
    return sorted(parameters.number("l1_ratios", ratio, 0, 1) for ratio in given)
