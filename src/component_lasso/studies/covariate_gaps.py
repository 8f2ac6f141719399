"""Tell the user of the missing values of a covariate.

A missing value takes the covariate's mean, so the covariate explains nothing in that row. A feature
that is correlated with it can, and may then seem to have an effect of its own.

A *record* is one row of outcomes, such as a plot or a visit, and a sample may have several. In a
joint model, of several environments or traits, a sample is called a *line*.
"""

from collections.abc import Mapping

import numpy as np

from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import doubt, note
from component_lasso.studies.columns import complete_numbers
from component_lasso.studies.environments import line_codes, varies_within_lines
from component_lasso.studies.roles import Roles
from component_lasso.studies.samples import CovariateLevels, Samples

# With more than this share missing, a correlated feature may take a noticeable effect.
_MOST_HARMLESS_SHARE = 0.02


def report_covariate_gaps(
    samples: Samples, roles: Roles, levels: CovariateLevels, has_target: Mapping[str, Array]
) -> None:
    """Give a doubt for each covariate with many missing values, and a note for one with a few.

    `has_target` marks, for each target, the (records,) that have it. Of those, only records with
    some weight are counted.
    """
    if not levels:
        return
    weights = complete_numbers(samples, roles.weights)
    has_weight = True if weights is None else weights > 0
    fitted_records = {target: marks & has_weight for target, marks in has_target.items()}
    lines = line_codes(samples) if roles.is_joint else None
    for name in levels:
        is_missing = np.isnan(samples.covariate(name, levels[name])[0])
        if lines is not None and not varies_within_lines(samples, lines, name, levels[name]):
            # A covariate of the lines needs a value in only one of a line's records.
            is_missing = ~np.isin(lines, lines[~is_missing])
        _report_for_each_target(name, is_missing, fitted_records)


def _report_for_each_target(
    covariate: str, is_missing: Array, fitted_records: Mapping[str, Array]
) -> None:
    """Count the gaps among each target's fitted records. All the masks are (records,)."""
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
