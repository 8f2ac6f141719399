"""Cells as one-byte codes for a few distinct words, which is what a table of calls is.

Short cells are read as eight-byte numbers, so that no Python object is made for any of them.
"""

from typing import NamedTuple

import numpy as np

from component_lasso.formats.tables.sheet import BETWEEN
from component_lasso.runtime.arrays import Array, chunks, tiles

_MOST_WORDS = 255
_BATCH_CELLS = 1 << 15
_MASKS = np.array([(1 << 8 * size) - 1 for size in range(9)], np.uint64)
_MIXER = np.uint64(0x9E3779B97F4A7C15)
_SHIFT = np.uint64(48)


class Coded(NamedTuple):
    codes: Array  # (features, samples)
    words: list[str]

    def counts(self) -> Array:
        """Count how often each feature has each word."""
        result = np.empty((len(self.codes), len(self.words)), np.int32)
        for tile in tiles(*self.codes.shape):
            block = self.codes[tile]
            size = result[tile].size
            places = block + len(self.words) * np.arange(len(block))[:, None]
            result[tile] = np.bincount(places.ravel("K"), minlength=size).reshape(len(block), -1)
        return result


def encode(texts: list[str], width: int, places: Array) -> Coded | None:
    """Return the cells at `places` of rows of this width, as (rows, places).

    None if they are long, or of many kinds.
    """
    codes = np.empty((len(texts), places.size), np.uint8)
    known = np.zeros(1, np.uint64)
    by_hash = np.zeros(1 << 16, np.uint8)
    is_run = places.size > 0 and np.array_equal(places, places[0] + np.arange(places.size))
    chosen = slice(places[0], places[-1] + 1) if is_run else places
    for batch in chunks(len(texts), max(_BATCH_CELLS // width, 1)):
        data = (BETWEEN + BETWEEN.join(texts[batch]) + BETWEEN * 9).encode()
        marks = np.flatnonzero(np.frombuffer(data, np.uint8)[:-8] == 0)
        starts = marks[:-1].reshape(-1, width)[:, chosen]
        sizes = marks[1:].reshape(-1, width)[:, chosen] - starts - 1
        if sizes.max(initial=0) > 8:
            return None
        keys = np.ndarray(len(data) - 8, "<u8", data, 1, (1,))[starts] & _MASKS.take(sizes)
        own = by_hash.take((keys * _MIXER >> _SHIFT).view(np.int64))
        if (is_new := known.take(own) != keys).any():
            known = np.append(known, np.setdiff1d(keys[is_new], known))
            if known.size > _MOST_WORDS:
                return None
            by_hash[known * _MIXER >> _SHIFT] = np.arange(known.size)
            order = np.argsort(known)
            own[is_new] = order[np.searchsorted(known, keys[is_new], sorter=order)]
        codes[batch] = own
    words = [int(key).to_bytes(8, "little").rstrip(b"\0").decode().strip() for key in known]
    return Coded(codes, words)


def encode_any(texts: list[str], width: int, places: Array) -> Coded:
    """Encode any words, slowly if need be."""
    if found := encode(texts, width, places):
        return found
    words: dict[str, int] = {}
    codes = np.empty((len(texts), places.size), np.int32)
    for row, cells in zip(codes, (text.split(BETWEEN) for text in texts), strict=True):
        row[:] = [words.setdefault(cells[k].strip(), len(words)) for k in places.tolist()]
    return Coded(codes, list(words))
