"""Dask. The cluster is a real one, on the loopback interface."""

import os
import pickle
import signal
import socket

import pytest
from distributed import Client, LocalCluster
from helpers import blocks, genotypes, write_bed
from numpy.testing import assert_array_equal
from sklearn.base import clone

import component_lasso as cl

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
SEARCH = {"alphas": 20, "n_components": [1, 4]}


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as connected:
        yield connected


@pytest.mark.parametrize("select", ["min", "average"])
def test_a_cluster_gives_the_local_result(client, tmp_path, select):
    counts, y = genotypes(60, 300)
    X = cl.read_features(write_bed(tmp_path / "g", counts))
    model = cl.ComponentLassoCV(select=select, client=client, **SEARCH)
    remote = pickle.loads(pickle.dumps(clone(model).fit(X, y)))
    assert remote.client == client.scheduler.address
    assert_array_equal(remote.coef_, model.set_params(client=None).fit(X, y).coef_)
    assert sum(client.run(lambda dask_worker: dask_worker.state.executed_count).values()) > 15


def test_a_mapped_file_travels_as_its_path(tmp_path):
    path = write_bed(tmp_path / "g", genotypes(2000, 400)[0])
    assert len(pickle.dumps(cl.read_features(path))) < path.stat().st_size / 3


def test_outer_splits_and_the_command_run_on_a_cluster(client, cli):
    settings = {"methods": ["default", "ridge"], "n_splits": 2, **SEARCH}
    local, remote = (cl.compare(*blocks(), client=each, **settings) for each in (None, client))
    assert_array_equal(local.splits["error"], remote.splits["error"])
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
    assert_array_equal(
        *(cl.load(cli.folder / name).coef_ for name in ("m.json", "d/demo-model.json"))
    )


def test_a_killed_worker_changes_nothing(client, after_each_round):
    X, y = blocks(60, 300)
    expected = cl.ComponentLassoCV(**SEARCH).fit(X, y).coef_
    victim = min(client.run(os.getpid).values())
    after_each_round(lambda number: number == 1 and os.kill(victim, signal.SIGKILL))
    assert_array_equal(cl.ComponentLassoCV(client=client, **SEARCH).fit(X, y).coef_, expected)
    assert victim not in client.run(os.getpid).values()


@pytest.mark.slow
def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(ConnectionError, match="No Dask scheduler answered"):
            cl.ComponentLassoCV(client=address).fit(*blocks())
