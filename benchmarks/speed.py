"""Time and memory against glmnet, adelie, scikit-learn and fastcluster, on one thread each."""

import subprocess
import sys
import tempfile
import timeit
import warnings
from functools import partial
from importlib.util import find_spec

import numpy as np
import pandas as pd
import peers
from common import (
    SETS,
    UNTREATED,
    describe_machine,
    family_of,
    load,
    parser,
    print_header,
    print_row,
)
from isolated import run_isolated
from scipy.spatial.distance import squareform
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import ElasticNetCV
from threadpoolctl import threadpool_limits

import component_lasso as cl
from component_lasso.estimators.records import tuned_class
from component_lasso.paper.published import TIMINGS

L1_RATIOS = 0.05, 0.5, 1.0
ONE = {"n_components": 1, "recombine": "none"}
FULL = {"n_components": list(range(1, 50, 4)), "recombine": "nnls"}


def seconds(work, most=5):
    """The best of a few runs, or of one that is long."""
    times = [timeit.timeit(work, number=1)]
    while len(times) < most and sum(times) < 6:
        times.append(timeit.timeit(work, number=1))
    return min(times)


def search(X, y, kind=cl.ComponentLassoCV, **settings):
    model = kind(**{"alpha_min_ratio": 0.01, "cv": peers.splits(len(y))} | settings)
    return seconds(partial(model.fit, X, y))


def isolated_search(X, y, settings):
    warnings.filterwarnings("ignore", "The best alpha")
    cl.ComponentLassoCV(alphas=3).fit(X[:50, :200], y[:50])  # imports are start-up
    return search(X, y, **settings)


def violation(X, y, family="gaussian", min_ratio=0.01):
    """As glmnet.R measures it, at the tolerance that the folds are solved to."""
    X, worst = X.astype(float), 0
    for ratio in L1_RATIOS:
        path = cl.component_lasso_path(
            X, y, family=family, l1_ratio=ratio, alpha_min_ratio=min_ratio, tol=1e-4, **ONE
        )
        eta, b = X @ path.coefs + path.intercepts, path.coefs * X.std(axis=0)[:, None]
        residual = y[:, None] - (eta if family == "gaussian" else 1 / (1 + np.exp(-eta)))
        pull = ((X - X.mean(axis=0)) / X.std(axis=0)).T @ residual / len(y)
        pull -= path.alphas * (1 - ratio) * b / (y.std() if family == "gaussian" else 1)
        l1 = path.alphas * ratio
        worst = max(worst, np.where(b != 0, abs(pull - l1 * np.sign(b)), abs(pull) - l1).max())
    return worst / y.std()


def against(ours, peer):
    return f"{ours:.2f}", f"{ours / peer[0]:.2f}" if peer else "peer absent"


def read(arguments, name):
    data = load(arguments.data, name)
    return data["X"], data["y"].astype(float)


def searches(arguments):
    print_header("Data", "Fit", "Seconds", "Over cv.glmnet", "Note")
    for name in "wheat1", "mice_hdl":
        X, y = read(arguments, name)
        glmnet, adelie = (
            peers.glmnet(X, y, repeats=5 if name == "wheat1" else 1),
            peers.adelie(arguments.adelie, X, y),
        )
        for label, peer in ("cv.glmnet", glmnet), ("adelie", adelie):
            if peer:
                note = f"KKT {peer[1]:.1e}" if peer is glmnet else ""
                print_row(name, f"{label} {peer[-1]}", *against(peer[0], glmnet), note)
            else:
                print_row(name, label, "absent", "", "")
        if name == "wheat1" and arguments.scikit_learn:
            peer = ElasticNetCV(l1_ratio=L1_RATIOS, eps=0.01, cv=5)
            with warnings.catch_warnings(action="ignore"):
                print_row(
                    name,
                    "ElasticNetCV",
                    *against(seconds(partial(peer.fit, (X - X.mean(0)) / X.std(0), y)), glmnet),
                    "",
                )
        print_row(
            name,
            "One component",
            *against(search(X, y, **ONE), glmnet),
            f"KKT {violation(X, y):.1e}",
        )
        fits = {
            "Full search": FULL,
            "Default": {"alpha_min_ratio": None},
            "Average": {"select": "average", "alpha_min_ratio": None},
        }
        times = {}
        for label, settings in fits.items():
            _, peak, times[label] = run_isolated(isolated_search, X, y, settings)
            print_row(name, label, *against(times[label], glmnet), f"peak {peak:.2f} GB")
        both = search(X, y, n_jobs=2, **fits["Default"])
        print_row(
            name,
            "Default, two threads",
            f"{both:.2f}",
            "",
            f"{times['Default'] / both:.2f} times as fast",
        )


def sets(arguments):
    print_header("Data", "Rows x features", "cv.glmnet", "Default", "Ratio", "Average", "Ratio")
    apart = {"wheat1", "wheat2", "wheat3", "wheat4", "mice_hdl", "breast_cancer", "soynam"}
    names = [name for name in SETS if name not in apart and name not in UNTREATED]
    for name in arguments.sets or names:
        (X, y), family = read(arguments, name), family_of(name)
        if family == "cox":  # glmnet refuses a time of zero
            y[:, 0] = np.maximum(y[:, 0], 1e-3)
        peer = peers.glmnet(X, y, family, 0, repeats=3 if len(y) < 350 and family != "cox" else 1)
        with warnings.catch_warnings(action="ignore"):
            times = [
                search(X, y, tuned_class(family), alpha_min_ratio=None, select=select)
                for select in ("min", "average")
            ]
        cells = [cell for each in times for cell in against(each, peer)]
        print_row(name, "{} x {}".format(*X.shape), f"{peer[0]:.2f}" if peer else "absent", *cells)


