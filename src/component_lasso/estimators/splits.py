"""The folds on which a method is tuned."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from sklearn import model_selection

from component_lasso.estimators import parameters
from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.features.named import Checked
from component_lasso.runtime.arrays import Array, Seed
from component_lasso.runtime.notes import AccuracyWarning
from component_lasso.runtime.wording import on_command_line, setting

Splits = list[tuple[Array, Array]]  # the training and the held-out rows of each


def tuning_folds(
    cv: Any, X: Checked, outcome: Outcome, family: Family, groups: Array | None, seed: Seed
) -> Splits:
    """Make the folds that `cv` stands for: a number of them, a splitter, or the splits."""
    rows, strata = np.arange(len(outcome.y)), family.strata(outcome)
    if cv is None or isinstance(cv, Integral):
        count = parameters.whole_number("cv", 5 if cv is None else cv, 2)
        # Rows without weight take no part, so that they are as good as absent.
        return shuffled_folds(count, rows[outcome.weights > 0], strata, groups, seed)
    labels = outcome.y if strata is None else strata
    splits = model_selection.check_cv(cv).split(X, labels, groups)
    given = [(rows[train], rows[test]) for train, test in splits]
    if groups is not None and any(np.isin(groups[a], groups[b]).any() for a, b in given):
        warnings.warn(
            "The folds given as cv put rows of one sample or group on both sides, so the "
            "errors and intervals are too small. Give a number of folds, or a GroupKFold.",
            AccuracyWarning,
            stacklevel=5,
        )
    return given


def shuffled_folds(
    count: int, rows: Array, strata: Array | None, groups: ArrayLike | None, seed: Seed
) -> Splits:
    """Seeded folds of `rows`, stratified and grouped where there are strata and groups."""
    if strata is not None and np.bincount(strata[rows]).max() < count:
        strata = None
    labels = np.zeros(rows.size) if strata is None else strata[rows]
    if groups is None:
        kind = model_selection.KFold if strata is None else model_selection.StratifiedKFold
    else:
        kind = (
            model_selection.GroupKFold if strata is None else model_selection.StratifiedGroupKFold
        )
        groups = np.asarray(groups)[rows]
    available = rows.size if groups is None else np.unique(groups).size
    if available < count:
        # scikit-learn's checks look for its own spelling.
        counted = f"{available} samples" if on_command_line() else f"n_samples={available}"
        what = counted if groups is None else f"{available} groups"
        raise ValueError(
            f"{count} folds cannot be made from {what}. Lower {setting('cv')}, or add data."
        )
    with warnings.catch_warnings():  # a rare class is checked in the training rows instead
        warnings.filterwarnings("ignore", "The least populated class")
        splits = list(kind(count, shuffle=True, random_state=seed).split(rows, labels, groups))
    return [(rows[train], rows[test]) for train, test in splits]
