"""The storage of genotypes as they are read: packed, and on disk once they are large.

A batch of *calls*, which are allele counts of 0, 1 or 2, takes two bits a value. Any other batch is
of *dosages*, and takes two bytes a value. The batches' bytes are written one after another, and the
result is a few views of those bytes.
"""

import io
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from component_lasso.features import dosages
from component_lasso.features.named import Values, stored
from component_lasso.features.packed import PackedCalls
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import naming_a_full_disk

_MOST_BYTES_IN_MEMORY = 1 << 27


class _StoredBatch(NamedTuple):
    """What is needed to find a batch among the bytes, and to decode it."""

    n_variants: int
    dosage_steps: Array | None  # (variants,): the code for one copy of an allele; None for calls


def store_batches(
    batches: Iterable[Array], n_samples: int, path: Path, size_limit: int
) -> list[Values]:
    """Store batches of (variants, samples) values, as a block for each run of one kind.

    Past `size_limit`, or 128 MB, the bytes move to a temporary file. It has no name, so nothing can
    be left behind.
    """
    most_in_memory = min(size_limit, _MOST_BYTES_IN_MEMORY)
    stored_batches = []
    with ExitStack() as stack:
        memory = io.BytesIO()
        stream: IO[bytes] = memory
        for values in batches:
            codes, dosage_steps = _encode(values)
            stored_batches.append(_StoredBatch(len(values), dosage_steps))
            with naming_a_full_disk(f"The genotypes of {path}"):
                if stream is memory and memory.tell() + codes.nbytes > most_in_memory:
                    stream = stack.enter_context(tempfile.TemporaryFile(buffering=0))
                    _write_all(stream, memory.getvalue())
                    memory.close()
                _write_all(stream, codes.tobytes())
        if stream is memory:
            all_bytes = np.frombuffer(memory.getbuffer(), np.uint8)
        else:
            all_bytes = np.asarray(np.memmap(stream, np.uint8, "r"))
        return _as_blocks(all_bytes, stored_batches, n_samples)


def _encode(values: Array) -> tuple[Array, Array | None]:
    """Return the codes of (variants, samples) values and, unless they are calls, their steps."""
    calls = stored(values)
    if isinstance(calls, PackedCalls):
        return calls.bytes_of(slice(None)), None
    return dosages.encode(values)


def _write_all(stream: IO[bytes], data: bytes) -> None:
    """Write unbuffered, so that a full disk shows here and not again on closing."""
    remaining = memoryview(data)
    while remaining:
        n_written = stream.write(remaining)
        remaining = remaining[n_written:]


def _as_blocks(all_bytes: Array, batches: list[_StoredBatch], n_samples: int) -> list[Values]:
    """Divide the (bytes,) array into views, one for each run of calls or of dosages."""
    blocks: list[Values] = []
    remaining = all_bytes
    for are_calls, run in groupby(batches, lambda batch: batch.dosage_steps is None):
        variant_counts, steps = zip(*run, strict=True)
        bytes_per_variant = (n_samples + 3) // 4 if are_calls else 2 * n_samples
        run_bytes, remaining = np.split(remaining, [sum(variant_counts) * bytes_per_variant])
        codes = run_bytes.reshape(-1, bytes_per_variant)
        if are_calls:
            blocks.append(PackedCalls(codes, n_samples))
        else:
            blocks.append(dosages.Dosages(codes.view(np.uint16), np.concatenate(steps)))
    return blocks
