"""Warn of faults that a study's owner cannot see in a large table. Nothing here changes the data.

The faults are outlying outcomes, outlying samples, a forgotten covariate, and raw read counts.
These checks take plain arrays, so that they serve Python's `compare` as well as files.

A *doubt* is a warning that bears on the accuracy. A *record* is one row of outcomes, such as a plot
or a visit, and a sample may have several.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from component_lasso.features.kinds import FeatureKind
from component_lasso.features.named import CheckedMatrix
from component_lasso.features.neighbours import FALSE_ALARM_RATE, MIN_SAMPLES_TO_COMPARE
from component_lasso.features.replicates import codes_of
from component_lasso.models.counts import UNEVEN_DEPTH, depths
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import doubt, warn
from component_lasso.runtime.wording import examples, reading_option, setting

# In robust standard deviations. No ordinary value is this far out, even with somewhat long tails.
_OUTLIER_DISTANCE = 6
# The outer deciles of a normal variable are so many standard deviations from its median.
_NORMAL_DECILE = 1.28
# An outcome is skewed if its upper decile is this many times as far from the median as its lower,
_SKEWED_DECILE_RATIO = 2
# and very skewed if its coefficient of skewness is above this too.
_HIGH_SKEWNESS = 2
# An outcome with no more distinct values is a score, and is not called skewed.
_MOST_SCORES = 10
# An unused column is named if it explains this share of the variance between a sample's records.
_LEAST_EXPLAINED = 0.25
# A column with more levels is no site, year or treatment.
_MOST_LEVELS = 100
# These steps of preprocessing remove the depth of sequencing.
_DEPTH_REMOVING_STEPS = frozenset({"log_counts", "snv", "msc"})


def far_out(values: Array) -> Array:
    """Give the indices of the (rows,) values that lie far from the bulk, the farthest first."""
    if values.size < MIN_SAMPLES_TO_COMPARE:
        return np.empty(0, int)
    low, median, high = np.quantile(values, [0.1, 0.5, 0.9])
    robust_std = max(high - median, median - low) / _NORMAL_DECILE
    distances = np.abs(values - median)
    count = np.count_nonzero(distances > _OUTLIER_DISTANCE * robust_std) if robust_std > 0 else 0
    return np.argsort(-distances, kind="stable")[:count]


def doubt_outcomes(
    ids: Sequence[str], y: Array, target: str, *, environment: str = "", is_measurement: bool = True
) -> None:
    """Name the samples whose outcome is far out, on a logarithmic scale if the (rows,) y is skewed.

    Counts and times are skewed by nature, so logarithms are suggested only for a measurement.
    """
    low, median, high = np.quantile(y, [0.1, 0.5, 0.9])
    is_skewed = (
        low >= 0
        and high - median > _SKEWED_DECILE_RATIO * (median - low)
        and np.unique(y).size > _MOST_SCORES
    )
    if is_skewed:
        scale = median if median else high / 10  # so that values near zero are never far out
        far_rows = far_out(np.sign(y) * np.log1p(np.abs(y) / scale))
    else:
        far_rows = far_out(y)

    name = f"{target} in {environment}" if environment else target
    if far_rows.size:
        listed = examples([f"{ids[row]} ({y[row]:.6g})" for row in far_rows], 5)
        doubt(
            "far-outcome",
            f"Values of {name} far from the rest, which are mostly {low:.4g} to {high:.4g}: "
            f"{listed}. One such value can ruin a fit. None was dropped: check them, and correct "
            "any that is wrong, or leave its sample out by reading the files with ",
            reading_option("drop_samples", list(dict.fromkeys(ids[row] for row in far_rows[:5]))),
            ".",
            target=target,
            samples=[ids[row] for row in far_rows],
        )

    if not (is_skewed and is_measurement):
        return
    rest = np.delete(y, far_rows)
    third_moment = np.mean((rest - rest.mean()) ** 3)
    if third_moment > _HIGH_SKEWNESS * rest.std() ** 3:
        warn(
            "skewed-outcome",
            f"{name} is very skewed: its median is {median:.4g} and its largest value "
            f"{rest.max():.4g}. A few samples will steer the fit. Consider fitting its logarithm "
            "instead.",
        )


def doubt_far_samples(names: Sequence[str]) -> None:
    """Name the samples whose spectrum, or other features, are unlike all the others'."""
    if names:
        doubt(
            "far-sample",
            f"Samples whose measurements are far from all the others': {len(names):,} "
            f"({examples(names, 5)}). None was dropped: check for a failed scan or another unit. "
            "To leave them out, read the files with ",
            reading_option("drop_samples", list(names[:5])),
            ".",
            samples=names,
        )


