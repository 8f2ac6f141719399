"""One self-contained HTML page about a fit."""

import base64
import io
from functools import partial

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from component_lasso import plots
from component_lasso.estimators.dataset import Dataset
from component_lasso.estimators.tuned import Tuned
from component_lasso.evaluation.assessment import Assessment
from component_lasso.evaluation.measures import accuracy_by_environment, accuracy_rows
from component_lasso.features.named import Checked
from component_lasso.models.fitted import FittedModel
from component_lasso.models.matching import preprocessed
from component_lasso.report import summary
from component_lasso.report.diagnostics import Drawing, by_environment, diagnostics
from component_lasso.report.verdict import accuracy_table, verdict
from component_lasso.studies.study import Study

_HALF, _WIDE = (4.8, 3.7), (11.0, 3.4)


def render_report(
    model: Tuned, record: FittedModel, dataset: Dataset, assessment: Assessment, notes: list[str]
) -> str:
    """`notes` are what was said while the data were read and fitted."""
    outcome, predictor = dataset.outcome.take(dataset.rows), assessment.predictor
    measures = accuracy_rows(dataset.family, outcome, predictor, record.schema.is_of_spectra)
    sizes = summary.errors_by_size(record)
    tuning = plots.plot_panel_sizes if sizes else plots.plot_cv
    return _page(
        model,
        record,
        dataset.X,
        notes=notes,
        measures=[("Measure", "This model"), *measures] * dataset.family.is_least_squares,
        diagnostics=[_figure(*pair) for pair in diagnostics(dataset, predictor)],
        tuning=_figure("The search's errors; the dot is its choice", partial(tuning, model)),
        details=sizes,
    )


def render_joint_report(
    model: Tuned, record: FittedModel, study: Study, assessment: Assessment, notes: list[str]
) -> str:
    assert assessment.informed is not None
    parts = record.environments, np.asarray(study.y), assessment.predictor, assessment.informed
    return _page(
        model,
        record,
        study.X,
        notes=notes,
        measures=accuracy_by_environment(*parts),
        diagnostics=[_figure("Accuracy by environment", partial(by_environment, *parts))],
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
    is_divided, structure = (
        record.component_weights.size > 1,
        [
            ("Correlations between features, by component", correlations),
            ("Weights of the components", partial(plots.plot_component_weights, model)),
        ],
    )
    effects = "Each feature's effect on the prediction", partial(plots.plot_effects, model)
    return environment.get_template("report.html").render(
        target=record.study.get("target", "the target"),
        version=record.package_version,
        verdict=verdict(record),
        accuracy=accuracy_table(record),
        drivers=summary.drivers(record, 12),
        key=summary.effect_key(record),
        effects=_figure(*effects, _WIDE) | {"narrow": _figure(*effects)["png"]},
        features=summary.top_features(record, max(15, min(model.max_features or 0, 200))),
        facts=summary.data_facts(record),
        settings=summary.settings(record),
        structure=[_figure(*pair) for pair in structure[: 1 + is_divided]],
        components=summary.leading_components(record, 15 * is_divided),
        **parts,
    )


def _figure(caption: str, draw: Drawing, size: tuple[float, float] = _HALF) -> dict[str, str]:
    figure, image = Figure(size, layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots())
    figure.axes[0].set_title("")  # the caption says it
    figure.savefig(image, format="png", dpi=140)
    return {"caption": caption, "png": base64.b64encode(image.getvalue()).decode()}
