"""What each rule of the default search buys: the held-out error with that rule taken out.

A rule is taken out by patching a constant or a function of the search, or a field of its policy.
"""

import logging
import re
import time
import warnings
from contextlib import ExitStack
from dataclasses import replace
from typing import NamedTuple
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
from component_lasso.estimators.training import Context
from component_lasso.evaluation.dataset import Dataset
from component_lasso.families.losses import deviances
from component_lasso.search import cross_validation, selection, stopping, tuning

SEPARABLE = ["leukemia", "srbct", "shipp"]
NOISE = [f"noise on {name}" for name in ("gasoline", "riboflavin", "tecator", "yeast", "maize_mdp")]
ORIGINAL_POLICY_OF = search_settings.policy_of
ORIGINAL_SHARED_PRIOR = selection._shared_prior


class Replacement(NamedTuple):
    """The arguments of `patch.object`."""

    module: object
    name: str
    value: object


def with_policy(part=None, **changes):
    """Change fields of the policy, or of its `part`, which is "grid" or "choice"."""

    def policy_of(*arguments, **keywords):
        policy = ORIGINAL_POLICY_OF(*arguments, **keywords)
        if part is None:
            return replace(policy, **changes)
        changed_part = replace(getattr(policy, part), **changes)
        return replace(policy, **{part: changed_part})

    return Replacement(search_settings, "policy_of", policy_of)


def without_shared_prior(unshared_column):
    """Give each value in this column of the table a full prior."""

    def shared_prior(table, column, *, is_sharing):
        if column == unshared_column:
            is_sharing = np.zeros_like(is_sharing)
        return ORIGINAL_SHARED_PRIOR(table, column, is_sharing=is_sharing)

    return Replacement(selection, "_shared_prior", shared_prior)


# These choose among the same candidates, so they share one cross-validation.
RULES_OF_CHOICE = {
    "Nearest to the average, not least error": with_policy("choice", model="least_error"),
    "The likelihood's power of 1/4": Replacement(selection, "_TEMPERING", 1),
    "Sparse l1_ratios count as one": without_shared_prior("path"),
    "Cuts count as one": without_shared_prior("cut"),
    "The null model offsets in-sample weights": Replacement(
        selection, "_with_null_model", lambda _table, prior: prior
    ),
    "The sparsest of the near ones": Replacement(selection, "_SIGNAL_FOR_SPARSITY", 0),
    "It gives up at most 3% of the signal": Replacement(selection, "_SIGNAL_FOR_SPARSITY", 1e300),
    "Ridge for separable classes": with_policy("choice", ridge_if_separable=False),
    "A cross-fitted slope for other families": with_policy("choice", calibrates=False),
}
RULES_OF_SEARCH = {
    "Early stopping": with_policy(early_stopping=False),
    "Lagging cuts are dropped sooner": with_policy(is_strict_with_cuts=False),
    "A stall is waited out": Replacement(cross_validation, "ONE_MISTAKE", 0),
    "Dense cuts end": with_policy(ends_dense_cuts=False),
    "The grid is extended": Replacement(stopping, "_LEAST_GAIN", 1e300),
    "In-sample weights compete": with_policy("grid", recombinations=["crossfit"]),
    "21 alphas, not 34": with_policy("grid", alphas=34),
}


