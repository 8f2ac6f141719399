"""Data made ready for held-out tests, in the same way for `fit` and for `compare`.

Copies are rows of one sample, such as its repeated scans. They are held out together.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from component_lasso.estimators import parameters
from component_lasso.evaluation.dataset import Dataset
from component_lasso.evaluation.measures import HeldOut, groups_to_compare_in
from component_lasso.features.columns import dense_columns
from component_lasso.features.replicates import codes_of, first_rows
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import doubt
from component_lasso.runtime.wording import setting
from component_lasso.search.folds import Splits
from component_lasso.solvers.problem import null_predictor
from component_lasso.studies.copies import Likeness, holding_out_copies, measure_likeness


@dataclass(frozen=True)
class EvaluationSetup:
    """Data whose groups keep copies together, and what each method tested on them is given."""

    dataset: Dataset
    factors: Array  # (features,): each one's penalty factor, which is 0 for a covariate
    likeness: Likeness  # the rows' IDs, and which rows are copies of one sample
    comparison_groups: Array | None  # (rows,): codes, if samples are compared within groups
    is_unscaled: bool  # whether the features keep their common unit, in the baselines too
    new_trials: Array | None = None  # (rows,): codes of a test's sites or years, if any are new
    n_rows_of_model: int = 0  # of any saved model whose accuracy is being measured
    is_quick: bool = False  # whether the fits are solved only to the search's tolerance

    @classmethod
    def of(
        cls, dataset: Dataset, settings: dict[str, Any], *, has_groups: bool
    ) -> "EvaluationSetup":
        """Prepare the dataset for a tuned estimator with these `settings`.

        `has_groups` says whether the user named the groups, or they only join copies of a sample.
        """
        factors = parameters.penalty_factors(settings.get("penalty_factor"), dataset.X.shape[1])
        outcome = dataset.outcome
        named_groups = dataset.groups if has_groups else None
        likeness = measure_likeness(dataset.X, np.flatnonzero(factors), outcome.y, {})
        classes = outcome.y if dataset.family.classes else None
        dataset = replace(dataset, groups=holding_out_copies(dataset.groups, likeness, classes))
        scaling = settings.get("standardize", "auto")
        if scaling == "auto" and settings.get("recombine", "auto") == "auto":
            is_unscaled = dataset.has_marker_calls(factors)
        else:
            is_unscaled = not scaling
        return cls(
            dataset=dataset,
            factors=factors,
            likeness=likeness,
            comparison_groups=groups_to_compare_in(named_groups, likeness.samples, outcome),
            is_unscaled=is_unscaled,
        )

    @property
    def covariates(self) -> Array:
        """The covariates' values, as (rows, covariates)."""
        return dense_columns(self.dataset.X, np.flatnonzero(self.factors == 0))

    @property
    def has_plot_covariates(self) -> bool:
        """Whether a covariate differs between the records of a sample, as field blocks do."""
        if self.new_trials is not None:
            return True
        samples = codes_of(self.likeness.ids)
        values = np.nan_to_num(self.covariates)
        return bool(np.any(values != values[first_rows(samples)][samples]))

    def held_out(self, splits: Splits) -> tuple[Array, HeldOut]:
        """Give the rows that these splits test, split after split, and what scores them."""
        family = self.dataset.family
        outcome = self.dataset.outcome
        covariates = self.covariates
        rows = np.concatenate([test for _, test in splits])
        baselines = [
            null_predictor(family, outcome, covariates, train, test) for train, test in splits
        ]
        held_out = HeldOut(
            family=family,
            outcome=outcome.take(rows),
            folds=np.repeat(np.arange(len(splits)), [test.size for _, test in splits]),
            baseline=np.vstack(baselines),
            groups=None if self.comparison_groups is None else self.comparison_groups[rows],
            trials=None if self.new_trials is None else self.new_trials[rows],
        )
        return rows, held_out

    def errors_hold(self) -> bool:
        """Say whether held-out errors can be trusted, and warn if they cannot.

        They cannot if most rows have a level of a covariate that occurs in their group alone.
        """
        groups = self.dataset.groups
        if groups is None:
            return True
        codes = codes_of(groups.tolist())
        is_unseen = np.zeros(groups.size, bool)  # whether a fit without its group lacks its level
        for column in self.covariates.T:
            members = np.flatnonzero(np.nan_to_num(column))
            if first_rows(codes[members]).size == 1:
                is_unseen[members] = True
        # A covariate's reference level has no column, so one remaining group is taken to be it.
        if is_unseen.any() and first_rows(codes[~is_unseen]).size == 1:
            is_unseen[:] = True
        if is_unseen.mean() <= 0.5:
            return True
        doubt(
            "groups-are-levels",
            "The groups are the levels of a covariate. A fit that holds one out knows nothing of "
            "its level, so the errors mean nothing, and the tuning suffers. Give that column one "
            "role: ",
            setting("groups"),
            " to predict new ones, or a covariate for these same ones.",
        )
        return False
