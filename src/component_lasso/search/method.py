"""The paper's three steps, which every fit and every search runs.

1. `make_cuts` clusters the features by their correlations. A cut is one partition of the features
   into components.
2. `fit_components` fits the elastic net to each component alone, always to the whole response,
3. and recombines: component k gets a weight c_k >= 0, and its coefficients b_k become c_k b_k.

Steps 2 and 3 take many cuts and a stage, which is a batch of alphas, at once. `runner.py` decides
where they run.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from component_lasso.clustering.build import build_trees
from component_lasso.clustering.tree import FeatureTree
from component_lasso.design.standardized import Standardized
from component_lasso.recombine.weights import Predictors, WeightLayout, Weights, in_sample_weights
from component_lasso.runtime.arrays import Array, number_by_appearance
from component_lasso.runtime.workers import TaskMap, Workers, in_this_thread
from component_lasso.search.policy import Cuts
from component_lasso.solvers.components import Components
from component_lasso.solvers.elastic_net import solve_elastic_nets
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.ridge import solve_ridge
from component_lasso.solvers.shared_kernels import SharedKernel
from component_lasso.solvers.stages import Stage, StageFit, WarmStart

# In a list of problems, the folds come first and the one on all the rows last.
ALL_ROWS = -1
# The trees that are known for some rows, by their linkage and their `Cuts.may_approximate`.
KnownTrees = dict[tuple[str, bool], FeatureTree]


@dataclass(frozen=True)
class Cut:
    """One partition of the features into components."""

    labels: Array  # (features,): 0, 1, ..., or -1 for a feature that is not penalised
    linkage: str | None = None  # None if the user gave the components
    threshold: float | None = None  # the correlation at which the tree was cut, if by one

    @property
    def n_components(self) -> int:
        return int(self.labels.max()) + 1


class CrossfitWeights(NamedTuple):
    """The recombination of one cut at one alpha, as the folds found it."""

    components: Array  # (the cut's components,)
    intercept_shift: Array  # (outputs,), or empty if the intercept stays


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """The settings of one component lasso, and its share of a model that may sum several."""

    cut: int = 0  # its index among the cuts being fitted
    alpha: float
    recombination: str  # "none" (all weights 1), "nnls" (in sample) or "crossfit" (out of fold)
    share: float = 1.0
    crossfit_weights: CrossfitWeights | None = None  # for "crossfit", which one fit cannot find
    is_heaviest: bool = True  # whether it has the largest share, so that its weights are reported


@dataclass(frozen=True)
class Solution:
    """The coefficients of a model, or of some of the candidates that it sums."""

    coef: Array  # (features + free terms, outputs); the free terms are the intercept and covariates
    weights: Array  # of the heaviest candidate's components; empty if that is not among these
    kkt_violation: float  # the largest, as a multiple of its limit
    sweeps: int  # of coordinate descent: the most that any of its fits took

    def __add__(self, other: "Solution") -> "Solution":
        return Solution(
            coef=self.coef + other.coef,
            weights=np.concatenate([self.weights, other.weights]),
            kkt_violation=max(self.kkt_violation, other.kkt_violation),
            sweeps=max(self.sweeps, other.sweeps),
        )


@dataclass(frozen=True)
class Task:
    """A stage to fit, and what is wanted of it beyond the components' held-out predictors."""

    stage: Stage
    wants_nnls: bool = False  # whether to give `NnlsResult`
    models: Sequence[Sequence[Candidate]] = ()  # give the `Solution` of each of these sums


class NnlsResult(NamedTuple):
    """Each cut of a task, under the paper's in-sample weights."""

    predicted: Array  # (cuts, alphas, outputs * held-out rows)
    nonzero: Array  # (cuts, alphas): the number of coefficients in use
    kkt_violation: Array  # (cuts, alphas): of the weights


