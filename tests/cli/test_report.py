"""What the report and its pictures show."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import blocks, response, run_r
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.metrics import r2_score

import component_lasso as cl
from component_lasso import plots
from component_lasso.estimators.records import record_of
from component_lasso.evaluation.measures import line_measures
from component_lasso.families.outcome import Outcome
from component_lasso.report.diagnostics import numbers_at_risk
from component_lasso.report.verdict import findings

X, Y = blocks()


@pytest.mark.parametrize(
    "names", [[f"G{k}" for k in range(24)], [f"{k * 37 % 101}" for k in range(24)]]
)
def test_genes_are_drawn_as_named_bars(names):
    genes = pd.DataFrame(X, columns=names)
    model = cl.ComponentLasso(alpha=0.1, l1_ratio=0, n_components=1).fit(genes, Y)
    ax = plots.plot_effects(model, ax=Figure().subplots())
    effects = (model.coef_ * genes.std(ddof=0)).sort_values(key=abs, ascending=False)[:15]
    assert [label.get_text() for label in ax.get_yticklabels()] == [*effects.index]
    assert_allclose([bar.get_width() for bar in ax.patches], effects)


def test_each_colour_of_a_path_is_in_its_legend():
    path = cl.component_lasso_path(X, Y, n_components=12, alphas=4, l1_ratio=0.05)
    ax = plots.plot_path(path, ax=Figure().subplots())
    named = {tuple(np.round(line.get_color(), 3)) for line in ax.get_legend().legend_handles[:-1]}
    assert len({*map(tuple, ax.collections[0].get_colors().round(3))} - named) == 1  # the others


@pytest.mark.slow
def test_the_numbers_at_risk_equal_rs(tmp_path):
    y = response("cox", Y)
    times = np.array([0, 1, 2.5, 8, 20])
    script = "summary(survfit(Surv(y[, 1], y[, 2]) ~ 1), times = times)$n.risk"
    expected = run_r(tmp_path, "survival", script, y=y, times=times)
    assert_array_equal(numbers_at_risk(Outcome.of(y), times), expected)
    from_zero = np.c_[y, np.zeros((60, 2))]
    assert_array_equal(numbers_at_risk(Outcome.of(from_zero), times), expected)


@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"l1_ratio": 0, "recombine": "none"}, "simply ridge regression."),
        ({"l1_ratio": 0.5, "recombine": "nnls"}, "simply the elastic net, rescaled."),
        ({"n_components": 3}, "Fit with assess=True."),
    ],
)
def test_a_plain_model_is_called_by_its_name(settings, said):
    model = cl.ComponentLasso(**{"alpha": 0.1, "n_components": 1} | settings).fit(X, Y)
    assert findings(replace(record_of(model), study={}))[-1].endswith(said)


@pytest.mark.slow
def test_an_elastic_net_that_beats_the_elastic_net_says_how(cli):
    said = " ".join(cli("demo").stdout.split())
    assert "beat the elastic net" in said
    assert "simply the elastic net" in said
    assert "tuned in another way than the elastic net that it beat" in said


def test_the_report_gives_a_figure_once_and_no_idle_column(cli):
    pd.DataFrame(X).add_prefix("g").assign(y=Y).to_csv(cli.folder / "x.csv")
    flags = "--components", 1, "--l1-ratios", 1, "--report", "r.html", "-o", "m.json"
    said = " ".join(cli("fit", "x.csv", "--target", "y", *flags).stdout.split())
    page = re.sub(r'base64,[^"]*', "", (cli.folder / "r.html").read_text("utf-8"))
    cells = page.replace("\u00a0", " ").partition("The elastic net</td>")[0]
    assert cells.count(re.search(r"\(RMSE\) was (\S+ ± \S+)", said)[1]) == 1
    assert ">Component<" not in page


def test_a_calibrations_measures_are_the_textbooks():
    predicted = 0.8 * Y + 1 + np.random.default_rng(0).normal(size=Y.size)
    assert line_measures(Outcome.of(Y), predicted) == pytest.approx(
        {
            "r_squared": r2_score(Y, predicted),
            "sep": np.std(predicted - Y, ddof=1),
            "slope": np.polyfit(predicted, Y, 1)[0],
        }
    )


def test_the_report_on_spectra_has_their_measures_and_draws_them(cli):
    scans = pd.DataFrame(X.cumsum(axis=1), columns=[f"{1100 + 2 * k} nm" for k in range(24)])
    scans.assign(y=Y, sex=["F", "M"] * 30).to_csv(cli.folder / "scans.csv", index_label="id")
    flags = "--target y --covariates sex --preprocess snv --report r.html --held-out h.csv"
    cli("fit", "scans.csv", "-o", "m.json", *flags.split())
    page = (cli.folder / "r.html").read_text("utf-8")
    held_out = pd.read_csv(cli.folder / "h.csv")
    assert f">{r2_score(held_out['observed'], held_out['prediction']):.3f}<" in page
    assert "The spectra, as they were read" in page
    assert "after preprocessing (snv)" in page
