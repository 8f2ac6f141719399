"""How well predictions agree with what was observed."""

import numpy as np

from component_lasso.families.base import Family
from component_lasso.families.losses import deviances
from component_lasso.families.outcome import Outcome
from component_lasso.runtime.arrays import Array

Rows = list[tuple[str, ...]]


def calibration_measures(outcome: Outcome, predicted: Array) -> dict[str, float]:
    """A spectroscopist's. RPD is the reference values' standard deviation over the RMSEP."""
    shares, errors, count = outcome.shares, predicted - outcome.y, predicted.size
    rmsep = np.sqrt(shares @ errors**2)
    variance = shares @ (outcome.y - shares @ outcome.y) ** 2 * count / max(count - 1, 1)
    rpd = np.sqrt(variance) / rmsep if rmsep else np.inf
    return {"rmsep": float(rmsep), "bias": float(shares @ errors), "rpd": float(rpd)}


def accuracy_rows(family: Family, outcome: Outcome, predictor: Array, of_spectra: bool) -> Rows:
    """Names and values, from a predictor of shape (rows, outputs) without the offset."""
    error = deviances(family, outcome, predictor.T[None])[0] @ outcome.shares
    name = family.agreement_name
    rows: Rows = [
        (f"Mean {family.error_name}", f"{error:.4g}"),
        (
            "AUC" if name == "auc" else name.capitalize(),
            f"{family.agreement(outcome, predictor):.3f}",
        ),
    ]
    if family.classes:
        right = (family.prediction(predictor) == outcome.y) @ outcome.shares
        rows.append(("Classed right", f"{right:.1%}"))
    if family.is_least_squares:
        variance = outcome.shares @ (outcome.y - outcome.shares @ outcome.y) ** 2
        own = calibration_measures(outcome, predictor[:, 0])
        rows += [
            ("Variance of the target", f"{variance:.4g}"),
            ("RMSEP" if of_spectra else "Root mean squared error", f"{own['rmsep']:.4g}"),
            ("Bias", f"{own['bias']:.3g}"),
        ]
        rows += [("RPD", f"{own['rpd']:.2f}")] * of_spectra
    return rows


def accuracy_by_environment(
    names: list[str], observed: Array, predicted: Array, informed: Array | None
) -> Rows:
    """A header and the rows. `informed` predictions used the lines' records elsewhere."""
    header = ["Environment", "Lines", "RMSE", "Correlation"]
    rows = [(*header, *["RMSE, given other records", "Correlation"] * (informed is not None))]
    for k, name in enumerate(names):
        if (has := ~np.isnan(observed[:, k])).any():
            outcome, cells = Outcome.of(observed[has, k]), []
            for each in [predicted] if informed is None else [predicted, informed]:
                cells.append(f"{calibration_measures(outcome, each[has, k])['rmsep']:.4g}")
                cells.append(f"{Family().agreement(outcome, each[has][:, [k]]):.3f}")
            rows.append((name, f"{has.sum():,}", *cells))
    return rows
