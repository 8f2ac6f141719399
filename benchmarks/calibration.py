"""How often the verdict approves noise, and how often its margins hold the truth.

Each simulated study is written as files, read and fitted as `fit` does it, and assessed. The truth
is what the model that `fit` would save scores on many new samples from the same source.
"""

import argparse
import logging
import tempfile
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
from common import print_header, print_row
from joblib import Parallel, delayed
from scipy.special import softmax
from sklearn.linear_model import LinearRegression, PoissonRegressor

from component_lasso import read_study
from component_lasso.estimators.records import tuned_class
from component_lasso.evaluation.assessment import assess
from component_lasso.evaluation.conclusions import level
from component_lasso.evaluation.study_data import dataset_of

FAMILIES = ["gaussian", "binomial", "multinomial", "poisson", "cox"]
DESIGNS = ["plain", "groups", "covariates", "replicates", "copies"]
N_FEATURES, GROUP_SIZE, N_NEW = 24, 10, 3000
# A smaller search than the default, which makes 5,000 studies affordable.
SMALL_SEARCH = {"n_components": 6, "l1_ratios": 0.05, "alphas": 8, "cv": 3}


def simulate(family, design, has_signal, n_samples, random):
    """Give a table of samples and their features, and a table of their records."""

    def correlated(count):
        factors = random.normal(size=(count, N_FEATURES // 4)).repeat(4, axis=1)
        return 0.7 * (factors + random.normal(size=(count, N_FEATURES)))

    X, score = correlated(n_samples), np.zeros(n_samples)
    records = pd.DataFrame({"id": [f"s{k}" for k in range(n_samples)]})
    if design == "groups":  # families differ in their features, and apart from that in their level
        records["family"] = codes = np.arange(n_samples) // GROUP_SIZE
        X += 0.5 * correlated(codes.max() + 1)[codes]
        score += 0.7 * random.normal(size=codes.max() + 1)[codes]
    if design == "covariates":  # it explains much, and some features are correlated with it
        records["age"] = age = random.normal(size=n_samples)
        X[:, 4:12] += 0.7 * age[:, None]
        score += 1.2 * age
    if has_signal:
        score += X[:, :8] @ np.repeat([0.22, -0.22], 4)
    features = pd.DataFrame(X, records["id"]).add_prefix("f")
    if design == "replicates":  # one to three records, which share something of the sample's own
        rows = np.arange(n_samples).repeat(random.integers(1, 4, n_samples))
        records, score = records.iloc[rows], (score + 0.7 * random.normal(size=n_samples))[rows]
    records = records.assign(**outcomes(family, score, random))
    if design == "copies":  # two noisy scans of each sample, under names that say nothing
        rows, names = np.arange(n_samples).repeat(2), random.permutation(2 * n_samples)
        records = records.iloc[rows].assign(id=[f"scan{name}" for name in names])
        noisy = X[rows] + 0.1 * random.normal(size=(rows.size, N_FEATURES))
        features = pd.DataFrame(noisy, records["id"]).add_prefix("f")
    return features, records


def outcomes(family, score, random):
    if family == "cox":
        time, end = random.exponential(np.exp(-score)), random.exponential(3, score.size)
        return {"y": np.minimum(time, end), "event": (time <= end).astype(int)}
    noisy = score + random.normal(size=score.size)
    return {
        "y": {
            "gaussian": noisy,
            "binomial": (noisy > 0.7).astype(int),
            "multinomial": np.digitize(noisy, [-0.5, 0.9]),
            "poisson": random.poisson(np.exp(1 + 0.5 * score)),
        }[family]
    }


def roles(family, design):
    return {
        "target": "y",
        "family": family,
        "event": "event" if family == "cox" else None,
        "groups": "family" if design == "groups" else None,
        "covariates": ["age"] if design == "covariates" else [],
    }


def read(family, design, features, records):
    with tempfile.TemporaryDirectory() as folder:
        features.to_csv(data := Path(folder, "x.csv"), float_format="%.5f")
        records.to_csv(traits := Path(folder, "y.csv"), index=False)
        return read_study(data, outcomes=traits, **roles(family, design))


def true_scores(model, baseline, family, design, features, records):
    """Score a model on new samples, by code that shares nothing with the product's measures."""
    weights = np.ones(len(records))
    if family == "gaussian" and design == "replicates":  # errors refer to the weighted means
        records = records.groupby("id", sort=False)["y"].agg(y="mean", count="size").reset_index()
        weights = records["count"].to_numpy(float)
    X = features.loc[records["id"]].to_numpy()
    X = np.c_[X, records["age"]] if design == "covariates" else X
    eta, y = X @ np.atleast_2d(model.coef_).T + model.intercept_, records["y"].to_numpy()
    cells = records["family"].to_numpy() if design == "groups" else np.arange(len(y)) // 100
    first, second = np.nonzero(cells[:, None] == cells)

    def in_order(score, is_pair):
        return np.mean(1 + np.sign(score[first[is_pair]] - score[second[is_pair]])) / 2

    if family == "cox":
        is_pair = (y[first] < y[second]) & (records["event"].to_numpy()[first] == 1)
        return {"agreement": in_order(eta[:, 0], is_pair)}
    if family.endswith("nomial"):
        chances = softmax(np.c_[0 * eta, eta] if family == "binomial" else eta, axis=1)
        areas = [in_order(p, (y[first] == k) & (y[second] != k)) for k, p in enumerate(chances.T)]
        return {"agreement": np.mean(areas), "error": np.mean(chances.argmax(axis=1) == y)}
    predicted = np.exp(eta[:, 0]) if family == "poisson" else eta[:, 0]
    pair = pd.DataFrame({"predicted": predicted, "y": y})
    if design == "groups":
        pair -= pair.groupby(cells).transform("mean")
    if design == "covariates":
        pair = pair.sub(baseline.predict(records[["age"]].to_numpy()), axis=0)
    (xx, xy), (_, yy) = np.cov(pair.T, aweights=weights)
    return {
        "agreement": xy / np.sqrt(xx * yy) if model.coef_[:N_FEATURES].any() else 0,
        "error": np.sqrt(np.average((predicted - y) ** 2, weights=weights)),
    }


def one_study(family, design, has_signal, seed, n_samples, search, is_quick=False):
    """Give whether it is approved, its agreement beyond chance, and whether each margin holds."""
    random = np.random.default_rng(
        [FAMILIES.index(family), DESIGNS.index(design), has_signal, seed]
    )
    logging.disable(logging.WARNING)
    try:
        with warnings.catch_warnings(action="ignore"):
            study = read(family, design, *simulate(family, design, has_signal, n_samples, random))
            model = tuned_class(family)(penalty_factor=study.penalty_factor, **search)
            model.fit(study.X, study.y, study.sample_weight, groups=study.groups)
            dataset = dataset_of(study, family)
            how = {"has_groups": design == "groups", "peers": (), "is_quick": is_quick}
            accuracy = assess(model, dataset, "y", **how).accuracy
    finally:
        logging.disable(logging.NOTSET)
    new = simulate(family, design, has_signal, N_NEW // 2 if design == "copies" else N_NEW, random)
    truth = true_scores(model, age_alone(family, study), family, design, *new)
    ours, null = accuracy["methods"]["model"], accuracy["methods"].get("covariates")
    measured = {"agreement": ours["agreement"], "error": ours.get("rmse") or ours.get("right")}
    holds = {key: abs(measured[key][0] - value) <= measured[key][1] for key, value in truth.items()}
    gain = (null or accuracy["methods"]["mean"])["model_raises_agreement"][0]
    return level(accuracy) != "nothing", gain, holds["agreement"], holds.get("error", np.nan)


def age_alone(family, study):
    """Give scikit-learn's fit of the covariate, which a correlation is to leave out."""
    if study.penalty_factor.all() or family not in ("gaussian", "poisson"):
        return None
    fit = LinearRegression() if family == "gaussian" else PoissonRegressor(alpha=0)
    return fit.fit(study.X.to_numpy([N_FEATURES]), study.y)


def calibration(family, design, seeds, n_samples, search, is_quick=False):
    """Give the means of `one_study`'s results: without signal, and then with."""
    return [
        np.mean(
            [
                one_study(family, design, has_signal, seed, n_samples, search, is_quick)
                for seed in seeds
            ],
            axis=0,
        )
        for has_signal in (False, True)
    ]


def percent(share):
    return "" if np.isnan(share) else f"{share:.0%}"


if __name__ == "__main__":
    options = argparse.ArgumentParser(description=__doc__)
    options.add_argument("--families", nargs="+", default=FAMILIES)
    options.add_argument("--designs", nargs="+", default=DESIGNS)
    options.add_argument("--studies", type=int, default=100, help="without signal, and with")
    options.add_argument("--samples", type=int, default=100)
    options.add_argument("--first-seed", type=int, default=0)
    options.add_argument("--default-search", action="store_true")
    options.add_argument("--quick", action="store_true", help="the verdict of large data, unasked")
    options.add_argument("--jobs", type=int, default=-1)
    given = options.parse_args()
    cases = [*product(given.families, given.designs)]
    seeds = range(given.first_seed, given.first_seed + given.studies)
    search = {} if given.default_search else SMALL_SEARCH
    results = Parallel(given.jobs, return_as="generator")(
        delayed(calibration)(*case, seeds, given.samples, search, given.quick) for case in cases
    )
    columns = "approved", "agreement", "margins hold"
    print_header("Family", "Design", *(f"{s}: {c}" for s in ("Noise", "Signal") for c in columns))
    for case, both in zip(cases, results, strict=True):
        cells = [
            (percent(approved), f"{gain:+.3f}", ", ".join(filter(None, map(percent, holds))))
            for approved, gain, *holds in both
        ]
        print_row(*case, *cells[0], *cells[1])
