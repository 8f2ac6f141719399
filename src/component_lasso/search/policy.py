"""What a search tries, and how it chooses. Nothing else steers it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from component_lasso.clustering.tree import FeatureTree
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array

# Scores one linear predictor, (outputs, rows), against the outcome of the rows of these numbers.
# Greater is better.
Scorer = Callable[[Outcome, Array, Array], float]


@dataclass(frozen=True, kw_only=True)
class Cuts:
    """Trees, by name or ready made, with counts or thresholds; or else the user's labels."""

    linkages: Sequence[str | FeatureTree]
    counts: Sequence[int] = ()
    thresholds: Sequence[float] = ()
    labels: Array | None = None


@dataclass(frozen=True, kw_only=True)
class CandidateGrid:
    """The candidates: each cut with each l1_ratio, alpha and recombination."""

    cuts: Cuts
    l1_ratios: Sequence[float]
    uncut_l1_ratios: Sequence[float] = ()  # those of them that are tried with one component only
    alphas: int | Array  # their number, or their values
    alpha_min_ratio: float | None = None
    recombinations: Sequence[str]  # of "none", "nnls" and "crossfit"
    adds_elastic_net: bool = False  # whether one component without a weight is a candidate too
    adds_major_effects: bool = False  # whether that candidate may join; see `major_effects.py`


@dataclass(frozen=True, kw_only=True)
class SelectionRule:
    """How the candidates become one model."""

    model: Literal["least_error", "nearest_to_average", "average", "panel"]
    select: Literal["min", "1se", "average", "blend"] = "min"  # how far to lean to fewer features
    max_features: int | None = None
    scorer: Scorer | None = None  # in place of the deviance, for "least_error"
    ridge_if_separable: bool = False  # see `selection.ridge_if_separable`
    calibrates: bool = False  # whether one candidate, or a panel, gets a cross-fitted slope


@dataclass(frozen=True, kw_only=True)
class Policy:
    """A whole search."""

    grid: CandidateGrid
    choice: SelectionRule
    early_stopping: bool = True
    ends_dense_cuts: bool = False  # whether a cut ends once it has a coefficient for each row
    refits_folds: bool = False  # whether the model is also wanted as each fold would fit it
    refits_baselines: bool = False  # whether the best elastic net and ridge are wanted too
