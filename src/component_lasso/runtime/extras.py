"""Importing an optional dependency, with an error that says how to install it."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import a module that this package's `extra` installs.

    `purpose` opens the error if it is absent, as in "Running on a cluster".
    """
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise ImportError(
            f"{purpose} needs the package {package}. Install it with: "
            f"pip install 'component-lasso[{extra}]' (in a checkout: pip install '.[{extra}]')"
        ) from error
