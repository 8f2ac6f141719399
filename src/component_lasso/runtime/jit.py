"""How kernels are compiled: once, cached on disk, without the GIL.

Counters that are passed on start as `intp(0)`: a literal would compile the callee a second time.
"""

import hashlib
import tempfile
from collections.abc import Callable
from functools import cache, wraps
from pathlib import Path
from typing import Any, TypeVar

import numba
import psutil
from numba.core import event
from numba.extending import overload

from component_lasso.runtime.compilation import Compilation

Function = TypeVar("Function", bound=Callable[..., Any])

# Reassociation lets sums vectorise. The flags that assume away infinities stay off.
_OPTIONS = {
    "nogil": True,
    "fastmath": {"reassoc", "contract", "nsz"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: Function) -> Function:
    """Compile a function that Python calls."""
    # Numba names the cache after the function, and would miss a change in a file that it calls.
    function.__qualname__ += f"_{_digest_of_kernels()}"
    try:
        return numba.njit(cache=True, **_OPTIONS)(function)
    except RuntimeError:  # neither the installation nor the user's cache folder is writable
        numba.config.CACHE_DIR = str(_private_temporary_folder())
        return numba.njit(cache=True, **_OPTIONS)(function)


def inner(function: Function) -> Function:
    """Compile a function that only kernels call; it is cached as part of them."""
    return numba.njit(no_cpython_wrapper=True, **_OPTIONS)(function)


def inlined(function: Function) -> Function:
    """An inner function with one caller. Each level of calls compiles all below it once more."""
    return numba.njit(inline="always", **_OPTIONS)(function)


def leaf(function: Function) -> Function:
    """An inner function that allocates nothing, and so need not count references to its arrays."""
    return numba.njit(no_cpython_wrapper=True, _nrt=False, **_OPTIONS)(function)


def for_arrays_else(other: Function) -> Callable[[Function], Function]:
    """A leaf whose first argument is an array. For anything else, `other` is compiled instead."""
    options = _OPTIONS | {"no_cpython_wrapper": True, "_nrt": False}

    def register(function: Function) -> Function:
        @wraps(function)
        def choose(first: object, *_: object) -> Function:
            return function if isinstance(first, numba.types.Array) else other

        overload(function, jit_options=options, strict=False)(choose)
        return function

    return register


@cache
def _digest_of_kernels() -> str:
    """Of this file, and of every one that uses it."""
    sources = map(Path.read_bytes, sorted(Path(__file__).parents[1].rglob("*.py")))
    marks = f"from {__name__} import".encode(), b"import numba"
    kernels = (text for text in sources if any(mark in text for mark in marks))
    return hashlib.sha256(b"".join(kernels)).hexdigest()[:12]


def _private_temporary_folder() -> Path:
    user = psutil.Process().uids().effective if psutil.POSIX else 0
    folder = Path(tempfile.gettempdir()) / f"component-lasso-{user}"
    folder.mkdir(mode=0o700, exist_ok=True)
    status = folder.lstat()
    if psutil.POSIX and (status.st_uid != user or status.st_mode & 0o077):
        # Cached kernels are executed, so a folder that others can write to will not do.
        return Path(tempfile.mkdtemp(prefix="component-lasso-"))
    return folder


event.register("numba:compile", Compilation())
