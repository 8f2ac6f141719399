"""One self-contained HTML page about a fit."""

import base64
import io
from functools import partial
from typing import Any

import numpy as np
from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from component_lasso import plots
from component_lasso.evaluation.sample import AGREEMENT_NAMES, Sample, out_of_fold_predictor
from component_lasso.report import summary
from component_lasso.report.diagnostics import Drawing, diagnostics
from component_lasso.storage.estimators import record_of

_HALF, _WIDE = (5.4, 4.1), (11.0, 3.4)


def render_report(model: Any, sample: Sample, notes: list[str]) -> str:
    """`notes` are what was said while the data were read."""
    record = record_of(model)
    predictor = out_of_fold_predictor(model, sample)
    error, agreement = sample.measures(predictor, sample.rows)
    name = AGREEMENT_NAMES.get(record.family, "correlation")
    accuracy = [
        ("Mean squared error" if record.family == "gaussian" else "Mean deviance", f"{error:.4g}"),
        ("AUC" if name == "auc" else name.capitalize(), f"{agreement:.3f}"),
    ]
    if record.family == "gaussian":
        mean = np.full_like(predictor, sample.outcome.shares @ sample.y)
        accuracy.append(("Variance of the target", f"{sample.measures(mean, sample.rows)[0]:.4g}"))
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
        diagnostics=[_figure(*pair) for pair in diagnostics(sample, predictor)],
        tuning=_figure(
            "Cross-validation error; the dot is the choice", partial(plots.plot_cv, model)
        ),
        structure=[
            _figure("Correlations, by component", partial(plots.plot_correlation, sample.X, model)),
            _figure("Weights of the components", partial(plots.plot_component_weights, model)),
        ],
        effects=_figure("Effects of the features", partial(plots.plot_effects, model), _WIDE),
        components=summary.leading_components(record, 15),
        features=summary.top_features(record, 25),
    )


def _figure(caption: str, draw: Drawing, size: tuple[float, float] = _HALF) -> dict[str, str]:
    figure, image = Figure(size, layout="constrained"), io.BytesIO()
    draw(ax=figure.subplots())
    figure.savefig(image, format="png", dpi=140)
    return {"caption": caption, "png": base64.b64encode(image.getvalue()).decode()}
