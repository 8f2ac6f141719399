"""How many alphas are solved at a time, so that their predictors fit in memory."""

from collections.abc import Sequence
from typing import NamedTuple

from component_lasso.runtime.arrays import Array
from component_lasso.search.budget import bytes_per_alpha, too_little_memory
from component_lasso.solvers.components import Components
from component_lasso.solvers.problem import Problem


class Pace(NamedTuple):
    n_alphas: int
    holds_all_jobs: bool


def pace_of(problem: Problem, components: Components, lives: Sequence[Array]) -> Pace:
    """For jobs with these live cuts: all at once if the data are large, or else one a thread."""
    room, n_threads = problem.settings.stage_bytes, problem.settings.n_threads
    shape = problem.centred.design.n_rows, problem.n_features
    jobs = sorted(
        bytes_per_alpha(
            shape, problem.n_outputs, int(components.in_cuts(live).sum()), int(live.sum())
        )
        for live in lives
    )
    # Scoring a stage takes about as much again as one of its jobs.
    by_thread, together = 2 * sum(jobs[-n_threads:]), sum(jobs) + sum(jobs[-n_threads:])
    if problem.train.design.is_large and together <= room:
        return Pace(room // together, True)
    if by_thread > room:
        what = f"A search over {components.sizes.size:,} components"
        raise too_little_memory(what, by_thread, room, ["ask for fewer components"])
    return Pace(room // by_thread, False)
