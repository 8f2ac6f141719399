"""The records that a fit passes along: its arguments, its context, and its prepared data."""

from dataclasses import dataclass

from numpy.typing import ArrayLike

from component_lasso.design.standardized import Standardized
from component_lasso.families.outcome import Outcome
from component_lasso.features.columns import Markers
from component_lasso.features.kinds import FeatureKind
from component_lasso.features.named import CheckedMatrix, MatrixLike
from component_lasso.features.ranges import Ranges
from component_lasso.models.spectra import Preprocessing
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import Budget
from component_lasso.search.budget import FitSize
from component_lasso.search.method import KnownTrees
from component_lasso.solvers.problem import Objective, Problem


@dataclass(frozen=True)
class FitArguments:
    """The arguments of `fit` that have one entry a row, as the user gave them."""

    X: MatrixLike
    y: ArrayLike
    weights: ArrayLike | None = None
    offset: ArrayLike | None = None
    groups: ArrayLike | None = None


@dataclass(frozen=True, kw_only=True)
class Context:
    """What a larger analysis, such as a comparison or a fit of several traits, tells one fit."""

    # The user never sees the model, so it gives no notes, and keeps nothing for `novelty`.
    is_only_scored: bool = False
    # Whether the features are markers, spectra and so on, if that was decided on all the rows.
    kind: FeatureKind | None = None
    # (features,) standard deviations on all the rows. A feature that is nearly constant in this
    # fit's rows is then not magnified by scaling.
    deviation: Array | None = None
    # The number of rows of the model whose accuracy this fit measures. The fit then tries only the
    # costly candidates that that model could afford.
    n_rows_of_model: int = 0
    # Whether the chosen model is solved far more closely than `tol`. Its error does not need that.
    solves_closely: bool = True
    # The clustering trees, which fits to the same rows share and add to.
    trees: KnownTrees | None = None
    # Whether the chosen model is also wanted as each fold would fit it.
    refits_folds: bool = False
    # Whether the best elastic net and the best ridge of the search are wanted too.
    refits_baselines: bool = False


STANDALONE = Context()  # of a fit that the user called directly


@dataclass(frozen=True, kw_only=True)
class PreparedData:
    """Checked training data, with the settings that do not vary in a search."""

    raw: CheckedMatrix  # (rows, features), before any preprocessing
    X: CheckedMatrix  # the same after it
    preprocessing: Preprocessing | None
    matrix: Standardized  # X standardised, over the rows that have weight
    kind: FeatureKind  # whether the features are markers, spectra and so on
    ranges: Ranges  # each feature's lowest and highest value
    markers: Markers  # which features count alleles
    outcome: Outcome  # of all the rows, with or without weight
    objective: Objective  # the family, penalty factors, constraints and tolerance
    size: FitSize  # what the fit's memory depends on
    budget: Budget  # how that memory is divided

    def problem(self) -> Problem:
        """Set up the solver's problem on all the rows that have weight."""
        outcome = self.outcome.take(self.matrix.rows)
        return Problem(self.objective, self.budget, self.matrix, outcome)