PAIRED = "cv.glmnet", "Its KKT", "One component", "Ratio", "Default", "Ratio", "Our KKT"


def paired_row(name, X, y, family, min_ratio):
    kind = cl.ComponentLassoCV if family == "gaussian" else cl.ComponentLassoClassifierCV
    peer = peers.glmnet(X, y, family, min_ratio, repeats=5 if len(y) < 300 else 1)
    theirs = (f"{peer[0]:.2f}", f"{peer[1]:.1e}") if peer else ("absent", "")
    times = [search(X, y, kind, alpha_min_ratio=min_ratio, **settings) for settings in (ONE, {})]
    ours = [cell for each in times for cell in against(each, peer)]
    print_row(name, *theirs, *ours, f"{violation(X, y, family, min_ratio):.1e}")


def spectra(arguments):
    print_header("Spectra", *PAIRED)
    for name in "gasoline", "tecator", "nirsoil":
        paired_row(name, *read(arguments, name), "gaussian", 1e-5)


def logistic(arguments):
    print_header("Logistic", *PAIRED)
    paired_row("colon", *read(arguments, "colon"), "binomial", 0.01)
    X, hdl = read(arguments, "mice_hdl")
    paired_row("mice_hdl", X, 1.0 * (hdl > np.median(hdl)), "binomial", 0.01)


def clustering(arguments):
    if not find_spec("fastcluster"):
        print("\nfastcluster is absent, so clustering was not compared.")
        return
    import fastcluster

    print_header("Clustering, n x p", "Product + fastcluster", "Ours", "Ratio")
    matrices = [np.random.default_rng(0).normal(size=size) for size in TIMINGS]
    for X in *matrices, read(arguments, "mice_hdl")[0]:
        Z = (X - X.mean(axis=0)) / X.std(axis=0)
        distances = squareform(1 - np.abs(Z.T @ Z) / len(Z), checks=False)
        peer = seconds(partial(np.matmul, Z.T, Z)) + seconds(
            partial(fastcluster.linkage, distances, "average")
        )
        ours = seconds(partial(cl.cluster_features, X))
        print_row("{} x {}".format(*X.shape), f"{peer:.4f}", f"{ours:.4f}", f"{ours / peer:.2f}")


def rows(_arguments):
    print_header("Rows, at 200 simulated features", "Default", "Over the row above")
    random, last = np.random.default_rng(0), None
    for n in 500, 5000, 50_000:
        X = np.repeat(random.normal(size=(n, 20)), 10, axis=1) + random.normal(size=(n, 200))
        ours = search(X, X[:, :60:3].sum(axis=1) + 6 * random.normal(size=n))
        print_row(n, f"{ours:.2f}", f"{ours / last:.1f}" if last else "")
        last = ours


def commands(arguments):
    print_header("Command, on all cores", "Seconds")
    data, spectra = arguments.data.resolve(), load(arguments.data, "nirsoil")
    studies = {
        "wheat_markers.csv": ("wheat", "wheat_yield.csv", "env1"),
        "mice.bed": ("mice", "mice_traits.csv", "Biochem.HDL"),
        "mdp_genotype.hmp.txt": ("formats/mdp", "mdp_traits.txt", "EarHT"),
    }
    with tempfile.TemporaryDirectory() as folder:

        def timed(*words):
            command = [sys.executable, "-m", "component_lasso", *map(str, words)]
            run = partial(subprocess.run, command, check=True, capture_output=True, cwd=folder)
            return seconds(run)

        print_row("--help", f"{timed('--help'):.2f}")
        for name, (place, outcomes, target) in studies.items():
            files = data / place / name, "--outcomes", data / place / outcomes
            fit = "fit", *files, "--target", target, "--no-assess", "-o", "m.json"
            print_row(f"fit {name}", f"{timed(*fit):.1f}")
            print_row(f"predict {name}", f"{timed('predict', 'm.json', files[0]):.2f}")
        fit = "fit", *files, "--target", target, "--report", "ear.html", "-o", "m.json"
        print_row("fit mdp_genotype.hmp.txt with its verdict and report", f"{timed(*fit):.1f}")
        table = pd.DataFrame(spectra["X"], columns=range(1100, 2500, 2)).assign(y=spectra["y"])
        table.to_csv(f"{folder}/nirsoil.csv")
        fit = "fit", "nirsoil.csv", "--target", "y", "--no-assess", "-o", "m.json"
        print_row("fit nirsoil as CSV", f"{timed(*fit):.1f}")


if __name__ == "__main__":
    parts = {
        part.__name__: part
        for part in (searches, sets, spectra, logistic, clustering, rows, commands)
    }
    options = parser(__doc__)
    options.add_argument("--parts", nargs="+", choices=parts, default=list(parts))
    options.add_argument("--adelie", metavar="PYTHON", help="an interpreter that has adelie")
    options.add_argument("--scikit-learn", action="store_true", help="it takes minutes")
    options.add_argument("--sets", nargs="+", help="only these, in the part of that name")
    given = options.parse_args()
    describe_machine()
    warnings.filterwarnings("ignore", "The best alpha")
    warnings.simplefilter("error", ConvergenceWarning)
    markers, trait = read(given, "wheat1")
    cl.ComponentLassoCV(alphas=3).fit(markers[:50, :200], trait[:50])  # imports are start-up
    with threadpool_limits(1):
        for part in given.parts:
            parts[part](given)
