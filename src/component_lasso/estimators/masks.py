"""NumPy's masked arrays, whose hidden values must never be taken for data.

`np.asarray` and scikit-learn's checks drop a mask without a word. So every array argument passes
through here first. Where values may be missing, a masked one becomes NaN. Elsewhere it is an error.
"""

from typing import Any

import numpy as np

# The items of a list that may hide a mask. A single masked value is a `MaskedArray` too.
_CONTAINERS = (np.ma.MaskedArray, list, tuple)


def has_masked_values(values: object) -> bool:
    """Say whether a value is masked, in an array or in a list of masked rows or masked values."""
    if isinstance(values, list | tuple):
        return any(has_masked_values(item) for item in values if isinstance(item, _CONTAINERS))
    if not isinstance(values, np.ma.MaskedArray):
        return False
    if values.dtype.names:  # a structured array has a mask for each field
        return any(has_masked_values(values[field]) for field in values.dtype.names)
    return bool(np.ma.is_masked(values))


def refuse_masked(**arguments: object) -> None:
    """Raise a ValueError that names the first of these arguments to have a masked value."""
    for name, values in arguments.items():
        if has_masked_values(values):
            raise ValueError(f"{name} has masked values. Leave those rows out, or fill them in.")


def masked_as_nan(values: Any) -> Any:
    """Give a copy with NaN for each masked value, or the values themselves if none is masked."""
    if not has_masked_values(values):
        return values
    if isinstance(values, list | tuple):
        return np.array([masked_as_nan(item) for item in values], dtype=float)
    return np.ma.filled(values.astype(float), np.nan)
