"""Which classes are taken for which: the confusion table, with sensitivity and specificity."""

from collections.abc import Mapping, Sequence

import numpy as np

from component_lasso.families.outcome import Outcome
from component_lasso.models.fitted import Confusion
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import Rows


def confusion_of(classes: Sequence[object], outcome: Outcome, called: Array) -> Confusion:
    """Sum the rows' weights by observed class, and then by `called`, a (rows,) class number."""
    counts = np.zeros((len(classes), len(classes)))
    np.add.at(counts, (outcome.y, called), outcome.weights)
    labels = [str(label) for label in classes]
    confusion = {}
    for label, row in zip(labels, counts.tolist(), strict=True):
        confusion[label] = dict(zip(labels, row, strict=True))
    return confusion


def confusion_rows(confusion: Confusion, positive: str | None, shares: Mapping[str, str]) -> Rows:
    """Give a header, then a row for each class. `shares` words how much of each was found."""
    names = _share_names(confusion, positive)
    rows: Rows = [("Observed", *(f"Called {label}" for label in names), "Share found")]
    for label, name in names.items():
        cells = (_count(confusion[label][called]) for called in names)
        rows.append((label, *cells, f"{name} {shares.get(label, 'not measured')}".strip()))
    return rows


def confusion_pairs(confusion: Confusion, positive: str | None) -> Rows:
    """Give the same table as names and values."""
    rows: Rows = []
    for label, name in _share_names(confusion, positive).items():
        counts = confusion[label]
        if total := sum(counts.values()):
            calls = ", ".join(f"{_count(n)} called {called}" for called, n in counts.items() if n)
            value = f"{counts[label] / total:.1%} (of {_count(total)} {label}: {calls})"
            rows.append((name or f"Found of {label}", value))
    return rows


def _share_names(confusion: Confusion, positive: str | None) -> dict[str, str]:
    """Name each class's share called right, the positive one first. Only two classes have names."""
    if positive is None:
        return dict.fromkeys(confusion, "")
    names = {positive: f"Sensitivity for {positive}"}
    for label in confusion:
        names.setdefault(label, f"Specificity for {positive}")
    return names


def _count(weight: float) -> str:
    """Write a sum of weights, with decimals only if it has any."""
    return f"{weight:,.2f}".rstrip("0").rstrip(".")
