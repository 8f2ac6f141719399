"""The array types of annotations, and helpers for slicing and indexing.

A tile is a run of features that is small enough to be made dense, and to stay in the cache.
"""

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Union

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from scipy.sparse import sparray

Array = NDArray[Any]
Seed = int | Sequence[int] | None  # as NumPy's `default_rng` takes it
Matrix = Union[Array, "sparray"]  # SciPy is named in quotes, since importing it is slow

# About the size of a core's private cache, so that a tile is still there when it is used.
TILE_ELEMENTS = 1 << 18
# However many rows there are, a tile has this many features, so that loops over tiles stay short.
_NARROWEST_TILE = 16


def chunks(count: int, size: int) -> Iterator[slice]:
    """Give consecutive slices of at most `size` that cover `range(count)`."""
    return (slice(start, min(start + size, count)) for start in range(0, count, size))


def pieces(whole: slice, most: int) -> list[slice]:
    """Give the fewest slices of at most `most`, and of like length, that cover `whole`."""
    length = whole.stop - whole.start
    count = _divided_up(length, most)
    slices = []
    for number in range(count):
        start = whole.start + length * number // count
        stop = whole.start + length * (number + 1) // count
        slices.append(slice(start, stop))
    return slices


def tiles(n_features: int, n_rows: int, at_least: int = 0) -> Iterator[slice]:
    """Give slices of features small enough to hold densely, or else `at_least` so wide."""
    width = max(_NARROWEST_TILE, at_least, TILE_ELEMENTS // max(n_rows, 1))
    return chunks(n_features, width)


def spaced(items: Array, most: int) -> Array:
    """Take no more than `most` items of a vector, at even steps from the first."""
    step = max(_divided_up(items.size, most), 1)
    return items[::step]


def _divided_up(numerator: int, denominator: int) -> int:
    """Divide whole numbers, and round up."""
    return (numerator + denominator - 1) // denominator


def positions_in(ordered: Array, wanted: Array) -> Array:
    """Give the index of each wanted value in a sorted vector, or -1 where it is absent."""
    if ordered.size == 0:
        return np.full(wanted.shape, -1)
    found = np.minimum(np.searchsorted(ordered, wanted), ordered.size - 1)
    return np.where(ordered[found] == wanted, found, -1)


def number_by_appearance(labels: Array) -> Array:
    """Renumber a vector's labels 0, 1, ... in order of first appearance. Negative ones give -1."""
    is_labelled = labels >= 0
    _, first_index, inverse = np.unique(labels[is_labelled], return_index=True, return_inverse=True)
    rank_by_appearance = np.argsort(np.argsort(first_index))
    result = np.full(labels.size, -1)
    result[is_labelled] = rank_by_appearance[inverse]
    return result