@dataclass(frozen=True, kw_only=True)
class TaskResult:
    """What a task gives back. Predictors are less the fold's null model, in the units of y."""

    warm_start: WarmStart  # for the next stage to start from
    components: Array  # the numbers of the active ones; the others' coefficients are all zero
    predicted: Array  # (components, alphas, outputs * held-out rows)
    nonzero: Array  # (components, alphas): the number of coefficients in use
    kkt_violation: Array  # (components, alphas)
    nnls: NnlsResult | None
    solutions: list[Solution]  # one for each of the task's models


def make_cuts(
    problems: Sequence[Problem], wanted: Cuts, workers: Workers, trees: KnownTrees
) -> list[Cut]:
    """Cluster the features on all the rows, and list the distinct cuts, each tree's coarsest first.

    `trees` holds those that are known for these rows. New ones are added to it.
    """
    whole = problems[ALL_ROWS]
    if wanted.labels is not None:
        return [Cut(_of_penalised(whole, wanted.labels))]
    names = [name for name in wanted.linkages if isinstance(name, str)]
    given_trees = [tree for tree in wanted.linkages if isinstance(tree, FeatureTree)]
    features = np.flatnonzero(whole.penalised)
    for tree in given_trees:
        if tree.n_features != whole.n_features or not np.isin(features, tree.features).all():
            raise ValueError(
                "The tree given as linkage does not hold all the penalised features of X. "
                "Build it with cluster_features on the same columns."
            )

    if not wanted.thresholds and max(wanted.counts) == 1:  # one component needs no tree
        linkage = names[0] if names else given_trees[0].linkage
        return [Cut(_of_penalised(whole, np.zeros(whole.n_features, int)), linkage)]

    may_approximate = wanted.may_approximate
    missing = [name for name in names if (name, may_approximate) not in trees]
    if missing:
        run = workers.sharing(problems, part=centred_rows)
        built = build_trees(
            run,
            whole.centred,
            features,
            missing,
            whole.budget.tree_bytes,
            may_approximate=may_approximate,
        )
        trees.update({(tree.linkage, may_approximate): tree for tree in built})

    distinct: dict[bytes, Cut] = {}
    for tree in [trees[name, may_approximate] for name in names] + given_trees:
        for cut in _cuts_of_tree(whole, tree, wanted):
            distinct.setdefault(cut.labels.tobytes(), cut)
    return list(distinct.values())


def _cuts_of_tree(problem: Problem, tree: FeatureTree, wanted: Cuts) -> Iterator[Cut]:
    for count in sorted(wanted.counts):
        yield Cut(_of_penalised(problem, tree.cut(n_components=count)), tree.linkage)
    for threshold in sorted(wanted.thresholds):
        yield Cut(_of_penalised(problem, tree.cut(threshold=threshold)), tree.linkage, threshold)


def _of_penalised(problem: Problem, labels: Array) -> Array:
    """Set `labels` (features,) to -1 for unpenalised features, and renumber the rest from 0."""
    return number_by_appearance(np.where(problem.penalised, labels, -1))


def centred_rows(problems: Sequence[Problem]) -> Standardized:
    """Give the matrix whose columns are clustered. Dask's workers call this on their copy."""
    return problems[ALL_ROWS].centred


def fit_components(
    shared: tuple[Sequence[Problem], Components],
    tasks: Sequence[Task],
    kernels: Mapping[int, Array] | None = None,
    *,
    solver_map: TaskMap[Sequence[Problem]] | None = None,
    recombination_map: Callable[..., Iterator[Any]] = map,
) -> list[TaskResult]:
    """Fit and recombine the components, for tasks that are all ridge or all not.

    `kernels` are those that ridge's folds share. `solver_map` runs the elastic net's batches and
    scans, and `recombination_map` the tasks' recombinations. By default both stay in this thread.
    """
    problems, components = shared
    stages = [task.stage for task in tasks]
    if problems[ALL_ROWS].is_ridge(stages[0].l1_ratio):
        by_component = {
            number: SharedKernel(problems[ALL_ROWS], components.features_of(number), values)
            for number, values in (kernels or {}).items()
        }
        fits = [
            solve_ridge(problems[stage.fold], components, stage, by_component) for stage in stages
        ]
    else:
        run = solver_map or in_this_thread(problems)
        fits = solve_elastic_nets(problems, components, stages, run=run)
    recombine = partial(_recombine, problems, components)
    return list(recombination_map(recombine, zip(tasks, fits, strict=True)))


