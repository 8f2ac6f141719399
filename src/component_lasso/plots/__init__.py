"""Plots of models and data. Each takes an optional Matplotlib axis `ax`, and returns the axis."""

from component_lasso.plots.models import (
    plot_component_weights,
    plot_cv,
    plot_effects,
    plot_panel_sizes,
    plot_path,
)
from component_lasso.plots.structure import plot_correlation, plot_dendrogram

__all__ = [
    "plot_component_weights",
    "plot_correlation",
    "plot_cv",
    "plot_dendrogram",
    "plot_effects",
    "plot_panel_sizes",
    "plot_path",
]
