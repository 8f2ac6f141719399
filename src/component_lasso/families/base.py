"""What every family of outcome provides: its inverse link, checks and measure of accuracy.

The defaults suit a numeric outcome with the identity link. This module needs only NumPy, so that
prediction starts fast.

A *predictor* is a linear predictor of shape (rows, outputs). There is one output for each class of
a multinomial outcome, and otherwise just one. *Agreement* is the family's measure of how well
predictions follow the outcome: a correlation, an AUC or a concordance.
"""

from dataclasses import dataclass
from typing import ClassVar, NamedTuple

import numpy as np

from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array

# A sum of squares below this share of another is rounding error.
_ROUNDING = 1e-12


class RiskSetIndex(NamedTuple):
    """Which rows are at risk at each time, in the form that the compiled Cox loss reads.

    The distinct times at which follow-up ends are numbered in one run, stratum after stratum.
    """

    order: Array  # (rows,): the rows, sorted by stratum and then by time
    bounds: Array  # (times + 1,): where each time's rows start in `order`
    terms: Array  # (times,): the terms in Efron's sum, one for each tied event; Breslow has 0 or 1
    entries: Array  # (rows,): the first time at which each row is at risk
    # (times,): the number of rows at risk that were at risk the time before too. Where it is 0, as
    # at the start of a stratum, the core's running sums start afresh.
    carried: Array


@dataclass(frozen=True)
class Family:
    """A kind of outcome. Its compiled loss is the file of the same name in `core/families`.

    Each subclass is listed in this package's `FAMILIES`.
    """

    name: ClassVar[str]
    error_name: ClassVar[str] = "deviance"
    agreement_name: ClassVar[str] = "correlation"
    chance: ClassVar[float] = 0.0  # the agreement of a random guess
    # Whether the noise level is estimated from the fit rather than fixed by the model.
    has_dispersion: ClassVar[bool] = False
    has_intercept: ClassVar[bool] = True
    is_least_squares: ClassVar[bool] = False
    # Whether y is a count with a log link. Only such a family takes an offset from the user.
    is_count: ClassVar[bool] = False
    has_events: ClassVar[bool] = False  # y is (time, event), and the loss is not a sum over rows
    max_classes: ClassVar[float] = 0  # how many classes y may have; 0 if it has none

    classes: tuple[object, ...] = ()  # the labels to which the class indices in y refer

    @property
    def n_outputs(self) -> int:
        """The number of linear predictors for each row."""
        return 1

    def prediction(self, predictor: Array) -> Array:
        """Turn a (rows, outputs) predictor into one prediction for each row, on the scale of y."""
        return predictor[:, 0]

    def agreement(self, outcome: Outcome, predictor: Array) -> float:
        """Give the measure named by `agreement_name`, or NaN if no two outcomes can be compared."""
        sums = self.agreement_sums(
            outcome, predictor, baseline=np.zeros_like(predictor), weights=outcome.weights[None]
        )
        agreement, evidence = self.agreement_of(sums)
        return float(agreement[0]) if evidence[0] > 0 else np.nan

    def agreement_sums(
        self, outcome: Outcome, predictor: Array, baseline: Array, weights: Array
    ) -> Array:
        """Give sufficient statistics for the agreement, as (statistics, weightings).

        `weights` is (weightings, rows), so that many resamples are measured at once. The sums of
        separate groups of rows may be added, which gives the agreement within those groups.

        For a correlation they are the centred sums xy, xx and yy, and the degrees of freedom. x is
        the prediction and y the outcome, each minus what `baseline` predicts. That is a whole
        predictor to compare with, such as one from the covariates alone, and is not added to
        `predictor`.
        """
        offset = outcome.offset[:, None]
        baseline_prediction = self.prediction(baseline + offset)
        x = self.prediction(predictor + offset) - baseline_prediction
        y = outcome.y - baseline_prediction
        # Centred on a median, the sums stay exact for a weighting that leaves out an outlier.
        x = x - np.median(x)
        y = y - np.median(y)
        total_weight = np.maximum(weights.sum(axis=1), 1e-300)

        def centred_sum(a: Array, b: Array) -> Array:
            return weights @ (a * b) - (weights @ a) * (weights @ b) / total_weight

        xy = centred_sum(x, y)
        xx = centred_sum(x, x)
        yy = centred_sum(y, y)
        degrees_of_freedom = total_weight - np.sum(weights**2, axis=1) / total_weight
        y_varies = (yy > _ROUNDING * (weights @ y**2)) & (np.ptp(outcome.y) > 0)
        return np.where(y_varies, [xy, xx, yy, degrees_of_freedom], 0)

    def agreement_of(self, sums: Array) -> tuple[Array, Array]:
        """Turn `agreement_sums` into the agreement and the evidence for it, each (weightings,).

        The evidence grows in proportion to the total weight of the rows, and is 0 if no two of them
        can be compared.
        """
        xy, xx, yy, degrees_of_freedom = sums
        is_constant = (xx <= _ROUNDING * yy) | (yy <= 0)  # then the correlation counts as 0
        correlation = xy / np.sqrt(np.where(is_constant, np.inf, xx * yy))
        return correlation, degrees_of_freedom

    def start(self, outcome: Outcome) -> Array:
        """Give starting values for the null model's intercepts, as (outputs,)."""
        return np.zeros(self.n_outputs)

    def strata(self, outcome: Outcome) -> Array | None:
        """Give the label of each row by which folds are stratified, or None if they are not."""
        return None

    def check_response(self, y: Array) -> None:
        """Raise a ValueError if y has values that this family cannot take."""

    def check_training_rows(self, outcome: Outcome, where: str) -> None:
        """Raise a ValueError if these rows have no finite fit. `where` names them for the user."""

    def response(self, outcome: Outcome) -> Array:
        """Give the response as the compiled loss reads it: (rows,) or (outputs, rows)."""
        return outcome.y

    def risk_sets(self, outcome: Outcome) -> RiskSetIndex:
        """Give the risk sets for the compiled loss. They are empty except for survival."""
        empty = np.empty(0, np.int64)
        return RiskSetIndex(order=empty, bounds=empty, terms=empty, entries=empty, carried=empty)

    def saturated_loss(self, outcome: Outcome) -> Array | float:
        """Give each row's loss under a perfect fit, from which its deviance is measured."""
        return 0.0


def concordant_share(sums: Array) -> tuple[Array, Array]:
    """Serve as `agreement_of` for a measure that counts pairs of rows: AUC or concordance.

    `sums` is (2 * classes, weightings): each class's concordant pairs, then each class's comparable
    pairs, all divided by the rows' total weight. The concordant share is averaged over the classes
    that have any pair.
    """
    concordant, comparable = np.split(sums, 2)
    has_pairs = comparable > 0
    shares = concordant / np.where(has_pairs, comparable, np.inf)
    mean_share = shares.sum(axis=0) / np.maximum(has_pairs.sum(axis=0), 1)
    return mean_share, comparable.sum(axis=0)
