"""Sizes in bytes, how much memory there is, and arrays that go to disk when it has no room."""

import math
import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from numbers import Real
from pathlib import Path

import numpy as np
import psutil
from numpy.typing import DTypeLike

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.wording import Setting, setting

# A number, a prefix such as the G of GB, an i if it counts in 1024s, and an optional B.
_SIZE = re.compile(r"(?P<number>\d+\.?\d*(?:e\d+)?)\s*(?P<prefix>[kmgt]?)(?P<binary>i?)b?")
_PREFIX_POWERS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}
_CGROUP = Path("/sys/fs/cgroup")


@dataclass(frozen=True, kw_only=True)
class Budget:
    """How a fit's memory is divided, as search/budget.py has planned it."""

    tree_bytes: int  # for the distances between features, while they are clustered
    spare_bytes: int  # for work that runs while no solver does, as `find_signals` does
    block_bytes: int  # for a thread's working columns, and again for their Hessian
    stage_bytes: int  # for the predictors of all the batches of penalties that are being solved
    copy_bytes: int  # a copy of X that is larger goes to disk
    n_threads: int  # fewer than were asked for, if memory is short
    holds_ridge: bool  # whether there is room for ridge's decompositions


def parse_size(size: object, name: Setting | None = None) -> int:
    """Read bytes from a number, or from text such as "8GB" or "512 MiB".

    `name` is the setting that an error blames, by default `max_memory`.
    """
    value = 0.0
    if isinstance(size, str):
        match = _SIZE.fullmatch(size.strip().lower())
        if match:
            base = 1024 if match["binary"] else 1000
            value = float(match["number"]) * base ** _PREFIX_POWERS[match["prefix"]]
    elif isinstance(size, Real) and not isinstance(size, bool):
        value = float(size)
    if not 1 <= value < float("inf"):
        name = name or setting("max_memory")
        raise ValueError(f"{name} must be a number of bytes or text such as '8GB', not {size!r}.")
    return int(value)


def format_size(size: float) -> str:
    """Write a number of bytes for a message, as in "1.5 GB"."""
    for unit, scale in ("TB", 1e12), ("GB", 1e9), ("MB", 1e6):
        if size >= scale:
            return f"{size / scale:.1f} {unit}"
    return f"{size / 1e3:.1f} kB"


def available_memory() -> int:
    """Give what the system can give now, within the limits of any container or batch job."""
    in_system = psutil.virtual_memory().available
    return min([in_system, *_room_in_control_groups(), *_room_in_limits()])


def _room_in_limits() -> list[int]:
    """List the bytes that are left under `ulimit -v` and `ulimit -d`, on Linux."""
    process = psutil.Process()
    if not hasattr(process, "rlimit"):
        return []
    usage = process.memory_info()
    rooms = []
    for resource, used in (psutil.RLIMIT_AS, usage.vms), (psutil.RLIMIT_DATA, usage.data):
        soft_limit, _ = process.rlimit(resource)
        if soft_limit != psutil.RLIM_INFINITY:
            rooms.append(max(soft_limit - used, 0))
    return rooms


def _room_in_control_groups(
    root: Path = _CGROUP, membership: Path = Path("/proc/self/cgroup")
) -> list[int]:
    """List the bytes that are left in each Linux control group that limits this process.

    Containers and batch schedulers set their limits so, on the process's group or on any parent.
    """
    rooms = []
    for line in _text_or_empty(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        # Only the processes' memory counts as used. The file cache gives way when asked.
        if controllers == "":  # version 2 of control groups
            base = root
            limit_file = "memory.max"
            used_key = "anon"
        elif "memory" in controllers.split(","):  # version 1
            base = root / "memory"
            limit_file = "memory.limit_in_bytes"
            used_key = "total_rss"
        else:
            continue
        group_folder = Path(group.lstrip("/"))
        for folder in group_folder, *group_folder.parents:
            limit = _text_or_empty(base / folder / limit_file).strip()
            if limit.isdigit():
                used = _statistic(base / folder / "memory.stat", used_key)
                rooms.append(max(int(limit) - used, 0))
    return rooms


def _statistic(path: Path, key: str) -> int:
    """Read the number after a key in a file of "key number" lines, or give 0."""
    match = re.search(rf"^{key} (\d+)", _text_or_empty(path), re.MULTILINE)
    return int(match[1]) if match else 0


def _text_or_empty(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


class NoRoomError(OSError):
    """The temporary folder is full, which is no fault of the file that is being read."""


@contextmanager
def naming_a_full_disk(what: str) -> Iterator[None]:
    """Turn an error in writing a temporary file into one that says `what` did not fit."""
    try:
        yield
    except OSError as error:
        raise NoRoomError(
            f"{what} do not fit in {tempfile.gettempdir()} ({error.strerror}). Free some space, or "
            "name another folder in TMPDIR."
        ) from error


def empty_within(room: float, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
    """Make an uninitialised array: in memory up to `room` bytes, and beyond that on disk.

    It is then mapped from a file with no name, which cannot be left behind.
    """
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
    """Count an array's bytes, or none if it is a view of a mapped file."""
    owner: object = array
    while isinstance(owner, np.ndarray) and not isinstance(owner, np.memmap):
        owner = owner.base
    return 0 if isinstance(owner, np.memmap) else array.nbytes
