"""Arguments for the compiled solver, made without the layers above it."""

import numpy as np
from helpers import genotypes, response

from component_lasso import _core
from component_lasso.families import FAMILIES
from component_lasso.families.losses import evaluate_each, loss_of
from component_lasso.families.outcome import Outcome
from component_lasso.features.packed import COUNT_OF_CODE, PackedCalls
from component_lasso.solvers.kernel import (
    Columns,
    Precision,
    Resources,
    Steps,
    WorkingSets,
    empty_paths,
)

HELD_OUT = 7


def loss_for(family, y):
    kind = FAMILIES[family]
    y = response(family, y - y.mean()).astype(float)
    has_classes = family in ("binomial", "multinomial")
    return loss_of(kind(classes=tuple(np.unique(y))) if has_classes else kind(), Outcome.of(y))


def path_arguments(family="gaussian", n=90, p=37, dtype=np.float64, n_packed=20, tol=1e-9):
    """The keywords of `solve_paths` for one elastic net, and its columns as floats."""
    counts, y = genotypes(n + HELD_OUT, p, missing=0)
    counts, mean, deviation = counts.T.astype(np.int8), counts.mean(0), counts.std(0)
    values = ((COUNT_OF_CODE - mean[:, None]) / deviation[:, None]).astype(dtype)
    Z = ((counts - mean[:, None]) / deviation[:, None]).astype(dtype)
    train, held_out = (
        Columns(
            PackedCalls.of(counts[:n_packed, rows]).store,
            values[:n_packed],
            Z[n_packed:, rows].copy(),
        )
        for rows in (slice(n), slice(n, None))
    )
    loss = loss_for(family, y[:n])
    n_outputs = loss.offset.size // n
    count = p * n_outputs
    half, no_floor = np.full(count, 0.5), np.full(count, -np.inf)
    spans, alphas = np.array([[0, count]]), np.array([0.4, 0.4, 0.1, 0.03, 0.01])
    arguments = {
        "loss": loss,
        "sets": WorkingSets(train, held_out, spans, np.arange(count), half, half, no_floor),
        "steps": Steps(alphas, np.zeros((alphas.size, count)), guess=True),
        "precision": Precision(tol, scale=1.0, most_sweeps=100_000),
        "resources": Resources(gram_rows=count),
        "paths": empty_paths(1, 3, n * n_outputs, HELD_OUT * n_outputs, dtype),
    }
    return arguments, Z.astype(float)


def solved(arguments, **changes):
    """Solve from zero, and return the coefficients at the new alphas."""
    arguments["steps"].coefs[:] = 0
    _core.solve_paths(**arguments | changes)
    return arguments["steps"].coefs[_core.HISTORY :].copy()


def worst_violation(arguments, Z, coefs):
    """Return the largest violation of the elastic net's KKT conditions, by NumPy's products."""
    loss, alphas = arguments["loss"], arguments["steps"].alphas[_core.HISTORY :, None, None]
    Z, b = Z[:, :-HELD_OUT], coefs.reshape(len(coefs), len(Z), -1)
    fitted = np.einsum("ajk,ji->aki", b, Z)
    residuals = evaluate_each(loss, fitted.reshape(len(b), -1), "residual").reshape(fitted.shape)
    pull = np.einsum("aki,ji->ajk", residuals, Z) - alphas / 2 * b
    return np.where(b != 0, abs(pull - alphas / 2 * np.sign(b)), abs(pull) - alphas / 2).max()
