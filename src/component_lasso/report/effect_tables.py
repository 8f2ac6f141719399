"""What moves a model's predictions, as tables of text: its drivers, components and features.

A driver is a region, a band or a correlated group of features, as `drivers.py` finds them. A
component is one of the model's own clusters: `record.labels` gives each feature's, or -1 for a
covariate or a constant. A blend adds kernel fits to an average of linear models, and its effects
are those of that average. Each table has its header first, and at most `count` rows.
"""

import numpy as np

from component_lasso.families import FAMILIES
from component_lasso.models.fitted import FittedModel, strongest
from component_lasso.report.signals import unit_of
from component_lasso.runtime.wording import Rows

_DIRECTIONS = {1: "raises it", 0: "", -1: "lowers it"}


def drivers(record: FittedModel, count: int) -> Rows:
    """Tabulate the drivers. An estimator that was fitted alone has none, so give its components."""
    if has_negligible_linear_part(record):
        return [()]
    found = record.study.get("drivers")
    if found is None:
        is_whole = record.component_weights.size == 1 and record.used_features.size
        return [] if is_whole else leading_components(record, count)
    title = "What drives its linear average" if record.blend else "What drives it"
    rows: Rows = [(title, "Effect", "Features", "Strongest")]
    coef = record.coef if record.absorbance_coef is None else record.absorbance_coef
    for driver in found[: max(count, len(record.environments))]:
        output = driver["output"]
        label = driver["place"] + (f", for {record.outputs[output]}" if record.outputs else "")
        names = ", ".join(_signed_name(record, k, coef[output, k]) for k in driver["leading"])
        rows.append((label, f"{driver['effect']:.3g}", f"{driver['n_features']:,}", names))
    return rows


def has_negligible_linear_part(record: FittedModel) -> bool:
    """Say whether a blend gives its linear average so little that its effects would mislead."""
    return record.blend is not None and "average" not in record.blend.parts["fit"]


def why_no_effects(record: FittedModel) -> str:
    """Say why a table of effects is empty."""
    if has_negligible_linear_part(record):
        return (
            "No effects are shown: they are of the linear average, which is under 1% of the blend."
        )
    return f"No feature improved the {'linear average' if record.blend else 'predictions'}."


def _signed_name(record: FittedModel, feature: int, coef: float) -> str:
    """Name a feature with any counted allele and the sign of its coefficient, as "snp1 (A+)"."""
    variant = record.schema.variants[feature]
    allele = variant.counted if variant else ""
    sign = "+" if coef > 0 else "-"
    return f"{record.schema.names[feature]} ({allele}{sign})"


def effect_key(record: FittedModel) -> str:
    """Explain the table of drivers."""
    unit = unit_of(FAMILIES[record.family], record.positive_class)
    key = (
        "Drivers are what moves the prediction, and are no evidence that a feature matters. "
        f"Effect is how far a group typically moves a prediction, in {unit}."
    )
    if record.blend:
        key += (
            " These are of the linear average alone, and the blend's other fits may lean elsewhere."
        )
    elif len(record.coef) == 1 and not record.schema.covariates:
        key += f" All features together move it by {record.schema.predictor_std:.3g}."
    if record.absorbance_coef is not None:
        key += " A sign says what more absorbance at that wavelength does, before the derivative."
    return key


def leading_components(record: FittedModel, count: int) -> Rows:
    """Tabulate the components with the largest summed effects."""
    effects = np.abs(record.relative_effects)
    labels = record.labels
    totals = np.bincount(labels[labels >= 0], effects[labels >= 0], record.component_weights.size)
    title = "Top features of the linear average" if record.blend else "Top features"
    rows: Rows = [("Component", "Weight", "Features", "Used", title)]
    for label in strongest(totals)[:count]:
        members = np.flatnonzero(labels == label)
        used = members[strongest(effects[members])]
        names = ", ".join(record.schema.names[k] for k in used[:3])
        weight = f"{record.component_weights[label]:.3g}"
        rows.append((str(label), weight, f"{members.size:,}", f"{used.size:,}", names))
    return rows


def top_features(record: FittedModel, count: int) -> Rows:
    """Tabulate the features with the largest effects."""
    if has_negligible_linear_part(record):
        count = 0
    features = strongest(record.relative_effects)[:count]
    effects = record.effects[features]
    outputs = record.leading_outputs[features]
    title = "Feature, in the linear average alone" if record.blend else "Feature"
    columns = {
        title: [_feature_name(record, *pair) for pair in zip(features, outputs, strict=True)]
    }
    if record.component_weights.size > 1:
        columns["Component"] = [
            str(label) if label >= 0 else "" for label in record.labels[features]
        ]
    title = "Coefficient" if record.absorbance_coef is None else "Coefficient of the derivative"
    columns[title] = [f"{coef:.4g}" for coef in record.coef[outputs, features]]
    columns["Effect per SD"] = [f"{effect:.4g}" for effect in effects]
    if record.absorbance_coef is not None:
        slopes = record.absorbance_coef[outputs, features]
        columns["More absorbance there"] = [_DIRECTIONS[np.sign(slope)] for slope in slopes]
    if stand_ins := record.stand_ins:  # correlated features that could be measured instead
        names = [record.schema.names[feature] for feature in features]
        columns["Stand-ins (correlation)"] = [stand_ins.get(name, "") for name in names]
    return [tuple(columns), *zip(*columns.values(), strict=True)]


def _feature_name(record: FittedModel, feature: int, output: int) -> str:
    variant = record.schema.variants[feature]
    name = record.schema.names[feature]
    if variant and variant.counted:
        name += f" ({variant.counted})"
    if record.labels[feature] < 0:
        name += " (covariate)"
    return name + (f", for {record.outputs[output]}" if record.outputs else "")
