"""As calibration.py, for field trials: a test on new trials, and lines in several plots.

In `new trials`, next year's trials have lines that differ in their markers, and levels that follow
them. In `plots`, each line is grown in three blocks, and the figures are for single plots and for
the lines' means.
"""

import argparse
import logging
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from calibration import N_FEATURES, SMALL_SEARCH, percent
from common import print_header, print_row
from joblib import Parallel, delayed

from component_lasso import ComponentLassoCV
from component_lasso.evaluation.assessment import assess, assess_test
from component_lasso.evaluation.conclusions import level
from component_lasso.evaluation.study_data import dataset_of
from component_lasso.formats.options import ReadOptions
from component_lasso.studies.roles import Roles
from component_lasso.studies.study import read_studies

DESIGNS = ["new trials", "plots"]
EFFECTS = np.r_[np.repeat([0.22, -0.22], 4), np.zeros(N_FEATURES - 8)]
N_PLOTS, PLOT_NOISE = 3, 1.3
# Each four features share a factor, which is half of their variance.
COVARIANCE = 0.49 * (np.kron(np.eye(N_FEATURES // 4), np.ones((4, 4))) + np.eye(N_FEATURES))


def simulate(design, has_signal, random):
    """Give a table of lines and their features, and a table of their plots."""
    n_lines = 180 if design == "new trials" else 100
    X = random.multivariate_normal(np.zeros(N_FEATURES), COVARIANCE, n_lines, method="cholesky")
    plots = pd.DataFrame({"id": [f"s{k}" for k in range(n_lines)], "y": has_signal * X @ EFFECTS})
    if design == "new trials":
        plots["trial"] = trial = np.arange(n_lines) // 30
        plots["year"] = np.where(trial < 4, "past", "next")
        # The past years hold a signal in any case, so the model predicts these shifts.
        plots["y"] = np.where(trial < 4, X @ EFFECTS, plots["y"])
        X += np.select([trial == 4, trial == 5], [4, -4])[:, None] * EFFECTS
        plots["y"] += np.array([0, 1, -1, 2, *(random.choice([4, -4]) * np.array([1, -1]))])[trial]
        plots["y"] += random.normal(size=n_lines)
    else:
        plots = pd.concat([plots.assign(trial=block) for block in range(N_PLOTS)])
        plots["y"] += 2 * plots["trial"] + PLOT_NOISE * random.normal(size=len(plots))
    return pd.DataFrame(X, plots["id"][:n_lines]).add_prefix("f"), plots


def true_correlation(coef, has_signal, noise_variance):
    """Give the correlation of a model's predictions with new outcomes in one trial, exactly."""
    effects = has_signal * EFFECTS
    variances = (coef @ COVARIANCE @ coef) * (effects @ COVARIANCE @ effects + noise_variance)
    return coef @ COVARIANCE @ effects / np.sqrt(variances) if coef.any() else 0


def fit_and_assess(design, features, plots):
    """Give the features' coefficients in the fit that is judged, and its measured accuracy."""
    test = "year=next" if design == "new trials" else None
    with tempfile.TemporaryDirectory() as folder:
        features.to_csv(data := Path(folder, "x.csv"), float_format="%.5f")
        plots.to_csv(traits := Path(folder, "y.csv"), index=False)
        roles = Roles(["y"], categorical=["trial"], test=test)
        studies = read_studies(data, traits, roles, ReadOptions())
    study = studies.by_target["y"]
    model = ComponentLassoCV(penalty_factor=study.penalty_factor, **SMALL_SEARCH)
    if test:
        holdout = studies.holdouts["y"]
        dataset = dataset_of(holdout.study, "gaussian")
        (result,) = assess_test(model, dataset, holdout, "y", has_groups=False, peers=()).values()
        model = dataset.fit(model, holdout.train)
    else:
        model.fit(study.X, study.y, study.sample_weight, groups=study.groups)
        result = assess(model, dataset_of(study, "gaussian"), "y", has_groups=False, peers=())
    return model.coef_[:N_FEATURES], result.accuracy


def one_study(design, has_signal, seed):
    """Give whether it is approved, its correlation, and whether each correlation's margin holds."""
    random = np.random.default_rng([DESIGNS.index(design), has_signal, seed])
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            coef, accuracy = fit_and_assess(design, *simulate(design, has_signal, random))
    finally:
        logging.disable(logging.NOTSET)

    def holds(scores, noise_variance):
        value, margin = scores["agreement"]
        return abs(value - true_correlation(coef, has_signal, noise_variance)) <= margin

    ours = accuracy["methods"]["model"]
    if design == "new trials":
        margins = holds(ours, 1), np.nan
    else:
        of_means = holds(accuracy["line_means"]["scores"], PLOT_NOISE**2 / N_PLOTS)
        margins = holds(ours, PLOT_NOISE**2), of_means
    return level(accuracy) != "nothing", ours["agreement"][0], *margins


def calibration(design, seeds):
    """Give the means of `one_study`'s results: without signal, and then with."""
    return [
        np.mean([one_study(design, has_signal, seed) for seed in seeds], axis=0)
        for has_signal in (False, True)
    ]


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--studies", type=int, default=200, help="without signal, and with")
    options.add_argument("--jobs", type=int, default=-1)
    given = options.parse_args()
    seeds = range(given.studies)
    results = Parallel(given.jobs)(delayed(calibration)(design, seeds) for design in DESIGNS)
    columns = "approved", "agreement", "margins hold"
    print_header("Design", *(f"{s}: {c}" for s in ("Noise", "Signal") for c in columns))
    for design, both in zip(DESIGNS, results, strict=True):
        cells = [
            (percent(approved), f"{mean:+.3f}", ", ".join(filter(None, map(percent, holds))))
            for approved, mean, *holds in both
        ]
        print_row(design, *cells[0], *cells[1])
