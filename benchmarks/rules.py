"""What each rule of the default search buys: the held-out error with that rule taken out."""

import logging
import time
import warnings
from contextlib import ExitStack
from dataclasses import replace
from unittest.mock import patch

import numpy as np
from common import (
    SETS,
    describe_machine,
    family_of,
    geometric_mean,
    load,
    parser,
    print_header,
    print_row,
)
from joblib import Parallel, delayed

from component_lasso.estimators import search_settings
from component_lasso.estimators.records import tuned_class
from component_lasso.evaluation.dataset import Dataset
from component_lasso.families.losses import deviances
from component_lasso.search import cross_validation, selection, tuning

SEPARABLE = ["leukemia", "srbct", "shipp"]
NOISE = [f"noise on {name}" for name in ("gasoline", "riboflavin", "tecator", "yeast", "maize_mdp")]
POLICY_OF, COUNT_AS_ONE = search_settings.policy_of, selection._count_as_one


def with_policy(part=None, **changes):
    def policy_of(*arguments):
        policy = POLICY_OF(*arguments)
        return replace(
            policy, **{part: replace(getattr(policy, part), **changes)} if part else changes
        )

    return search_settings, "policy_of", policy_of


def without_prior_of(setting):
    def count_as_one(table, name, is_among):
        return COUNT_AS_ONE(table, name, is_among & (name != setting))

    return selection, "_count_as_one", count_as_one


# Each is what to patch. These choose among the same candidates, so they share one cross-validation.
CHOOSING = {
    "Nearest to the average, not least error": with_policy("choice", model="least_error"),
    "The likelihood's power of 1/4": (selection, "_TEMPERING", 1),
    "Sparse l1_ratios count as one": without_prior_of("track"),
    "Cuts count as one": without_prior_of("cut"),
    "The null model offsets in-sample weights": (selection, "_with_null_model", lambda _, p: p),
    "The sparsest of the near ones": (selection, "_SIGNAL_FOR_SPARSITY", 0),
    "It gives up at most 3% of the signal": (selection, "_SIGNAL_FOR_SPARSITY", 1e300),
    "Ridge for separable classes": with_policy("choice", ridge_if_separable=False),
    "A cross-fitted slope for other families": with_policy("choice", calibrates=False),
}
SEARCHING = {
    "Early stopping": with_policy(early_stopping=False),
    "A stall is waited out": (cross_validation, "ONE_MISTAKE", 0),
    "Dense cuts end": with_policy(ends_dense_cuts=False),
    "The grid is extended": (cross_validation, "_WORTHWHILE_GAIN", 1e300),
    "In-sample weights compete": with_policy("grid", recombinations=["crossfit"]),
    "21 alphas, not 34": with_policy("grid", alphas=34),
}


def one_split(name, seed, most_rows, folder):
    """Give the error, the share of features and the seconds of the default, and of each change."""
    logging.disable(logging.WARNING)
    data, random = load(folder, name.split()[-1]), np.random.default_rng(seed)
    y = random.normal(size=len(data["y"])) if name in NOISE else data["y"]
    dataset = Dataset.of(family_of(name), data["X"], y, None, None, data.get("offset"))
    ((train, test),) = dataset.random_splits(1, max(0.25, 1 - most_rows / len(y)), seed)
    held_out, trees, kept = dataset.outcome.take(test), {}, []

    def cross_validate_once(*arguments):
        kept.append(kept[0] if kept else cross_validation.cross_validate(*arguments))
        return kept[0]

    def measure(*patches):
        with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
            for each in patches:
                stack.enter_context(patch.object(*each))
            start = time.process_time()
            model = dataset.fit(tuned_class(family_of(name))(random_state=seed), train, trees=trees)
            seconds = time.process_time() - start
        error = deviances(dataset.family, held_out, dataset.predictor(model, test).T[None])[0]
        return error @ held_out.shares, np.atleast_2d(model.coef_).any(axis=0).mean(), seconds

    once = tuning, "cross_validate", cross_validate_once
    measure(once)
    changed = [measure(once, each) for each in CHOOSING.values()]
    return [measure(), *changed, *map(measure, SEARCHING.values())]


def kind_of(name):
    if name in NOISE or name in SEPARABLE:
        return "Noise" if name in NOISE else "Separable"
    return {"gaussian": "Numbers", "cox": "Survival"}.get(family_of(name), "Classes, counts")


if __name__ == "__main__":
    options = parser(__doc__)
    options.add_argument("--sets", nargs="+", help="only these data sets")
    options.add_argument("--splits", type=int, default=5)
    options.add_argument("--most-rows", type=int, default=250, help="train on at most this many")
    options.add_argument("--jobs", type=int, default=-1)
    given = options.parse_args()
    describe_machine()
    names = given.sets or SETS + NOISE
    results = Parallel(given.jobs)(
        delayed(one_split)(name, seed, given.most_rows, given.data)
        for name in names
        for seed in range(given.splits)
    )
    means = np.reshape(results, (len(names), given.splits, -1, 3)).mean(axis=1)
    errors, shares, seconds = np.moveaxis(means, -1, 0)
    kinds, is_ordinary = np.array([*map(kind_of, names)]), ~np.isin(names, SEPARABLE)
    print(
        f"Each figure is over the default's, which uses {shares[:, 0].mean():.0%} of the features."
    )
    print_header("Rule taken out", *dict.fromkeys(kinds), "Worst other set", "Features", "Time")
    for number, rule in enumerate(CHOOSING | SEARCHING, 1):
        ratios, times = errors[:, number] / errors[:, 0], seconds[:, number] / seconds[:, 0]
        worst = np.where(is_ordinary, ratios, 0).argmax()
        print_row(
            rule,
            *(f"{geometric_mean(ratios[kinds == kind]):.3f}" for kind in dict.fromkeys(kinds)),
            f"{ratios[worst]:.2f}, {names[worst]}",
            f"{shares[:, number].mean() / shares[:, 0].mean():.2f}",
            f"{geometric_mean(times):.2f}" if rule in SEARCHING else "",
        )
