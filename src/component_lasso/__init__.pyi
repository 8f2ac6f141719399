from . import paper as paper
from . import plots as plots
from .clustering.tree import FeatureTree as FeatureTree
from .estimators.classification import ComponentLassoClassifier as ComponentLassoClassifier
from .estimators.classification import ComponentLassoClassifierCV as ComponentLassoClassifierCV
from .estimators.counts import ComponentLassoPoisson as ComponentLassoPoisson
from .estimators.counts import ComponentLassoPoissonCV as ComponentLassoPoissonCV
from .estimators.functions import ComponentLassoPath as ComponentLassoPath
from .estimators.functions import cluster_features as cluster_features
from .estimators.functions import component_lasso_path as component_lasso_path
from .estimators.multi import ComponentLassoMultiCV as ComponentLassoMultiCV
from .estimators.regression import ComponentLasso as ComponentLasso
from .estimators.regression import ComponentLassoCV as ComponentLassoCV
from .estimators.survival import ComponentLassoCox as ComponentLassoCox
from .estimators.survival import ComponentLassoCoxCV as ComponentLassoCoxCV
from .evaluation.comparison import Comparison as Comparison
from .evaluation.comparison import compare as compare
from .evaluation.stability import Stability as Stability
from .evaluation.stability import selection_stability as selection_stability
from .features.named import Features as Features
from .features.named import Variant as Variant
from .storage.estimators import load as load
from .storage.estimators import save as save
from .studies.sources import read_features as read_features
from .studies.study import Study as Study
from .studies.study import read_study as read_study

__version__: str
