"""What a person should know of a model, for the terminal and for the report."""

import numpy as np

from component_lasso.families import FAMILIES
from component_lasso.models.fitted import FittedModel, strongest
from component_lasso.models.schema import covariate_columns
from component_lasso.report.signals import unit_of
from component_lasso.report.verdict import verdict
from component_lasso.runtime.arrays import Array

_METHODS = {
    "nnls": "non-negative least squares, as published",
    "crossfit": "cross-fitted weights",
    "none": "none",
}
_MEMBERS = {"average": "linear average", "ridge": "ridge", "kernel": "Gaussian kernels"}
_DIRECTIONS = {1: "raises it", 0: "", -1: "lowers it"}
_CAVEAT = ": optimistic, and not the accuracy"


def data_facts(record: FittedModel) -> list[tuple[str, str]]:
    study = record.study
    schema = record.schema
    covariates = covariate_columns(schema.covariates)
    n_features = len(schema.names) - len(covariates)
    rows = [
        ("Target", f"{study['target']} ({record.family})" if "target" in study else record.family)
    ]
    n_used = int(np.sum(record.used_features < n_features))
    if record.classes is not None:
        rows.append(("Classes", ", ".join(map(str, np.sort(record.classes)))))
    if (positive := record.positive_class) is not None:
        rows.append(("Positive class", f"{positive} (coefficients are log odds of {positive})"))
    if "n_rows" in study:
        rows.append(("Rows used", f"{study['n_rows']:,}"))
    constant = int(np.sum(record.schema.scales[:n_features] == 0))
    rows.append(
        (
            "Features",
            f"{n_used:,} used of {n_features:,}" + f" ({constant:,} constant)" * (constant > 0),
        )
    )
    if covariates:
        rows.append(("Covariates", ", ".join(schema.covariates)))
    return rows


def data_sentence(record: FittedModel) -> str:
    """Say in brief how much of the data the model uses, and where to find more."""
    covariates = record.schema.covariates
    n_features = len(record.schema.names) - len(covariate_columns(covariates))
    n_used = np.count_nonzero(record.used_features < n_features)
    beside = f", beside {', '.join(covariates)}" if covariates else ""
    chain = record.schema.preprocessing
    after = f" after {', '.join(chain.steps)}" if chain else ""
    return (
        f"It was fitted to {record.study['n_rows']:,} rows, and uses {n_used:,} of {n_features:,} "
        f"features{after}{beside}. The report, or `component-lasso show`, has its settings."
    )


def settings(record: FittedModel) -> list[tuple[str, str]]:
    schema = record.schema
    chosen = record.settings | record.fitted
    rows = []
    if record.blend:
        share = f"a blend, of which {record.blend.nonlinear_share:.0%} is not linear"
        return [("Model", share), (_error_name(record), f"{chosen['cv_error']:.4g}{_CAVEAT}")]
    if schema.preprocessing or record.settings.get("preprocess"):
        steps = schema.preprocessing.steps if schema.preprocessing else ["none"]
        rows.append(("Preprocessing", ", ".join(steps)))
    if record.environments:
        return [*rows, ("Model", f"joint, for {len(record.environments)} environments or traits")]
    if record.cv_results is not None and (count := np.count_nonzero(record.cv_results["weight"])):
        is_student = count > 1 or chosen["l1_ratio"] == 0
        if record.settings.get("max_features") is not None and is_student:
            rows.append(("Model", "a panel that mimics the average of the candidates"))
            return rows + _errors(record, record.cv_results)
        if record.settings.get("select") == "average" and count > 1:
            what = f"a dense average of {count:,} candidates; the heaviest follows"
            rows.append(("Model", what))
    tree = (
        f" ({chosen['linkage']} linkage)"
        if chosen["linkage"] and chosen["components"] is None
        else ""
    )
    if chosen.get("major_effects"):
        rows.append(("Fit", "major effects, beside a ridge background with this penalty"))
    rows += [
        ("Components", f"{record.component_weights.size:,}{tree}"),
        ("Penalty", f"alpha {chosen['alpha']:.4g}, l1_ratio {chosen['l1_ratio']:g}"),
        ("Recombination", _METHODS[chosen["recombine"]]),
    ]
    if not chosen["standardize"] and not chosen.get("major_effects"):
        rows.append(("Scaling", "none: the features keep their common unit"))
    return rows if record.cv_results is None else rows + _errors(record, record.cv_results)


