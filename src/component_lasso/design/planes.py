"""Compiled passes over genotype calls at two bits each, which vectorise.

A row of m bytes is read as four planes: bits 2k and 2k + 1 of byte i are entry k * m + i. So one
instruction works on the same bits of many bytes. Up to three last entries share one more byte.
`values` holds what a row's four codes stand for.
"""

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.jit import kernel, leaf

Values = tuple[float, float, float, float]


@leaf
def _value(byte: int, plane: int, values: Values) -> float:
    a, b, c, d = values
    is_odd = np.uint8(byte & np.uint8(1 << 2 * plane)) != 0
    is_high = np.uint8(byte & np.uint8(2 << 2 * plane)) != 0
    return (d if is_odd else c) if is_high else (b if is_odd else a)


@leaf
def dot_calls(row: Array, table: Array, vector: Array) -> float:
    values, m = (table[0], table[1], table[2], table[3]), vector.size // 4
    second, third, fourth = vector[m:], vector[2 * m :], vector[3 * m :]
    total = vector.dtype.type(0)
    for i in range(m):
        total += _value(row[i], 0, values) * vector[i] + _value(row[i], 1, values) * second[i]
        total += _value(row[i], 2, values) * third[i] + _value(row[i], 3, values) * fourth[i]
    for plane in range(vector.size % 4):
        total += _value(row[m], plane, values) * vector[4 * m + plane]
    return total


@leaf
def add_calls(out: Array, factor: float, row: Array, table: Array) -> None:
    """out += factor * the row's values."""
    kind, m = out.dtype.type, out.size // 4
    values = (
        kind(factor * table[0]), kind(factor * table[1]),
        kind(factor * table[2]), kind(factor * table[3]),
    )  # fmt: skip
    for plane in range(4):
        part = out[plane * m :]
        for i in range(m):
            part[i] += _value(row[i], plane, values)
    for plane in range(out.size % 4):
        out[4 * m + plane] += _value(row[m], plane, values)


@kernel
def decode(packed: Array, start: int, tables: Array, out: Array) -> None:
    """Fill `out` from each row's bytes from `start` on, as four whole planes."""
    m = out.shape[1] // 4
    for j in range(len(packed)):
        row, values = packed[j, start:], (tables[j, 0], tables[j, 1], tables[j, 2], tables[j, 3])
        for plane in range(4):
            part = out[j, plane * m :]
            for i in range(m):
                part[i] = _value(row[i], plane, values)


@kernel
def tally(packed: Array, weights: Array, out: Array) -> None:
    """Each row's total weight under each code. `weights` is (planes, bytes)."""
    for j in range(len(packed)):
        row, a, b, c, d = packed[j], 0.0, 0.0, 0.0, 0.0
        for plane in range(4):
            part, low = weights[plane], np.uint8(1 << 2 * plane)
            high, both = np.uint8(2 * low), np.uint8(3 * low)
            for i in range(row.size):
                code, weight = np.uint8(row[i] & both), part[i]
                a += weight if code == 0 else 0.0
                b += weight if code == low else 0.0
                c += weight if code == high else 0.0
                d += weight if code == both else 0.0
        out[j, 0], out[j, 1], out[j, 2], out[j, 3] = a, b, c, d


@kernel
def repack(packed: Array, samples: Array, out: Array) -> None:
    """Some samples of rows in .bed order, as planes."""
    m, codes = samples.size // 4, np.empty(4 * packed.shape[1], np.uint8)
    words = codes.view(np.uint32)
    first, second, third, fourth = samples, samples[m:], samples[2 * m :], samples[3 * m :]
    for j in range(len(packed)):
        row, own = packed[j], out[j]
        for i in range(row.size):
            byte = np.uint32(row[i])
            words[i] = (byte | byte << 6 | byte << 12 | byte << 18) & 0x03030303
        for i in range(m):
            low = codes[first[i]] | codes[second[i]] << 2
            own[i] = low | codes[third[i]] << 4 | codes[fourth[i]] << 6
        own[m] = 0
        for plane in range(samples.size % 4):
            own[m] |= codes[samples[4 * m + plane]] << 2 * plane
