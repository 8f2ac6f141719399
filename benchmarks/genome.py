"""Genome scale: default fits from simulated .bed files, and the approximate tree on real data."""

import logging
import pickle
import tempfile
import time
from pathlib import Path

import numpy as np
import peers
from common import describe_machine, load, parser, print_header, print_row
from isolated import run_isolated
from scipy.cluster.hierarchy import cophenet
from sklearn.metrics import adjusted_rand_score

import component_lasso as cl
from component_lasso.clustering.approximate import approximate_merges
from component_lasso.design.arrays import DenseDesign
from component_lasso.design.standardized import Standardized
from component_lasso.features.packed import BED_MAGIC, PackedCalls
from component_lasso.runtime.workers import Workers
from component_lasso.search import cross_validation
from component_lasso.solvers import screening

BLOCK, FOUNDERS, CAUSAL_BLOCKS = 50, 6, 100


def simulate(folder, n, p):
    """Linkage blocks of 50 SNPs from 6 founder haplotypes; 1% missing; heritability one half."""
    random, value = np.random.default_rng(0), np.zeros(n)
    causal = set(random.choice(p // BLOCK, CAUSAL_BLOCKS, replace=False))
    with (folder / "panel.bed").open("wb") as stream:
        stream.write(BED_MAGIC)
        for block in range(p // BLOCK):
            founders = random.random((BLOCK, FOUNDERS)) < random.uniform(0.1, 0.6, (BLOCK, 1))
            copied = founders.take(random.integers(FOUNDERS, size=2 * n), axis=1)
            copied.flat[random.integers(copied.size, size=copied.size // 50)] ^= True
            counts = copied[:, :n].astype(np.int8) + copied[:, n:]
            if block in causal:
                value += random.normal() * counts[random.integers(BLOCK)]
            counts.flat[random.integers(counts.size, size=counts.size // 100)] = -1
            stream.write(PackedCalls.of(counts).store.tobytes())
    (folder / "panel.fam").write_text("".join(f"s{i} s{i} 0 0 0 -9\n" for i in range(n)))
    (folder / "panel.bim").write_text(
        "".join(f"{1 + 20 * j // p} v{j} 0 {j + 1} A G\n" for j in range(p))
    )
    return value / value.std() + random.normal(size=n)


def timed(module, name, note):
    """Record each call's start and end, and `note(arguments, result)`."""
    function, calls = getattr(module, name), []

    def recorded(*arguments):
        start = time.perf_counter()
        result = function(*arguments)
        calls.append((start, time.perf_counter(), note(arguments, result)))
        return result

    setattr(module, name, recorded)
    return calls


def default_fit(path, y, n_jobs):
    """The cells of a row that describe the fit."""
    logging.disable(logging.WARNING)
    tasks = timed(cross_validation, "run_stage", lambda a, r: len(pickle.dumps((a[1], r))))
    solves = timed(screening, "solve_paths", lambda a, _: a[1].columns.nbytes)
    start = time.perf_counter()
    model = cl.ComponentLassoCV(n_jobs=n_jobs).fit(cl.read_features(path), y)
    tasks, solves = np.array(tasks), np.array(solves)
    solving = np.diff(solves[solves[:, 0] < tasks[:, 1].max(), :2]).sum()
    return (
        f"{model.cv_error_ / y.var():.2f}",
        f"{tasks[:, 0].min() - start:.0f}",
        len(tasks),
        f"{np.diff(tasks[:, :2]).sum():.0f} ({solving:.0f})",
        f"{tasks[:, 2].sum() / 1e9:.2f}",
        f"{solves[:, 2].max() / 1e9:.2f}",
    )


def fit_row(folder, n, p, n_jobs=2):
    y = simulate(folder, n, p)
    seconds, peak, cells = run_isolated(default_fit, folder / "panel.bed", y, n_jobs)
    print_row(f"{n:,} x {p:,}", n_jobs, f"{seconds:.0f}", f"{peak:.2f}", *cells)
    return y, seconds


HEADER = (
    *("Size", "Threads", "Seconds", "Peak GB", "CV error / variance", "Seconds before the folds"),
    *("Fold tasks", "Their seconds (in the solver)", "Their traffic, GB", "Largest block, GB"),
)


def glmnet(_arguments, folder):
    print_header(*HEADER)
    fit_row(folder, 2000, 50_000)
    y, ours = fit_row(folder, 2000, 50_000, n_jobs=1)
    X = cl.read_features(folder / "panel.bed").to_numpy()
    peer = peers.glmnet(np.where(np.isnan(X), np.nanmean(X, axis=0), X), y)
    print(
        f"\ncv.glmnet: {peer[0]:.0f} s; ours on one thread is {ours / peer[0]:.2f} of it."
        if peer
        else "\nglmnet is absent."
    )


def curve(arguments, folder):
    print_header(*HEADER)
    for p in arguments.columns:
        fit_row(folder, 5000, p)


def tree(arguments, _folder):
    logging.disable(logging.WARNING)
    print_header(
        "Data",
        "Order",
        "Rand index at 8 / 50",
        "Cophenetic correlation",
        "Test MSE over the exact tree's",
    )
    for name in "mice_hdl", "soynam":
        data = load(arguments.data, name)
        X, y, results = data["X"], data["y"], {"genome": [], "landmarks": []}
        for seed in range(arguments.splits):
            train, test = np.split(np.random.default_rng(seed).permutation(len(y)), [600])
            exact, *others = three_trees(X[train])
            fits = [
                cl.ComponentLassoCV(linkage=t, n_jobs=-1).fit(X[train], y[train])
                for t in (exact, *others)
            ]
            errors = [np.mean((fit.predict(X[test]) - y[test]) ** 2) for fit in fits]
            for rows, other, error in zip(results.values(), others, errors[1:], strict=True):
                rows.append([*agreement(exact, other), error / errors[0]])
        for order, rows in results.items():
            few, many, cophenetic, ratio = np.mean(rows, axis=0)
            spread = np.std(np.array(rows)[:, 3], ddof=1) / np.sqrt(len(rows))
            print_row(
                name,
                order,
                f"{few:.2f} / {many:.2f}",
                f"{cophenetic:.2f}",
                f"{ratio:.3f} (SE {spread:.3f})",
            )


def three_trees(X):
    """Exact; then with a tenth of the features as representatives, with and without positions."""
    exact, p = cl.cluster_features(X, n_jobs=-1), X.shape[1]
    yield exact
    matrix = Standardized.of(DenseDesign(X), np.arange(len(X)), np.ones(len(X)))
    for order in np.arange(p), None:  # both data sets are in genome order
        with Workers(-1) as workers:
            (merges,) = approximate_merges(
                workers.sharing(matrix), exact.features, order, ["average"], p // 10
            )
        yield cl.FeatureTree("average", p, exact.features, *merges, is_exact=False)


def agreement(exact, other):
    indices = [
        adjusted_rand_score(exact.cut(n_components=k), other.cut(n_components=k)) for k in (8, 50)
    ]
    return *indices, np.corrcoef(*(cophenet(t.to_scipy())[::97] for t in (exact, other)))[0, 1]


def lazy(arguments, _folder):
    print_header(
        "Mice, threshold", "alpha", "Inner products", "Share of all pairs", "Largest difference"
    )
    data = load(arguments.data, "mice_hdl")
    for threshold, alpha in (0.9, 0.07), (0.7, 0.07), (0.9, 0.04):
        settings = {"alpha": alpha, "threshold": threshold, "linkage": "single", "n_jobs": -1}
        ours, full = (
            cl.ComponentLasso(lazy=flag, **settings).fit(data["X"], data["y"])
            for flag in (True, False)
        )
        share = ours.n_inner_products_ / (ours.coef_.size * (ours.coef_.size - 1) / 2)
        print_row(
            threshold,
            alpha,
            f"{ours.n_inner_products_:,}",
            f"{share:.1%}",
            f"{abs(ours.coef_ - full.coef_).max():.0e}",
        )


if __name__ == "__main__":
    parts = {part.__name__: part for part in (glmnet, curve, tree, lazy)}
    options = parser(__doc__)
    options.add_argument("part", choices=parts)
    options.add_argument("--columns", type=int, nargs="+", default=[5000, 50_000, 500_000])
    options.add_argument("--splits", type=int, default=5)
    given = options.parse_args()
    describe_machine()
    with tempfile.TemporaryDirectory() as scratch:
        parts[given.part](given, Path(scratch))
