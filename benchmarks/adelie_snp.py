"""adelie's lasso on its own packed SNP matrix. It needs an environment of its own."""

import re
import sys
import time
from pathlib import Path

import adelie
import numpy as np
from panels import outcomes

COUNTS = np.array([2, -9, 1, 0], np.int8)  # of .bed's four codes


def packed(stem, n):
    codes = np.fromfile(f"{stem}.bed", np.uint8, offset=3).reshape(-1, (n + 3) // 4)
    table = COUNTS[np.arange(256)[:, None] >> [0, 2, 4, 6] & 3]
    store = adelie.io.snp_unphased(f"{stem}.snpdat")
    store.write(np.asfortranarray(table[codes].reshape(len(codes), -1)[:, :n].T))


def matrix(stem):
    store = adelie.io.snp_unphased(f"{stem}.snpdat")
    store.read()
    return adelie.matrix.snp_unphased(store, n_threads=2)


folder, (y, held_out) = Path(sys.argv[2]), outcomes(Path(sys.argv[2]))
if sys.argv[1] == "convert":
    packed(folder / "train", y.size)
    packed(folder / "test", held_out.size)
else:
    start = time.perf_counter()
    X, glm, settings = matrix(folder / "train"), adelie.glm.gaussian(y), {"n_threads": 2}
    # The path stops soon after the best penalty, which is to adelie's advantage.
    search = adelie.cv_grpnet(X, glm, seed=0, min_ratio=0.05, progress_bar=False, **settings)
    assert search.best_idx < search.lmdas.size - 1
    state = search.fit(X, glm, progress_bar=False, **settings)
    seconds = time.perf_counter() - start
    peak = int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024
    predicted = adelie.diagnostic.predict(
        matrix(folder / "test"), state.betas[-1], state.intercepts[-1:]
    )
    print(seconds, peak / 1e9, np.mean((predicted.ravel() - held_out) ** 2) / held_out.var())
