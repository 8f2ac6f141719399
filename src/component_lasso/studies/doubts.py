"""Faults of a study that its owner cannot see in a large table. They are named, never mended."""

from collections.abc import Mapping, Sequence

import numpy as np

from component_lasso.features.kinds import FeatureKind
from component_lasso.features.named import Checked
from component_lasso.features.neighbours import FALSE_ALARMS, FEWEST_SAMPLES
from component_lasso.features.replicates import codes_of
from component_lasso.models.counts import UNEVEN_DEPTH, depths
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import doubt, warn
from component_lasso.runtime.wording import examples, setting

# In robust standard deviations. No ordinary value is this far out, even with somewhat long tails.
_FAR = 6
# An outcome is skewed if its upper decile is this many times as far out as its lower, and very
# skewed if its coefficient of skewness is this large too.
_SKEWED = 2
# A column must explain this share of the variance between records, and may have so many levels.
_MUCH = 0.25
_MOST_LEVELS = 100


def far_out(values: Array) -> Array:
    """List the places of the values that lie far from the bulk, the farthest first."""
    if values.size < FEWEST_SAMPLES:
        return np.empty(0, int)
    low, middle, high = np.quantile(values, [0.1, 0.5, 0.9])
    # The deciles of a normal variable are 1.28 standard deviations from its middle.
    spread = max(high - middle, middle - low) / 1.28
    distances = np.abs(values - middle)
    count = np.count_nonzero(distances > _FAR * spread) if spread > 0 else 0
    return np.argsort(-distances, kind="stable")[:count]


def doubt_outcomes(
    ids: Sequence[str], y: Array, target: str, *, place: str = "", is_measurement: bool = True
) -> None:
    """Name the samples whose outcome is far out, on the scale on which the rest are even.

    Counts and times are skewed by nature, so logarithms are suggested only for a measurement.
    """
    low, middle, high = np.quantile(y, [0.1, 0.5, 0.9])
    is_skewed = low >= 0 and high - middle > _SKEWED * (middle - low) and np.unique(y).size > 10
    name = f"{target} in {place}" if place else target
    if is_skewed:
        shift = middle or high / 10  # so that values near zero are never far out
        rows = far_out(np.sign(y) * np.log1p(np.abs(y) / shift))
    else:
        rows = far_out(y)
    if rows.size:
        doubt(
            "far-outcome",
            f"Values of {name} far from the rest, which are mostly {low:.4g} to {high:.4g}: "
            f"{examples([f'{ids[row]} ({y[row]:.6g})' for row in rows], 5)}. One such value can "
            "ruin a fit. None was dropped: check them, and correct or remove any that is wrong.",
            target=target,
            samples=[ids[row] for row in rows],
        )
    rest = np.delete(y, rows)
    if (
        is_skewed
        and is_measurement
        and np.mean((rest - rest.mean()) ** 3) > _SKEWED * rest.std() ** 3
    ):
        warn(
            "skewed-outcome",
            f"{name} is very skewed: its median is {middle:.4g} and its largest value "
            f"{rest.max():.4g}. A few samples will steer the fit. Consider fitting its logarithm "
            "instead.",
        )


def doubt_far_samples(names: Sequence[str]) -> None:
    """Name the samples whose spectrum, or other features, are unlike all the others'."""
    if names:
        doubt(
            "far-sample",
            f"Samples whose measurements are far from all the others': {len(names):,} "
            f"({examples(names, 5)}). None was dropped: check for a failed scan or another unit.",
        )


def doubt_unused_columns(
    samples: Array,
    y: Array,
    columns: Mapping[str, Sequence[str | None]],
    target: str,
    *,
    may_pool: bool,
) -> None:
    """Name a column, such as site or year, that explains why a sample's records differ.

    Records with one code in `samples` are alike in every column that has a role. `may_pool` says
    whether the outcome can have a joint model.
    """
    from scipy.special import fdtrc

    counts = np.bincount(samples)
    if (freedom := y.size - counts.size) < FEWEST_SAMPLES:
        return

    def within_samples(values: Array) -> Array:
        return values - (np.bincount(samples, values) / counts)[samples]

    differences = within_samples(y)
    shares = {}
    total = differences @ differences
    for name, labels in columns.items():
        levels = codes_of(labels)
        if not 0 < levels.max() < min(_MOST_LEVELS, freedom / 2) or total <= 1e-20 * (y @ y):
            continue
        terms = np.column_stack([within_samples(1.0 * (levels == k)) for k in range(levels.max())])
        effects, _, rank, _ = np.linalg.lstsq(terms, differences, rcond=1e-9)
        left = max(np.sum((differences - terms @ effects) ** 2), 1e-12 * total) / (freedom - rank)
        ratio = (total - left * (freedom - rank)) / max(rank, 1) / left
        if rank and fdtrc(rank, freedom - rank, ratio) < FALSE_ALARMS:
            shares[name] = 1 - left / (total / freedom)
    if named := sorted((name for name in shares if shares[name] > _MUCH), key=lambda n: -shares[n]):
        listed = examples([f"{name} ({shares[name]:.0%})" for name in named])
        first = named[0]
        are_numbers = all(label is None or label.isdigit() for label in columns[first])
        flags = ["environment", "covariates"] if may_pool else ["covariates"]
        mend = " or ".join(str(setting(flag, first)) for flag in flags)
        mend += f" with {setting('categorical', first)}" if are_numbers else ""
        doubt(
            "unused-column",
            "Unused columns explain much of the difference between a sample's records of "
            f"{target}: {listed}. If {first} is a site, year or treatment, add {mend}. If it is "
            "another trait, add ",
            setting("ignore", first),
            ".",
            target=target,
        )


def doubt_raw_counts(
    X: Checked, kind: FeatureKind, features: Array, preprocess: str | Sequence[str] | None = None
) -> None:
    """Say so if these features are counts of reads, sequenced to different depths."""
    steps = [preprocess] if isinstance(preprocess, str) else preprocess or ()
    if {"log_counts", "snv", "msc"} & {*steps}:  # these remove the depth
        return
    if kind.name != "counts":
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
