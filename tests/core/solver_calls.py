"""Call the compiled solver without the layers above it, and check its answers with NumPy."""

import numpy as np
from helpers import genotypes, response

from component_lasso import _core
from component_lasso.families import FAMILIES
from component_lasso.families.losses import evaluate_each, loss_of
from component_lasso.families.outcome import Outcome
from component_lasso.features.packed import COUNT_OF_CODE, PackedCalls
from component_lasso.solvers.core_records import (
    Columns,
    Precision,
    Resources,
    Steps,
    WorkingSets,
    empty_paths,
)

HELD_OUT = 7  # the number of rows, after the training rows, that are only predicted
_ALPHAS = (0.4, 0.4, 0.1, 0.03, 0.01)  # the first two count as solved already
N_NEW_ALPHAS = len(_ALPHAS) - _core.HISTORY
_UNIT_PENALTY = 0.5  # both the l1 and the l2 penalty, at alpha = 1


def loss_for(family, y):
    """Make the named family's loss, for an outcome that is derived from the continuous `y`."""
    outcome = response(family, y - y.mean()).astype(float)
    settings = {}
    if family in ("binomial", "multinomial"):
        settings["classes"] = tuple(np.unique(outcome))
    return loss_of(FAMILIES[family](**settings), Outcome.of(outcome))


def path_arguments(family="gaussian", n=90, p=37, dtype=np.float64, n_packed=20, tol=1e-9):
    """Return the keywords of `solve_paths` for one elastic net, and its columns as floats.

    The columns are (p, n + HELD_OUT). The solver gets the first `n_packed` as packed calls.
    """
    X, y = genotypes(n + HELD_OUT, p, missing=0)
    counts = X.T.astype(np.int8)
    mean = X.mean(axis=0)[:, None]
    std = X.std(axis=0)[:, None]
    code_values = ((COUNT_OF_CODE - mean) / std).astype(dtype)
    Z = ((counts - mean) / std).astype(dtype)

    def columns_on(rows):
        codes = PackedCalls.of(counts[:n_packed, rows]).store
        return Columns(codes, code_values[:n_packed], Z[n_packed:, rows].copy())

    loss = loss_for(family, y[:n])
    n_outputs = loss.offset.size // n
    n_variables = p * n_outputs
    sets = WorkingSets(
        columns=columns_on(slice(n)),
        held_out=columns_on(slice(n, None)),
        spans=np.array([[0, n_variables]]),
        variables=np.arange(n_variables),
        l1=np.full(n_variables, _UNIT_PENALTY),
        l2=np.full(n_variables, _UNIT_PENALTY),
        floor=np.full(n_variables, -np.inf),
    )
    arguments = {
        "loss": loss,
        "sets": sets,
        "steps": Steps(np.array(_ALPHAS), np.zeros((len(_ALPHAS), n_variables)), guess=True),
        "precision": Precision(tol, scale=1.0, max_sweeps=100_000),
        "resources": Resources(gram_rows=n_variables),
        "paths": empty_paths(1, N_NEW_ALPHAS, n * n_outputs, HELD_OUT * n_outputs, dtype),
    }
    return arguments, Z.astype(float)


def solved(arguments, **changes):
    """Solve from zero, and return the coefficients as (new alphas, variables)."""
    arguments["steps"].coefs[:] = 0
    _core.solve_paths(**(arguments | changes))
    return arguments["steps"].coefs[_core.HISTORY :].copy()


def linear_predictors(Z, coefs):
    """Return (alphas, outputs * rows), from `Z` (columns, rows) and `coefs` (alphas, variables)."""
    by_output = coefs.reshape(len(coefs), len(Z), -1)
    return np.einsum("ajk,ji->aki", by_output, Z).reshape(len(coefs), -1)


def penalised_scores(arguments, Z, coefs):
    """Return minus the gradient of the loss and the l2 penalty, as (new alphas, variables)."""
    training = Z[:, :-HELD_OUT]
    residuals = evaluate_each(arguments["loss"], linear_predictors(training, coefs), "residual")
    by_output = residuals.reshape(len(coefs), -1, training.shape[1])
    scores = np.einsum("aki,ji->ajk", by_output, training).reshape(coefs.shape)
    return scores - _penalties(arguments) * coefs


def worst_violation(arguments, Z, coefs):
    """Return the largest violation of the elastic net's KKT conditions."""
    scores = penalised_scores(arguments, Z, coefs)
    l1 = _penalties(arguments)
    if_nonzero = abs(scores - l1 * np.sign(coefs))
    if_zero = abs(scores) - l1
    return np.where(coefs != 0, if_nonzero, if_zero).max()


def _penalties(arguments):
    """Return the strength of either penalty, as (new alphas, 1)."""
    return _UNIT_PENALTY * arguments["steps"].alphas[_core.HISTORY :, None]
