"""The approximate tree and the lazy scheme, on real data."""

import logging
from unittest.mock import patch

import numpy as np
from common import describe_machine, load, parser, print_header, print_row
from scipy.cluster.hierarchy import cophenet
from sklearn.metrics import adjusted_rand_score

import component_lasso as cl
from component_lasso.clustering import row_sample
from component_lasso.clustering.approximate import approximate_merges
from component_lasso.design.arrays import DenseDesign
from component_lasso.design.standardized import Standardized
from component_lasso.runtime.workers import Workers


def tree(arguments):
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


def rows(arguments):
    """Compare the default's tree, from a sample of the rows, with the same tree from them all."""
    print_header("Data", "Training rows", "Splits won by a cut", "Test MSE over that with all rows")
    for name in "mice_hdl", "soynam":
        data = load(arguments.data, name)
        X, y = data["X"], data["y"]
        ratios = []
        n_clustered = 0
        for seed in range(arguments.splits):
            shuffled = np.random.default_rng(seed).permutation(len(y))
            test, train = np.split(shuffled, [len(y) // 4])
            errors = []
            for n_rows in len(y), row_sample.SAMPLED_ROWS:
                with patch.object(row_sample, "SAMPLED_ROWS", n_rows):
                    fit = cl.ComponentLassoCV(random_state=seed, n_jobs=-1).fit(X[train], y[train])
                errors.append(np.mean((fit.predict(X[test]) - y[test]) ** 2))
            ratios.append(errors[1] / errors[0])
            n_clustered += fit.n_components_ > 1
        spread = np.std(ratios, ddof=1) / np.sqrt(len(ratios))
        won = f"{n_clustered} of {arguments.splits}"
        print_row(name, f"{train.size:,}", won, f"{np.mean(ratios):.3f} (SE {spread:.3f})")


def lazy(arguments):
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
    parts = {part.__name__: part for part in (tree, rows, lazy)}
    options = parser(__doc__)
    options.add_argument("part", choices=parts)
    options.add_argument("--splits", type=int, default=5)
    given = options.parse_args()
    describe_machine()
    parts[given.part](given)
