"""The default folds."""

import warnings

import numpy as np
from numpy.typing import ArrayLike
from sklearn import model_selection

from component_lasso.runtime.arrays import Array, Seed
from component_lasso.runtime.wording import on_command_line, setting


def shuffled_folds(
    count: int, rows: Array, strata: Array | None, groups: ArrayLike | None, seed: Seed
) -> list[tuple[Array, Array]]:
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