def doubt_unused_columns(
    replicate_codes: Array,
    y: Array,
    columns: Mapping[str, Sequence[str | None]],
    target: str,
    *,
    allows_joint_model: bool,
) -> None:
    """Name any column, such as site or year, that explains why a sample's records differ.

    y and `replicate_codes` are (records,). Records with one code are replicates: they have the
    same sample, and are alike in every column that has a role.
    """
    shares = _shares_explained(replicate_codes, y, columns)
    suspects = [name for name, share in shares.items() if share > _LEAST_EXPLAINED]
    if not suspects:
        return
    suspects.sort(key=lambda name: shares[name], reverse=True)
    listed = examples([f"{name} ({shares[name]:.0%})" for name in suspects])

    strongest = suspects[0]
    mend = str(setting("covariates", strongest))
    if allows_joint_model:
        mend = f"{setting('environment', strongest)} or {mend}"
    if all(label is None or label.isdigit() for label in columns[strongest]):
        mend += f" with {setting('categorical', strongest)}"
    doubt(
        "unused-column",
        f"Unused columns explain much of the difference between a sample's records of {target}: "
        f"{listed}. If {strongest} is a site, year or treatment, add {mend}. If it is another "
        "trait, add ",
        setting("ignore", strongest),
        ".",
        target=target,
    )


def _shares_explained(
    replicate_codes: Array, y: Array, columns: Mapping[str, Sequence[str | None]]
) -> dict[str, float]:
    """Give the adjusted share of the variance within replicates that each column explains.

    Each column is taken as a factor in an analysis of variance, and is listed only if its F test is
    significant.
    """
    from scipy.special import fdtrc

    n_replicates = np.bincount(replicate_codes)
    within_df = y.size - n_replicates.size
    if within_df < MIN_SAMPLES_TO_COMPARE:
        return {}

    def centred_within(values: Array) -> Array:
        return values - (np.bincount(replicate_codes, values) / n_replicates)[replicate_codes]

    deviations = centred_within(y)
    total_squares = deviations @ deviations
    if total_squares <= 1e-20 * (y @ y):  # the replicates differ only by rounding
        return {}

    shares = {}
    for name, labels in columns.items():
        levels = codes_of(labels)
        n_contrasts = levels.max()
        if not 0 < n_contrasts < min(_MOST_LEVELS, within_df / 2):
            continue
        indicators = [(levels == level).astype(float) for level in range(n_contrasts)]
        design = np.column_stack([centred_within(indicator) for indicator in indicators])
        effects, _, rank, _ = np.linalg.lstsq(design, deviations, rcond=1e-9)
        if rank == 0:
            continue
        residual_df = within_df - rank
        residual_squares = np.sum((deviations - design @ effects) ** 2)
        residual_variance = max(residual_squares, 1e-12 * total_squares) / residual_df
        f_ratio = (total_squares - residual_variance * residual_df) / rank / residual_variance
        if fdtrc(rank, residual_df, f_ratio) < FALSE_ALARM_RATE:
            shares[name] = 1 - residual_variance / (total_squares / within_df)
    return shares


def doubt_raw_counts(
    X: CheckedMatrix,
    kind: FeatureKind,
    features: Array,
    preprocess: str | Sequence[str] | None = None,
) -> None:
    """Warn if the columns of X numbered `features` are read counts, sequenced to unlike depths."""
    steps = [preprocess] if isinstance(preprocess, str) else list(preprocess or ())
    if kind.name != "counts" or not _DEPTH_REMOVING_STEPS.isdisjoint(steps):
        return
    low, high = np.quantile(depths(X, features), [0.1, 0.9])
    if high > UNEVEN_DEPTH * low:
        mend = "Unless the folds chose it, use" if "auto" in steps else "Use"
        doubt(
            "raw-counts",
            "The features look like raw read counts, and the samples' totals differ much: mostly "
            f"{low:,.0f} to {high:,.0f}. The model may be learning the depth of sequencing. "
            f"{mend} ",
            setting("preprocess", "log_counts"),
            ", which removes the depth and takes logarithms.",
        )
