"""Conformal prediction intervals, from the absolute values of held-out residuals."""

import math
from numbers import Real

from component_lasso.runtime.arrays import Array

# Keeps a product such as 0.55 * 100 from rounding up past its whole number.
_ROUNDING = 1e-9


def half_width(sizes: Array | None, coverage: object) -> float:
    """Give the half-width of an interval that holds the share `coverage` of new observations.

    `sizes` are the n absolute residuals, in rising order. A new one is as likely to fall in any of
    the n + 1 gaps that they leave, so the kth covers it with probability k / (n + 1).
    """
    if not isinstance(coverage, Real) or not 0 < float(coverage) < 1:
        raise ValueError(f"The coverage is a share between 0 and 1, such as 0.9, not {coverage!r}.")
    if sizes is None:
        raise ValueError(
            "This model holds no held-out residuals, so a refit is needed for intervals. Use the "
            "fit command, or ComponentLassoCV."
        )
    rank = math.ceil(float(coverage) * (sizes.size + 1) - _ROUNDING)
    if rank > sizes.size:
        highest = math.floor(1000 * sizes.size / (sizes.size + 1)) / 1000
        raise ValueError(
            f"The model's {sizes.size:,} held-out residuals can support a coverage of at most "
            f"{highest}. Ask for less."
        )
    return float(sizes[max(rank, 1) - 1])