def _recombine(
    problems: Sequence[Problem], components: Components, solved: tuple[Task, StageFit]
) -> TaskResult:
    """Weight a solved stage's components, in whichever ways its task asks for."""
    task, fit = solved
    stage = task.stage
    problem = problems[stage.fold]
    null = problem.null
    paths = fit.paths
    nnls = None
    solutions = []
    if task.wants_nnls or task.models:
        layout = WeightLayout(
            components, wanted_cuts=stage.wanted_cuts, fitted=fit.components, nonzero=paths.nonzero
        )
        weights = {"none": layout.constant_weights(1, n_free=len(null.terms) * problem.n_outputs)}
        if task.wants_nnls or _any_is_nnls(task.models):
            weights["nnls"] = in_sample_weights(
                null,
                Predictors(layout, paths.fitted, null.terms),
                tol=stage.tol,
                max_iter=problem.objective.max_iter,
            )
        if task.wants_nnls:
            nnls_weights = weights["nnls"]
            predicted = layout.combined(nnls_weights, paths.predicted, null.test_terms) * null.unit
            nnls = NnlsResult(
                predicted=predicted,
                nonzero=layout.count_used(nnls_weights),
                kkt_violation=nnls_weights.kkt_violation,
            )
        solutions = [
            _sum_of(model, alphas=stage.alphas, fit=fit, layout=layout, weights_by_name=weights)
            for model in task.models
        ]
    return TaskResult(
        warm_start=fit.warm_start,
        components=fit.components,
        predicted=paths.predicted * null.unit,
        nonzero=paths.nonzero,
        kkt_violation=paths.kkt_violation,
        nnls=nnls,
        solutions=solutions,
    )


def _any_is_nnls(models: Sequence[Sequence[Candidate]]) -> bool:
    return any(candidate.recombination == "nnls" for model in models for candidate in model)


def _sum_of(
    candidates: Sequence[Candidate],
    *,
    alphas: Array,
    fit: StageFit,
    layout: WeightLayout,
    weights_by_name: dict[str, Weights],
) -> Solution:
    """Add up the candidates' coefficients c_k b_k, each times its share.

    `alphas` are the stage's, and `weights_by_name` holds its weights under each recombination.
    """
    # An inactive component's row is -1, so its weight lands in a spare last row.
    multipliers = np.zeros((fit.components.size + 1, alphas.size))
    free_coef = np.zeros(weights_by_name["none"].free.shape[2])
    heaviest_weights = np.empty(0)
    violation = 0.0
    fit_violations = layout.largest_in_cut(fit.paths.kkt_violation)
    index_of_alpha = {alpha: index for index, alpha in enumerate(alphas.tolist())}
    for candidate in candidates:
        cut = candidate.cut
        step = index_of_alpha[candidate.alpha]
        start, stop = layout.spans[cut]
        rows = layout.rows[step, start:stop]
        violation = max(violation, fit_violations[cut, step])
        if candidate.crossfit_weights is None:
            recombined = weights_by_name[candidate.recombination]
            weights = recombined.components[step, start:stop]
            shift = recombined.free[cut, step]
            violation = max(violation, recombined.kkt_violation[cut, step])
        else:
            weights = np.where(rows >= 0, candidate.crossfit_weights.components, 0)
            shift = candidate.crossfit_weights.intercept_shift
        multipliers[rows, step] += candidate.share * weights
        free_coef[: shift.size] += candidate.share * shift
        if candidate.is_heaviest:
            heaviest_weights = weights
    coef = fit.combine(multipliers[:-1])
    # The free terms are the last rows of the coefficients.
    coef.ravel()[coef.size - free_coef.size :] += free_coef
    return Solution(
        coef=coef,
        weights=heaviest_weights,
        kkt_violation=violation,
        sweeps=int(fit.paths.sweeps.max(initial=0)),
    )
