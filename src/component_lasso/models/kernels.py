"""What a blend adds to its linear part: kernel fits, which compare a sample with stored ones.

A *blend* is a weighted sum of *members*: a linear model, and kernel ridge fits. The stored training
samples are its *landmarks*. A kernel fit predicts a weighted sum of Gaussian kernels, exp(-rate *
d), of a sample's squared distances d to them. The package `blend` makes these records, and this
module applies them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from component_lasso.models.new_data import NewData
from component_lasso.models.spectra import Preprocessing
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples

# This bounds the memory of the distances to the landmarks.
ROWS_AT_ONCE = 256
# A member with less of the model than this is not shown to the user.
_LEAST_SHARE = 0.01

# Raw values as (rows, features), and the rows' IDs if a warning is to name those that a step fails.
Batch = tuple[Array, Sequence[object] | None]


def kernel(distances: Array, rate: float) -> Array:
    """Give the Gaussian kernel of squared distances, shifted and scaled to be linear at rate 0."""
    if rate == 0:
        return -distances
    return np.expm1(-rate * distances) / rate


def in_batches(data: NewData, features: Array, *, with_ids: bool = False) -> Iterator[Batch]:
    """Read the features with these numbers, for a few samples at a time."""
    for rows in chunks(len(data.ids), ROWS_AT_ONCE):
        raw = data.read(features, np.arange(rows.start, rows.stop)).T
        ids = data.ids[rows] if with_ids else None
        yield raw, ids


@dataclass(frozen=True)
class Metric:
    """How far apart two samples are: the squared distance, after preprocessing and scaling."""

    preprocessing: Preprocessing | None
    means: Array  # (features,), after the preprocessing; a missing value takes its mean
    inverse_scales: Array  # (features,), such that the mean distance in training is 1

    def points(self, raw: Array, ids: Sequence[object] | None = None) -> Array:
        """Give the coordinates of raw (rows, features) values, between which distances are taken.

        With `ids`, a warning names the rows that a preprocessing step fails on.
        """
        values = self.preprocessing.apply(raw, ids) if self.preprocessing else raw
        return np.nan_to_num((values - self.means) * self.inverse_scales, copy=False)

    def distances(self, parts: Iterator[Batch], landmarks: Array) -> Iterator[Array]:
        """Give each batch's squared distances to the raw `landmarks`, as (rows, landmarks)."""
        landmark_points = self.points(landmarks)
        landmark_norms = _squared_norms(landmark_points)
        for raw, ids in parts:
            points = self.points(raw, ids)
            yield _squared_norms(points)[:, None] + landmark_norms - 2 * points @ landmark_points.T


@dataclass(frozen=True)
class KernelFit:
    """A sum of kernel ridge fits that share one metric, and differ in the kernel's rate."""

    metric: Metric
    rates: Array  # (kernels,)
    coef: Array  # (kernels, landmarks, outputs), with the weights of the blend in them
    reach: float  # a sample is unlike the training ones if no landmark is within this distance

    def predictor(self, distances: Array) -> Array:
        """Give the fit's (rows, outputs) predictor, from (rows, landmarks) squared distances."""
        pairs = zip(self.rates, self.coef, strict=True)
        return np.sum([kernel(distances, rate) @ coef for rate, coef in pairs], axis=0)


@dataclass(frozen=True)
class Blend:
    """The part of a blend that is not linear. Its fields are keys of model files."""

    features: Array  # the numbers of those that the kernels read
    landmarks: Array  # (landmarks, features): the raw values of training samples
    fits: list[KernelFit]
    level: Array  # (outputs,): the training mean of the fits' sum
    bounds: Array  # (2, outputs): the least and the most that they may add, beyond that level
    # A table with a row for each member, the linear one too. It is the estimator's `blend_`.
    members: dict[str, Array]

    @property
    def nonlinear_share(self) -> float:
        """The Gaussian kernels' share of the model."""
        return float(self.members["share"][self.members["fit"] == "kernel"].sum())

    @property
    def parts(self) -> dict[str, Array]:
        """The table of `members`, without those that have next to no share."""
        has_share = self.members["share"] >= _LEAST_SHARE
        return {name: column[has_share] for name, column in self.members.items()}

    @property
    def disclosure(self) -> str:
        """What a user must know before passing the model on."""
        # A sample with several records is several equal landmarks.
        n_samples = len({hash(row.tobytes()) for row in self.landmarks})
        return (
            f"The model file holds the measurements of {n_samples:,} training samples. "
            "Share it only as you would share those data."
        )

    def predictor(self, data: NewData, checked: Preprocessing | None, *, checks: bool) -> Array:
        """Give the fits' sum less its level, as (rows, outputs), from raw data.

        With `checks`, name the samples that the fits cannot serve. `checked` is the linear part's
        preprocessing, which has already named the samples that it fails on.
        """
        n_rows = len(data.ids)
        total = np.tile(-self.level, (n_rows, 1))
        is_far = np.zeros(n_rows, bool)
        # Preprocessings with the same first step fail on the same samples, so only one need warn.
        checked_steps = {None, _first_step(checked)}
        for fit in self.fits:
            first_step = _first_step(fit.metric.preprocessing)
            warns = checks and first_step not in checked_steps
            checked_steps.add(first_step)
            batches = in_batches(data, self.features, with_ids=warns)
            by_batch = fit.metric.distances(batches, self.landmarks)
            for rows, distances in zip(chunks(n_rows, ROWS_AT_ONCE), by_batch, strict=True):
                total[rows] += fit.predictor(distances)
                is_far[rows] |= distances.min(axis=1) > fit.reach
        lowest, highest = self.bounds
        bounded = np.clip(total, lowest, highest)
        is_far |= np.any(bounded != total, axis=1)
        if checks:
            _warn_of_far_samples([data.ids[row] for row in np.flatnonzero(is_far).tolist()])
        return bounded

    def scaled(self, factor: float) -> "Blend":
        """Give the blend whose predictor is this one's times the factor."""
        fits = [replace(fit, coef=factor * fit.coef) for fit in self.fits]
        bounds = np.sort(factor * self.bounds, axis=0)
        return replace(self, fits=fits, level=factor * self.level, bounds=bounds)


def features_in_use(coef: Array, blend: Blend | None) -> Array:
    """Give the numbers of the features that a prediction reads. `coef` is (outputs, features)."""
    used = np.flatnonzero(coef.any(axis=0))
    return np.union1d(used, blend.features) if blend and blend.fits else used


def _squared_norms(points: Array) -> Array:
    return np.einsum("ij,ij->i", points, points)


def _first_step(chain: Preprocessing | None) -> str | None:
    return None if chain is None else chain.steps[0]


def _warn_of_far_samples(ids: list[object]) -> None:
    if ids:
        warn(
            "far-from-landmarks",
            f"Samples far from every training sample: {len(ids):,} ({examples(ids)}). A blend "
            "predicts from similar samples, so check their values, and do not trust their "
            "predictions.",
        )
