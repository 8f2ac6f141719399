"""Dask, checkpoints and memory. The cluster is a real one, on the loopback interface."""

import os
import pickle
import shutil
import signal
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from distributed import Client, LocalCluster
from helpers import blocks, genotypes, write_bed
from numpy.testing import assert_array_equal
from sklearn.base import clone

import component_lasso as cl
from component_lasso.runtime import compilation, jit, memory
from component_lasso.search import cross_validation
from component_lasso.solvers import screening

pytestmark = pytest.mark.filterwarnings("ignore:The best alpha")
SEARCH = {"alphas": 20, "n_components": [1, 4]}


@pytest.fixture(scope="module")
def client():
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, **settings) as cluster, Client(cluster) as connected:
        yield connected


@pytest.fixture
def after_each_round(monkeypatch):
    """Registers a function that is given the number of each round of the search as it ends."""

    def register(action):
        rounds, advance = [], cross_validation._advance

        def watched(*arguments):
            advance(*arguments)
            rounds.append(None)
            action(len(rounds))

        monkeypatch.setattr(cross_validation, "_advance", watched)
        return rounds

    return register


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


def test_an_unreachable_scheduler_is_a_clear_error():
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{reserved.getsockname()[1]}"
        with pytest.raises(ConnectionError, match="No Dask scheduler answered"):
            cl.ComponentLassoCV(client=address).fit(*blocks())


def test_a_killed_fit_resumes_to_the_same_result(tmp_path, after_each_round):
    X, y = blocks(60, 300)
    model = cl.ComponentLassoCV(select="average", checkpoint=tmp_path / "state", **SEARCH)
    (tmp_path / "job").write_bytes(pickle.dumps((model, X, y)))
    script = """
import os, pickle
from component_lasso.search.track import Track
record = Track.record
Track.record = lambda self, *a: os._exit(9) if self.done == 2 else record(self, *a)
model, X, y = pickle.load(open("job", "rb"))
model.fit(X, y)
"""
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == 9
    rounds = after_each_round(lambda _: None)
    resumed, n_resumed = model.fit(X, y).coef_, len(rounds)
    assert_array_equal(resumed, clone(model).set_params(checkpoint=None).fit(X, y).coef_)
    assert len(rounds) - n_resumed == n_resumed + 2


def test_a_foreign_checkpoint_is_refused(tmp_path):
    X, y = blocks()
    model = cl.ComponentLassoCV(checkpoint=tmp_path / "state", **SEARCH).fit(X, y)
    changed = X.copy()
    changed[7, 7] += 1e-9
    for settings, data in (
        ({}, (changed, y)),
        ({}, (X, -y)),
        ({"random_state": 1}, (X, y)),
        ({"tol": 1e-5}, (X, y)),
    ):
        with pytest.raises(ValueError, match="other data, settings"):
            clone(model).set_params(**settings).fit(*data)
    (tmp_path / "state").write_text("notes")
    with pytest.raises(ValueError, match="not a checkpoint"):
        model.fit(X, y)
    assert (tmp_path / "state").read_text() == "notes"


def test_a_job_that_cannot_fit_is_refused():
    with pytest.raises(MemoryError, match=r"needs about .* raise max_memory"):
        cl.ComponentLassoCV(max_memory="100kB").fit(*blocks())


def test_sizes():
    sizes = [memory.parse_size(size) for size in ("8GB", "512 MiB", "1.5g", 2e9)]
    assert sizes == [8 * 10**9, 2**29, 1.5e9, 2e9]


@pytest.mark.parametrize(
    ("line", "folder", "limit", "used"),
    [
        ("0::/job/step", "job", "memory.max", "anon"),
        ("4:memory:/job/step", "memory/job", "memory.limit_in_bytes", "total_rss"),
    ],
)
def test_a_containers_limit_is_found_on_a_parent_group(tmp_path, line, folder, limit, used):
    (tmp_path / folder).mkdir(parents=True)
    (tmp_path / folder / limit).write_text("1000\n")
    (tmp_path / folder / "memory.stat").write_text(f"file 500\n{used} 300\n")
    (tmp_path / "own").write_text(line + "\n")
    assert memory._room_in_control_groups(tmp_path, tmp_path / "own") == [700]


