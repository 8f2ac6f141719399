"""The facts of a model's data and settings, as rows of text for the terminal and the report.

A function that gives a table gives its header first. The argument `record` is the fitted model.

- The candidates are the models that the tuning tried. The average is their weighted mean.
- A panel is a model that is limited to a few features.
- A blend is a weighted sum of members: the average, and kernel ridge fits.
- Major effects is the candidate with a few large effects beside a ridge fit of the small ones.
- A joint model has a fit for each environment or trait, and each borrows from the others.
- A signal is a set of features that probably holds a real effect. A driver moves the predictions.
"""

import numpy as np

from component_lasso.families import FAMILIES
from component_lasso.models.fitted import FittedModel, strongest
from component_lasso.models.schema import covariate_columns
from component_lasso.report.effect_tables import has_negligible_linear_part
from component_lasso.report.verdict import verdict
from component_lasso.runtime.arrays import Array

_RECOMBINATIONS = {
    "nnls": "non-negative least squares, as published",
    "crossfit": "cross-fitted weights",
    "none": "none",
}
_MEMBERS = {"average": "linear average", "ridge": "ridge", "kernel": "Gaussian kernels"}
_CAVEAT = ": optimistic, and not the accuracy"


def data_facts(record: FittedModel) -> list[tuple[str, str]]:
    """Give the target, the classes, and the numbers of rows and features, as names and values."""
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
    usage = f"{n_used:,} used of {n_features:,}"
    if n_constant := int(np.sum(schema.scales[:n_features] == 0)):
        usage += f" ({n_constant:,} constant)"
    rows.append(("Features", usage))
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
    """Give the kind of model, its chosen settings and its tuning error, as names and values."""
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
    if record.cv_results is not None:
        n_averaged = np.count_nonzero(record.cv_results["weight"])
        is_dense = n_averaged > 1 or (n_averaged == 1 and chosen["l1_ratio"] == 0)
        if record.settings.get("max_features") is not None and is_dense:
            rows.append(("Model", "a panel that mimics the average of the candidates"))
            return rows + _errors(record, record.cv_results)
        if record.settings.get("select") == "average" and n_averaged > 1:
            what = f"a dense average of {n_averaged:,} candidates; the heaviest follows"
            rows.append(("Model", what))
    has_tree = chosen["linkage"] and chosen["components"] is None
    tree = f" ({chosen['linkage']} linkage)" if has_tree else ""
    if chosen.get("major_effects"):
        rows.append(("Fit", "major effects, beside a ridge background with this penalty"))
    rows += [
        ("Components", f"{record.component_weights.size:,}{tree}"),
        ("Penalty", f"alpha {chosen['alpha']:.4g}, l1_ratio {chosen['l1_ratio']:g}"),
        ("Recombination", _RECOMBINATIONS[chosen["recombine"]]),
    ]
    if not chosen["standardize"] and not chosen.get("major_effects"):
        rows.append(("Scaling", "none: the features keep their common unit"))
    return rows if record.cv_results is None else rows + _errors(record, record.cv_results)


def _errors(record: FittedModel, candidates: dict[str, Array]) -> list[tuple[str, str]]:
    """Give the tuning error of the model, of the elastic net, and at the strongest penalty."""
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
    """Tabulate a panel's error at about a dozen sizes. Give nothing for another model."""
    if (table := record.fitted.get("panel_sizes")) is None:
        return []
    sizes = table["size"]
    errors = table["mean_error"]
    standard_errors = table["std_error"]
    wanted = np.r_[0, np.geomspace(1, max(sizes[-1], 1), 12).round()]
    shown = np.unique(np.abs(sizes - wanted[:, None]).argmin(axis=1))
    rows = [(f"{sizes[k]:,}", f"{errors[k]:.4g}", f"{standard_errors[k]:.2g}") for k in shown]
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
        # Member 0, the linear average, is listed even if it has no share.
        for k in sorted({0, *np.flatnonzero(shares)}, key=lambda k: -shares[k])
    ]
    return [("In the blend", "Preprocessing", "Share", _error_name(record)), *rows]


def borrowing(record: FittedModel) -> list[tuple[str, ...]]:
    """Tabulate the weights of the fits in each environment's model, if the model is joint."""
    if not record.environments:
        return []
    rows: list[tuple[str, ...]] = [
        ("Environment", "Lines", "Weight: own fit", "the mean's", "others'")
    ]
    for index, name in enumerate(record.environments):
        weights = record.fitted["environment_weights"][index]  # by environment, then the mean
        n_lines = record.fitted["n_records"][index]
        of_others = np.delete(weights, [index, -1]).sum()
        shares = [f"{share:.2f}" for share in (weights[index], weights[-1], of_others)]
        rows.append((name, f"{n_lines:,}", *shares))
    return rows


def as_document(record: FittedModel, count: int) -> dict[str, object]:
    """Give the summary for programs to read, with `count` drivers and features."""
    names = record.schema.names
    chosen = record.settings | record.fitted
    if has_negligible_linear_part(record):
        count = 0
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
        "drivers": _named_drivers(record, count),
        "features": _named_features(record, count),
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


def _named_drivers(record: FittedModel, count: int) -> list[dict[str, object]]:
    """Give the first drivers, with names for the numbers of their features and output."""
    names = record.schema.names
    drivers = []
    for driver in record.study.get("drivers", [])[:count]:
        named: dict[str, object] = dict(driver)
        named["leading"] = [names[k] for k in driver["leading"]]
        named["members"] = [names[k] for k in driver["members"]] if "members" in driver else None
        named["output"] = record.outputs[driver["output"]] if record.outputs else None
        drivers.append(named)
    return drivers


def _named_features(record: FittedModel, count: int) -> list[dict[str, object]]:
    """Give the features with the largest effects."""
    effects = record.effects
    slopes = record.absorbance_coef
    features = []
    for k in strongest(record.relative_effects)[:count]:
        feature = {"name": record.schema.names[k], "effect": effects[k]}
        if slopes is not None:
            feature["per_absorbance"] = slopes[record.leading_outputs[k], k]
        features.append(feature)
    return features
