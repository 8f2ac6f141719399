"""What a report adds for spectra: a spectroscopist's measures, and a drawing of the spectra."""

from functools import partial

import numpy as np
from matplotlib.axes import Axes

from component_lasso.evaluation.measures import calibration_measures, line_measures
from component_lasso.families.outcome import Outcome
from component_lasso.features.columns import dense_columns
from component_lasso.features.named import CheckedMatrix
from component_lasso.models.schema import Schema
from component_lasso.plots.style import BLUE, axis
from component_lasso.report.diagnostics import Drawing
from component_lasso.report.phrases import capitalised
from component_lasso.runtime.arrays import Array, spaced

MEASURE_HEADINGS = ("Samples", "R²", "SEP", "Bias", "Slope", "RPD")
_FORMATS = {"r_squared": ".3f", "sep": ".3g", "bias": ".3g", "slope": ".2f", "rpd": ".2f"}
_MOST_SPECTRA_DRAWN = 300
_LONGEST_JOINED_STEP = 5  # times the usual step; a longer one is a gap between bands


def measure_row(whom: str, outcome: Outcome, predicted: Array) -> tuple[str, ...]:
    """Give the cells under MEASURE_HEADINGS, for these (rows,) held-out predictions."""
    values = calibration_measures(outcome, predicted) | line_measures(outcome, predicted)
    cells = [
        format(values[name], form) if np.isfinite(values[name]) else ""
        for name, form in _FORMATS.items()
    ]
    return capitalised(whom), *cells


def drawings(schema: Schema, X: CheckedMatrix) -> list[tuple[str, Drawing]]:
    """Give the captions and drawings of the training spectra, before and after preprocessing."""
    if not schema.is_of_spectra:
        return []
    n_rows = X.shape[0]
    rows = spaced(np.arange(n_rows), _MOST_SPECTRA_DRAWN)
    values = dense_columns(X[rows], np.arange(X.shape[1]))
    which = "The spectra" if rows.size == n_rows else f"{rows.size} of the {n_rows:,} spectra"
    found: list[tuple[str, Drawing]] = [
        (f"{which}, as they were read", partial(_draw, schema.kind.axis, values))
    ]
    if (chain := schema.preprocessing) is not None:
        caption = f"The same after preprocessing ({', '.join(chain.steps)})"
        found.append((caption, partial(_draw, schema.kind.axis, chain.apply(values, None))))
    return found


def _draw(wavelengths: Array, values: Array, ax: Axes) -> None:
    """Draw a line for each row of `values`. `wavelengths` is NaN for a column of another kind."""
    columns = np.flatnonzero(~np.isnan(wavelengths))
    steps = np.abs(np.diff(wavelengths[columns]))
    gaps = np.flatnonzero(steps > _LONGEST_JOINED_STEP * np.median(steps)) + 1
    for band in np.split(columns, gaps):
        axis(ax).plot(wavelengths[band], values[:, band].T, color=BLUE, alpha=0.35, lw=0.6)
    ax.set_xlabel("Wavelength or wavenumber")