def test_a_small_budget_splits_the_working_set_and_changes_nothing(monkeypatch):
    X, y = blocks(100, 2000)
    settings = {"alpha": 0.3, "l1_ratio": 0.05, "components": np.arange(2000) // 200}
    roomy, sizes, solve = cl.ComponentLasso(**settings).fit(X, y), [], screening.solve_paths

    def recorded(loss, sets, *rest):
        sizes.append(sets.columns.nbytes)
        solve(loss, sets, *rest)

    monkeypatch.setattr(screening, "solve_paths", recorded)
    tight = cl.ComponentLasso(max_memory="2MB", **settings).fit(X, y)
    assert max(sizes) < 250_000 < 8 * 100 * np.count_nonzero(roomy.coef_)
    np.testing.assert_allclose(tight.coef_, roomy.coef_, atol=1e-8)


def test_the_budget_counts_classes_lazy_trees_and_fits_side_by_side(caplog):
    X, y = blocks(120, 600)
    classes = np.arange(120) % 12
    with pytest.raises(MemoryError, match="leave 0 out of l1_ratios"):
        cl.ComponentLassoClassifierCV(select="average", max_memory="10MB").fit(X, classes)
    cl.ComponentLasso(alpha=1e-3, threshold=0.5, lazy=True, max_memory="1.5MB").fit(X, y)
    assert "approximate tree" in caplog.text
    with pytest.raises(MemoryError, match=r"max_memory is 600\.0 kB"):
        cl.compare(X, y, methods="lasso", n_jobs=2, max_memory="1.2MB")


def test_kernels_are_cached_where_nothing_else_can_be_written(tmp_path):
    """A file where each cache folder would go stops even root, as a read-only folder would not."""
    package = tmp_path / "site" / "component_lasso"
    shutil.copytree(Path(cl.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    for folder in [package, *package.glob("*/")]:
        (folder / "__pycache__").touch()
    (tmp_path / "home").touch()
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA", "XDG"))}
    environment |= {"PYTHONPATH": package.parent, "HOME": tmp_path / "home", "TMPDIR": tmp_path}
    program = "import numpy, component_lasso as cl; cl.cluster_features(numpy.eye(4))"
    first, second = (
        subprocess.run(
            [sys.executable, "-c", program],
            env=environment,
            capture_output=True,
            text=True,
            check=True,
        ).stderr
        for _ in range(2)
    )
    assert "Compiling" in first
    assert "Compiling" not in second
    assert list(tmp_path.glob("component-lasso-*/**/*.nbi"))


def test_the_compilation_helper_caches_what_a_search_will_ask_for():
    program = f"""
{compilation._FLOAT64_FIT}
from component_lasso.recombine.kernels import fit_weights
from component_lasso.solvers.path_kernel import solve_paths
before = {{*fit_weights.signatures, *solve_paths.signatures}}
X = numpy.random.default_rng(0).normal(size=(30, 200))
cl.ComponentLassoCV(alphas=5).fit(X, X[:, 0])
print(*[str(new[1][0].dtype) for new in {{*fit_weights.signatures, *solve_paths.signatures}} - before])
"""
    assert subprocess.check_output([sys.executable, "-c", program], text=True).split() == [
        "float32"
    ]


def test_editing_an_inner_kernel_compiles_its_callers_again(tmp_path):
    package = tmp_path / "component_lasso"
    shutil.copytree(Path(cl.__file__).parent, package, ignore=shutil.ignore_patterns("__pycache__"))
    header = f"from {jit.__name__} import kernel, leaf\n"
    (package / "caller.py").write_text(
        header + "from component_lasso.callee import value\n@kernel\ndef run(): return value()\n"
    )
    for value in "12", "345":
        (package / "callee.py").write_text(header + f"@leaf\ndef value(): return {value}\n")
        program = "from component_lasso.caller import run; print(run())"
        printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
        assert printed.strip() == value
