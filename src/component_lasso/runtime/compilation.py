"""The first run: telling the user about compilation, and shortening it."""

import gc
import logging
import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import Any

import numba
from numba.core import event

# Fits need the solver for float32 and then for float64. This one caches the second alone, as its
# alpha is too near the top of the path for a warm-up.
_FLOAT64_FIT = (
    "import numpy, component_lasso as cl; "
    "cl.ComponentLasso(alpha=1, n_components=1).fit(numpy.eye(3) / 2, [0, 1, 3])"
)
_LONGEST_WAIT = 120
_SLOW_KERNELS = ("solve_paths", "fit_weights")  # the others take under a second


class Compilation(event.Listener):
    """Numba compiles one function at a time, under a lock, and reports its start and end here."""

    def __init__(self) -> None:
        self._has_given_notice = self._collects = False
        self._outermost: Any = None
        self._helper: subprocess.Popen[bytes] | None = None

    def on_start(self, started: Any) -> None:
        dispatcher = started.data["dispatcher"]
        is_ours = (dispatcher.py_func.__module__ or "").startswith("component_lasso")
        if not is_ours or self._outermost is not None:
            return
        if not self._has_given_notice and dispatcher.__name__ in _SLOW_KERNELS:
            self._has_given_notice = True
            logging.getLogger("component_lasso").warning(
                "Compiling the solver. This takes a minute or two, once per installation."
            )
        self._outermost, self._collects = dispatcher, gc.isenabled()
        gc.disable()  # it would add a tenth to the time
        if dispatcher.__name__ == "solve_paths" and "float32" in str(started.data["args"][1]):
            self._helper = _start_helper()

    def on_end(self, ended: Any) -> None:
        if ended.data["dispatcher"] is not self._outermost:
            return
        helper, self._helper, self._outermost = self._helper, None, None
        if self._collects:
            gc.enable()
        if helper is not None:
            # Numba writes the cache after this returns, so the two never write it together.
            try:
                with suppress(subprocess.TimeoutExpired):
                    helper.wait(_LONGEST_WAIT)
            finally:
                helper.kill()
                helper.wait()


def _start_helper() -> subprocess.Popen[bytes] | None:
    """A second process, if there is a core for it. Whatever it fails to cache is compiled here."""
    is_python = Path(sys.executable or "").name.lower().startswith("python")
    if not is_python or numba.config.NUMBA_DEFAULT_NUM_THREADS < 2:
        return None
    places = {"PYTHONPATH": os.pathsep.join(sys.path), "NUMBA_CACHE_DIR": numba.config.CACHE_DIR}
    try:
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _FLOAT64_FIT],
            env=os.environ | places,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
    except OSError:
        return None
