"""The data in which to look for signals: sets of features that probably hold a large effect."""

from dataclasses import dataclass

from component_lasso.design.standardized import Standardized
from component_lasso.families.base import Family
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Observations:
    """Features and one outcome, on the rows that have weight."""

    matrix: Standardized  # each column has the same prior for its effect, on the scale given here
    features: Array  # the columns that may have an effect: neither covariates nor constant
    covariates: Array  # (rows, covariates): their values
    family: Family  # with one linear predictor
    outcome: Outcome
    samples: Array | None = None  # (rows,): 0, 1, ..., the same for the replicates of a sample
    groups: Array | None = None  # (rows,): 0, 1, ..., the same within a family or a batch
    # (rows, rows): `background.row_products` if they are known, under any centring
    row_products: Array | None = None
    is_reversed: bool = False  # whether the effects to report are minus those on this outcome
