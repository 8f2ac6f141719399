"""The best model with at most so many features, and its error at each smaller size."""

from dataclasses import dataclass, replace

import numpy as np

from component_lasso.families.losses import divergences
from component_lasso.runtime.arrays import Array
from component_lasso.search.crossfit import calibration
from component_lasso.search.final import Members, fit_average
from component_lasso.search.folds import ALL_ROWS, Folds
from component_lasso.search.forward_selection import Teacher, panel_sizes, predictor
from component_lasso.search.jobs import Runner
from component_lasso.search.plan import Plan
from component_lasso.search.refit import Solution
from component_lasso.search.scoring import fold_errors
from component_lasso.search.table import Table
from component_lasso.search.track import standard_error

# From spectra, whose signal lies in small differences, to markers, whose correlations are noisy.
_DAMPINGS = (1e-8, 1e-5, 1e-3, 0.03, 0.3, 1.0)


@dataclass(frozen=True)
class Panel:
    solution: Solution
    sizes: Table
    error: float
    predictor: Array  # out of fold, before any calibration


def fit_panel(runner: Runner, members: Members, plan: Plan) -> Panel:
    """A student of the average. Each fold's students learn from that fold's own average."""
    folds = runner.folds
    whole, family = folds.whole, folds.whole.settings.family
    most = min(plan.max_features or 0, int(whole.penalised.sum()))
    sizes = panel_sizes(most)
    average, *by_fold_averages = fit_average(runner, members, range(ALL_ROWS, len(folds.parts)))
    tasks = [(fold, own, sizes) for fold, own in enumerate(by_fold_averages)]
    results = list(runner.workers.sharing(folds)(_fold_students, tasks))
    teacher, students = (np.concatenate(each, axis=-1) for each in zip(*results, strict=True))

    null, flat = folds.null_predictor, students.reshape(-1, *teacher.shape)
    distance = divergences(family, folds.held_out, teacher + null, flat + null)
    distance = distance.reshape(len(_DAMPINGS), sizes.size)
    dampings, distance = distance.argmin(axis=0), distance.min(axis=0)
    nearest = students[dampings, np.arange(sizes.size)]
    by_fold = fold_errors(folds, nearest[None], np.ones(1, bool), None)[0][0]
    errors, spreads = by_fold @ folds.shares, standard_error(by_fold, folds.shares)
    # As for the default: the smallest of those about as near to the average as any.
    slack = errors.min() / folds.size * (plan.select != "average")
    place = int(np.argmax(distance <= distance.min() + slack))
    if plan.select == "1se":
        place = int(np.argmax(errors <= errors[place] + spreads[place]))

    ((features, coef, free),) = Teacher(whole, average.departure, most).students(
        _DAMPINGS[dampings[place]], [sizes[place]]
    )
    departure = np.zeros_like(average.departure)
    departure[features], departure[whole.n_features :] = coef, free
    if plan.is_guided and not family.is_least_squares:
        slope, shift = calibration(folds, nearest[place])
        departure *= slope
        departure[whole.n_features : whole.n_features + len(shift)] += shift
    solution = replace(average, departure=departure, weights=np.ones_like(average.weights))
    table = {"size": sizes, "mean_error": errors, "std_error": spreads}
    return Panel(solution, table, float(errors[place]), nearest[place] + null)


def _fold_students(folds: Folds, task: tuple[int, Solution, Array]) -> tuple[Array, Array]:
    """The held-out predictors of the fold's average, and of its students by damping and size."""
    fold, average, sizes = task
    problem = folds.problems[fold]
    null = problem.null
    teacher, predicted = Teacher(problem, average.departure, sizes[-1]), []
    for damping in _DAMPINGS:
        students = teacher.students(damping, sizes.tolist())
        columns = problem.test.columns(students[-1][0])
        predicted.append(
            [coef.T @ columns[: len(coef)] + free.T @ null.test_terms for _, coef, free in students]
        )
    own = predictor(problem.test, null.test_terms, average.departure).T
    return own * null.unit, np.array(predicted) * null.unit


def sizes_of_candidates(table: Table, most: int) -> Table:
    """The best candidate's error at each size, by the folds' mean number of coefficients."""
    sizes = panel_sizes(min(most, int(np.ceil(table["n_nonzero"].max()))))
    errors = np.where(table["n_nonzero"] <= sizes[:, None], table["mean_error"], np.inf)
    is_met = np.isfinite(errors).any(axis=1)
    best = errors.argmin(axis=1)[is_met]
    return {"size": sizes[is_met]} | {n: table[n][best] for n in ("mean_error", "std_error")}
