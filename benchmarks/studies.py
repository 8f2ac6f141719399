"""Joint models and preprocessing, on held-out public data."""

import warnings
from itertools import product

import numpy as np
import pandas as pd
import peers
from common import describe_machine, geometric_mean, load, parser, print_header, print_row
from gblup import multi_environment_gblup
from joblib import Parallel, delayed

import component_lasso as cl

TRIALS = {
    "wheat": ("wheat/wheat_markers.csv", "wheat/wheat_yield.csv", ["env1", "env2", "env3", "env4"]),
    "wheat_htp": (
        "trials/wheat_htp_markers.csv.gz", "trials/wheat_htp_yield.csv", ["E1", "E2", "E3", "E4"]
    ),
    "drops": ("trials/drops_markers.csv.gz", "trials/drops_trials.csv", ["grain.yield"]),
}  # fmt: skip
SPECTRA = "gasoline", "tecator", "nirsoil", "canopy", "mash", "cassava_dm"


def trial_errors(name, hides_lines, seed, arguments):
    markers, outcomes, targets = TRIALS[name]
    layout = {"environment": "Experiment"} if len(targets) == 1 else {"jointly": True}
    folder, random = arguments.data, np.random.default_rng(seed)
    study = cl.read_study(folder / markers, outcomes=folder / outcomes, target=targets, **layout)
    X, truth = study.X.to_numpy(), study.y.to_numpy()
    hidden = random.random(truth.shape) < 0.5
    if hides_lines:
        hidden[:] = random.permutation(len(X))[:, None] < len(X) // 4
    Y = np.where(hidden, np.nan, truth)
    with warnings.catch_warnings(action="ignore"):
        separate = [
            cl.ComponentLassoCV().fit(X[has], y[has]).predict(X)
            for y, has in zip(Y.T, ~hidden.T, strict=True)
        ]
        joint = cl.ComponentLassoMultiCV().fit(X, Y).predict(X, observed=Y)
    # glmnet takes no gaps in Y.
    glmnet = peers.mgaussian(X, Y) if hides_lines else np.nan
    errors = [
        np.sum(hidden * (each - truth) ** 2, axis=0)
        for each in (np.transpose(separate), joint, multi_environment_gblup(X, Y), glmnet)
    ]
    return np.array(errors)


def environments(arguments, parallel):
    print("Test MSE over that of separate default fits, averaged over the environments.")
    print_header("Hidden", "Data", "Joint model", "Multi-environment GBLUP", "glmnet mgaussian")
    for hides_lines, name in product([True, False], arguments.sets or TRIALS):
        splits = (
            delayed(trial_errors)(name, hides_lines, s, arguments) for s in range(arguments.splits)
        )
        errors = np.sum(list(parallel(splits)), axis=0)
        cells = ("" if np.isnan(v) else f"{v:.3f}" for v in np.mean(errors[1:] / errors[0], axis=1))
        print_row("New lines" if hides_lines else "Half of the plots", name, *cells)


def spectra_row(name, arguments):
    data = load(arguments.data, name)
    settings = {"methods": ["default", "pls"], "n_splits": arguments.splits}
    settings["test_size"] = max(0.25, 1 - 600 / len(data["y"]))
    with warnings.catch_warnings(action="ignore"):
        return pd.concat(
            {
                p: cl.compare(data["X"], data["y"], preprocess=p, **settings).summary
                for p in ("none", "auto")
            }
        )


def spectra(arguments, parallel):
    print('The default with preprocess="auto": its test MSE over that of others, and its measures.')
    print_header("Data", "Over no preprocessing", "Over PLS with auto", "RMSEP", "Bias", "RPD")
    names, ratios = arguments.sets or SPECTRA, []
    for name, table in zip(
        names, parallel(delayed(spectra_row)(n, arguments) for n in names), strict=True
    ):
        ours = table.loc["auto", "default"]
        ratios.append(ours["error"] / table["error"][[("none", "default"), ("auto", "pls")]])
        measures = f"{ours['rmsep']:.3g}", f"{ours['bias']:.2g}", f"{ours['rpd']:.1f}"
        print_row(name, *(f"{ratio:.3f}" for ratio in ratios[-1]), *measures)
    print_row("**Mean**", *(f"{ratio:.3f}" for ratio in geometric_mean(ratios)), "", "", "")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (environments, spectra)}
    options = parser(__doc__)
    options.add_argument("part", choices=parts)
    options.add_argument("--sets", nargs="+", help="only these data sets")
    options.add_argument("--splits", type=int, default=5)
    options.add_argument("--jobs", type=int, default=-1)
    given = options.parse_args()
    describe_machine()
    parts[given.part](given, Parallel(given.jobs, return_as="generator"))
