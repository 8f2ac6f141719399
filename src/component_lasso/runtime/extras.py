"""Optional dependencies."""

from importlib import import_module
from types import ModuleType


def require(module: str, extra: str, purpose: str) -> ModuleType:
    try:
        return import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs the package {module.partition('.')[0]}. Install it with: "
            f"pip install 'component-lasso[{extra}]' (in a checkout: pip install '.[{extra}]')"
        ) from error
