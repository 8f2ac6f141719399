"""Prediction intervals, from the sizes of held-out residuals."""

import math
from numbers import Real

from component_lasso.runtime.arrays import Array


def half_width(sizes: Array | None, coverage: object) -> float:
    """`sizes` rise. A new residual is as likely to fall in any of the gaps that they leave."""
    if not isinstance(coverage, Real) or not 0 < float(coverage) < 1:
        raise ValueError(f"The coverage is a share between 0 and 1, such as 0.9, not {coverage!r}.")
    if sizes is None:
        raise ValueError(
            "This model holds no held-out residuals, so a refit is needed for intervals. Use the "
            "fit command, or ComponentLassoCV."
        )
    if (rank := math.ceil(float(coverage) * (sizes.size + 1) - 1e-9)) > sizes.size:
        most = math.floor(1000 * sizes.size / (sizes.size + 1)) / 1000
        raise ValueError(
            f"The model's {sizes.size:,} held-out residuals can support a coverage of at most "
            f"{most}. Ask for less."
        )
    return float(sizes[max(rank, 1) - 1])
