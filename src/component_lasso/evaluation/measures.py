"""How well held-out predictions agree with what was observed. Every command measures it here.

Predictions are compared with each other only if one fit made them. A fit to the other folds has
a mean that goes against the held-out fold's, and pooling would count that as a wrong ranking.

The measures are "loss", the mean squared error or deviance; "rmse" and "bias"; "right", the share
that is classed right; and "agreement", the family's correlation, AUC or concordance.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from component_lasso.families.base import Family
from component_lasso.families.losses import deviances
from component_lasso.families.outcome import Outcome
from component_lasso.features.replicates import codes_of, first_rows, typical_count
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import doubt, samples_named
from component_lasso.runtime.wording import Rows, examples, reading_option
from component_lasso.studies.doubts import far_out

# The logarithm of a predicted count is capped here, so that the count's square cannot overflow.
_LARGEST_LOG_COUNT = 100
# A sample is reported if the model gives its observed class a chance below this over the number of
# rows, which is a Bonferroni bound.
_UNLIKELY = 0.001


@dataclass(frozen=True)
class HeldOut:
    """Rows that are predicted by fits which have not seen them. Each array has an entry a row."""

    family: Family
    outcome: Outcome
    folds: Array  # which fit predicts the row
    baseline: Array  # the predictor of that fit's intercept and covariates alone, (rows, outputs)
    groups: Array | None = None  # such as sibships; samples are ranked within them, and across them
    # Sites, years or blocks whose levels the fit does not know. Only rows of one are compared.
    trials: Array | None = None

    @cached_property
    def batches(self) -> Array:
        """A code for each trial within a fold or, without trials, for each fold."""
        return _crossed(self.folds, self.trials)

    @cached_property
    def comparison_sets(self) -> Array:
        """A code for the rows that are ranked against each other: those of one batch and group."""
        return _crossed(self.batches, self.groups)

    def scores(self, predictor: Array, weights: Array) -> dict[str, Array]:
        """Measure a predictor, (rows, outputs), under each weighting of `weights`, (count, rows).

        "agreement" is within groups, if there are any. It is absent if nothing can be compared.
        """
        family = self.family
        outcome = self.outcome
        predictor = self._capped(predictor)
        shares = weights / weights.sum(axis=1, keepdims=True)
        scores = {"loss": shares @ self.losses(predictor)}
        if family.classes:
            scores["right"] = shares @ (family.prediction(predictor) == outcome.y)
        elif not family.has_events:
            scores["rmse"] = np.sqrt(shares @ self.errors(predictor) ** 2)
            scores["bias"] = shares @ self.errors(predictor)
        agreements = {"agreement": self._agreement(predictor, weights, self.comparison_sets)}
        if np.unique(self.comparison_sets).size > np.unique(self.batches).size:
            agreements["agreement_across_groups"] = self._agreement(
                predictor, weights, self.batches
            )
        return scores | {name: value for name, value in agreements.items() if value is not None}

    def values(self, predictor: Array) -> dict[str, float]:
        """Give the `scores` under the rows' given weights."""
        scores = self.scores(predictor, self.outcome.weights[None])
        return {name: float(value[0]) for name, value in scores.items()}

    def losses(self, predictor: Array) -> Array:
        """Give each row's squared error or deviance. A risk set holds the rows of one fold."""
        losses = np.empty(self.folds.size)
        predictor = self._capped(predictor)
        for rows in rows_by_code(self.folds):
            losses[rows] = deviances(self.family, self.outcome.take(rows), predictor[rows].T[None])
        return losses

    def errors(self, predictor: Array) -> Array:
        """Give each row's predicted number or count, less the observed one."""
        predictor = self._capped(predictor) + self.outcome.offset[:, None]
        return self.family.prediction(predictor) - self.outcome.y

    def sample_means(self, samples: Array, predictor: Array) -> "SampleMeans | None":
        """Average each sample's records of a number, once the baseline is taken out of them.

        `samples` codes each row's sample, and `predictor` is (rows, 1). Give None unless most
        samples have several records.
        """
        codes = _crossed(self.folds, samples)
        n_records = np.bincount(codes)
        if not self.family.is_least_squares or np.median(n_records) < 2:
            return None
        weights = self.outcome.weights
        first = first_rows(codes)

        def means(values: Array, by: Array) -> Array:
            return np.bincount(by, weights * values) / np.bincount(by, weights)

        def by_sample(values: Array) -> Array:
            values = values - self.baseline[:, 0]
            if self.trials is not None:  # the fit cannot know their levels
                values = values - means(values, self.batches)[self.batches]
            return means(values, codes)

        observed = by_sample(self.outcome.y)
        predicted = by_sample(predictor[:, 0])
        held_out = HeldOut(
            family=self.family,
            outcome=Outcome.of(observed, np.bincount(codes, weights)),
            folds=self.folds[first],
            baseline=np.zeros((first.size, 1)),
            groups=None if self.groups is None else self.groups[first],
        )
        return SampleMeans(
            held_out=held_out,
            predictor=predicted[:, None],
            first_rows=first,
            records_each=typical_count(n_records),
        )

    def _capped(self, predictor: Array) -> Array:
        return np.minimum(predictor, _LARGEST_LOG_COUNT) if self.family.is_count else predictor

    def _agreement(self, predictor: Array, weights: Array, set_codes: Array) -> Array | None:
        """Measure the ranking among rows of one code, under each weighting, as (count,).

        Each fold is measured apart, and the results are averaged. For noise, that is exactly chance
        in the long run.
        """
        baseline = self._capped(self.baseline)
        sums_by_fold: dict[int, Array] = {}
        for rows in rows_by_code(set_codes):
            sums = self.family.agreement_sums(
                self.outcome.take(rows), predictor[rows], baseline[rows], weights[:, rows]
            )
            fold = int(self.folds[rows[0]])
            sums_by_fold[fold] = sums + sums_by_fold.get(fold, 0)
        by_fold = [self.family.agreement_of(sums) for sums in sums_by_fold.values()]
        # A fold counts by its evidence, which grows with the number of its rows that are compared.
        values, evidence = np.swapaxes(by_fold, 0, 1)  # each is (folds, count)
        total = evidence.sum(axis=0)
        if not total[0] > 0:
            return None
        chance = self.family.chance
        return chance + np.sum(evidence * (values - chance), axis=0) / np.maximum(total, 1e-300)


