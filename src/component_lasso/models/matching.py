"""Apply a model to new data, once their columns are matched to its features.

A prediction takes three steps: `preprocessed`, `multiply` and `kernel_part`. The last is for a
*blend*, a model that adds kernel fits to its linear part. An array's columns are taken in order.
Named `Features` are matched by `MatchedFeatures`.

Throughout, `coef` is (outputs, features). With `checks`, data that are unlike the training data are
warned of. `min_overlap` is the least share of the used features that the data must have.
"""

from dataclasses import replace
from itertools import compress

import numpy as np

from component_lasso.features.named import CheckedMatrix, Features, from_array
from component_lasso.models.alarms import warn_if_unlike
from component_lasso.models.kernels import Blend, features_in_use, in_batches
from component_lasso.models.matched_features import MatchedFeatures
from component_lasso.models.new_data import ArrayData, NewData
from component_lasso.models.schema import Schema, covariate_columns
from component_lasso.models.spectra import Preprocessing, are_for_spectra
from component_lasso.runtime.arrays import Array, tiles
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import examples, setting


def reader_of(schema: Schema, data: CheckedMatrix) -> NewData:
    """Wrap the data, so that they can be read by the model's feature numbers."""
    return MatchedFeatures(schema, data) if isinstance(data, Features) else ArrayData(data)


def preprocessed(
    schema: Schema, data: CheckedMatrix, min_overlap: float | None = None
) -> CheckedMatrix:
    """Apply the model's preprocessing, if it has any, and so give what its coefficients expect."""
    chain = schema.preprocessing
    if chain is None:
        return data
    if not isinstance(data, Features):
        return chain.apply(data, range(data.shape[0]))

    matched = MatchedFeatures(schema, data)
    features = np.arange(len(schema.names))
    raw = matched.read(features, np.arange(len(data))).T
    is_present = matched.holds(features)
    if chain.steps == ["log"] and not schema.is_of_spectra and not is_present.all():
        # This step treats each feature alone, so a model of a few features needs no others. The
        # samples' totals then mean nothing, so no IDs are given for a warning about them.
        values = chain.apply(raw, None)[:, is_present]
        return from_array(data.ids, list(compress(schema.names, is_present)), values)

    covariates = set(covariate_columns(schema.covariates))
    needed = [k for k, name in enumerate(schema.names) if name in covariates or schema.scales[k]]
    matched.check(np.union1d(needed, np.concatenate(chain.bands)).astype(int), min_overlap)
    values = chain.apply(raw, matched.ids)
    return replace(from_array(data.ids, schema.names, values), variants=schema.variants)


def multiply(
    schema: Schema,
    coef: Array,
    data: CheckedMatrix,
    min_overlap: float | None = None,
    *,
    checks: bool,
    blend: Blend | None = None,
) -> Array:
    """Give X @ coef.T as (rows, outputs), where X is the preprocessed data.

    The features of a `blend` must be there too, and are checked with the rest.
    """
    used = features_in_use(coef, blend)
    if isinstance(data, Features):
        matched = MatchedFeatures(schema, data)
        matched.check(used, min_overlap)
        if checks:
            warn_if_unlike(schema, coef, used, matched)
        return _multiply_matched(schema, coef, used, matched, checks=checks)
    if checks:
        warn_if_unlike(schema, coef, used, ArrayData(data))
    if isinstance(data, np.ndarray):  # a few rows at a time, since a product makes a float64 copy
        n_rows, n_features = data.shape
        return np.vstack([data[rows] @ coef.T for rows in tiles(n_rows, n_features)])
    return data @ coef.T


def _multiply_matched(
    schema: Schema, coef: Array, used: Array, data: MatchedFeatures, *, checks: bool
) -> Array:
    """Sum the effects of the `used` features. A missing or absent value takes its training mean."""
    rows = np.arange(len(data.ids))
    product = np.zeros((rows.size, len(coef)))
    n_filled = 0
    is_unbridged = _unbridged_wavelengths(schema, schema.preprocessing)
    has_spectral_gap = np.zeros(rows.size, bool)
    for tile in tiles(used.size, rows.size):
        features = used[tile]
        block = data.read(features, rows)
        is_missing = np.isnan(block)
        if is_missing.any():
            block = np.where(is_missing, schema.means[features, None], block)
            is_missing[~data.holds(features)] = False  # absent features have had their warning
            n_filled += int(is_missing.sum())
            has_spectral_gap |= is_missing[is_unbridged[features]].any(axis=0)
        # Summed feature by feature, so that not even rounding depends on the other samples.
        for values, slopes in zip(block, coef[:, features].T, strict=True):
            product += values[:, None] * slopes
    if n_filled:
        note("filled-gaps", f"Missing values given their training means: {n_filled:,}.")
    if checks:
        _warn_of_spectral_gaps(list(compress(data.ids, has_spectral_gap)))
    return product


def kernel_part(
    schema: Schema, blend: Blend | None, raw: CheckedMatrix, *, checks: bool
) -> Array | float:
    """Give what a blend's kernels add to the linear predictor, as (rows, outputs)."""
    if blend is None:
        return 0.0
    data = reader_of(schema, raw)
    chain = schema.preprocessing
    # Steps for spectra fill gaps, so `multiply` has warned of none. A kernel fit has its own steps,
    # which may leave them.
    if checks and chain and are_for_spectra(chain.steps):
        _warn_of_spectral_gaps(_samples_with_gaps_for_kernels(schema, blend, data))
    return blend.predictor(data, chain, checks=checks)


def _samples_with_gaps_for_kernels(schema: Schema, blend: Blend, data: NewData) -> list[object]:
    """Give the IDs of the spectra with a gap that some kernel fit leaves unbridged."""
    by_fit = [_unbridged_wavelengths(schema, fit.metric.preprocessing) for fit in blend.fits]
    features = np.flatnonzero(np.any(by_fit, axis=0))
    if features.size == 0:
        return []
    has_gap: list[bool] = []
    for values, _ in in_batches(data, features):
        has_gap.extend(np.isnan(values.sum(axis=1)))
    return list(compress(data.ids, has_gap))


def _unbridged_wavelengths(schema: Schema, chain: Preprocessing | None) -> Array:
    """Mark the features that are wavelengths, unless this chain fills gaps from neighbours."""
    bridges_gaps = chain is not None and are_for_spectra(chain.steps)
    if bridges_gaps or any(schema.variants) or not schema.is_of_spectra:
        return np.zeros(len(schema.names), bool)
    return ~np.isnan(schema.kind.axis)


def _warn_of_spectral_gaps(ids: list[object]) -> None:
    if ids:
        warn(
            "gappy-spectra",
            f"Spectra with a gap: {len(ids):,} ({examples(ids)}). A training mean is no stand-in "
            "for a wavelength, so their predictions can be far off. Scan them again, or fit with ",
            setting("preprocess", "smooth"),
            " to bridge gaps.",
        )
