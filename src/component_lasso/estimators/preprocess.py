"""The `preprocess` parameter: its steps on the training data, and what "auto" tries.

A step is one treatment, such as "snv" or "log", and a chain is a list of steps. Only penalised
features are treated, so `factors`, the (features,) penalty factors, is passed throughout. The
steps themselves are in models/spectra.py and models/counts.py.
"""

import numpy as np

from component_lasso.features.kinds import FeatureKind
from component_lasso.features.named import CheckedMatrix, Features, names_alleles, with_values
from component_lasso.models.counts import depths
from component_lasso.models.spectra import (
    Preprocessing,
    are_for_spectra,
    checked_steps,
    find_bands,
    window_of,
)
from component_lasso.runtime.arrays import Array, Matrix
from component_lasso.runtime.messages import note
from component_lasso.runtime.wording import examples, setting

# The number is a window's width, in wavelengths.
# A narrow window keeps sharp peaks, and a wide one tames a noisy or finely sampled instrument.
_DERIVATIVES = ["derivative1:11", "derivative1:25", "derivative2:11", "derivative2:25"]
_SPECTRAL_CHAINS = [
    ["snv"],
    ["msc"],
    *([derivative] for derivative in _DERIVATIVES),
    *(["snv", derivative] for derivative in _DERIVATIVES),
]
# No step is tried if a band, a run of wavelengths that is treated apart, has fewer than this.
_NARROWEST_BAND = 3
# Counts may be a detector's spectrum only if at least this share of them is not zero.
_LEAST_NONZERO_SHARE = 0.99


def is_auto(preprocess: object) -> bool:
    """Say whether the parameter is "auto", alone or as the one item of a list."""
    return np.ravel(np.array(preprocess, object)).tolist() == ["auto"]


def chains_of(
    preprocess: object, X: CheckedMatrix, kind: FeatureKind, factors: Array
) -> list[list[str]]:
    """List the chains that a value of `preprocess` stands for."""
    return chains_to_try(X, kind, factors) if is_auto(preprocess) else [checked_steps(preprocess)]


def chains_to_try(X: CheckedMatrix, kind: FeatureKind, factors: Array) -> list[list[str]]:
    """List the chains that suit these data, the simplest first."""
    features = _treated_features(X, factors)
    values = _values(X)
    logarithms = []
    if kind.name == "counts" and not (values < 0).sum():
        logarithms.append(["log_counts"])
        # If all samples have one total count the two are the same, and only the first is safe for
        # new samples with another.
        if np.ptp(depths(values, features)):
            logarithms.append(["log"])
        n_nonzero = (values[:, features] != 0).sum()
        if n_nonzero < _LEAST_NONZERO_SHARE * X.shape[0] * features.size:
            return [[], *logarithms]

    narrowest = min(len(band) for band in find_bands(kind.axis, features))
    spectral = []
    for chain in _SPECTRAL_CHAINS:
        steps = checked_steps(chain)
        if max(window_of(steps), _NARROWEST_BAND) <= narrowest:
            spectral.append(steps)
    return [[], *spectral, *logarithms]


def chains_beside(
    chosen: Preprocessing | None, X: CheckedMatrix, kind: FeatureKind, factors: Array
) -> list[list[str]]:
    """List the other chains for a blend, which stacks fits to several.

    Raw counts are left out once a logarithm has won: a fit to them can be wild on a new sample.
    """
    chosen_steps = chosen.steps if chosen else []
    left_out = [chosen_steps]
    if not are_for_spectra(chosen_steps):
        left_out.append([])
    return [steps for steps in chains_to_try(X, kind, factors) if steps not in left_out]


def learn(
    steps: list[str], X: CheckedMatrix, kind: FeatureKind, factors: Array, weights: Array
) -> Preprocessing | None:
    """Learn what the steps need from the training data, such as the mean spectrum for "msc".

    `weights` is (rows,). Give None if there are no steps.
    """
    if not steps:
        return None
    features = _treated_features(X, factors)
    bands = find_bands(kind.axis, features) if are_for_spectra(steps) else [features]
    return Preprocessing.learn(steps, bands, _values(X), weights)


def note_untreated(chain: Preprocessing, names: list[str], factors: Array) -> None:
    """Name the features that the steps pass over, since they are no part of the spectrum."""
    untreated = np.setdiff1d(np.flatnonzero(factors), np.concatenate(chain.bands))
    if untreated.size:
        listed = examples([names[j] for j in untreated])
        note("not-preprocessed", f"Not preprocessed, as they name no wavelength: {listed}.")


def applied(chain: Preprocessing | None, X: CheckedMatrix) -> CheckedMatrix:
    """Preprocess data whose columns are known to be the training data's."""
    if chain is None:
        return X
    if isinstance(X, Features):
        return with_values(X, chain.apply(X.to_numpy(), X.ids))
    return chain.apply(X, range(X.shape[0]))


def _treated_features(X: CheckedMatrix, factors: Array) -> Array:
    """Give the column numbers of the penalised features, which must not be genotypes."""
    if isinstance(X, Features) and any(map(names_alleles, X.variants)):
        raise ValueError(
            f"{setting('preprocess')} is for spectra and counts, and these data hold genotypes. "
            "Leave it out."
        )
    return np.flatnonzero(factors)


def _values(X: CheckedMatrix) -> Matrix:
    return X.to_numpy() if isinstance(X, Features) else X
