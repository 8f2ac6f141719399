"""What a search is asked to do."""

from collections.abc import Sequence
from dataclasses import dataclass

from component_lasso.runtime.arrays import Array
from component_lasso.search.cuts import CutPlan
from component_lasso.search.scoring import Scorer


@dataclass(frozen=True)
class Plan:
    cuts: CutPlan
    l1_ratios: Sequence[float]
    uncut_l1_ratios: Sequence[float]  # those of them that are tried with one component only
    alphas: int | Array
    alpha_min_ratio: float | None
    methods: tuple[str, ...]
    # Whether the average guides the choice, and one component without a weight competes too.
    is_guided: bool
    select: str
    max_features: int | None
    early_stopping: bool
    scorer: Scorer | None
    tree_bytes: int
    refits_folds: bool  # whether the model is also wanted as each fold would fit it

    @property
    def fits_average(self) -> bool:
        """As the model, or for a panel to learn from."""
        return self.select == "average" or (self.is_guided and self.max_features is not None)

    @property
    def compares_predictions(self) -> bool:
        return self.is_guided and not self.fits_average
