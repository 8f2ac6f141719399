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

_UNITS = {"": 0, "k": 1, "m": 2, "g": 3, "t": 4}
_CGROUP = Path("/sys/fs/cgroup")


@dataclass(frozen=True, kw_only=True)
class Budget:
    """How a fit's memory is divided."""

    tree_bytes: int
    spare_bytes: int  # for work that runs alone, as the fit behind the signals does
    block_bytes: int  # for a thread's working columns, and again for their Hessian
    stage_bytes: int  # for the predictors of all the stages under way
    copy_bytes: int  # a copy of X that is larger goes to disk
    n_threads: int
    holds_ridge: bool


def parse_size(size: object, name: Setting | None = None) -> int:
    """Read bytes from a number, or from text such as "8GB" or "512 MiB"."""
    value = 0.0
    if isinstance(size, str):
        match = re.fullmatch(r"(\d+\.?\d*(?:e\d+)?)\s*([kmgt]?)(i?)b?", size.strip().lower())
        if match:
            value = float(match[1]) * (1024 if match[3] else 1000) ** _UNITS[match[2]]
    elif isinstance(size, Real) and not isinstance(size, bool):
        value = float(size)
    if not 1 <= value < float("inf"):
        name = name or setting("max_memory")
        raise ValueError(f"{name} must be a number of bytes or text such as '8GB', not {size!r}.")
    return int(value)


def format_size(size: float) -> str:
    for unit, scale in ("TB", 1e12), ("GB", 1e9), ("MB", 1e6):
        if size >= scale:
            return f"{size / scale:.1f} {unit}"
    return f"{size / 1e3:.1f} kB"


def available_memory() -> int:
    """Give what the system can give now, within the limits of any container or batch job."""
    return min([psutil.virtual_memory().available, *_room_in_control_groups(), *_room_in_limits()])


def _room_in_limits() -> list[int]:
    """List the room under `ulimit -v` and `-d`, on Linux."""
    process = psutil.Process()
    if not hasattr(process, "rlimit"):
        return []
    used = process.memory_info()
    pairs = (psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)
    limits = [(process.rlimit(kind)[0], taken) for kind, taken in pairs]
    return [max(limit - taken, 0) for limit, taken in limits if limit != psutil.RLIM_INFINITY]


def _room_in_control_groups(
    root: Path = _CGROUP, membership: Path = Path("/proc/self/cgroup")
) -> list[int]:
    rooms = []
    for line in _read(membership).splitlines():
        _, controllers, group = line.split(":", 2)
        if controllers == "":
            base = root
            limit_file = "memory.max"
            used_key = "anon"
        elif "memory" in controllers.split(","):
            base = root / "memory"
            limit_file = "memory.limit_in_bytes"
            used_key = "total_rss"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in own, *own.parents:
            limit = _read(base / folder / limit_file).strip()
            if limit.isdigit():
                # File cache counts towards the limit too, but gives way when asked.
                used = re.search(rf"^{used_key} (\d+)", _read(base / folder / "memory.stat"), re.M)
                rooms.append(max(int(limit) - (int(used[1]) if used else 0), 0))
    return rooms


def _read(path: Path) -> str:
    try:
        return path.read_text()
    except OSError:
        return ""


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
    """Count none for a view of a mapped file."""
    owner: object = array
    while isinstance(owner, np.ndarray) and not isinstance(owner, np.memmap):
        owner = owner.base
    return 0 if isinstance(owner, np.memmap) else array.nbytes
