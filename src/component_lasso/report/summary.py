"""What a person should know of a model, for the terminal and for the report."""

import numpy as np

from component_lasso.families import FAMILIES
from component_lasso.models.fitted import FittedModel
from component_lasso.models.schema import covariate_columns

_METHODS = {
    "nnls": "non-negative least squares, as published",
    "crossfit": "cross-fitted weights",
    "none": "none",
}


def facts(record: FittedModel) -> list[tuple[str, str]]:
    study, fitted, schema = record.study, record.fitted, record.schema
    chosen = record.settings | fitted
    covariates = covariate_columns(schema.covariates)
    n_features = len(schema.names) - len(covariates)
    n_used = int(record.coef[:, :n_features].any(axis=0).sum())
    rows = [("Target", f"{study['target']} ({record.family})" if study else record.family)]
    if record.classes is not None:
        sign = f" (coefficients are log odds of {record.classes[1]})" * (len(record.coef) == 1)
        rows.append(("Classes", ", ".join(map(str, record.classes)) + sign))
    if study:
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
    is_average = record.settings.get("select") == "average"
    if is_average and record.cv_results is not None:
        members = np.count_nonzero(record.cv_results["weight"])
        rows.append(("Model", f"a dense average of {members:,} candidates; the heaviest follows"))
    tree = (
        f" ({chosen['linkage']} linkage)"
        if chosen["linkage"] and chosen["components"] is None
        else ""
    )
    rows += [
        ("Components", f"{record.component_weights.size:,}{tree}"),
        ("Penalty", f"alpha {chosen['alpha']:.4g}, l1_ratio {chosen['l1_ratio']:g}"),
        ("Recombination", _METHODS[chosen["recombine"]]),
    ]
    if record.cv_results is not None:
        errors = record.cv_results["mean_error"]
        standard_error = record.cv_results["std_error"][fitted["best_index"]]
        name = (
            "CV error (MSE)" if FAMILIES[record.family].is_least_squares else "CV error (deviance)"
        )
        rows.append((name, f"{fitted['cv_error']:.4g} +/- {standard_error:.2g}"))
        if np.isfinite(fitted["elastic_net_cv_error"]):
            rows.append(("  plain elastic net", f"{fitted['elastic_net_cv_error']:.4g}"))
        rows.append(("  strongest penalty", f"{errors[0]:.4g}"))
    return rows


def leading_components(record: FittedModel, count: int) -> list[tuple[str, ...]]:
    """A header, then the components with the largest summed effects."""
    effects, labels = np.abs(record.effects), record.labels
    totals = np.bincount(labels[labels >= 0], effects[labels >= 0], record.component_weights.size)
    rows: list[tuple[str, ...]] = [("Component", "Weight", "Features", "Used", "Top features")]
    for label in np.argsort(-totals, kind="stable")[: min(count, np.count_nonzero(totals))]:
        members = np.flatnonzero(labels == label)
        used = members[np.argsort(-effects[members], kind="stable")][
            : np.count_nonzero(effects[members])
        ]
        names = ", ".join(record.schema.names[k] for k in used[:3])
        weight = f"{record.component_weights[label]:.3g}"
        rows.append((str(label), weight, f"{members.size:,}", f"{used.size:,}", names))
    return rows


def top_features(record: FittedModel, count: int) -> list[tuple[str, ...]]:
    """A header, then the features with the largest effects."""
    effects = record.effects
    rows: list[tuple[str, ...]] = [("Feature", "Component", "Coefficient", "Effect per SD")]
    for k in np.argsort(-np.abs(effects), kind="stable")[: min(count, np.count_nonzero(effects))]:
        variant, name = record.schema.variants[k], record.schema.names[k]
        if variant and variant.counted:
            name += f" ({variant.counted})"
        if record.classes is not None and len(record.coef) > 1:
            name += f", for {record.classes[np.abs(record.coef[:, k]).argmax()]}"
        label = str(record.labels[k]) if record.labels[k] >= 0 else "covariate"
        rows.append(
            (name, label, f"{effects[k] / record.schema.scales[k]:.4g}", f"{effects[k]:.4g}")
        )
    return rows
