"""What carries a model's predictions: regions of the genome, bands, or correlated groups.

The model's own clusters can hold most of the genome, so these groups, the "drivers", are found
anew. The feature with the largest effect takes its neighbours, then the largest of the rest does,
and so on. Neighbours are near on a chromosome or spectrum or, for features without a position,
correlated.
"""

from itertools import zip_longest

import numpy as np

from component_lasso.features.named import Features
from component_lasso.models.fitted import Driver, FittedModel, strongest
from component_lasso.models.matching import preprocessed
from component_lasso.models.places import FeatureMap
from component_lasso.runtime.arrays import Array, spaced, tiles

# A region spans at most a hundredth of the genome, and a band a twentieth of the spectrum.
_REGIONS = 100
_BANDS = 20
_LEAST_CORRELATION = 0.5  # of a neighbour with the leading feature
# These three bound the time: the rows that are read, the features that are correlated with each
# other, and the groups that are formed.
_MOST_ROWS = 1000
_MOST_CORRELATED = 3000
_MOST_GROUPS = 200
_MOST_KEPT = 25  # in the model file
_N_LEADING = 3  # the features that are named for a driver


def find_drivers(record: FittedModel, X: Features) -> list[Driver]:
    """List the strongest first. A joint model's environments or traits take turns."""
    data = preprocessed(record.schema, X[spaced(np.arange(len(X)), _MOST_ROWS)])
    assert isinstance(data, Features)
    if not record.environments:
        return _groups(record, data, record.leading_outputs)[:_MOST_KEPT]
    by_output = [
        _groups(record, data, np.full(X.shape[1], output)) for output in range(len(record.coef))
    ]
    in_turn: list[Driver] = []
    for of_one_rank in zip_longest(*by_output):
        in_turn += [driver for driver in of_one_rank if driver is not None]
    return in_turn[: max(_MOST_KEPT, 3 * len(by_output))]  # room for three of each


def _groups(record: FittedModel, data: Features, outputs: Array) -> list[Driver]:
    """Group the features into drivers, the strongest first.

    `outputs` is (features,): the class or environment whose coefficient counts for each.
    """
    schema = record.schema
    effects = record.coef[outputs, np.arange(outputs.size)] * schema.scales

    def centred(features: Array) -> Array:
        values = np.nan_to_num(data.to_numpy(features) - schema.means[features])
        values -= values.mean(axis=0)
        return values

    feature_map = FeatureMap(
        schema.names, schema.variants, schema.kind.axis if schema.is_of_spectra else None
    )
    axes = feature_map.lines  # each feature's chromosome or spectrum, or -1 if it has no position
    positions = feature_map.positions
    length = sum(np.ptp(positions[axes == axis]) for axis in np.unique(axes[axes >= 0]))
    radius = length / (_REGIONS if any(schema.variants) else _BANDS) / 2

    # Covariates and constants, whose label is -1, are in no driver.
    remaining = strongest(np.where(record.labels >= 0, effects, 0))
    unmapped = remaining[axes[remaining] < 0][:_MOST_CORRELATED]
    remaining = remaining[(axes[remaining] >= 0) | np.isin(remaining, unmapped)]
    unit_columns = centred(unmapped)
    unit_columns /= np.maximum(np.linalg.norm(unit_columns, axis=0), 1e-300)

    def are_neighbours(lead: int, features: Array) -> Array:
        if axes[lead] >= 0:
            is_near = np.abs(positions[features] - positions[lead]) <= radius
            return (axes[features] == axes[lead]) & is_near
        correlations = unit_columns[:, np.argmax(unmapped == lead)] @ unit_columns
        correlated = unmapped[np.abs(correlations) >= _LEAST_CORRELATION]
        return np.isin(features, correlated) | (features == lead)

    drivers: list[Driver] = []
    while remaining.size and len(drivers) < _MOST_GROUPS:
        lead = remaining[0]
        is_member = are_neighbours(lead, remaining)
        members = remaining[is_member]
        remaining = remaining[~is_member]
        output = int(outputs[lead])
        # The effect is the standard deviation of what the members add to the predictions.
        parts = (members[tile] for tile in tiles(members.size, len(data)))
        effect = np.std(sum(centred(part) @ record.coef[output, part] for part in parts))
        leading = members[:_N_LEADING]
        if record.absorbance_coef is not None and axes[lead] >= 0:
            # After a derivative, name the wavelengths whose absorbance itself counts most.
            band = np.flatnonzero(np.abs(positions - positions[lead]) <= radius)
            leading = band[strongest(record.absorbance_coef[output, band])[:_N_LEADING]]
        drivers.append(
            Driver(
                place=feature_map.describe(members),
                effect=float(effect),
                n_features=members.size,
                leading=leading.tolist(),
                members=members.tolist(),
                output=output,
            )
        )
    return sorted(drivers, key=lambda driver: -driver["effect"])
