"""Names for a fit's features and components (clusters of features), where the user gave any."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from component_lasso.runtime.arrays import Array


def feature_names_of(columns: Sequence[Any] | None) -> list[str] | None:
    """Give the labels of X's columns as text, or None if they are only 0, 1, 2 and so on."""
    if columns is None or list(columns) == list(range(len(columns))):
        return None
    return [str(label) for label in columns]


def given_component_names(components: ArrayLike | None, labels: Array) -> list[str] | None:
    """Give the user's label for each fitted component, as text.

    Both arguments are (features,). `components` is the parameter, in the order of X's columns, and
    `labels` numbers the fitted components, with -1 for none. The result is None unless those are
    the user's components, which they are not if a search preferred the plain elastic net.
    """
    if components is None or np.shape(components) != labels.shape:
        return None
    names: dict[int, Any] = {}
    for label, given in zip(labels.tolist(), np.asarray(components).tolist(), strict=True):
        if label >= 0 and names.setdefault(label, given) != given:
            return None
    if len(set(names.values())) < len(names):
        return None
    return [str(names[label]) for label in sorted(names)]
