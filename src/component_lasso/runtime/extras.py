"""Importing an optional dependency, with an error that says how to install it or do without."""

from importlib import import_module, metadata
from types import ModuleType


def require(module: str, extra: str, purpose: str, *, instead: str = "") -> ModuleType:
    """Import a module that this package's `extra` installs.

    `purpose` opens the error if it is absent, as in "Running on a cluster". `instead` is a sentence
    of advice, for a system on which the extra leaves the module out.
    """
    try:
        return import_module(module)
    except ModuleNotFoundError as error:
        package = module.partition(".")[0]
        if _is_left_out(package, extra):
            raise ImportError(
                f"{purpose} needs the package {package}, which is not available for this system "
                f"and version of Python. {instead}"
            ) from error
        raise ImportError(
            f"{purpose} needs the package {package}. Install it with: "
            f'pip install "component-lasso[{extra}]" (in a checkout: pip install ".[{extra}]")'
        ) from error


def _is_left_out(package: str, extra: str) -> bool:
    """Say whether pyproject.toml leaves this package out of the extra on this system."""
    from packaging.requirements import Requirement

    try:
        requirements = [Requirement(text) for text in metadata.requires("component-lasso") or []]
    except metadata.PackageNotFoundError:  # it runs from its source, without being installed
        return False
    markers = [each.marker for each in requirements if each.name.replace("-", "_") == package]
    return bool(markers) and not any(
        marker is None or marker.evaluate({"extra": extra}) for marker in markers
    )
