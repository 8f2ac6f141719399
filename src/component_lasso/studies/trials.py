"""Which of the records that are scored belong to one trial, and so can be compared.

A *record* is one row of outcomes, and a *trial* is a site, a year or the like. A model cannot know
the mean of a new trial, or of a known site in a new year. If their records were pooled, those means
would raise or lower the correlation of its predictions with the outcomes by luck.
"""

import re
from collections import defaultdict
from collections.abc import Hashable, Sequence
from itertools import product

import numpy as np

from component_lasso.features.replicates import codes_of
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import note, warn
from component_lasso.runtime.wording import reading_option
from component_lasso.studies.samples import Samples

# A column that divides the records into smaller sets than this is not used.
_FEWEST_IN_A_TRIAL = 5
_TRIAL_HEADING = re.compile(
    r"(?i)(trial|site|env(ironment)?|loc(ation)?|year|season|exp(eriment|t)|nursery|field|herd)"
    r"[\W_]*(id|name|no|number|code)?"
)
_BLOCK_HEADING = re.compile(r"(?i)(i?block|blk|rep(licate|lication)?)[\W_]*(id|no|nr|number)?")
_SEX_HEADING = re.compile(r"(?i)sex|gender")  # a covariate with levels that is no trial


def doubt_unnested_blocks(samples: Samples, covariates: dict[str, list[str]]) -> None:
    """Warn of a covariate of blocks whose labels recur in several trials, and so count as one.

    `covariates` has each one's levels. The trials may be in any column that is headed as such.
    """
    blocks = [name for name in covariates if _BLOCK_HEADING.fullmatch(name)]
    if not blocks:
        return
    columns = [*covariates, *samples.spare_columns()]
    for block, trial in product(blocks, filter(_TRIAL_HEADING.fullmatch, columns)):
        labels = zip(samples.written(block), samples.written(trial), strict=True)
        pairs = {pair for pair in labels if None not in pair}
        if len(pairs) > len({block_label for block_label, _ in pairs}):
            warn(
                "blocks-not-nested",
                f"The same values of {block} occur in more than one {trial}, and each is given one "
                "effect for them all. If they are different blocks, give ",
                reading_option("categorical", f"{trial}:{block}"),
                f" in place of {block}.",
            )
            return


def trials_in_test(
    samples: Samples,
    covariates: dict[str, list[str]],
    test_column: str,
    is_tested: Array,
    new_levels: Array | None,
) -> Array | None:
    """Give a code for each record's trial, or None if there is no need.

    There is none if the tested records are of one trial, and the fit has seen all their levels.
    `covariates` has each one's levels, and `new_levels` codes those that the fit has not seen. The
    arrays have an entry for each record.
    """
    categorical = [
        name for name, levels in covariates.items() if levels and not _SEX_HEADING.fullmatch(name)
    ]
    named = [test_column, *categorical]
    codes = np.zeros(is_tested.size, int) if new_levels is None else new_levels
    codes = divided_by_trial(samples, codes, is_tested, covariates, also=named)
    return codes if new_levels is not None or np.ptp(codes[is_tested]) else None


def divided_by_trial(
    samples: Samples,
    codes: Array,
    is_scored: Array,
    covariates: dict[str, list[str]],
    also: Sequence[str] = (),
) -> Array:
    """Subdivide the records' `codes` by each column that is headed as a trial, or named in `also`.

    `codes` and the mask `is_scored` are (records,), and `covariates` has each one's levels. A
    column is passed over if it would leave most scored records in sets that are too small.
    """
    candidates = [name for name in [*covariates, *samples.spare_columns()] if samples.has(name)]
    headed_as_trials = [name for name in candidates if _TRIAL_HEADING.fullmatch(name)]
    used = []
    for name in dict.fromkeys([*also, *headed_as_trials]):
        labels: Sequence[Hashable] = samples.written(name)
        if name not in covariates:
            labels = _sets_of_labels(samples.features.ids, labels, is_scored)
        finer = codes_of(zip(codes.tolist(), labels, strict=True))
        sizes = np.bincount(finer[is_scored])
        is_finer = np.count_nonzero(sizes) > np.unique(codes[is_scored]).size
        if is_finer and np.median(sizes[finer[is_scored]]) >= _FEWEST_IN_A_TRIAL:
            codes = finer
            used.append(name)
    if used:
        note("within-trials", f"Samples are compared only within each {' and '.join(used)}.")
    return codes


def _sets_of_labels(
    ids: Sequence[str], labels: Sequence[Hashable], is_scored: Array
) -> list[Hashable]:
    """Give each record all its sample's labels, since those records are scored as one mean."""
    by_sample = defaultdict(set)
    for record in np.flatnonzero(is_scored).tolist():
        by_sample[ids[record]].add(labels[record])
    return [frozenset(by_sample[sample]) for sample in ids]
