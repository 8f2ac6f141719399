"""The component lasso: penalised regression for many correlated predictors.

The public names are those of `__init__.pyi`. They are imported on first use, so that the command
line starts quickly.
"""

import lazy_loader

from component_lasso.runtime.version import __version__

__getattr__, __dir__, _names = lazy_loader.attach_stub(__name__, __file__)
__all__ = ["__version__", *(name for name in _names if name not in ("paper", "plots"))]
