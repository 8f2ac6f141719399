"""Warnings about a fit: of doubtful weights or offsets before it, and of a poor solution after."""

from collections.abc import Sequence

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import warn
from component_lasso.runtime.warning_classes import FitWarning
from component_lasso.runtime.wording import on_command_line

# As a logarithm, this would be a ratio of 1e13 between exposures.
_WIDEST_OFFSET = 30
# Whole-number weights with a larger mean are probably relative, and not numbers of replicates.
_MOST_USUAL_COPIES = 5


def warn_of_doubtful_values(outcome: Outcome) -> None:
    """Warn if the offset seems not to be a logarithm, or whole weights not to be frequencies."""
    offset_range = np.ptp(outcome.offset)
    if offset_range > _WIDEST_OFFSET:
        warn(
            "wide-offset",
            f"The offset spans {offset_range:.3g}. It should be the exposure's logarithm.",
        )
    if outcome.size > _MOST_USUAL_COPIES * np.count_nonzero(outcome.copies):
        warn(
            "weights-as-copies",
            f"The weights are whole numbers, so they count as {outcome.size:,.0f} rows. If they "
            "are only relative, divide them by their mean.",
        )


def warn_if_unconverged(
    violation: float, *, n_unconverged: int, affects_cv_error: bool, max_iter: int, tol: float
) -> None:
    """Warn if the solver stopped short, for the final model or for candidates in the folds.

    `violation` is the final model's violation of the KKT conditions, as a multiple of the limit.
    `affects_cv_error` says whether the chosen candidate is among the `n_unconverged` ones.
    """
    if violation <= 1 and not n_unconverged:
        return
    if violation > 1:
        effect = (
            f"The chosen model is affected: its KKT violation is {violation:.3g} times the limit."
        )
    elif affects_cv_error:
        effect = "The chosen model converged, but its cross-validation error is affected."
    else:
        effect = "The chosen model is not affected."
    where = f" for {n_unconverged} of the candidates" if n_unconverged else ""
    message = f"The solver did not converge{where}. {effect}"
    if not on_command_line():  # which has no flag for these
        message += f" Raise max_iter={max_iter} or tol={tol:g}, or use larger alphas."
    warn("not-converged", message, category=ConvergenceWarning)


def warn_of_separation(coef: Array, covariates: Array, stds: Array, names: Sequence[str]) -> None:
    """Warn that the covariates separate some rows, and name the one with the largest effect.

    `coef` is (outputs, features), `covariates` holds column numbers, and `stds` is (features,).
    """
    effects = np.abs(coef[:, covariates]).max(axis=0, initial=0) * stds[covariates]
    name = names[covariates[effects.argmax()]]
    warn(
        "separated-covariates",
        "The covariates separate some rows, as a rare level with one outcome does, so "
        f"their coefficients have no finite value; the largest is {name}. Merge rare "
        "levels, or leave that covariate out.",
        category=FitWarning,
    )


def warn_of_smallest_alpha(alpha: float) -> None:
    """Warn that the chosen penalty ends the grid."""
    message = (
        f"The best alpha, {alpha:.3g}, is the smallest of the grid, so a smaller one may predict "
        "better."
    )
    if not on_command_line():  # which has no flag for these
        message += " Lower alpha_min_ratio, or give smaller alphas."
    warn("end-of-grid", message, category=FitWarning)
