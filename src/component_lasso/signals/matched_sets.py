"""Cases and controls that were matched, such as each patient's tumour and normal tissue.

Only the differences within such a set tell the classes apart, and what its rows share would hide
them. Conditional logistic regression compares within the sets. It is Cox's model, with a stratum
for each set and one time for all rows.
"""

from dataclasses import replace

import numpy as np
from scipy import stats

from component_lasso.families.cox import Cox, as_response
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import note
from component_lasso.signals.observations import Observations

_FEWEST_SETS = 10  # fewer cannot show that a study was matched
_NEARLY_ALL = 0.9  # a share, which lets some sets have lost a member
# The p-value below which the groups with exactly one case are too many to be chance.
_BY_CHANCE = 1e-3


def as_matched_sets(data: Observations) -> Observations | None:
    """Give the data for conditional logistic regression, if the groups are matched sets."""
    if data.groups is None or not data.family.max_classes:
        return None
    rarer_class = 1 if np.mean(data.outcome.y) <= 0.5 else 0
    is_case = data.outcome.y == rarer_class
    sizes = np.bincount(data.groups)
    n_cases = np.bincount(data.groups, is_case)
    if not _has_one_case_each(n_cases[sizes > 1], sizes[sizes > 1], is_case.mean()):
        return None
    if np.mean(sizes[data.groups] > 1) < _NEARLY_ALL:
        return None
    note(
        "matched-sets",
        "Nearly every group has one sample of a class, as in a matched study. So signals are "
        "looked for within the groups, by conditional logistic regression.",
    )
    response = as_response(np.column_stack([np.ones(is_case.size), is_case]), data.groups)
    return replace(
        data,
        family=Cox(),
        outcome=replace(data.outcome, y=response),
        samples=None,
        groups=None,
        is_reversed=rarer_class == 0,  # effects are reported for the second class
    )


def _has_one_case_each(n_cases: Array, sizes: Array, share: float) -> bool:
    """Say whether nearly all these groups have exactly one case, beyond chance.

    The arrays are (groups,), and `share` is that of the cases among all rows.
    """
    n_matched = np.count_nonzero(n_cases == 1)
    if sizes.size < _FEWEST_SETS or n_matched < _NEARLY_ALL * sizes.size:
        return False
    chance = np.mean(stats.binom.pmf(1, sizes, share))
    return bool(stats.binom.sf(n_matched - 1, sizes.size, chance) < _BY_CHANCE)
