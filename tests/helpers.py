"""Simulated data, and independent versions of the method's steps."""

import gc
import shutil
import subprocess
from contextlib import contextmanager

import numpy as np
import pytest
from scipy.cluster import hierarchy
from scipy.optimize import nnls
from scipy.spatial.distance import squareform
from sklearn.linear_model import ElasticNet

from component_lasso.runtime.messages import collecting, is_doubt


def blocks(n=60, p=24, seed=0, size=4, noise=1.0):
    """Correlated blocks of columns on unequal scales, of which the first two carry signal."""
    random = np.random.default_rng(seed)
    factors = np.repeat(random.normal(size=(n, -(-p // size))), size, axis=1)[:, :p]
    Z = factors + 0.6 * random.normal(size=(n, p))
    y = 3 + Z[:, : 2 * size] @ np.repeat([0.6, -0.4], size)[:p] + noise * random.normal(size=n)
    return Z * random.uniform(0.5, 3, p) + random.normal(size=p), y


def response(family, y, seed=0):
    """A response of the family that depends on the continuous y."""
    random, z = np.random.default_rng(seed), (y - y.mean()) / y.std()
    if family == "cox":
        time = np.ceil(8 * random.exponential(np.exp(-z)))
        return np.column_stack([time, random.random(y.size) < 0.75])
    noisy = z + 0.7 * random.normal(size=y.size)
    return {
        "gaussian": y,
        "binomial": (noisy > 0).astype(int),
        "multinomial": np.digitize(noisy, [-0.5, 0.5]),
        "poisson": random.poisson(np.exp(0.5 + 0.6 * z)),
    }[family]


def standardized(X):
    return (X - X.mean(axis=0)) / X.std(axis=0)


def elastic_net(Z, y, alpha, l1_ratio, positive=False):
    """scikit-learn's solution, under glmnet's scaling of the ridge term."""
    l1, l2 = alpha * l1_ratio, alpha * (1 - l1_ratio) / y.std()
    if l1 == 0 and not positive:
        return np.linalg.solve(Z.T @ Z / len(y) + l2 * np.eye(Z.shape[1]), Z.T @ y / len(y))
    model = ElasticNet(
        l1 + l2, l1_ratio=l1 / (l1 + l2), tol=1e-14, max_iter=10**6, positive=positive
    )
    return model.fit(Z, y).coef_


def reference_fit(X, y, labels, alpha, l1_ratio):
    """The paper's steps 2 and 3: coefficients on the scale of X, and the weights."""
    Z, coef = standardized(X), np.zeros(X.shape[1])
    members = [labels == k for k in range(labels.max() + 1)]
    for own in members:
        coef[own] = elastic_net(Z[:, own], y, alpha, l1_ratio)
    weights = nnls(np.column_stack([Z[:, own] @ coef[own] for own in members]), y - y.mean())[0]
    return coef * weights[labels] / X.std(axis=0), weights


def scipy_tree(X, linkage):
    distances = squareform(1 - np.abs(np.corrcoef(X.T)), checks=False)
    return hierarchy.linkage(np.sqrt(distances) if linkage == "ward" else distances, linkage)


def same_partition(first, second):
    return np.array_equal(first[:, None] == first, second[:, None] == second)


def kkt_violation(X, y, coef, intercept, alpha, l1_ratio):
    b = coef * X.std(axis=0)
    pull = standardized(X).T @ (y - X @ coef - intercept) / len(y)
    pull -= alpha * (1 - l1_ratio) * b / y.std()
    l1 = alpha * l1_ratio
    return np.where(b != 0, np.abs(pull - l1 * np.sign(b)), np.abs(pull) - l1).max() / y.std()


def needs(program):
    return pytest.mark.skipif(not shutil.which(program), reason=f"{program} is not installed")


def run_r(folder, package, script, **arrays):
    """The numbers of an R expression, given the arrays as matrices."""
    if not shutil.which("Rscript"):
        pytest.skip("R is not installed")
    lines = [f"if (!suppressMessages(require({package}))) quit(status = 77)"]
    for name, values in arrays.items():
        np.savetxt(folder / name, values)
        lines.append(f"{name} <- drop(as.matrix(read.table('{name}')))")
    lines.append(f"cat(sprintf('%.17g', as.numeric({{{script}}})))")
    (folder / "script.R").write_text("\n".join(lines))
    result = subprocess.run(["Rscript", "script.R"], cwd=folder, capture_output=True, text=True)
    if result.returncode == 77:
        pytest.skip(f"R's {package} is not installed")
    assert result.returncode == 0, result.stderr
    return np.array(result.stdout.split(), float)


def write_bed(stem, counts, alleles=None):
    """A PLINK set from (samples, variants) counts of the first allele, written by bed-reader."""
    import bed_reader

    n, p = counts.shape
    first, second = zip(*(alleles or ["AG"] * p), strict=True)
    properties = {
        "iid": [f"s{i}" for i in range(n)],
        "sid": [f"v{j}" for j in range(p)],
        "chromosome": [str(1 + 2 * j // p) for j in range(p)],
        "bp_position": np.arange(1, p + 1) * 100,
        "allele_1": first,
        "allele_2": second,
    }
    path = stem.with_suffix(".bed")
    if path.exists():
        gc.collect()  # Windows overwrites no file that is still mapped
    bed_reader.to_bed(path, counts.astype(float), properties=properties)
    return path


def genotypes(n=80, p=40, seed=0, missing=0.03):
    X, y = blocks(n, p, seed)
    counts = np.digitize(standardized(X), [-0.4, 0.7]).astype(float)
    counts[np.random.default_rng(seed).random(counts.shape) < missing] = np.nan
    return counts, y


@contextmanager
def collected_doubts():
    """Gives a list, which holds the block's doubts once it has ended."""
    doubts = []
    with collecting() as messages:
        yield doubts
    doubts += filter(is_doubt, messages)
