"""Plots of models and data. Each takes an optional Matplotlib axis `ax`, and returns the axis."""

from component_lasso.plots.effects import plot_effects
from component_lasso.plots.paths import plot_path
from component_lasso.plots.structure import plot_correlation, plot_dendrogram
from component_lasso.plots.tuning import plot_cv, plot_panel_sizes
from component_lasso.plots.weights import plot_component_weights

__all__ = [
    "plot_component_weights",
    "plot_correlation",
    "plot_cv",
    "plot_dendrogram",
    "plot_effects",
    "plot_panel_sizes",
    "plot_path",
]
