"""The colours, axes and text that the plots have in common."""

from matplotlib.axes import Axes
from matplotlib.ticker import LogFormatter

BLUE = "#1f5fa8"
RED = "#c8402f"
GREY = "#9aa0a6"


def axis(ax: Axes | None) -> Axes:
    """Give the axis to draw on, in the package's style. If there is none, make a new figure."""
    if ax is None:
        from matplotlib import pyplot  # late, as it starts a backend that a report does not need

        _, ax = pyplot.subplots(layout="constrained")
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def use_alpha_axis(ax: Axes) -> None:
    """Make the x axis one of alpha, logarithmic and falling, so that models grow to the right."""
    ax.set(xscale="log", xlabel="alpha")
    ax.xaxis.set_minor_formatter(LogFormatter(minor_thresholds=(0.7, 0.2)))
    ax.xaxis.set_inverted(True)


def literal(text: object) -> str:
    """Escape a user's text, so that Matplotlib does not take it for mathematics."""
    return str(text).replace("$", r"\$")
