"""What the plots have in common."""

from matplotlib import colormaps
from matplotlib.axes import Axes

from component_lasso.runtime.arrays import Array

BLUE, RED, GREY = "#1f5fa8", "#c8402f", "#9aa0a6"


def axis(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def component_colours(labels: Array) -> Array:
    colours = colormaps["tab10"](labels % 10)
    colours[labels < 0] = 0.2, 0.2, 0.2, 1
    return colours


def literal(text: object) -> str:
    """A user's text, kept from Matplotlib's mathematics."""
    return str(text).replace("$", r"\$")
