"""The array type used in annotations, and index helpers."""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Union

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import sparray

Array = NDArray[Any]
Seed = int | Sequence[int] | None
Matrix = Union[Array, "sparray"]

# About the size of a core's private cache, so that a tile is still there when it is used.
TILE_ELEMENTS = 1 << 18


def chunks(count: int, size: int) -> Iterator[slice]:
    """Give consecutive slices of at most `size` that cover `range(count)`."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def pieces(whole: slice, most: int) -> list[slice]:
    """Give the fewest slices of at most `most`, and of like length, that cover `whole`."""
    length = whole.stop - whole.start
    count = -(-length // most)
    return [
        slice(*(whole.start + length * (k + end) // count for end in (0, 1))) for k in range(count)
    ]


def tiles(n_features: int, n_rows: int, at_least: int = 0) -> Iterator[slice]:
    """Give slices of features small enough to hold densely."""
    return chunks(n_features, max(16, at_least, TILE_ELEMENTS // max(n_rows, 1)))


def spaced(items: Array, most: int) -> Array:
    """Take at most so many, at even steps."""
    return items[:: max(-(-items.size // most), 1)]


def positions_in(ordered: Array, wanted: Array) -> Array:
    """Find where each wanted value stands in a sorted array, or -1."""
    if ordered.size == 0:
        return np.full(wanted.shape, -1)
    found = np.minimum(np.searchsorted(ordered, wanted), ordered.size - 1)
    return np.where(ordered[found] == wanted, found, -1)


def number_by_appearance(labels: Array) -> Array:
    """Renumber the non-negative labels 0, 1, ... in order of first appearance."""
    result = np.full(labels.size, -1)
    used = labels >= 0
    _, first, inverse = np.unique(labels[used], return_index=True, return_inverse=True)
    result[used] = np.argsort(np.argsort(first))[inverse]
    return result
