"""Timings of other libraries on the same data and folds. Each is None where the peer is absent."""

import os
import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np

ONE_THREAD = dict.fromkeys(["OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"], "1")
HERE = Path(__file__).parent


def fold_numbers(n):
    return np.random.default_rng(0).permutation(n) % 5


def splits(n):
    return [(fold_numbers(n) != k, fold_numbers(n) == k) for k in range(5)]


def _run(command, X, y, *arguments):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        np.ascontiguousarray(X.T, float).tofile(folder / "X.bin")
        np.savetxt(folder / "y.txt", y)
        np.savetxt(folder / "folds.txt", fold_numbers(len(y)) + 1)
        result = subprocess.run(
            [*command, name, *map(str, arguments)],
            env=os.environ | ONE_THREAD,
            capture_output=True,
            text=True,
        )
    if result.returncode:
        print(f"{command[0]} failed: {result.stderr.strip()[-200:]}")
        return None
    return result.stdout.split()


def glmnet(X, y, family="gaussian", min_ratio=0.01, repeats=1):
    """Seconds for three cv.glmnet calls, the largest KKT violation, and the version."""
    if not shutil.which("Rscript"):
        return None
    words = _run(["Rscript", HERE / "glmnet.R"], X, y, family, min_ratio, repeats)
    return words and (float(words[0]), float(words[1]), words[2])


def adelie(python, X, y):
    """Seconds for three cv_grpnet calls under that interpreter, and the version."""
    words = python and _run([python, HERE / "adelie_cv.py"], X, y)
    return words and (float(words[-2]), words[-1])


def mgaussian(X, Y):
    """glmnet's predictions for every row, from those whose Y is whole; NaN if it is absent."""
    words = shutil.which("Rscript") and _run(["Rscript", HERE / "mgaussian.R"], X, Y)
    return np.array(words, float).reshape(Y.shape, order="F") if words else np.nan


def susie(X, Y):
    """susieR's credible sets for each column of Y, as lists of arrays of column numbers."""
    words = _run(["Rscript", HERE / "susie.R"], X, Y) if shutil.which("Rscript") else None
    if words is None:
        return None
    sets = [[] for _ in Y.T]
    for word in words:
        outcome, *members = map(int, word.split(","))
        sets[outcome].append(np.array(members))
    return sets


def glmnet_1se(X, y, family):
    """The column numbers that glmnet's lasso keeps at lambda.1se."""
    if not shutil.which("Rscript"):
        return None
    words = _run(["Rscript", HERE / "glmnet_1se.R"], X, y, family)
    return None if words is None else np.array(words, int)
