"""From the credible sets of one or more outcomes to the signals that a user sees.

A credible set holds correlated features, of which at least one probably has an effect of its own.
The sets are ordered by strength, numbered by their cluster of correlated sets, and described as a
model file keeps them. Each is then called a signal.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from component_lasso.clustering.build import build_trees
from component_lasso.design.standardized import Standardized
from component_lasso.models.fitted import Signal
from component_lasso.models.places import FeatureMap
from component_lasso.runtime.arrays import Array, number_by_appearance
from component_lasso.runtime.memory import Budget
from component_lasso.runtime.workers import Workers
from component_lasso.signals.credible_sets import LEAST_CORRELATION, CredibleSet

_COLUMN_TYPES = {
    "cluster": int,
    "place": str,
    "size": int,
    "probability": float,
    "effect": float,
    "lower": float,
    "upper": float,
    "leading": str,
}


class Finding(NamedTuple):
    """A credible set of one outcome."""

    credible_set: CredibleSet
    probabilities: Array  # (members,): each one's probability of an effect
    output: str | None  # the class or environment, if there are several

    @property
    def features(self) -> Array:
        """The members' column numbers, the leading one first."""
        return self.credible_set.features

    @property
    def strength(self) -> float:
        """The size of the effect, over the width of its interval."""
        lower, upper = self.credible_set.interval
        return abs(self.credible_set.effect) / max(upper - lower, 1e-300)


def strongest_first(found: list[Finding]) -> list[Finding]:
    return sorted(found, key=lambda finding: -finding.strength)


def without_repeats(found: list[Finding]) -> list[Finding]:
    """Of sets that overlap, keep the smallest, and then the strongest.

    What raises one class lowers the others, so one effect is found for several classes.
    """
    kept: list[Finding] = []
    for finding in sorted(found, key=lambda each: (each.features.size, -each.strength)):
        if not any(np.isin(finding.features, other.features).any() for other in kept):
            kept.append(finding)
    return kept


def cluster_numbers(
    matrix: Standardized, found: list[Finding], workers: Workers, budget: Budget
) -> Array:
    """Number the findings 0, 1, ... by their leading features' cluster, under average linkage."""
    leads = np.array([finding.features[0] for finding in found], int)
    if leads.size < 2:
        return np.zeros(leads.size, int)
    run = workers.sharing(matrix)
    (tree,) = build_trees(run, matrix, np.unique(leads), ["average"], budget.tree_bytes)
    return number_by_appearance(tree.cut(threshold=LEAST_CORRELATION)[leads])


def as_signals(found: list[Finding], clusters: Array, feature_map: FeatureMap) -> list[Signal]:
    """Give the findings as a model keeps them, in the order of their (findings,) `clusters`."""
    signals = [
        Signal(
            place=feature_map.describe(finding.features),
            cluster=cluster + 1,
            features=finding.features.tolist(),
            feature_probabilities=finding.probabilities.tolist(),
            probability=finding.credible_set.probability,
            effect=finding.credible_set.effect,
            interval=list(finding.credible_set.interval),
            output=finding.output,
        )
        for finding, cluster in zip(found, clusters.tolist(), strict=True)
    ]
    return sorted(signals, key=lambda signal: signal["cluster"])


def table_of_signals(signals: list[Signal], names: list[str]) -> pd.DataFrame:
    """Give a row for each signal, with the columns of `Signals.table`."""
    rows = [
        {
            "cluster": signal["cluster"],
            "place": signal["place"],
            "size": len(signal["features"]),
            "probability": signal["probability"],
            "effect": signal["effect"],
            "lower": signal["interval"][0],
            "upper": signal["interval"][1],
            "leading": names[signal["features"][0]],
        }
        for signal in signals
    ]
    index = pd.RangeIndex(1, len(rows) + 1, name="signal")
    return pd.DataFrame(rows, index, list(_COLUMN_TYPES)).astype(_COLUMN_TYPES)
