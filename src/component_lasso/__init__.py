"""The component lasso: penalised regression for many correlated predictors.

The public names are those in `__all__`, and the modules `plots` and `paper`. They are imported on
first use, so that the command line starts quickly.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from component_lasso.runtime.version import __version__

_HOMES = {
    "ComponentLasso": "estimators.regression",
    "ComponentLassoCV": "estimators.regression",
    "ComponentLassoClassifier": "estimators.classification",
    "ComponentLassoClassifierCV": "estimators.classification",
    "ComponentLassoCox": "estimators.survival",
    "ComponentLassoCoxCV": "estimators.survival",
    "ComponentLassoPoisson": "estimators.counts",
    "ComponentLassoPoissonCV": "estimators.counts",
    "FeatureTree": "clustering.tree",
    "Features": "features.named",
    "cluster_features": "estimators.functions",
    "compare": "evaluation.comparison",
    "component_lasso_path": "estimators.functions",
    "load": "storage.estimators",
    "read_features": "studies.sources",
    "read_study": "studies.study",
    "save": "storage.estimators",
    "selection_stability": "evaluation.stability",
}
__all__ = ["__version__", *_HOMES]

if TYPE_CHECKING:
    from component_lasso.clustering.tree import FeatureTree as FeatureTree
    from component_lasso.estimators.classification import (
        ComponentLassoClassifier as ComponentLassoClassifier,
    )
    from component_lasso.estimators.classification import (
        ComponentLassoClassifierCV as ComponentLassoClassifierCV,
    )
    from component_lasso.estimators.counts import ComponentLassoPoisson as ComponentLassoPoisson
    from component_lasso.estimators.counts import ComponentLassoPoissonCV as ComponentLassoPoissonCV
    from component_lasso.estimators.functions import cluster_features as cluster_features
    from component_lasso.estimators.functions import component_lasso_path as component_lasso_path
    from component_lasso.estimators.regression import ComponentLasso as ComponentLasso
    from component_lasso.estimators.regression import ComponentLassoCV as ComponentLassoCV
    from component_lasso.estimators.survival import ComponentLassoCox as ComponentLassoCox
    from component_lasso.estimators.survival import ComponentLassoCoxCV as ComponentLassoCoxCV
    from component_lasso.evaluation.comparison import compare as compare
    from component_lasso.evaluation.stability import selection_stability as selection_stability
    from component_lasso.features.named import Features as Features
    from component_lasso.storage.estimators import load as load
    from component_lasso.storage.estimators import save as save
    from component_lasso.studies.sources import read_features as read_features
    from component_lasso.studies.study import read_study as read_study


def __getattr__(name: str) -> Any:
    if name in ("paper", "plots"):
        return import_module(f"{__name__}.{name}")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
