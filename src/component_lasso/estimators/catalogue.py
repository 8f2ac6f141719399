"""The estimators by family."""

from typing import Any

from component_lasso.estimators import parameters
from component_lasso.estimators.classification import (
    ComponentLassoClassifier,
    ComponentLassoClassifierCV,
)
from component_lasso.estimators.counts import ComponentLassoPoisson, ComponentLassoPoissonCV
from component_lasso.estimators.regression import ComponentLasso, ComponentLassoCV
from component_lasso.estimators.survival import ComponentLassoCox, ComponentLassoCoxCV
from component_lasso.families.links import FAMILY_NAMES

_CLASSES: dict[str, tuple[Any, Any]] = {
    "gaussian": (ComponentLasso, ComponentLassoCV),
    "binomial": (ComponentLassoClassifier, ComponentLassoClassifierCV),
    "multinomial": (ComponentLassoClassifier, ComponentLassoClassifierCV),
    "poisson": (ComponentLassoPoisson, ComponentLassoPoissonCV),
    "cox": (ComponentLassoCox, ComponentLassoCoxCV),
}


def estimator_class(family: str, *, tuned: bool) -> Any:
    return _CLASSES[parameters.option("family", family, FAMILY_NAMES)][tuned]


def family_of(estimator: Any) -> str:
    for name, classes in _CLASSES.items():
        if isinstance(estimator, classes):
            return "multinomial" if len(getattr(estimator, "classes_", ())) > 2 else name
    raise TypeError(f"Expected a component-lasso estimator, not {type(estimator).__name__}.")


def check_offset(family: str, offset: Any) -> None:
    if offset is not None and family != "poisson":
        raise ValueError("offset belongs to family='poisson'. Leave it out.")
