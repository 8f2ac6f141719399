"""What the plots have in common."""

from matplotlib.axes import Axes

BLUE, RED, GREY = "#1f5fa8", "#c8402f", "#9aa0a6"


def axis(ax: Axes | None) -> Axes:
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(layout="constrained")[1]
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def literal(text: object) -> str:
    """A user's text, kept from Matplotlib's mathematics."""
    return str(text).replace("$", r"\$")
