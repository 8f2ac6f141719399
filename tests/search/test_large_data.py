"""The faster routes give the same results: packed columns, shared scans and kernels, and disk."""

import errno
import os

import numpy as np
import pytest
from helpers import genotypes, kkt_violation, response, write_bed
from numpy.testing import assert_allclose, assert_array_equal

import component_lasso as cl
from component_lasso.estimators.records import fixed_class, tuned_class
from component_lasso.runtime import memory
from component_lasso.search import refit, runner
from component_lasso.solvers import elastic_net
from component_lasso.solvers.shared_kernels import SharedKernel

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")


def packed_genotypes(folder, n=83, p=400):
    """Give calls as read from a .bed file, the same as an array without gaps, and a trait."""
    counts, y = genotypes(n, p)
    X = cl.read_features(write_bed(folder / "g", counts))
    dense = X.to_numpy()
    return X, np.where(np.isnan(dense), np.nanmean(dense, axis=0), dense), y


@pytest.mark.slow
@pytest.mark.parametrize("l1_ratio", [0.05, 1])
@pytest.mark.parametrize("intercept", [True, False])
def test_rescans_that_skip_steps_miss_no_violator(tmp_path, l1_ratio, intercept):
    X, dense, y = packed_genotypes(tmp_path, p=1500)
    settings = {"n_components": 1, "recombine": "none", "l1_ratio": l1_ratio, "alphas": 12}
    expected = cl.component_lasso_path(dense, y, fit_intercept=intercept, **settings)
    path = cl.component_lasso_path(X, y, fit_intercept=intercept, **settings)
    assert_allclose(path.coefs, expected.coefs, atol=1e-4)
    if intercept:
        for fit in zip(path.coefs.T, path.intercepts, path.alphas, strict=True):
            assert kkt_violation(dense, y, *fit, l1_ratio) < 1e-6


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "binomial", "multinomial", "poisson", "cox"])
def test_packed_columns_give_the_dense_fit(tmp_path, family):
    X, dense, y = packed_genotypes(tmp_path)
    settings = {"alpha": 0.1, "l1_ratio": 0.5, "components": np.arange(400) // 200}
    model = fixed_class(family)(recombine="none", **settings)
    y = response(family, y)
    expected = model.fit(dense, y).coef_
    assert np.count_nonzero(expected) > 10
    assert_allclose(model.fit(X, y).coef_, expected, atol=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize("select", ["min", "average"])
def test_jobs_in_step_share_their_scans_and_find_the_same(tmp_path, monkeypatch, select):
    X, _, y = packed_genotypes(tmp_path)
    model = cl.ComponentLassoCV(select=select, tol=1e-8, n_jobs=2)
    with monkeypatch.context() as patches:
        patches.setattr(runner.Runner, "_may_run_jointly", lambda *_: False)
        expected = model.fit(X, y).coef_
    folds_per_scan = []
    scan = elastic_net.scan_block

    def counted(problems, features, *groups):
        folds_per_scan.append(len({request.fold for group in groups for request in group}))
        return scan(problems, features, *groups)

    monkeypatch.setattr(elastic_net, "scan_block", counted)
    assert_allclose(model.fit(X, y).coef_, expected, atol=1e-5)
    assert max(folds_per_scan) == 5


@pytest.mark.slow
@pytest.mark.parametrize("select", ["min", "average"])
def test_the_final_fit_resumes_from_its_checkpoint(tmp_path, monkeypatch, select):
    _, X, y = packed_genotypes(tmp_path)
    model = cl.ComponentLassoCV(select=select)
    expected = model.fit(X, y).coef_
    starts = []
    next_task = refit._PathSum.next_task

    def interrupt_first_warm_start(path, *rest):
        starts.append("cold" if path.warm_start is None else "warm")
        if starts[-1] == "warm" and starts.count("warm") == 1:
            raise KeyboardInterrupt
        return next_task(path, *rest)

    monkeypatch.setattr(refit._PathSum, "next_task", interrupt_first_warm_start)
    model.set_params(checkpoint=tmp_path / "state", l1_ratios=model.l1_ratios)
    with pytest.raises(KeyboardInterrupt):
        model.fit(X, y)
    n_before = len(starts)
    assert_array_equal(model.fit(X, y).coef_, expected)
    assert starts[n_before:].count("cold") < starts[:n_before].count("cold")


def test_an_array_past_its_limit_goes_to_disk_and_a_full_disk_is_named(monkeypatch):
    assert memory.bytes_in_memory(memory.empty_within(800, (10, 10), float)[1:]) == 720
    assert memory.bytes_in_memory(memory.empty_within(799, (10, 10), float)[1:]) == 0

    def full(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "posix_fallocate", full, raising=False)
    with pytest.raises(OSError, match=r"do not fit in .*No space.*TMPDIR"):
        memory.empty_within(0, (10, 10), float)


@pytest.mark.slow
@pytest.mark.parametrize("family", ["gaussian", "binomial"])
def test_folds_that_share_ridges_kernels_get_the_errors_of_their_own(monkeypatch, family):
    """Some markers are rare and have gaps, so that a fold leaves them out."""
    counts, y = genotypes(60, 600)
    counts[:, ::10] = np.where(np.isnan(counts[:, ::10]), np.nan, 0)
    counts[np.arange(60), np.arange(0, 600, 10)] = 2
    random = np.random.default_rng(0)
    weights = random.integers(0, 4, 60)
    model = tuned_class(family)(
        l1_ratios=0,
        n_components=[1, 2, 4],
        linkage="ward",
        penalty_factor=random.choice([0.5, 1, 3], 600),
        standardize=False,
        impute="mean",
        tol=1e-9,
    )
    left_out = []
    of_fold = SharedKernel.of_fold

    def counted(kernel, fold, dtype):
        left_out.append(np.sum(~fold.penalised[kernel.features]))
        return of_fold(kernel, fold, dtype)

    monkeypatch.setattr(SharedKernel, "of_fold", counted)
    errors = model.fit(counts, response(family, y), weights).cv_results_["mean_error"]
    assert max(left_out) > 0
    monkeypatch.setattr(runner, "kernels_for", lambda *_: {})
    expected = model.fit(counts, response(family, y), weights).cv_results_["mean_error"]
    assert_allclose(errors, expected, rtol=1e-6)
