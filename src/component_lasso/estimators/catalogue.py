"""The estimators by family."""

from component_lasso.estimators import classification, counts, parameters, regression, survival
from component_lasso.estimators.fixed import Fixed
from component_lasso.estimators.tuned import Tuned

_CLASSIFIERS = classification.ComponentLassoClassifier, classification.ComponentLassoClassifierCV
_CLASSES: dict[str, tuple[type[Fixed], type[Tuned]]] = {
    "gaussian": (regression.ComponentLasso, regression.ComponentLassoCV),
    "binomial": _CLASSIFIERS,
    "multinomial": _CLASSIFIERS,
    "poisson": (counts.ComponentLassoPoisson, counts.ComponentLassoPoissonCV),
    "cox": (survival.ComponentLassoCox, survival.ComponentLassoCoxCV),
}


def fixed_class(family: str) -> type[Fixed]:
    return _CLASSES[parameters.option("family", family, list(_CLASSES))][0]


def tuned_class(family: str) -> type[Tuned]:
    return _CLASSES[parameters.option("family", family, list(_CLASSES))][1]
