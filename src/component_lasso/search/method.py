"""The paper's three steps, which every fit and every search runs, and where they run.

1. `make_cuts` clusters the features by their correlations.
2. `fit_components` fits the elastic net to each component alone, always to the whole response,
3. and weights the components' predictions, with c >= 0. The coefficients are then c_k b_k.

They take many cuts and penalties at once.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import chain, compress
from typing import Any

import numpy as np

from component_lasso.clustering.build import build_trees
from component_lasso.clustering.tree import FeatureTree
from component_lasso.design.standardized import Standardized
from component_lasso.recombine.weights import Predictors, WeightLayout, Weights, in_sample_weights
from component_lasso.runtime.arrays import Array, number_by_appearance
from component_lasso.runtime.workers import TaskMap, Workers, in_this_thread
from component_lasso.search.budget import alphas_at_once
from component_lasso.search.policy import Cuts
from component_lasso.solvers.components import Components
from component_lasso.solvers.elastic_net import solve_elastic_nets
from component_lasso.solvers.problem import Problem
from component_lasso.solvers.ridge import solve_ridge
from component_lasso.solvers.stages import Stage, StageFit, WarmStart, warm_up

# In a list of problems, the folds come first and the one on all the rows last.
ALL_ROWS = -1


@dataclass(frozen=True)
class Cut:
    """One division of the features into components."""

    labels: Array  # (features,): 0, 1, ..., or -1 for a feature that is not penalised
    linkage: str | None = None  # None for the user's own components
    threshold: float | None = None

    @property
    def n_components(self) -> int:
        return int(self.labels.max()) + 1


@dataclass(frozen=True, kw_only=True)
class Candidate:
    """A candidate, and its share of a model."""

    cut: int = 0
    alpha: float
    recombination: str
    share: float = 1.0
    # For "crossfit": the components' weights, and the change of intercept that goes with them.
    given: tuple[Array, Array] | None = None
    is_heaviest: bool = True


@dataclass(frozen=True)
class Solution:
    """A model, or a part of one."""

    coef: Array  # (terms, outputs), as `Problem` has them
    weights: Array  # of the heaviest member's components; empty in a part without that member
    kkt_violation: float  # the largest, as a multiple of its limit
    sweeps: int

    def __add__(self, other: "Solution") -> "Solution":
        return Solution(
            self.coef + other.coef,
            np.concatenate([self.weights, other.weights]),
            max(self.kkt_violation, other.kkt_violation),
            max(self.sweeps, other.sweeps),
        )


@dataclass(frozen=True)
class Task:
    """A stage to fit, and what is wanted of it beyond the components' held-out predictors."""

    stage: Stage
    wants_nnls: bool = False  # the cuts' held-out predictors under the paper's weights
    models: Sequence[Sequence[Candidate]] = ()  # the coefficients of each of these sums


@dataclass(frozen=True, kw_only=True)
class TaskResult:
    """What a task gives back. Predictors are less the fold's null model, in the units of y."""

    warm_start: WarmStart
    components: Array  # those that are not idle
    predicted: Array  # (components, alphas, outputs * held-out rows)
    nonzero: Array  # (components, alphas)
    kkt_violation: Array  # (components, alphas)
    nnls: tuple[Array, Array, Array] | None  # the last three by cut, under the paper's weights
    solutions: list[Solution]


def make_cuts(
    problems: Sequence[Problem], wanted: Cuts, workers: Workers, trees: dict[str, FeatureTree]
) -> list[Cut]:
    """Cluster the features on all the rows, and list the distinct cuts, each tree's coarsest first.

    `trees` holds those that are known for these rows, by linkage. New ones are added to it.
    """
    whole = problems[ALL_ROWS]

    def restricted(labels: Array) -> Array:
        return number_by_appearance(np.where(whole.penalised, labels, -1))

    if wanted.labels is not None:
        return [Cut(restricted(wanted.labels))]
    names = [name for name in wanted.linkages if isinstance(name, str)]
    ready = [tree for tree in wanted.linkages if isinstance(tree, FeatureTree)]
    features = np.flatnonzero(whole.penalised)
    for tree in ready:
        if tree.n_features != whole.n_features or not np.isin(features, tree.features).all():
            raise ValueError(
                "The tree given as linkage does not hold all the penalised features of X. "
                "Build it with cluster_features on the same columns."
            )
    if not wanted.thresholds and max(wanted.counts) == 1:
        name = [*names, *(tree.linkage for tree in ready)][0]
        return [Cut(restricted(np.zeros(whole.n_features, int)), name)]
    if missing := [name for name in names if name not in trees]:
        run = workers.sharing(problems, part=centred_rows)
        built = build_trees(run, whole.centred.design, features, missing, whole.budget.tree_bytes)
        trees.update(zip(missing, built, strict=True))
    cuts: dict[bytes, Cut] = {}
    for tree in *(trees[name] for name in names), *ready:
        found = [(tree.cut(n_components=count), None) for count in sorted(wanted.counts)]
        for labels, level in (
            *found,
            *((tree.cut(threshold=t), t) for t in sorted(wanted.thresholds)),
        ):
            cut = Cut(restricted(labels), tree.linkage, level)
            cuts.setdefault(cut.labels.tobytes(), cut)
    return list(cuts.values())


def centred_rows(problems: Sequence[Problem]) -> Standardized:
    return problems[ALL_ROWS].centred


