"""The experiments of Hussami and Tibshirani (2013), and the parts to build others from."""

from component_lasso.paper.baselines import fit_baselines
from component_lasso.paper.examples import Example, make_example
from component_lasso.paper.figures import draw_figures
from component_lasso.paper.measures import (
    irrepresentability,
    median_with_error,
    misclassification_rate,
    model_error,
    selection_rates,
)
from component_lasso.paper.simulations import run_simulations
from component_lasso.paper.timings import run_timings
from component_lasso.paper.wheat import read_wheat, run_wheat

__all__ = [
    "Example",
    "draw_figures",
    "fit_baselines",
    "irrepresentability",
    "make_example",
    "median_with_error",
    "misclassification_rate",
    "model_error",
    "read_wheat",
    "run_simulations",
    "run_timings",
    "run_wheat",
    "selection_rates",
]
