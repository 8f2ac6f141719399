"""Cells are stored here as small integer codes into a list of their distinct texts, or *words*.

That is how R stores a factor. A table of genotype calls has millions of cells and only a few
words, so each word need be interpreted only once. To encode such a table without making a Python
object for each cell, a cell of up to eight bytes is read as one 64-bit integer, its *key*.
"""

from typing import NamedTuple

import numpy as np

from component_lasso.formats.tables.sheet import CELL_SEP
from component_lasso.runtime.arrays import Array, chunks, tiles

_KEY_BYTES = 8
_MOST_WORDS = 255  # so that a code fits one byte
_BATCH_CELLS = 1 << 15  # so that a batch's arrays stay in the processor's cache
# For each length of a cell, the mask that clears the bytes after it from its key.
_KEY_MASKS = np.array([(1 << (8 * length)) - 1 for length in range(_KEY_BYTES + 1)], np.uint64)
# Fibonacci hashing: a key's hash is the top bits of its product with 2^64 over the golden ratio.
_HASH_BITS = 16
_HASH_MULTIPLIER = np.uint64(0x9E3779B97F4A7C15)
_HASH_SHIFT = np.uint64(64 - _HASH_BITS)
_FEW_WORDS = 6  # are counted faster one by one than together


class CodedCells(NamedTuple):
    """Cells of text, each of which is `words[code]`. A word may be in no cell."""

    codes: Array  # (features, samples)
    words: list[str]

    def counts(self) -> Array:
        """Count how often each feature has each word, as (features, words)."""
        n_words = len(self.words)
        counts = np.empty((len(self.codes), n_words), np.int32)
        for tile in tiles(*self.codes.shape):
            codes = self.codes[tile]
            if n_words <= _FEW_WORDS:
                for code in range(n_words):
                    counts[tile, code] = np.sum(codes == code, axis=1, dtype=np.int32)
                continue
            # Give each feature a separate range of bins, so that one call counts them all.
            bins = codes + n_words * np.arange(len(codes))[:, None]
            flat_counts = np.bincount(bins.ravel("K"), minlength=counts[tile].size)
            counts[tile] = flat_counts.reshape(len(codes), -1)
        return counts


def encode_short(texts: list[str], width: int, columns: Array) -> CodedCells | None:
    """Encode some columns of rows of `width` cells each. The codes are (rows, columns).

    Give None if a cell is longer than a key, or if there are too many words.
    """
    codes = np.empty((len(texts), columns.size), np.uint8)
    known_keys = np.zeros(1, np.uint64)  # by code. The first is the empty word
    code_by_hash = np.zeros(1 << _HASH_BITS, np.uint8)
    selection = slice_if_consecutive(columns)
    for batch in chunks(len(texts), max(_BATCH_CELLS // width, 1)):
        keys = _keys_of(texts[batch], width, selection)
        if keys is None:
            return None
        batch_codes = code_by_hash.take(_hashes(keys))
        # The hash table fails for a new word, and for one whose hash another word has too.
        is_unresolved = known_keys.take(batch_codes) != keys
        if is_unresolved.any():
            unresolved = keys[is_unresolved]
            known_keys = np.append(known_keys, np.setdiff1d(unresolved, known_keys))
            if known_keys.size > _MOST_WORDS:
                return None
            code_by_hash[_hashes(known_keys)] = np.arange(known_keys.size)
            order = np.argsort(known_keys)
            batch_codes[is_unresolved] = order[
                np.searchsorted(known_keys, unresolved, sorter=order)
            ]
        codes[batch] = batch_codes
    return CodedCells(codes, [_word_of(int(key)) for key in known_keys])


def encode_any(texts: list[str], width: int, columns: Array) -> CodedCells:
    """Encode as `encode_short` does, but go cell by cell where that gives up."""
    if coded := encode_short(texts, width, columns):
        return coded
    code_by_word: dict[str, int] = {}
    codes = np.empty((len(texts), columns.size), np.int32)
    for row, text in enumerate(texts):
        cells = text.split(CELL_SEP)
        words = [cells[column].strip() for column in columns.tolist()]
        codes[row] = [code_by_word.setdefault(word, len(code_by_word)) for word in words]
    return CodedCells(codes, list(code_by_word))


def slice_if_consecutive(indices: Array) -> slice | Array:
    """Give consecutive indices as a slice, which selects without a copy, and others as they are."""
    if indices.size > 0 and np.all(np.diff(indices) == 1):
        return slice(indices[0], indices[-1] + 1)
    return indices


def _keys_of(texts: list[str], width: int, columns: slice | Array) -> Array | None:
    """Give the (rows, columns) keys of some cells of these rows, or None if any is too long."""
    # Each cell lies between two separators. The padding lets a whole key be read at the last.
    padding = CELL_SEP * _KEY_BYTES
    data = (CELL_SEP + CELL_SEP.join(texts) + CELL_SEP + padding).encode()
    separators = np.flatnonzero(np.frombuffer(data, np.uint8)[:-_KEY_BYTES] == ord(CELL_SEP))
    before_cells = separators[:-1].reshape(-1, width)[:, columns]
    lengths = separators[1:].reshape(-1, width)[:, columns] - before_cells - 1
    if lengths.max(initial=0) > _KEY_BYTES:
        return None
    # Item k of this view is the eight bytes after byte k, as a little-endian integer.
    following_bytes: Array = np.ndarray(
        shape=len(data) - _KEY_BYTES, dtype="<u8", buffer=data, offset=1, strides=(1,)
    )
    return following_bytes[before_cells] & _KEY_MASKS.take(lengths)


def _hashes(keys: Array) -> Array:
    return ((keys * _HASH_MULTIPLIER) >> _HASH_SHIFT).view(np.int64)


def _word_of(key: int) -> str:
    return key.to_bytes(_KEY_BYTES, "little").rstrip(b"\0").decode().strip()