def fit_components(
    shared: tuple[Sequence[Problem], Components],
    tasks: Sequence[Task],
    run: TaskMap[Sequence[Problem]] | None = None,
    here: Callable[..., Iterator[Any]] = map,
) -> list[TaskResult]:
    """Fit and recombine the components, for tasks that are all ridge or all not.

    `run` spreads the solver's batches and scans over workers, and `here` the recombinations.
    """
    (problems, components) = shared
    stages = [task.stage for task in tasks]
    if problems[ALL_ROWS].is_ridge(stages[0].l1_ratio):
        fits = [solve_ridge(problems[stage.fold], components, stage) for stage in stages]
    else:
        fits = solve_elastic_nets(problems, components, stages, run or in_this_thread(problems))
    return list(here(partial(_recombine, problems, components), zip(tasks, fits, strict=True)))


def _recombine(
    problems: Sequence[Problem], components: Components, solved: tuple[Task, StageFit]
) -> TaskResult:
    task, fit = solved
    problem = problems[task.stage.fold]
    paths = fit.paths
    nnls = None
    solutions = []
    null = problem.null
    members = [member for model in task.models for member in model]
    if task.wants_nnls or members:
        seating = WeightLayout(components, task.stage.wanted_cuts, fit.components, paths.nonzero)
        weights = {"none": seating.equal_weights(len(null.terms) * problem.n_outputs)}
        if task.wants_nnls or any(member.recombination == "nnls" for member in members):
            predictors = Predictors(seating, paths.fitted, null.terms)
            max_iter = problem.objective.max_iter
            weights["nnls"] = own = in_sample_weights(null, predictors, task.stage.tol, max_iter)
            predicted = seating.combined(own, paths.predicted, null.test_terms) * null.unit
            nnls = predicted, seating.count_used(own), own.kkt_violation
        solutions = [_sum_of(model, task.stage, fit, seating, weights) for model in task.models]
    return TaskResult(
        warm_start=fit.warm_start,
        components=fit.components,
        predicted=paths.predicted * null.unit,
        nonzero=paths.nonzero,
        kkt_violation=paths.kkt_violation,
        nnls=nnls,
        solutions=solutions,
    )


def _sum_of(
    members: Sequence[Candidate],
    stage: Stage,
    fit: StageFit,
    seating: WeightLayout,
    by: dict[str, Weights],
) -> Solution:
    """Add up the members' coefficients c_k b_k, each times its share."""
    # An idle component's row is -1, and so the spare last one.
    multipliers = np.zeros((fit.components.size + 1, stage.alphas.size))
    free = np.zeros(by["none"].free.shape[2])
    heaviest = np.empty(0)
    worst = 0.0
    violations = seating.largest_in_cut(fit.paths.kkt_violation)
    steps = {alpha: step for step, alpha in enumerate(stage.alphas.tolist())}
    for member in members:
        at = (member.cut, steps[member.alpha])
        seats = slice(*seating.spans[member.cut])
        rows = seating.rows[at[1], seats]
        worst = max(worst, violations[at])
        if member.given is None:
            fitted = by[member.recombination]
            weights = fitted.components[at[1], seats]
            shift = fitted.free[at]
            worst = max(worst, fitted.kkt_violation[at])
        else:
            weights = np.where(rows >= 0, member.given[0], 0)
            shift = member.given[1]
        multipliers[rows, at[1]] += member.share * weights
        free[: shift.size] += member.share * shift
        if member.is_heaviest:
            heaviest = weights
    coef = fit.combine(multipliers[:-1])
    coef.ravel()[coef.size - free.size :] += free
    return Solution(coef, heaviest, worst, int(fit.paths.sweeps.max(initial=0)))


@dataclass(frozen=True)
class Runner:
    """Runs `fit_components` on threads or a cluster.

    Each task goes to a worker of its own. On large data they go together instead, so that one pass
    over the features serves them all. Only large data repay the wait after each pass.
    """

    problems: Sequence[Problem]
    components: Components
    workers: Workers

    def most_alphas(self, lives: Sequence[Array]) -> int:
        """Give the longest stage that memory holds, for tasks with these live cuts."""
        return alphas_at_once(self.problems[ALL_ROWS], self.components, lives, must_fit=True)[0]

    def run(self, tasks: Sequence[Task]) -> Iterator[TaskResult]:
        """Give the tasks' results in order, after whatever rough stages lead up to them."""
        tasks = list(tasks)
        while rough := {
            number: Task(stage)
            for number, task in enumerate(tasks)
            if (stage := warm_up(self.problems[task.stage.fold], task.stage))
        }:
            for number, fitted in zip(rough, self._dispatch([*rough.values()]), strict=True):
                stage = replace(tasks[number].stage, warm_start=fitted.warm_start)
                tasks[number] = replace(tasks[number], stage=stage)
        return self._dispatch(tasks)

    def _dispatch(self, tasks: list[Task]) -> Iterator[TaskResult]:
        problems = self.problems
        workers = self.workers
        whole = self.problems[ALL_ROWS]
        lives = [task.stage.wanted_cuts for task in tasks]
        most, is_shared = alphas_at_once(whole, self.components, lives, must_fit=False)
        is_shared &= all(task.stage.alphas.size <= most for task in tasks)
        is_shared &= all(problem.train.design is whole.train.design for problem in problems)
        joins = [is_shared and not whole.is_ridge(task.stage.l1_ratio) for task in tasks]
        together: Iterator[TaskResult] = iter(())
        if joined := list(compress(tasks, joins)):
            shared = (problems, self.components)
            run = workers.sharing(problems)
            together = iter(fit_components(shared, joined, run, workers.here))
        lone = [[task] for task, is_joined in zip(tasks, joins, strict=True) if not is_joined]
        alone = chain.from_iterable(
            workers.sharing(problems, self.components)(fit_components, lone)
        )
        return map(next, [together if is_joined else alone for is_joined in joins])
