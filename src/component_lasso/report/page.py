"""One self-contained HTML page about a fit."""

import base64
import io
from functools import partial

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from component_lasso import plots
from component_lasso.estimators.records import estimator_of
from component_lasso.estimators.tuned import Tuned
from component_lasso.evaluation.assessment import Assessment
from component_lasso.evaluation.measures import calibration_measures
from component_lasso.features.named import Checked
from component_lasso.models.fitted import FittedModel
from component_lasso.models.matching import preprocessed
from component_lasso.report import summary
from component_lasso.report.diagnostics import Drawing, by_environment, diagnostics
from component_lasso.report.methods import methods_paragraph, works_cited
from component_lasso.report.signals import signal_table, signals_note
from component_lasso.report.verdict import (
    accuracy_key,
    accuracy_table,
    confusion_tables,
    findings,
    given_records_table,
)
from component_lasso.runtime.guesses import text_of
from component_lasso.runtime.wording import Rows

_HALF = (4.8, 3.7)
_WIDE = (11.0, 3.4)
_MOST_SIGNALS = 100


def render_report(
    record: FittedModel, X: Checked, results: dict[str, Assessment], notes: list[str]
) -> str:
    """`record` is as it is to be shown, and `notes` are what was said while it was made."""
    model = estimator_of(record)
    assert isinstance(model, Tuned)
    methods = methods_paragraph(record, results)
    if record.environments:
        draw = partial(by_environment, record.study["accuracy"])
        return _page(
            model,
            record,
            X,
            notes=notes,
            methods=methods,
            works_cited=works_cited(methods),
            measures=given_records_table(record),
            diagnostics=[_figure("Accuracy by environment", draw)],
            tuning=None,
            details=summary.borrowing(record),
        )
    measures: Rows = [("Samples", "Bias", "RPD")]
    drawings = []
    for name, (accuracy, held_out, predictor, _) in results.items():
        whom = (
            f"{name} with {record.study['test']}" if "test" in record.study else "held-out samples"
        )
        drawings += diagnostics(held_out, predictor, record.positive_class, whom)
        if (
            record.schema.is_of_spectra
            and held_out.family.is_least_squares
            and accuracy["errors_hold"]
        ):
            own = calibration_measures(held_out.outcome, predictor[:, 0])
            measures.append((whom[0].upper() + whom[1:], f"{own['bias']:.3g}", f"{own['rpd']:.2f}"))
    sizes = summary.errors_by_size(record)
    tuning = plots.plot_panel_sizes if sizes else plots.plot_cv
    return _page(
        model,
        record,
        X,
        notes=notes,
        methods=methods,
        works_cited=works_cited(methods),
        measures=measures,
        diagnostics=[_figure(*pair) for pair in drawings],
        tuning=_figure(
            f"The {'linear ' * bool(record.blend)}search's errors; the dot is its choice",
            partial(tuning, model),
        ),
        details=sizes or summary.members(record),
    )


def _page(model: Tuned, record: FittedModel, X: Checked, notes: list[str], **parts: object) -> str:
    guesses = record.study.get("guesses", ())
    environment = Environment(
        loader=PackageLoader("component_lasso.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
    )
    correlations = partial(plots.plot_correlation, preprocessed(record.schema, X), model)
    is_divided = record.component_weights.size > 1
    structure = [
        ("Correlations between features, by component", correlations),
        ("Weights of the components", partial(plots.plot_component_weights, model)),
    ]
    n_listed = max(15, min(model.max_features or 0, 200))
    draw_effects = partial(plots.plot_effects, model)
    part = "blend's linear average" if record.blend else "prediction"
    marks = "; the signals are red" if record.study.get("signals") else ""
    effects = f"The features' effects on the {part}{marks}", draw_effects
    return environment.get_template("report.html").render(
        target=record.study.get("target", "the target"),
        verdict=findings(record, with_figures=False),
        measures_key=accuracy_key(record),
        test=record.study.get("test"),
        doubts=record.study.get("doubts", []),
        accuracy=accuracy_table(record),
        confusions=confusion_tables(record),
        signals=signal_table(record, _MOST_SIGNALS),
        signals_note=signals_note(record, _MOST_SIGNALS),
        drivers=summary.drivers(record, 12),
        part=part,
        why_no_effects=summary.why_no_effects(record),
        key=summary.effect_key(record),
        effects=_figure(*effects, _WIDE) | {"narrow": _figure(*effects)["png"]},
        features=summary.top_features(record, n_listed),
        notes=notes,
        guesses=[
            text_of(each) for each in guesses if not any(each["decision"] in note for note in notes)
        ],
        facts=summary.data_facts(record),
        settings=summary.settings(record),
        structure=[_figure(*pair) for pair in structure if is_divided],
        components=summary.leading_components(record, 15 * is_divided),
        **parts,
    )


def _figure(caption: str, draw: Drawing, size: tuple[float, float] = _HALF) -> dict[str, str]:
    figure = Figure(size, layout="constrained")
    image = io.BytesIO()
    draw(ax=figure.subplots())
    figure.axes[0].set_title("")  # the caption says it
    figure.savefig(image, format="png", dpi=140)
    return {"caption": caption, "png": base64.b64encode(image.getvalue()).decode()}
