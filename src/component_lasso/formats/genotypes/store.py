"""Where genotypes go as they are read: packed, and on disk once they are large."""

import io
import tempfile
from collections.abc import Iterable
from contextlib import ExitStack
from itertools import groupby
from pathlib import Path
from typing import IO

import numpy as np

from component_lasso.features import dosages
from component_lasso.features.named import Values, stored
from component_lasso.features.packed import PackedCalls
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.memory import naming_a_full_disk

_MOST_IN_MEMORY = 1 << 27


def store(batches: Iterable[Array], n_samples: int, path: Path, limit: int) -> list[Values]:
    """Store (variants, samples) values. The file has no name, so nothing can be left behind."""
    layout: list[tuple[int, Array | None]] = []  # each batch's variants, and any dosages' steps
    with ExitStack() as stack:
        memory = io.BytesIO()
        stream: IO[bytes] = memory
        for values in batches:
            calls = stored(values)
            steps = None
            if isinstance(calls, PackedCalls):
                codes = calls.bytes_of(slice(None))
            else:
                codes, steps = dosages.encode(values)
            layout.append((len(values), steps))
            with naming_a_full_disk(f"The genotypes of {path}"):
                if stream is memory and memory.tell() + codes.nbytes > min(limit, _MOST_IN_MEMORY):
                    stream = stack.enter_context(tempfile.TemporaryFile(buffering=0))
                    _write(stream, memory.getvalue())
                    memory.close()
                _write(stream, codes.tobytes())
        if stream is memory:
            return _blocks(np.frombuffer(memory.getbuffer(), np.uint8), layout, n_samples)
        return _blocks(np.asarray(np.memmap(stream, np.uint8, "r")), layout, n_samples)


def _write(stream: IO[bytes], data: bytes) -> None:
    """Write unbuffered, so that a full disk shows here and not again on closing."""
    left = memoryview(data)
    while left:
        left = left[stream.write(left) :]


def _blocks(flat: Array, layout: list[tuple[int, Array | None]], n_samples: int) -> list[Values]:
    blocks: list[Values] = []
    for are_calls, run in groupby(layout, lambda batch: batch[1] is None):
        counts, steps = zip(*run, strict=True)
        width = (n_samples + 3) // 4 if are_calls else 2 * n_samples
        own, flat = np.split(flat, [sum(counts) * width])
        rows = own.reshape(-1, width)
        if are_calls:
            blocks.append(PackedCalls(rows, n_samples))
        else:
            blocks.append(dosages.Dosages(rows.view(np.uint16), np.concatenate(steps)))
    return blocks
