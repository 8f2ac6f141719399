"""Times adelie on a problem written by peers.py. It needs an environment of its own."""

import sys
import time
from importlib.metadata import version
from pathlib import Path

import adelie
import numpy as np

folder = Path(sys.argv[1])
y = np.loadtxt(folder / "y.txt")
X = np.fromfile(folder / "X.bin").reshape(-1, y.size).T
X = np.asfortranarray((X - X.mean(axis=0)) / X.std(axis=0))
start = time.perf_counter()
for l1_ratio in 0.05, 0.5, 1:
    settings = {"alpha": l1_ratio, "progress_bar": False, "n_threads": 1}
    glm = adelie.glm.gaussian((y - y.mean()) / y.std())
    adelie.cv_grpnet(X, glm, n_folds=5, seed=0, min_ratio=0.01, **settings).fit(X, glm, **settings)
print(time.perf_counter() - start, version("adelie"))
