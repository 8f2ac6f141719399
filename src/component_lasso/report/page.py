"""One self-contained HTML page about a fit."""

import base64
import io
from functools import partial

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from component_lasso import plots
from component_lasso.estimators.dataset import Dataset, out_of_fold_predictor
from component_lasso.estimators.multi import ComponentLassoMultiCV
from component_lasso.estimators.tuned import Tuned
from component_lasso.evaluation.environments import out_of_fold_by_environment
from component_lasso.evaluation.measures import accuracy_by_environment, accuracy_rows
from component_lasso.features.named import Checked
from component_lasso.models.fitted import FittedModel
from component_lasso.models.matching import preprocessed
from component_lasso.report import summary
from component_lasso.report.diagnostics import Drawing, by_environment, diagnostics
from component_lasso.studies.study import Study

_HALF, _WIDE = (5.4, 4.1), (11.0, 3.4)


def render_report(model: Tuned, record: FittedModel, dataset: Dataset, notes: list[str]) -> str:
    """`notes` are what was said while the data were read."""
    predictor = out_of_fold_predictor(model, dataset)
    outcome, sizes = dataset.outcome.take(dataset.rows), summary.errors_by_size(record)
    tuning = plots.plot_panel_sizes if sizes else plots.plot_cv
    return _page(
        model,
        record,
        dataset.X,
        notes=notes,
        accuracy=accuracy_rows(dataset.family, outcome, predictor, record.schema.is_of_spectra),
        diagnostics=[_figure(*pair) for pair in diagnostics(dataset, predictor)],
        tuning=_figure("Cross-validation error; the dot is the choice", partial(tuning, model)),
        details=sizes,
    )


def render_joint_report(
    model: ComponentLassoMultiCV, record: FittedModel, study: Study, notes: list[str]
) -> str:
    observed, names = np.asarray(study.y), record.environments
    predicted = out_of_fold_by_environment(model, study)
    return _page(
        model,
        record,
        study.X,
        notes=notes,
        accuracy=accuracy_by_environment(names, observed, *predicted),
        diagnostics=[
            _figure("Accuracy by environment", partial(by_environment, names, observed, *predicted))
        ],
        tuning=None,
        details=summary.borrowing(record),
    )


def _page(model: Tuned, record: FittedModel, X: Checked, **parts: object) -> str:
    environment = Environment(
        loader=PackageLoader("component_lasso.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
    )
    correlations = partial(plots.plot_correlation, preprocessed(record.schema, X), model)
    return environment.get_template("report.html").render(
        target=record.study.get("target", "the target"),
        version=record.package_version,
        facts=summary.facts(record),
        structure=[
            _figure("Correlations, by component", correlations),
            _figure("Weights of the components", partial(plots.plot_component_weights, model)),
        ],
        effects=_figure("Effects of the features", partial(plots.plot_effects, model), _WIDE),
        components=summary.leading_components(record, 15),
        features=summary.top_features(record, max(25, min(model.max_features or 0, 200))),
        **parts,
    )


def _figure(caption: str, draw: Drawing, size: tuple[float, float] = _HALF) -> dict[str, str]:
    figure, image = Figure(size, layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots())
    figure.savefig(image, format="png", dpi=140)
    return {"caption": caption, "png": base64.b64encode(image.getvalue()).decode()}
