"""The paper's examples, measures and baselines are as it describes them."""

import numpy as np
import pytest
from helpers import blocks
from numpy.testing import assert_allclose

import component_lasso as cl
from component_lasso import paper
from component_lasso.paper import published, tables


@pytest.mark.parametrize(
    ("name", "sigma", "ratio"),
    [("1", 3, 2.38), ("2a", 5, 4.68), ("2b", 5, 8.73), ("3", 15, 7.72), ("4", 15, 2.97)],
)
def test_examples_have_the_papers_signal_to_noise_ratio(name, sigma, ratio):
    draws = [paper.make_example(name, random_state=seed) for seed in range(30)]
    assert np.mean([np.var(d.X_test @ d.coef) for d in draws]) / sigma**2 == pytest.approx(
        ratio, rel=0.15
    )
    assert np.mean([np.std(d.y_test - d.X_test @ d.coef) for d in draws]) == pytest.approx(
        sigma, rel=0.05
    )


def test_the_orthogonal_example_is_exactly_so():
    data = paper.make_example("orthogonal", random_state=0)
    assert_allclose(np.corrcoef(data.X_train.T)[:4, 4:], 0, atol=1e-12)


def test_measures_on_worked_cases():
    assert paper.selection_rates([1, 1, 0, 0, 0], [2, 0, 3, 3, 0]) == (2 / 3, 1 / 2)
    assert paper.misclassification_rate([0, 0, 0, 0, 5], [0, 0, 1, 1, 1], [1, 1, 1, 1, 0]) == 4 / 6
    X = blocks(30, 3)[0]
    gap = np.array([1, -2, 0.5])
    assert paper.model_error(gap, np.zeros(3), X) == pytest.approx(gap @ np.cov(X.T) @ gap)
    _, error = paper.median_with_error(np.random.default_rng(0).normal(size=10_000))
    assert error == pytest.approx(np.sqrt(np.pi / 2) / 100, rel=0.3)


@pytest.mark.slow
def test_only_the_component_lasso_recovers_the_support():
    data = paper.make_example("recovery", random_state=0)
    assert paper.irrepresentability(data.X_train, data.coef) > 1
    assert paper.irrepresentability(data.X_train, data.coef, data.components) < 1
    rows = tables.recovery_table(5, 0).splitlines()[-3:]
    assert [row.split("|")[-2].strip() for row in rows] == ["0 of 5", "0 of 5", "5 of 5"]


def test_baselines_are_what_they_are_called():
    data = paper.make_example("1", random_state=3)
    X = data.X_train
    y = data.y_train
    fits = paper.fit_baselines(X, y, data.X_val, data.y_val)
    residuals = {name: y - X @ coef - intercept for name, (coef, intercept) in fits.items()}
    assert_allclose(
        residuals["Lasso-OLS hybrid"] @ X[:, fits["Lasso-OLS hybrid"][0] != 0], 0, atol=1e-8
    )
    for name in "Rescaled lasso", "Elastic net":
        assert residuals[name] @ X @ fits[name][0] == pytest.approx(0, abs=1e-6)
    assert fits["Ridge"][0].all()


@pytest.mark.slow
def test_simulations_are_seeded_and_tabulated():
    first, second = (paper.run_simulations(["2b"], replicates=2) for _ in range(2))
    assert first.equals(second)
    assert set(first["method"]) == set(published.SIMULATIONS["2b"])
    assert "| Component lasso | 1.57 (0.27) |" in tables.simulation_tables(first)


def test_timings_are_tabulated():
    assert "(0.372)" in tables.timing_table(paper.run_timings([(200, 200)]))


def test_figures_are_written(cli):
    names = cli("reproduce", "figures", "-o", "f").stdout.split()
    assert [(cli.folder / name).read_bytes()[1:4] for name in names] == [b"PNG"] * 3
    assert "BGLR" in cli("reproduce", "wheat", ok=False).stderr


def test_wheat_is_read_from_rdata(public_data):
    X, Y = paper.read_wheat(public_data / "wheat/wheat.RData")
    assert_allclose(X, cl.read_features(public_data / "wheat/wheat_markers.csv").to_numpy())
    assert_allclose(Y, cl.read_features(public_data / "wheat/wheat_yield.csv").to_numpy())
