"""Dask. The cluster is a real one, on the loopback interface."""

import os
import pickle
import socket
import threading
import time

import numpy as np
import psutil
import pytest
from distributed import Client, LocalCluster
from helpers import blocks, genotypes, write_bed
from numpy.testing import assert_allclose
from sklearn.base import clone

import component_lasso as cl
from component_lasso.design import calls
from component_lasso.runtime.workers import Workers

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
SEARCH = {"alphas": 20, "n_components": [1, 4]}


def assert_same(first, second):
    assert_allclose(first, second, rtol=1e-12, atol=1e-14)


@pytest.fixture(scope="module")
def client():
    with LocalCluster(n_workers=2, **LOOPBACK) as cluster, Client(cluster) as connected:
        yield connected


@pytest.mark.parametrize("select", ["min", "average"])
def test_a_cluster_gives_the_local_result(client, tmp_path, select):
    counts, y = genotypes(60, 300)
    X = cl.read_features(write_bed(tmp_path / "g", counts))
    model = cl.ComponentLassoCV(select=select, client=client, **SEARCH)
    remote = pickle.loads(pickle.dumps(clone(model).fit(X, y)))
    assert remote.client == client.scheduler.address
    assert_same(remote.coef_, model.set_params(client=None).fit(X, y).coef_)
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 15


@pytest.mark.slow
def test_shared_scans_and_the_final_fit_survive_a_killed_worker(client, tmp_path, after_each_round):
    counts, y = genotypes(60, 300)
    X = cl.read_features(write_bed(tmp_path / "g", counts))
    expected = cl.ComponentLassoCV(tol=1e-8, **SEARCH).fit(X, y).coef_
    victim = min(client.run(os.getpid).values())
    after_each_round(lambda number: number == 1 and psutil.Process(victim).kill())
    model = cl.ComponentLassoCV(client=client, tol=1e-8, **SEARCH).fit(X, y)
    assert_allclose(model.coef_, expected, atol=1e-6)
    client.wait_for_workers(2, timeout=120)


def test_the_workers_take_the_passes_over_a_mapped_file(client, tmp_path, monkeypatch):
    counts, y = genotypes(60, 300)
    X = cl.read_features(write_bed(tmp_path / "g", counts))
    monkeypatch.setattr(calls, "_CALLS_AT_A_TIME", 60 * 200)
    expected = cl.ComponentLassoCV(**SEARCH).fit(X, y).coef_
    monkeypatch.setattr(calls._core, "tally", None)  # in this process alone
    assert_same(cl.ComponentLassoCV(client=client, **SEARCH).fit(X, y).coef_, expected)


def test_a_cluster_samples_the_same_rows_for_the_quick_tree(client, monkeypatch):
    monkeypatch.setattr("component_lasso.clustering.row_sample.SAMPLED_ROWS", 40)
    monkeypatch.setattr("component_lasso.clustering.build._is_exact_tree_slow", lambda *_: True)
    X, y = blocks(80, 300)
    local = cl.ComponentLassoCV(alphas=3).fit(X, y)
    remote = cl.ComponentLassoCV(alphas=3, client=client).fit(X, y)
    assert_same(remote.cv_results_["mean_error"], local.cv_results_["mean_error"])


def test_arrays_reach_a_task_aligned(client):
    def are_aligned(shared, item):
        return shared[1].flags.aligned and item[1].flags.aligned

    values = [("x" * length, np.ones(100)) for length in range(8)]
    with Workers(1, client) as workers:
        assert all(all(workers.sharing(shared)(are_aligned, values)) for shared in values[:2])


def test_a_mapped_file_travels_as_its_path(tmp_path):
    path = write_bed(tmp_path / "g", genotypes(2000, 400)[0])
    assert len(pickle.dumps(cl.read_features(path))) < path.stat().st_size / 3


def test_outer_splits_and_the_command_run_on_a_cluster(client, cli):
    settings = {"methods": ["default", "ridge"], "n_splits": 2, **SEARCH}
    local, remote = (cl.compare(*blocks(), client=each, **settings) for each in (None, client))
    assert_same(local.splits["error"], remote.splits["error"])
    cli("demo", "d")
    cli(
        "fit",
        "d/train.csv",
        "--target",
        "yield",
        "--scheduler",
        client.scheduler.address,
        "-o",
        "m.json",
    )
    assert_same(*(cl.load(cli.folder / name).coef_ for name in ("m.json", "d/demo-model.json")))


def test_a_killed_worker_changes_nothing(client, after_each_round):
    X, y = blocks(60, 300)
    expected = cl.ComponentLassoCV(**SEARCH).fit(X, y).coef_
    victim = min(client.run(os.getpid).values())
    after_each_round(lambda number: number == 1 and psutil.Process(victim).kill())
    assert_same(cl.ComponentLassoCV(client=client, **SEARCH).fit(X, y).coef_, expected)
    assert victim not in client.run(os.getpid).values()


@pytest.mark.slow
def test_late_replaced_and_added_workers_change_nothing(after_each_round, caplog):
    X, y = blocks(60, 300)
    expected, finished = cl.ComponentLassoCV(**SEARCH).fit(X, y).coef_, threading.Event()
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster, Client(cluster) as client:

        def start_a_worker_at_each_notice():
            answered = 0
            while not finished.wait(0.1):
                if caplog.text.count("Waiting for a worker") > answered:
                    answered += 1
                    cluster.scale(1)

        def end_the_job_and_later_grow_it(number):
            if number == 1:
                cluster.scale(0)
                while client.nthreads():
                    time.sleep(0.05)
            elif number == 2:
                cluster.scale(2)
                client.wait_for_workers(2, timeout=120)

        rounds = after_each_round(end_the_job_and_later_grow_it)
        threading.Thread(target=start_a_worker_at_each_notice, daemon=True).start()
        try:
            model = cl.ComponentLassoCV(client=client, **SEARCH).fit(X, y)
        finally:
            finished.set()
    assert_same(model.coef_, expected)
    assert (caplog.text.count("Waiting for a worker"), len(rounds) > 2) == (2, True)


@pytest.mark.slow
def test_an_adaptive_cluster_grows_from_nothing():
    X, y = blocks()
    with LocalCluster(n_workers=0, **LOOPBACK) as cluster:
        cluster.adapt(minimum=0, maximum=1, interval="0.2s")
        remote = cl.ComponentLassoCV(client=cluster.scheduler_address, **SEARCH).fit(X, y)
    assert_same(remote.coef_, cl.ComponentLassoCV(**SEARCH).fit(X, y).coef_)


@pytest.mark.slow
def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(ConnectionError, match="No Dask scheduler answered"):
            cl.ComponentLassoCV(client=address).fit(*blocks())
