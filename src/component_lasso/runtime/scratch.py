"""Arrays that go to disk when memory has no room for them."""

import math
import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
from numpy.typing import DTypeLike

from component_lasso.runtime.arrays import Array


class NoRoomError(OSError):
    """Not the fault of the file that is being read."""


@contextmanager
def naming_a_full_disk(what: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise NoRoomError(
            f"{what} do not fit in {tempfile.gettempdir()} ({error.strerror}). Free some space, or "
            "name another folder in TMPDIR."
        ) from error


def empty_within(room: float, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Past `room` bytes it is mapped from a file with no name, which cannot be left behind."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size <= room:
        return np.empty(shape, dtype)
    with (
        naming_a_full_disk("Columns that max_memory cannot hold"),
        tempfile.TemporaryFile() as file,
    ):
        if hasattr(os, "posix_fallocate"):  # or a full disk would kill the process, at a write
            os.posix_fallocate(file.fileno(), 0, size)
        return np.asarray(np.memmap(file, dtype, "w+", shape=shape))


def bytes_in_memory(array: Array) -> int:
    """None for a view of a mapped file."""
    owner: object = array
    while isinstance(owner, np.ndarray) and not isinstance(owner, np.memmap):
        owner = owner.base
    return 0 if isinstance(owner, np.memmap) else array.nbytes