class SampleMeans(NamedTuple):
    """Held-out records as one mean for each sample, such as a line's over its plots."""

    held_out: HeldOut
    predictor: Array  # (samples, 1)
    first_rows: Array  # each sample's first record
    records_each: float  # the typical number of records in one of those means


def _crossed(codes: Array, others: Array | None) -> Array:
    """Give a code to each pair of values, from 0."""
    others = codes if others is None else others
    return codes_of(zip(codes.tolist(), others.tolist(), strict=True))


def rows_by_code(codes: Array) -> list[Array]:
    """List the rows that have each code."""
    order = np.argsort(codes, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(codes[order])) + 1)


def groups_to_compare_in(groups: Array | None, samples: Array, outcome: Outcome) -> Array | None:
    """Give the groups' codes if most rows have another sample, with another outcome, in theirs.

    A subject's repeated scans form a group too, and there is nothing to select among them. `groups`
    and `samples` are (rows,) labels.
    """
    if groups is None:
        return None
    codes = codes_of(groups.tolist())
    y = outcome.y.reshape(samples.size, -1)
    first_in_group = first_rows(codes)[codes]
    has_samples = np.bincount(codes, samples != samples[first_in_group]) > 0
    has_outcomes = np.bincount(codes, np.any(y != y[first_in_group], axis=1)) > 0
    return codes if np.mean((has_samples & has_outcomes)[codes]) >= 0.5 else None


def calibration_measures(outcome: Outcome, predicted: Array) -> dict[str, float]:
    """Give a spectroscopist's measures of (rows,) predictions: the RMSEP, the bias and the RPD.

    The RPD is the reference values' standard deviation over the RMSEP.
    """
    shares = outcome.shares
    errors = predicted - outcome.y
    count = predicted.size
    rmsep = np.sqrt(shares @ errors**2)
    variance = shares @ (outcome.y - shares @ outcome.y) ** 2 * count / max(count - 1, 1)
    rpd = np.sqrt(variance) / rmsep if rmsep else np.inf
    return {"rmsep": float(rmsep), "bias": float(shares @ errors), "rpd": float(rpd)}


def line_measures(outcome: Outcome, predicted: Array) -> dict[str, float]:
    """Give R-squared, the SEP and the slope of (rows,) predictions, or NaN where undefined.

    R-squared is the share of the observed variance that the predictions explain as they stand. The
    SEP is the errors' standard deviation. The slope is that of the observed on the predicted.
    """
    shares = outcome.shares
    errors = predicted - outcome.y
    count = predicted.size
    centred_observed = outcome.y - shares @ outcome.y
    centred_predicted = predicted - shares @ predicted
    measures = dict.fromkeys(["r_squared", "sep", "slope"], np.nan)
    if np.ptp(outcome.y) > 0:
        measures["r_squared"] = 1 - (shares @ errors**2) / (shares @ centred_observed**2)
    if count > 1:
        error_variance = shares @ (errors - shares @ errors) ** 2 * count / (count - 1)
        measures["sep"] = np.sqrt(error_variance)
    if np.ptp(predicted) > 0:
        covariance = shares @ (centred_observed * centred_predicted)
        measures["slope"] = covariance / (shares @ centred_predicted**2)
    return measures


def calibration_rows(outcome: Outcome, predicted: Array, of_spectra: bool) -> Rows:
    """Give the names and values of the measures that only a numeric outcome has."""
    variance = outcome.shares @ (outcome.y - outcome.shares @ outcome.y) ** 2
    measures = calibration_measures(outcome, predicted)
    rows: Rows = [
        ("Variance of the target", f"{variance:.4g}"),
        ("RMSEP" if of_spectra else "Root mean squared error", f"{measures['rmsep']:.4g}"),
        ("Bias", f"{measures['bias']:.3g}"),
    ]
    return [*rows, ("RPD", f"{measures['rpd']:.2f}")] if of_spectra else rows


def doubt_residuals(held_out: HeldOut, predictor: Array, ids: Sequence[str], target: str) -> None:
    """Name the samples that are predicted far worse than the others. Survival has no such check.

    `predictor` is (rows, outputs), and `ids` names each row's sample.
    """
    family = held_out.family
    if family.has_events:
        return
    losses = held_out.losses(predictor)
    if family.classes:  # a deviance is -2 times the logarithm of the observed class's chance
        n_unlikely = np.sum(losses > 2 * np.log(losses.size / _UNLIKELY))
        rows = np.argsort(-losses)[:n_unlikely]
    else:
        rows = far_out(np.sign(held_out.errors(predictor)) * np.sqrt(np.maximum(losses, 0)))
    named_already = samples_named("far-outcome")  # by an earlier warning of outlying outcomes
    names = list(dict.fromkeys(ids[row] for row in rows if ids[row] not in named_already))
    if names:
        doubt(
            "far-residual",
            f"Samples whose {target} is predicted far worse than the others': {len(names):,} "
            f"({examples(names, 5)}). None was dropped: check their records and measurements. "
            "To leave them out, read the files with ",
            reading_option("drop_samples", names[:5]),
            ".",
            samples=names,
        )
