"""Tell the user of the missing values of a covariate.

A missing value takes the covariate's mean, so the covariate explains nothing in that row. A feature
that is correlated with it can, and may then seem to have an effect of its own.
"""

from collections.abc import Mapping

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import doubt, note

# With more than this share missing, a correlated feature may take a noticeable effect.
_MOST_HARMLESS_SHARE = 0.02


def report_covariate_gaps(
    covariate: str, is_missing: Array, fitted_records: Mapping[str, Array]
) -> None:
    """Give a doubt if many of a covariate's values are missing, and a note if a few are.

    `is_missing` marks the records without a value, and `fitted_records` marks, for each target,
    those that are fitted. All have shape (records,).
    """
    counts = {
        target: (int(np.sum(is_missing & is_fitted)), int(is_fitted.sum()))
        for target, is_fitted in fitted_records.items()
    }
    distinct_counts = set(counts.values())
    if len(distinct_counts) == 1:  # one message serves all targets
        n_missing, n_records = distinct_counts.pop()
        _report(covariate, n_missing, n_records, target=None)
        return
    for target, (n_missing, n_records) in counts.items():
        _report(covariate, n_missing, n_records, target=target)


def _report(covariate: str, n_missing: int, n_records: int, target: str | None) -> None:
    if n_missing == 0:
        return
    rows = "rows" if target is None else f"rows with {target}"
    found = (
        f"The covariate {covariate} is missing in {n_missing:,} of the {n_records:,} {rows}, where "
        "it takes its mean."
    )
    if n_missing <= _MOST_HARMLESS_SHARE * n_records:
        note("covariate-gaps", found)
        return
    doubt(
        "covariate-gaps",
        f"{found} Features that go with {covariate} may then take its effect, and be reported as "
        "signals. Fill in the gaps, or remove those rows.",
        target=target,
    )
