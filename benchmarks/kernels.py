"""The time of each compiled kernel, to compare before and after a change to the core."""

import time
import timeit
import warnings
from functools import partial
from unittest.mock import patch

import numpy as np
from common import describe_machine, print_header, print_row
from threadpoolctl import threadpool_limits

import component_lasso as cl
from component_lasso.clustering.exact import agglomerate
from component_lasso.design.arrays import DenseDesign
from component_lasso.design.calls import CallsDesign
from component_lasso.design.standardized import Standardized
from component_lasso.families import FAMILIES
from component_lasso.families.losses import deviances
from component_lasso.families.outcome import Outcome
from component_lasso.features.named import from_array
from component_lasso.features.packed import PackedCalls
from component_lasso.recombine.weights import Predictors
from component_lasso.solvers import elastic_net as solver


def best(work, *arguments):
    return min(timeit.repeat(partial(work, *arguments), number=1, repeat=7))


def within(owner, name, work):
    """The least time, over three runs of `work`, that it spends in one function."""
    function, totals = getattr(owner, name), []

    def timed(*arguments):
        start = time.perf_counter()
        result = function(*arguments)
        totals[-1] += time.perf_counter() - start
        return result

    with patch.object(owner, name, timed):
        for _ in range(3):
            totals.append(0.0)
            work()
    return min(totals)


def markers(n, p):
    """Calls in linked blocks of ten, and an outcome of each family."""
    random = np.random.default_rng(0)
    linked = np.repeat(random.normal(size=(n, p // 10)), 10, axis=1) + random.normal(size=(n, p))
    X = np.digitize(linked, [-0.6, 1.0]).astype(np.int8)
    value = X[:, ::50] @ random.normal(size=p // 50)
    z = (value - value.mean()) / value.std() + random.normal(size=n)
    return X, {
        "gaussian": z,
        "binomial": 1 * (z > 0),
        "multinomial": np.digitize(z, [-0.6, 0.6]),
        "poisson": random.poisson(np.exp(z / 2)),
        "cox": np.c_[random.exponential(np.exp(-z)), random.random(n) < 0.7],
    }


def passes():
    n, p, random = 8000, 2000, np.random.default_rng(0)
    X, outcomes = markers(n, p)
    features, fold = np.arange(p), np.sort(random.permutation(n)[: n * 4 // 5])
    calls = CallsDesign(PackedCalls.of(X.T), np.arange(n), np.ones(n), None)
    designs = {"float64": DenseDesign(X / 3), "int8": DenseDesign(X), "packed": calls}
    for name, design in designs.items():
        matrix = Standardized.of(design, fold, np.ones(fold.size))
        yield f"Moments, {name}", best(design.moments, fold, matrix.weights)
        yield f"Standardising, {name}", best(matrix.columns, features, np.float32)
    yield "Selecting samples, packed", best(calls.packed, features, fold)
    for count in 1, 8, 120:
        vectors = random.normal(size=(count, n)).astype(np.float32)
        yield f"Products with {count}, packed", best(calls.products, features, vectors)
    distances = random.random(3000 * 2999 // 2)
    yield "Linkage", best(lambda: agglomerate(distances.copy(), np.ones(3000), "average"))
    binomial, outcome = FAMILIES["binomial"](classes=(0, 1)), Outcome.of(outcomes["binomial"])
    yield "Deviances", best(deviances, binomial, outcome, random.normal(size=(200, 1, n)))


def path(X, y, **settings):
    usual = {"l1_ratio": 0.5, "alphas": 30, "alpha_min_ratio": 0.05, "tol": 1e-4}
    return partial(cl.component_lasso_path, X, y, **usual | settings)


def solves():
    one = {"n_components": 1, "recombine": "none"}
    X, outcomes = markers(600, 2000)
    X = X - 1  # an array of 0, 1 and 2 would be packed
    for family, y in outcomes.items():
        work = path(X, y, family=family, **one)
        yield f"Path, {family}, float32", within(solver, "solve_batch", work)
    work = path(X, outcomes["gaussian"], tol=1e-7, **one)
    yield "Path, gaussian, float64", within(solver, "solve_batch", work)
    yield "Scan, int8", within(solver, "scan_block", work)
    for family in "gaussian", "binomial":
        work = path(X, outcomes[family], family=family, n_components=40, recombine="nnls")
        yield f"Recombination, {family}", within(Predictors, "fit", work)
    X, outcomes = markers(4000, 3000)
    calls = from_array(*([*map(str, range(size))] for size in X.shape), X.astype(float))
    for family in "gaussian", "binomial":
        work = path(calls, outcomes[family], family=family, **one)
        yield f"Path, {family}, packed", within(solver, "solve_batch", work)
    yield "Scan, packed", within(solver, "scan_block", work)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    describe_machine()
    print_header("Kernel, on one thread", "Milliseconds")
    with threadpool_limits(1):
        for name, taken in *passes(), *solves():
            print_row(name, f"{1000 * taken:.1f}")
