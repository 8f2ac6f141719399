"""How a fit treats genetic markers, which are features that count copies of an allele.

Markers share a unit, so they need no scaling. Scaled to unit variance, a rare allele would have too
much influence, most of all on the new samples that carry it. A call is a whole-number genotype,
such as 0, 1 or 2, and a dosage is an imputed, fractional one.
"""

from dataclasses import replace

import numpy as np

from component_lasso.design.standardized import Standardized, lacks_carriers
from component_lasso.estimators.training import PreparedData
from component_lasso.features.columns import Markers
from component_lasso.features.named import CheckedMatrix, Features, names_alleles
from component_lasso.features.ranges import Ranges
from component_lasso.runtime.arrays import Array
from component_lasso.runtime.messages import warn
from component_lasso.runtime.wording import examples, setting


def ranges_of(X: CheckedMatrix, matrix: Standardized, factors: Array) -> Ranges:
    """Measure each feature's lowest and highest value, and whether they are genotype calls.

    `matrix` is X standardised, and `factors` holds the (features,) penalty factors.
    """
    is_penalised = factors > 0
    are_variants = False
    if isinstance(X, Features):
        are_variants = all(names_alleles(X.variants[j]) for j in np.flatnonzero(is_penalised))
    lowest, highest = matrix.design.extremes(matrix.rows)
    return Ranges.of(lowest, highest, is_penalised, are_variants)


def are_marker_calls(ranges: Ranges, markers: Markers, is_used: Array) -> bool:
    """Say whether all the features in the (features,) mask `is_used` count alleles."""
    are_calls = ranges.with_dosages_as_calls().calls is not None
    return are_calls and bool(np.all(markers.possible[is_used]))


def without_rare_markers(training: PreparedData, names: Array, *, warns: bool) -> PreparedData:
    """Leave out the markers that vary a little, although no training sample carries the allele.

    `names` holds the (features,) names or numbers, for the warning.
    """
    if training.preprocessing is not None:
        return training
    is_rare = lacks_carriers(training.ranges) & training.markers.known & _is_used(training)
    if warns and is_rare.any():
        warn(
            "rare-markers",
            "Markers left out, as no two samples differ by a quarter of an allele: "
            f"{_count_and_examples(names[is_rare])}.",
        )
    # A feature that is expected to vary without bound in new samples gets no coefficient.
    deviation = np.where(is_rare, np.inf, training.objective.expected_deviation)
    return replace(training, objective=replace(training.objective, expected_deviation=deviation))


def unscaled_if_markers(training: PreparedData, names: Array, *, warns: bool) -> PreparedData:
    """Turn standardisation off if all the features in use are markers.

    `names` holds the (features,) names or numbers, for the warning.
    """
    is_used = _is_used(training)
    if not are_marker_calls(training.ranges, training.markers, is_used):
        return training
    barely_varies = lacks_carriers(training.ranges.with_dosages_as_calls())
    may_be_measurement = barely_varies & ~training.markers.known & is_used
    if warns and may_be_measurement.any():
        listed = _count_and_examples(names[may_be_measurement])
        warn(
            "faint-columns",
            "Columns that count for little, as they are taken for dosages and vary by less "
            f"than a quarter of an allele: {listed}. If one is a measurement, add ",
            setting("standardize", True),
            ".",
        )
    return replace(training, objective=replace(training.objective, standardize=False))


def _is_used(training: PreparedData) -> Array:
    """Mark the features that are neither constant nor covariates."""
    return training.matrix.varies & (training.objective.penalty_factor > 0)


def _count_and_examples(names: Array) -> str:
    return f"{names.size:,} ({examples(names.tolist())})"
