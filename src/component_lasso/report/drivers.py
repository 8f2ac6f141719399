"""What carries a model's predictions: regions of the genome, bands, or correlated groups.

A component can hold most of the genome, so these are found anew. The feature with the largest
effect takes its neighbours, then the largest of the rest takes its own, and so on.
"""

from itertools import chain, zip_longest

import numpy as np

from component_lasso.features.named import Features
from component_lasso.models.fitted import Driver, FittedModel, strongest
from component_lasso.models.matching import preprocessed
from component_lasso.models.places import FeatureMap
from component_lasso.runtime.arrays import Array, spaced, tiles

# A region spans at most a hundredth of the genome, and a band a twentieth of the spectrum.
_REGIONS = 100
_BANDS = 20
_CORRELATED = 0.5
_MOST_ROWS = 1000
_MOST_CORRELATED = 3000
_MOST_GROUPS = 200
_MOST_KEPT = 25


def find_drivers(record: FittedModel, X: Features) -> list[Driver]:
    """List the strongest first. A joint model's environments or traits take turns."""
    data = preprocessed(record.schema, X[spaced(np.arange(len(X)), _MOST_ROWS)])
    assert isinstance(data, Features)
    if not record.environments:
        return _groups(record, data, record.leading_outputs)[:_MOST_KEPT]
    each = [_groups(record, data, np.full(X.shape[1], k)) for k in range(len(record.coef))]
    in_turn = filter(None, chain.from_iterable(zip_longest(*each)))
    return [*in_turn][: max(_MOST_KEPT, 3 * len(each))]


def _groups(record: FittedModel, data: Features, outputs: Array) -> list[Driver]:
    """Group the features, the strongest first, by the effect of each on its one of `outputs`."""
    schema = record.schema
    effects = record.coef[outputs, np.arange(outputs.size)] * schema.scales

    def centred(features: Array) -> Array:
        values = np.nan_to_num(data.to_numpy(features) - schema.means[features])
        values -= values.mean(axis=0)
        return values

    feature_map = FeatureMap(
        schema.names, schema.variants, schema.kind.axis if schema.is_of_spectra else None
    )
    lines = feature_map.lines
    places = feature_map.positions
    length = sum(np.ptp(places[lines == line]) for line in np.unique(lines[lines >= 0]))
    reach = length / (_REGIONS if any(schema.variants) else _BANDS) / 2
    left = strongest(np.where(record.labels >= 0, effects, 0))
    unplaced = left[lines[left] < 0][:_MOST_CORRELATED]
    left = left[(lines[left] >= 0) | np.isin(left, unplaced)]
    Z = centred(unplaced)
    Z /= np.maximum(np.linalg.norm(Z, axis=0), 1e-300)
    drivers: list[Driver] = []
    while left.size and len(drivers) < _MOST_GROUPS:
        lead = left[0]
        if lines[lead] < 0:
            is_close = np.abs(Z[:, np.argmax(unplaced == lead)] @ Z) >= _CORRELATED
            joins = np.isin(left, unplaced[is_close]) | (left == lead)
        else:
            joins = (lines[left] == lines[lead]) & (np.abs(places[left] - places[lead]) <= reach)
        members = left[joins]
        left = left[~joins]
        output = int(outputs[lead])
        parts = (members[tile] for tile in tiles(members.size, len(data)))
        effect = np.std(sum(centred(part) @ record.coef[output, part] for part in parts))
        place = feature_map.describe(members)
        leading = members[:3]
        if record.absorbance_coef is not None and lines[lead] >= 0:
            band = np.flatnonzero(np.abs(places - places[lead]) <= reach)
            leading = band[strongest(record.absorbance_coef[output, band])[:3]]
        drivers.append(
            Driver(
                place=place,
                effect=float(effect),
                n_features=members.size,
                leading=leading.tolist(),
                members=members.tolist(),
                output=output,
            )
        )
    return sorted(drivers, key=lambda driver: -driver["effect"])
