"""One self-contained HTML page about a fit.

This module gathers the sentences, tables and figures, and the template `report.html` lays them out.

A signal is a set of correlated features that probably holds a real effect. A driver is a group that
moves the predictions, and a component is one of the model's own clusters. A panel is a model that
is limited to a few features, and a blend adds kernel fits to an average of linear models.
"""

import base64
import io
from collections.abc import Sequence
from functools import partial

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib.figure import Figure

from component_lasso import plots
from component_lasso.estimators.records import estimator_of
from component_lasso.estimators.tuned import Tuned
from component_lasso.evaluation.assessment import Assessment
from component_lasso.features.named import CheckedMatrix
from component_lasso.models.fitted import FittedModel
from component_lasso.models.matching import preprocessed
from component_lasso.report import effect_tables, spectra, summary
from component_lasso.report.accuracy_tables import (
    accuracy_key,
    accuracy_table,
    confusion_tables,
    given_records_table,
)
from component_lasso.report.diagnostics import Drawing, by_environment, diagnostics
from component_lasso.report.methods import methods_paragraph, works_cited
from component_lasso.report.signals import signal_table, signals_note
from component_lasso.report.verdict import findings
from component_lasso.runtime.guesses import text_of
from component_lasso.runtime.wording import Rows

# The sizes of figures, in inches.
_HALF_PAGE = (4.8, 3.7)
_WIDE = (11.0, 3.4)
# The lengths of tables.
_MOST_SIGNALS = 100
_MOST_DRIVERS = 12
_MOST_COMPONENTS = 15
_USUAL_FEATURES = 15
_MOST_PANEL_FEATURES = 200


def render_report(
    record: FittedModel,
    X: CheckedMatrix,
    results: dict[str, Assessment],
    notes: list[str],
    labels: Sequence[str],
) -> str:
    """Give the page's HTML.

    `record` is the model as it is to be shown, `X` its training features, and `notes` what was said
    while it was made. For each of the rows that were assessed, `labels` has its sample's ID if a
    warning names that, and is otherwise empty.
    """
    model = estimator_of(record)
    assert isinstance(model, Tuned)
    methods = methods_paragraph(record, results)
    if record.environments:
        accuracy_parts = _joint_parts(record)
    else:
        accuracy_parts = _single_outcome_parts(model, record, results, labels)
    # What the readers decided about the files unasked, unless a note says it already.
    guesses = [
        text_of(guess)
        for guess in record.study.get("guesses", ())
        if not any(guess["decision"] in note for note in notes)
    ]
    environment = Environment(
        loader=PackageLoader("component_lasso.report", ""),
        autoescape=True,
        undefined=StrictUndefined,
    )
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
        spectra=[_figure(caption, draw) for caption, draw in spectra.drawings(record.schema, X)],
        notes=notes,
        guesses=guesses,
        facts=summary.data_facts(record),
        settings=summary.settings(record),
        methods=methods,
        works_cited=works_cited(methods),
        **accuracy_parts,
        **_effect_parts(model, record),
        **_component_parts(model, record, X),
    )


def _joint_parts(record: FittedModel) -> dict[str, object]:
    """Give the template's variables on accuracy and tuning, for several environments."""
    draw = partial(by_environment, record.study["accuracy"])
    return {
        "measures": given_records_table(record),
        "diagnostics": [_figure("Accuracy by environment", draw)],
        "tuning": None,
        "details": summary.borrowing(record),
    }


def _single_outcome_parts(
    model: Tuned, record: FittedModel, results: dict[str, Assessment], labels: Sequence[str]
) -> dict[str, object]:
    """Give the template's variables on accuracy and tuning, for one outcome."""
    test = record.study.get("test")
    measures: Rows = [spectra.MEASURE_HEADINGS]
    drawings = []
    for name, (accuracy, held_out, predictor, rows) in results.items():
        whom = "held-out samples" if test is None else f"{name} with {test}"
        of_rows = [labels[row] for row in rows]
        drawings += diagnostics(held_out, predictor, record.positive_class, whom, of_rows)
        is_calibration = record.schema.is_of_spectra and held_out.family.is_least_squares
        if is_calibration and accuracy["errors_hold"]:
            measures.append(spectra.measure_row(whom, held_out.outcome, predictor[:, 0]))
    sizes = summary.errors_by_size(record)
    plot_tuning = plots.plot_panel_sizes if sizes else plots.plot_cv
    search = "linear search" if record.blend else "search"
    tuning_caption = f"The {search}'s errors; the dot is its choice"
    return {
        "measures": measures,
        "diagnostics": [_figure(caption, draw) for caption, draw in drawings],
        "tuning": _figure(tuning_caption, partial(plot_tuning, model)),
        "details": sizes or summary.members(record),
    }


def _effect_parts(model: Tuned, record: FittedModel) -> dict[str, object]:
    """Give the template's variables on the drivers and the features' effects."""
    part = "blend's linear average" if record.blend else "prediction"
    marks = "; the signals are red" if record.study.get("signals") else ""
    caption = f"The features' effects on the {part}{marks}"
    draw = partial(plots.plot_effects, model)
    effects = _figure(caption, draw, _WIDE)
    effects["narrow"] = _figure(caption, draw)["png"]  # for small screens
    n_listed = max(_USUAL_FEATURES, min(model.max_features or 0, _MOST_PANEL_FEATURES))
    return {
        "drivers": effect_tables.drivers(record, _MOST_DRIVERS),
        "part": part,
        "why_no_effects": effect_tables.why_no_effects(record),
        "key": effect_tables.effect_key(record),
        "effects": effects,
        "features": effect_tables.top_features(record, n_listed),
    }


def _component_parts(model: Tuned, record: FittedModel, X: CheckedMatrix) -> dict[str, object]:
    """Give the template's variables on the components, which are empty if there is only one."""
    if record.component_weights.size <= 1:
        return {"structure": [], "components": effect_tables.leading_components(record, 0)}
    correlations = partial(plots.plot_correlation, preprocessed(record.schema, X), model)
    return {
        "structure": [
            _figure("Correlations between features, by component", correlations),
            _figure("Weights of the components", partial(plots.plot_component_weights, model)),
        ],
        "components": effect_tables.leading_components(record, _MOST_COMPONENTS),
    }


def _figure(caption: str, draw: Drawing, size: tuple[float, float] = _HALF_PAGE) -> dict[str, str]:
    """Draw a figure, and give its caption and its PNG in base 64."""
    figure = Figure(size, layout="constrained")
    image = io.BytesIO()
    draw(ax=figure.subplots())
    figure.axes[0].set_title("")  # the caption says it
    figure.savefig(image, format="png", dpi=140)
    return {"caption": caption, "png": base64.b64encode(image.getvalue()).decode()}