def one_split(name, seed, rules, most_rows, folder):
    """Give the error, the share of features and the seconds of the default, and of each change."""
    logging.disable(logging.WARNING)
    family = family_of(name)
    data = load(folder, name.removeprefix("noise on "))
    y = data["y"]
    if name in NOISE:
        y = np.random.default_rng(seed).normal(size=len(y))
    dataset = Dataset.of(family, data["X"], y, None, None, data.get("offset"))
    test_share = max(0.25, 1 - most_rows / len(y))
    ((train, test),) = dataset.random_splits(1, test_share, seed)
    held_out = dataset.outcome.take(test)
    trees = {}

    def measure(*replacements):
        with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
            for replacement in replacements:
                stack.enter_context(patch.object(*replacement))
            start = time.process_time()
            estimator = tuned_class(family)(random_state=seed)
            model, _ = dataset.fit_with_baselines(estimator, train, Context(trees=trees))
            seconds = time.process_time() - start
        (row_errors,) = deviances(dataset.family, held_out, dataset.predictor(model, test).T[None])
        feature_share = np.atleast_2d(model.coef_).any(axis=0).mean()
        return row_errors @ held_out.shares, feature_share, seconds

    paths = None

    def cross_validate_once(*arguments):
        nonlocal paths
        if paths is None:
            paths = cross_validation.cross_validate(*arguments)
        return paths

    reuse_paths = Replacement(tuning, "cross_validate", cross_validate_once)
    measure(reuse_paths)  # under the default policy; this also builds the trees, before any timing
    of_choice = [
        measure(reuse_paths, RULES_OF_CHOICE[rule]) for rule in rules if rule in RULES_OF_CHOICE
    ]
    of_search = [measure(RULES_OF_SEARCH[rule]) for rule in rules if rule in RULES_OF_SEARCH]
    default = measure() if of_search else measure(reuse_paths)  # only a whole search is timed
    return [default, *of_choice, *of_search]


def kind_of(name):
    """Give the column of the table that a data set counts in."""
    if name in NOISE:
        return "Noise"
    if name in SEPARABLE:
        return "Separable"
    return {"gaussian": "Numbers", "cox": "Survival"}.get(family_of(name), "Classes, counts")


def print_table(names, rules, *, errors, feature_shares, seconds):
    """Print a row for each rule. The arrays are (data sets, the default and then each rule)."""
    kind_of_set = np.array([kind_of(name) for name in names])
    kinds = list(dict.fromkeys(kind_of_set))
    is_separable = np.isin(names, SEPARABLE)
    default_share = feature_shares[:, 0].mean()
    print(f"Each figure is over the default's, which uses {default_share:.0%} of the features.")
    print_header("Rule taken out", *kinds, "Worst other set", "Features", "Time")
    for column, rule in enumerate(rules, 1):
        error_ratios = errors[:, column] / errors[:, 0]
        time_ratios = seconds[:, column] / seconds[:, 0]
        by_kind = [f"{geometric_mean(error_ratios[kind_of_set == kind]):.3f}" for kind in kinds]
        worst = np.where(is_separable, 0, error_ratios).argmax()
        print_row(
            rule,
            *by_kind,
            f"{error_ratios[worst]:.2f}, {names[worst]}",
            f"{feature_shares[:, column].mean() / default_share:.2f}",
            f"{geometric_mean(time_ratios):.2f}" if rule in RULES_OF_SEARCH else "",
        )


def main():
    options = parser(__doc__)
    options.add_argument("--sets", nargs="+", help="only these data sets")
    options.add_argument("--splits", type=int, default=5)
    options.add_argument("--first-seed", type=int, default=0)
    options.add_argument("--rules", default="", help="a pattern in the rules' names")
    options.add_argument("--most-rows", type=int, default=250, help="train on at most this many")
    options.add_argument("--jobs", type=int, default=-1)
    given = options.parse_args()
    describe_machine()
    names = given.sets or SETS + NOISE
    rules = [rule for rule in RULES_OF_CHOICE | RULES_OF_SEARCH if re.search(given.rules, rule)]
    results = Parallel(given.jobs)(
        delayed(one_split)(name, seed, rules, most_rows=given.most_rows, folder=given.data)
        for name in names
        for seed in range(given.first_seed, given.first_seed + given.splits)
    )
    means = np.reshape(results, (len(names), given.splits, -1, 3)).mean(axis=1)
    errors, feature_shares, seconds = np.moveaxis(means, -1, 0)
    print_table(names, rules, errors=errors, feature_shares=feature_shares, seconds=seconds)


if __name__ == "__main__":
    main()
