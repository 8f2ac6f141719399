"""One self-contained HTML page about a fit."""

import base64
import io
from functools import partial

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from component_lasso import plots
from component_lasso.estimators.dataset import Dataset, out_of_fold_predictor
from component_lasso.estimators.tuned import Tuned
from component_lasso.models.fitted import FittedModel
from component_lasso.report import summary
from component_lasso.report.diagnostics import Drawing, diagnostics

_HALF, _WIDE = (5.4, 4.1), (11.0, 3.4)


def render_report(model: Tuned, record: FittedModel, dataset: Dataset, notes: list[str]) -> str:
    """`notes` are what was said while the data were read."""
    predictor = out_of_fold_predictor(model, dataset)
    error, agreement = dataset.measures(predictor, dataset.rows)
    family, name = dataset.family, dataset.family.agreement_name
    accuracy = [
        (f"Mean {family.error_name}", f"{error:.4g}"),
        ("AUC" if name == "auc" else name.capitalize(), f"{agreement:.3f}"),
    ]
    if family.is_least_squares:
        mean = np.full_like(predictor, dataset.outcome.shares @ dataset.y)
        accuracy.append(
            ("Variance of the target", f"{dataset.measures(mean, dataset.rows)[0]:.4g}")
        )
    sizes = summary.errors_by_size(record)
    tuning = plots.plot_panel_sizes if sizes else plots.plot_cv
    environment = Environment(
        loader=PackageLoader("component_lasso.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
    )
    return environment.get_template("report.html").render(
        target=record.study.get("target", "the target"),
        version=record.package_version,
        facts=summary.facts(record),
        notes=notes,
        accuracy=accuracy,
        diagnostics=[_figure(*pair) for pair in diagnostics(dataset, predictor)],
        tuning=_figure("Cross-validation error; the dot is the choice", partial(tuning, model)),
        sizes=sizes,
        structure=[
            _figure(
                "Correlations, by component", partial(plots.plot_correlation, dataset.X, model)
            ),
            _figure("Weights of the components", partial(plots.plot_component_weights, model)),
        ],
        effects=_figure("Effects of the features", partial(plots.plot_effects, model), _WIDE),
        components=summary.leading_components(record, 15),
        features=summary.top_features(record, max(25, min(model.max_features or 0, 200))),
    )


def _figure(caption: str, draw: Drawing, size: tuple[float, float] = _HALF) -> dict[str, str]:
    figure, image = Figure(size, layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots())
    figure.savefig(image, format="png", dpi=140)
    return {"caption": caption, "png": base64.b64encode(image.getvalue()).decode()}
