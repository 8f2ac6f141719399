"""The `preprocess` parameter: its steps on the training data, and what "auto" tries."""

import numpy as np

from component_lasso.features.kinds import FeatureKind
from component_lasso.features.named import Checked, Features, names_alleles, with_values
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

# A narrow window keeps sharp peaks, and a wide one tames a noisy or finely sampled instrument.
_FILTERS = [[f"derivative{order}:{window}"] for order in (1, 2) for window in (11, 25)]
_CHAINS = [[], ["snv"], ["msc"], *_FILTERS, *(["snv", *each] for each in _FILTERS)]
_FULL = 0.99  # the least share of a spectrum that is not zero


def is_auto(preprocess: object) -> bool:
    return np.ravel(np.array(preprocess, object)).tolist() == ["auto"]


def chains_of(preprocess: object, X: Checked, kind: FeatureKind, factors: Array) -> list[list[str]]:
    """List the chains that a value of `preprocess` stands for."""
    return chains_to_try(X, kind, factors) if is_auto(preprocess) else [checked_steps(preprocess)]


def chains_to_try(X: Checked, kind: FeatureKind, factors: Array) -> list[list[str]]:
    """List the chains that suit these data, the simplest first."""
    features = _features(X, factors)
    logarithms = []
    values = _values(X)
    if kind.name == "counts" and not (values < 0).sum():
        # At one depth the two are the same, and only the first is safe at another.
        logarithms = (
            [["log_counts"], ["log"]] if np.ptp(depths(values, features)) else [["log_counts"]]
        )
        # A nameless spectrum may be a detector's counts, but it is seldom zero.
        n_nonzero = (values[:, features] != 0).sum()
        if n_nonzero < _FULL * X.shape[0] * features.size:
            return [[], *logarithms]
    narrowest = min(map(len, find_bands(kind.axis, features)))
    chains = map(checked_steps, _CHAINS)
    return [s for s in chains if not s or max(window_of(s), 3) <= narrowest] + logarithms


def chains_beside(
    chosen: Preprocessing | None, X: Checked, kind: FeatureKind, factors: Array
) -> list[list[str]]:
    """List the other chains that a blend weighs.

    Raw counts are left out once a logarithm has won: a fit to them can be wild on a new sample.
    """
    own = chosen.steps if chosen else []
    left_out = [own] if are_for_spectra(own) else [own, []]
    return [steps for steps in chains_to_try(X, kind, factors) if steps not in left_out]


def learn(
    steps: list[str], X: Checked, kind: FeatureKind, factors: Array, weights: Array
) -> Preprocessing | None:
    if not steps:
        return None
    features = _features(X, factors)
    bands = find_bands(kind.axis, features) if are_for_spectra(steps) else [features]
    return Preprocessing.learn(steps, bands, _values(X), weights)


def note_untreated(chain: Preprocessing, names: list[str], factors: Array) -> None:
    """Name the features that the steps pass over, since they are no part of the spectrum."""
    if others := np.setdiff1d(np.flatnonzero(factors), np.concatenate(chain.bands)).tolist():
        note(
            "not-preprocessed",
            "Not preprocessed, as they name no wavelength: "
            f"{examples([names[k] for k in others])}.",
        )


def applied(chain: Preprocessing | None, X: Checked) -> Checked:
    """Preprocess data whose columns are known to be the training data's."""
    if chain is None:
        return X
    if isinstance(X, Features):
        return with_values(X, chain.apply(X.to_numpy(), X.ids))
    return chain.apply(X, range(X.shape[0]))


def _features(X: Checked, factors: Array) -> Array:
    if isinstance(X, Features) and any(map(names_alleles, X.variants)):
        raise ValueError(
            f"{setting('preprocess')} is for spectra and counts, and these data hold genotypes. "
            "Leave it out."
        )
    return np.flatnonzero(factors)


def _values(X: Checked) -> Matrix:
    return X.to_numpy() if isinstance(X, Features) else X
