"""What a blend adds to its linear part: kernel fits, which compare a sample with stored ones."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from component_lasso.models.alarms import NewData
from component_lasso.models.spectra import Preprocessing
from component_lasso.runtime.arrays import Array, chunks
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples

ROWS_AT_ONCE = 256
_LEAST_SHARE = 0.01


def kernel(distances: Array, rate: float) -> Array:
    """Give the Gaussian kernel of squared distances, shifted and scaled to be linear at rate 0."""
    return np.expm1(-rate * distances) / rate if rate else -distances


@dataclass(frozen=True)
class Metric:
    """How far apart two samples are: the squared distance, after preprocessing and scaling."""

    preprocessing: Preprocessing | None
    means: Array  # (features,), after the preprocessing; a gap takes its mean
    inverse_scales: Array  # (features,), such that the mean distance in training is 1

    def points(self, raw: Array, ids: Sequence[object] | None = None) -> Array:
        """Place raw (rows, features) values. With `ids`, name the rows that a step fails on."""
        values = self.preprocessing.apply(raw, ids) if self.preprocessing else raw
        return np.nan_to_num((values - self.means) * self.inverse_scales, copy=False)

    def distances(
        self, parts: Iterator[tuple[Array, Sequence[object] | None]], landmarks: Array
    ) -> Iterator[Array]:
        """Give (rows, landmarks) for each part, which is as `points` takes it."""
        fixed = self.points(landmarks)
        lengths = np.einsum("ij,ij->i", fixed, fixed)
        for raw, ids in parts:
            own = self.points(raw, ids)
            yield np.einsum("ij,ij->i", own, own)[:, None] + lengths - 2 * own @ fixed.T


def in_parts(
    data: NewData, features: Array, *, named: bool = False
) -> Iterator[tuple[Array, Sequence[object] | None]]:
    """Read the samples a few at a time, as (rows, features), with their IDs if they are `named`."""
    for part in chunks(len(data.ids), ROWS_AT_ONCE):
        raw = data.read(features, np.arange(part.start, part.stop)).T
        yield raw, data.ids[part] if named else None


@dataclass(frozen=True)
class KernelFit:
    metric: Metric
    rates: Array  # (kernels,)
    coef: Array  # (kernels, landmarks, outputs), with the weights of the blend in them
    reach: float  # the distance to the nearest landmark, beyond which a sample is a stranger

    def predictor(self, distances: Array) -> Array:
        """Give (rows, outputs), from (rows, landmarks) distances."""
        pairs = zip(self.rates, self.coef, strict=True)
        return np.sum([kernel(distances, rate) @ coef for rate, coef in pairs], axis=0)


@dataclass(frozen=True)
class Blend:
    features: Array  # the numbers of those that the kernels read
    landmarks: Array  # (landmarks, features): the raw values of training samples
    fits: list[KernelFit]
    level: Array  # (outputs,): the training mean of the fits' sum
    bounds: Array  # (2, outputs): the least and the most that they may add, beyond that level
    members: dict[str, Array]  # columns `fit`, `preprocess`, `weight`, `share` and `mean_error`

    @property
    def nonlinear_share(self) -> float:
        """The Gaussian kernels' share of the model."""
        return float(self.members["share"][self.members["fit"] == "kernel"].sum())

    @property
    def parts(self) -> dict[str, Array]:
        """The members that matter. The linear average is kept even if it has next to no share."""
        matters = self.members["share"] >= _LEAST_SHARE
        return {name: column[matters] for name, column in self.members.items()}

    @property
    def disclosure(self) -> str:
        """What a user must know before passing the model on."""
        count = len(
            {hash(row.tobytes()) for row in self.landmarks}
        )  # a sample's records count once
        return (
            f"The model file holds the measurements of {count:,} training samples. "
            "Share it only as you would share those data."
        )

    def predictor(self, data: NewData, checked: Preprocessing | None, *, checks: bool) -> Array:
        """Give the fits' sum less its level, as (rows, outputs), from raw data.

        With `checks`, name the samples that the fits cannot serve. The chain that is `checked` has
        named its own.
        """
        total = np.tile(-self.level, (len(data.ids), 1))
        are_far = np.zeros(len(data.ids), bool)
        first_steps = {None, checked and checked.steps[0]}
        for fit in self.fits:
            first = fit.metric.preprocessing and fit.metric.preprocessing.steps[0]
            parts = in_parts(data, self.features, named=checks and first not in first_steps)
            first_steps.add(first)
            each = fit.metric.distances(parts, self.landmarks)
            for rows, distances in zip(chunks(len(total), ROWS_AT_ONCE), each, strict=True):
                total[rows] += fit.predictor(distances)
                are_far[rows] |= distances.min(axis=1) > fit.reach
        bounded = np.clip(total, *self.bounds)
        are_far |= np.any(bounded != total, axis=1)
        if checks and are_far.any():
            warn(
                "far-from-landmarks",
                f"Samples far from every training sample: {are_far.sum():,} "
                f"({examples([data.ids[k] for k in np.flatnonzero(are_far).tolist()])}). A blend "
                "predicts from similar samples, so check their values, and do not trust their "
                "predictions.",
            )
        return bounded

    def scaled(self, factor: float) -> "Blend":
        """Give the blend whose predictor is this one's times the factor."""
        fits = [replace(fit, coef=factor * fit.coef) for fit in self.fits]
        bounds = np.sort(factor * self.bounds, axis=0)
        return replace(self, fits=fits, level=factor * self.level, bounds=bounds)


def features_in_use(coef: Array, blend: Blend | None) -> Array:
    """List the features that a prediction reads."""
    used = np.flatnonzero(coef.any(axis=0))
    return np.union1d(used, blend.features) if blend and blend.fits else used