def _errors(record: FittedModel, candidates: dict[str, Array]) -> list[tuple[str, str]]:
    fitted = record.fitted
    table = record.fitted.get("panel_sizes", candidates)
    standard_error = table["std_error"][np.abs(table["mean_error"] - fitted["cv_error"]).argmin()]
    rows = [(_error_name(record), f"{fitted['cv_error']:.4g} +/- {standard_error:.2g}{_CAVEAT}")]
    if np.isfinite(fitted["elastic_net_cv_error"]):
        rows.append(("  plain elastic net", f"{fitted['elastic_net_cv_error']:.4g}"))
    sparsest = table["mean_error"][table.get("n_nonzero", np.zeros(1)).argmin()]
    return [*rows, ("  strongest penalty", f"{sparsest:.4g}")]


def _error_name(record: FittedModel) -> str:
    return f"Tuning error ({'MSE' if FAMILIES[record.family].is_least_squares else 'deviance'})"


def errors_by_size(record: FittedModel) -> list[tuple[str, ...]]:
    """A header, then a panel's error at about a dozen sizes. Nothing for another model."""
    if (table := record.fitted.get("panel_sizes")) is None:
        return []
    sizes = table["size"]
    errors = table["mean_error"]
    spreads = table["std_error"]
    wanted = np.r_[0, np.geomspace(1, max(sizes[-1], 1), 12).round()]
    shown = np.unique(np.abs(sizes - wanted[:, None]).argmin(axis=1))
    rows = [(f"{sizes[k]:,}", f"{errors[k]:.4g}", f"{spreads[k]:.2g}") for k in shown]
    return [("Panel size", _error_name(record), "+/-"), *rows]


def members(record: FittedModel) -> list[tuple[str, ...]]:
    """Give a header, then a blend's members by their share of it. Nothing for another model."""
    if record.blend is None:
        return []
    table = record.blend.members
    shares = table["share"]
    rows = [
        (
            _MEMBERS[table["fit"][k]],
            str(table["preprocess"][k]),
            f"{shares[k]:.0%}",
            f"{table['mean_error'][k]:.4g}",
        )
        for k in sorted({0, *np.flatnonzero(shares)}, key=lambda k: -shares[k])
    ]
    return [("In the blend", "Preprocessing", "Share", _error_name(record)), *rows]


def borrowing(record: FittedModel) -> list[tuple[str, ...]]:
    """A header, then what each environment's model is made of. Nothing for another model."""
    rows: list[tuple[str, ...]] = []
    for own, name in enumerate(record.environments):
        weights = record.fitted["environment_weights"][own]
        count = record.fitted["n_records"][own]
        shares = weights[own], weights[-1], np.delete(weights, [own, -1]).sum()
        rows.append((name, f"{count:,}", *(f"{share:.2f}" for share in shares)))
    return rows and [("Environment", "Lines", "Weight: own fit", "the mean's", "others'"), *rows]


def drivers(record: FittedModel, count: int) -> list[tuple[str, ...]]:
    """A header, then what moves the predictions. A model from Python has at most components."""
    if _is_average_idle(record):
        return [()]
    if (found := record.study.get("drivers")) is None:
        is_whole = record.component_weights.size == 1 and record.used_features.size
        return [] if is_whole else leading_components(record, count)
    rows: list[tuple[str, ...]] = [
        (
            "What drives " + ("its linear average" if record.blend else "it"),
            "Effect",
            "Features",
            "Strongest",
        )
    ]
    coef = record.coef if record.absorbance_coef is None else record.absorbance_coef
    for each in found[: max(count, len(record.environments))]:
        output = each["output"]
        leading = each["leading"]
        signs = ["+" if coef[output, k] > 0 else "-" for k in leading]
        names = (_marked(record, k, sign) for k, sign in zip(leading, signs, strict=True))
        place = each["place"] + (f", for {record.outputs[output]}" if record.outputs else "")
        numbers = f"{each['effect']:.3g}", f"{each['n_features']:,}"
        rows.append((place, *numbers, ", ".join(names)))
    return rows


