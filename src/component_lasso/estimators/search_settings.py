"""From a tuned estimator's parameters to the policy of its search. Every default stands here."""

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
SPARSE_L1_RATIOS = (0.05, 0.5, 1.0)
# With a named `recombine`, or a validation set, the search keeps to the paper's and glmnet's ways.
_USUAL_COUNTS = (1, 2, 4, 8, 16, 32, 50)
# The automatic search averages neighbouring candidates, so a coarser grid serves it as well.
_AUTO_ALPHAS = 21
_AUTO_COUNTS = (1, 4, 16, 50)
_AUTO_UNCUT_L1_RATIOS = (0.05, 1.0)
# Ridge costs the cube of its unknowns: the fewer of rows and features, for each class. It joins the
# default only up to these sizes.
_MOST_RIDGE_RANK = 1000
_MOST_RIDGE_UNKNOWNS = 2000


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
        return cls(**{each.name: given[each.name] for each in fields(cls)})

    def is_automatic(self, n_folds: int) -> bool:
        """Say whether the search is free to choose its grid, its recombination and its scaling."""
        return self.recombine == "auto" and n_folds > 1


def default_linkages(select: str) -> list[str]:
    """List the trees that are built unless the user names some."""
    return ["average", "ward"] if select in AVERAGING else ["average"]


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
    if size.wants_ridge and _may_be_dense(choice) and not settings.positive:
        grid = _with_ridge(grid, budget)
    return Policy(
        grid=grid,
        choice=choice,
        early_stopping=early_stopping,
        ends_dense_cuts=early_stopping and scorer is None and 0 in grid.l1_ratios,
    )


def size_of_search(settings: SearchSettings, size: FitSize, n_weighted_rows: int) -> FitSize:
    """Add a search's folds, cuts and ridge. A threshold counts as one component, for now."""
    n_features = size.shape[1]
    cuts = _cuts_to_try(settings, settings.recombine == "auto", n_features)
    if cuts.labels is not None:
        counts = [int(cuts.labels.max()) + 1]
    else:
        counts = [min(count, n_features) for count in cuts.counts] or [1] * len(cuts.thresholds)
        counts *= len(cuts.linkages)
    cv = settings.cv
    n_folds = len(cv) if isinstance(cv, list) else getattr(cv, "n_splits", cv)
    most_rank = min(_MOST_RIDGE_RANK, _MOST_RIDGE_UNKNOWNS / size.n_outputs)
    return replace(
        size,
        n_folds=n_folds if isinstance(n_folds, int) else 5,
        n_components=sum(counts),
        n_cuts=len(counts),
        needs_ridge=0 in _l1_ratios(settings),
        wants_ridge=settings.l1_ratios is None and min(n_weighted_rows, n_features) <= most_rank,
    )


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
    if select != "blend":
        return
    # These could bind only a blend's linear part.
    is_given = {
        setting("max_features"): settings.max_features is not None,
        setting("positive", True): settings.positive,
        setting("fit_intercept", False): family.has_intercept and not settings.fit_intercept,
    }
    if clash := next((each for each in is_given if is_given[each]), None):
        raise ValueError(
            f"A blend's kernels use every feature, in any direction, so it cannot keep to {clash}. "
            f"Leave that out, or use {setting('select', 'average')}."
        )


def _plain_grid(settings: SearchSettings, is_automatic: bool, n_features: int) -> CandidateGrid:
    """Give the candidates that the settings name, before the automatic search adds its own."""
    is_coarse = is_automatic and settings.alphas is None and not _wants_short_list(settings)
    alphas, min_ratio = parameters.checked_alphas(
        _AUTO_ALPHAS if is_coarse else settings.alphas, settings.alpha_min_ratio
    )
    return CandidateGrid(
        cuts=_cuts_to_try(settings, is_automatic, n_features),
        l1_ratios=_l1_ratios(settings),
        alphas=alphas,
        alpha_min_ratio=min_ratio,
        recombinations=["nnls" if settings.recombine == "auto" else settings.recombine],
    )


def _plain_choice(settings: SearchSettings, scorer: Scorer | None) -> SelectionRule:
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
    choice = replace(choice, ridge_if_separable=True, calibrates=not family.is_least_squares)
    if choice.select in AVERAGING:
        return choice
    return replace(choice, model="nearest_to_average" if choice.max_features is None else "panel")


def _automatic_grid(
    grid: CandidateGrid, settings: SearchSettings, choice: SelectionRule, family: Family
) -> CandidateGrid:
    # Outside least squares, in-sample weights separate the rows.
    recombinations = ["nnls", "crossfit"] if family.is_least_squares else ["crossfit"]
    grid = replace(grid, recombinations=recombinations)
    limits = settings.l1_ratios, settings.n_components, settings.threshold, settings.components
    if all(limit is None for limit in limits):
        grid = replace(grid, uncut_l1_ratios=_AUTO_UNCUT_L1_RATIOS)
    if choice.scorer is not None:
        return grid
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
    linkage = default_linkages(settings.select) if settings.linkage is None else settings.linkage
    default_counts: Sequence[int] = _USUAL_COUNTS
    if is_automatic:
        default_counts = (1,) if _wants_short_list(settings) else _AUTO_COUNTS
    request = parameters.CutRequest(
        n_components=settings.n_components,
        threshold=settings.threshold,
        components=settings.components,
        linkage=linkage,
    )
    return parameters.cuts_of(request, default_counts, n_features, several=True)


def _wants_short_list(settings: SearchSettings) -> bool:
    """Say whether the sparsest lasso is asked for, which gets one component and a fine grid.

    A small component is fitted alone, and so takes in noise that the whole lasso would leave out.
    """
    return settings.select == "1se" and _l1_ratios(settings) == [1.0]


def _l1_ratios(settings: SearchSettings) -> list[float]:
    """List those that the search must try, whatever the data."""
    if settings.l1_ratios is None:
        return [0.0, *SPARSE_L1_RATIOS] if settings.select in AVERAGING else [*SPARSE_L1_RATIOS]
    given = parameters.as_list("l1_ratios", settings.l1_ratios)
    return sorted(parameters.number("l1_ratios", ratio, 0, 1) for ratio in given)
