"""The `preprocess` parameter: its steps on the training data, and what "auto" tries."""

import numpy as np

from component_lasso.features.named import Checked, Features, names_alleles, with_values
from component_lasso.models.spectra import Preprocessing, checked_steps, find_bands, window_of
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import setting

# A narrow window keeps sharp peaks, and a wide one tames a noisy or finely sampled instrument.
_FILTERS = [[f"derivative{order}:{window}"] for order in (1, 2) for window in (11, 25)]
_CHAINS = [[], ["snv"], ["msc"], *_FILTERS, *(["snv", *each] for each in _FILTERS)]


def is_auto(preprocess: object) -> bool:
    return np.ravel(np.array(preprocess, object)).tolist() == ["auto"]


def chains_to_try(X: Checked, names: list[str] | None, factors: Array) -> list[list[str]]:
    """Those that the spectra are long enough for, the simplest first."""
    narrowest = min(map(len, _bands(X, names, factors)))
    chains = map(checked_steps, _CHAINS)
    return [steps for steps in chains if not steps or max(window_of(steps), 3) <= narrowest]


def learn(
    steps: list[str], X: Checked, names: list[str] | None, factors: Array, weights: Array
) -> Preprocessing | None:
    if not steps:
        return None
    return Preprocessing.learn(steps, _bands(X, names, factors), _values(X), weights)


def applied(chain: Preprocessing | None, X: Checked) -> Checked:
    """For data whose columns are known to be the training data's."""
    if chain is None:
        return X
    if isinstance(X, Features):
        return with_values(X, chain.apply(X.to_numpy(), X.ids))
    return chain.apply(_values(X), range(X.shape[0]))


def _bands(X: Checked, names: list[str] | None, factors: Array) -> list[Array]:
    if isinstance(X, Features) and any(map(names_alleles, X.variants)):
        raise ValueError(
            f"{setting('preprocess')} is for spectra, and these data hold genotypes. Leave it out."
        )
    return find_bands(names, np.flatnonzero(factors))


def _values(X: Checked) -> Array:
    if isinstance(X, Features):
        return X.to_numpy()
    return X if isinstance(X, np.ndarray) else X.toarray()