def _is_average_idle(record: FittedModel) -> bool:
    """Say whether a blend gives its linear average so little that its effects would mislead."""
    return record.blend is not None and "average" not in record.blend.parts["fit"]


def why_no_effects(record: FittedModel) -> str:
    if _is_average_idle(record):
        return (
            "No effects are shown: they are of the linear average, which is under 1% of the blend."
        )
    return f"No feature improved the {'linear average' if record.blend else 'predictions'}."


def _marked(record: FittedModel, feature: int, sign: str) -> str:
    variant = record.schema.variants[feature]
    return f"{record.schema.names[feature]} ({variant.counted if variant else ''}{sign})"


def effect_key(record: FittedModel) -> str:
    part = " These are of the linear average alone, and the blend's other fits may lean elsewhere."
    whole = f" All features together move it by {record.schema.predictor_std:.3g}."
    unit = unit_of(FAMILIES[record.family], record.positive_class)
    key = (
        "Drivers are what moves the prediction, and are no evidence that a feature matters. "
        f"Effect is how far a group typically moves a prediction, in {unit}."
    )
    key += (
        part if record.blend else whole * (len(record.coef) == 1 and not record.schema.covariates)
    )
    if record.absorbance_coef is not None:
        key += " A sign says what more absorbance at that wavelength does, before the derivative."
    return key


def as_document(record: FittedModel, count: int) -> dict[str, object]:
    """For programs."""
    effects = record.effects
    names = record.schema.names
    chosen = record.settings | record.fitted
    count = 0 if _is_average_idle(record) else count
    slopes = record.absorbance_coef
    return {
        "target": record.study.get("target"),
        "family": record.family,
        "positive_class": record.positive_class,
        "n_rows": record.study.get("n_rows"),
        "n_features": len(names),
        "n_used": record.used_features.size,
        "nonlinear_share": record.blend.nonlinear_share if record.blend else 0.0,
        "verdict": verdict(record),
        "doubts": record.study.get("doubts", []),
        "accuracy": record.study.get("accuracy"),
        "signals": _named_signals(record),
        "effects_are_of": "the linear average alone" if record.blend else "the whole model",
        "drivers": [
            {
                **each,
                "leading": [names[k] for k in each["leading"]],
                "members": [names[k] for k in each["members"]] if "members" in each else None,
                "output": record.outputs[each["output"]] if record.outputs else None,
            }
            for each in record.study.get("drivers", [])[:count]
        ],
        "features": [
            {"name": names[k], "effect": effects[k]}
            | ({} if slopes is None else {"per_absorbance": slopes[record.leading_outputs[k], k]})
            for k in strongest(record.relative_effects)[:count]
        ],
        "settings": {
            "n_components": record.component_weights.size,
            **{name: chosen.get(name) for name in ("alpha", "l1_ratio", "recombine", "select")},
        },
        "tuning_error": record.fitted.get("cv_error"),
    }


def _named_signals(record: FittedModel) -> list[dict[str, object]] | None:
    """Give the signals with their features' names, or None if they were not looked for."""
    if (signals := record.study.get("signals")) is None:
        return None
    names = record.schema.names
    return [{**each, "features": [names[k] for k in each["features"]]} for each in signals]


def leading_components(record: FittedModel, count: int) -> list[tuple[str, ...]]:
    """A header, then the components with the largest summed effects."""
    effects = np.abs(record.relative_effects)
    labels = record.labels
    totals = np.bincount(labels[labels >= 0], effects[labels >= 0], record.component_weights.size)
    rows: list[tuple[str, ...]] = [
        (
            "Component",
            "Weight",
            "Features",
            "Used",
            "Top features" + " of the linear average" * bool(record.blend),
        )
    ]
    for label in strongest(totals)[:count]:
        members = np.flatnonzero(labels == label)
        used = members[strongest(effects[members])]
        names = ", ".join(record.schema.names[k] for k in used[:3])
        weight = f"{record.component_weights[label]:.3g}"
        rows.append((str(label), weight, f"{members.size:,}", f"{used.size:,}", names))
    return rows


def top_features(record: FittedModel, count: int) -> list[tuple[str, ...]]:
    """A header, then the features with the largest effects."""
    features = strongest(record.relative_effects)[: 0 if _is_average_idle(record) else count]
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
    if stand_ins := record.stand_ins:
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
