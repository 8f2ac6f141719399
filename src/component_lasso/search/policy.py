"""What a search tries, and how it chooses. Nothing else steers it.

`estimators/search_settings.py` makes these records from an estimator's parameters. A component is a
cluster of correlated features with a fit of its own, and a recombination is a way to weight those
fits.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

from component_lasso.clustering.tree import FeatureTree
from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array

# Takes the outcome of some rows, their linear predictor as (outputs, rows), and their row numbers.
# A greater score is better.
Scorer = Callable[[Outcome, Array, Array], float]


@dataclass(frozen=True, kw_only=True)
class Cuts:
    """The cuts to try. A cut is one partition of the features into components."""

    linkages: Sequence[str | FeatureTree]  # the trees to cut: by linkage, or ready made
    counts: Sequence[int] = ()  # cut each into these numbers of components,
    thresholds: Sequence[float] = ()  # and at these correlations
    labels: Array | None = None  # (features,): the user's components, instead of any tree
    may_approximate: bool = False  # whether a tree is approximate where that saves much time


@dataclass(frozen=True, kw_only=True)
class CandidateGrid:
    """The candidates: each cut with each l1_ratio, alpha and recombination."""

    cuts: Cuts
    l1_ratios: Sequence[float]
    uncut_l1_ratios: Sequence[float] = ()  # those of them that are tried with one component only
    alphas: int | Array  # their number, or their values
    alpha_min_ratio: float | None = None
    may_extend: bool = True  # whether a default grid goes past glmnet's, while the error falls
    recombinations: Sequence[str]  # of "none", "nnls" (in sample) and "crossfit" (out of fold)
    adds_elastic_net: bool = False  # whether the plain, unclustered elastic net is a candidate too
    adds_major_effects: bool = False  # and likewise the Bayesian fit of `major_effects.py`


@dataclass(frozen=True, kw_only=True)
class SelectionRule:
    """How the candidates become one model. `selection.py` carries it out.

    `model` is one of:

    - "least_error": the candidate with the least cross-validated error, or the best score.
    - "average": the sum of all the candidates, weighted by their likelihoods.
    - "nearest_to_average": the sparsest candidate that predicts much as that average does.
    - "panel": a model of at most `max_features` that imitates the average; see `panel.py`.
    """

    model: Literal["least_error", "nearest_to_average", "average", "panel"]
    # As the user gave it. "1se" leans to fewer features. "blend" later adds kernel fits to the
    # average, and so needs its out-of-fold predictor.
    select: Literal["min", "1se", "average", "blend"] = "min"
    max_features: int | None = None
    scorer: Scorer | None = None  # replaces the deviance, for "least_error"
    ridge_if_separable: bool = False  # whether ridge wins outright if the classes are separable
    calibrates: bool = False  # whether one candidate, or a panel, gets a cross-fitted slope


@dataclass(frozen=True, kw_only=True)
class Policy:
    """A whole search: its candidates, its rule of choice, and what else it is to give."""

    grid: CandidateGrid
    choice: SelectionRule
    early_stopping: bool = True  # whether a cut is dropped once it is clearly behind
    # Whether cuts are dropped sooner, and ridge tries only those that did well in the elastic net.
    is_strict_with_cuts: bool = False
    ends_dense_cuts: bool = False  # whether a path ends once it has a coefficient for each row
    refits_folds: bool = False  # whether the model is also wanted as each fold would fit it
    refits_baselines: bool = False  # whether the best elastic net and ridge are wanted too
    solves_closely: bool = True  # whether a lone chosen candidate is solved beyond the search's tol
    keeps_residuals: bool = True  # whether prediction intervals may be asked of the model

    def needs_residuals(self, family: Family) -> bool:
        """Say whether to give out-of-fold residuals. Only least squares has intervals."""
        return self.keeps_residuals and family.is_least_squares

    def needs_out_of_fold(self, family: Family) -> bool:
        """Say whether to give the final model's out-of-fold predictor."""
        return self.choice.select == "blend" or self.needs_residuals(family)

    def needs_candidate_predictors(self, family: Family) -> bool:
        """Say whether every candidate's out-of-fold predictor must be kept, beside its error."""
        if self.choice.model == "panel":  # which makes its predictors from refitted folds
            return False
        return self.choice.model == "nearest_to_average" or self.needs_out_of_fold(family)
