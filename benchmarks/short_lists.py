"""How many added columns of pure noise a short list keeps, and how many `stability` certifies."""

import warnings

import numpy as np
import peers
from common import describe_machine, family_of, load, parser, print_header, print_row
from joblib import Parallel, delayed
from planted import generator

from component_lasso import selection_stability
from component_lasso.estimators.records import tuned_class

SETS = [
    *("yeast", "riboflavin", "barley", "mash", "gasoline"),
    *("alzheimer", "dhfr", "breast_cancer", "colon", "srbct", "oaks", "nki70"),
]
N_NOISE = 20


def counts(name, seed, folder):
    data, family = load(folder, name), family_of(name)
    noise = generator(name, seed).normal(size=(len(data["y"]), N_NOISE))
    order = generator(seed).permutation(len(noise))  # the peers' folds are fixed
    X, y = np.hstack([noise, data["X"]])[order], data["y"][order]
    theirs = peers.glmnet_1se(X, y, family)
    with warnings.catch_warnings(action="ignore"):
        model = tuned_class(family)(select="1se", l1_ratios=1, cv=peers.splits(len(y))).fit(X, y)
        ours = np.flatnonzero(np.atleast_2d(model.coef_).any(axis=0))
        stability = selection_stability(tuned_class(family)(threshold=0.7), X, y, n_subsamples=20)
    frequencies = stability.features["frequency"].to_numpy()
    lists = [ours, theirs, np.flatnonzero(frequencies >= 0.8)]
    lists.append(np.flatnonzero(frequencies > stability.chance))
    return [(np.nan,) * 2 if kept is None else (sum(kept < N_NOISE), kept.size) for kept in lists]


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--sets", nargs="+", default=SETS)
    options.add_argument("--draws", type=int, default=5)
    options.add_argument("--jobs", type=int, default=-1)
    given = options.parse_args()
    describe_machine()
    print(
        f"Of {N_NOISE} columns of noise, the mean number kept; in brackets, all the features kept."
    )
    print_header("Data", "Family", "Short list", "glmnet", "Stability of 0.8", "Above chance")
    with Parallel(given.jobs) as parallel:
        for name in given.sets:
            draws = parallel(delayed(counts)(name, seed, given.data) for seed in range(given.draws))
            means = np.mean(draws, axis=0)
            print_row(
                name, family_of(name), *(f"{noise:.1f} ({size:.0f})" for noise, size in means)
            )
